"""The panel for drawing finds, describing them, and saving them for the map."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Points
from qtpy.QtWidgets import QLineEdit

from gpr_napari.interpretation.find_layers import describe
from gpr_napari.interpretation.finds import drawn_in
from gpr_napari.view.saving import interpretation_file, synchronise
from gpr_napari.widgets.controls import button, class_choice, note, number, side_by_side
from gpr_napari.widgets.panel import Panel
from sondage.errors import InputError

_TOOLS = {"Area": "add_polygon", "Line": "add_polyline", "Point": "add"}
_HOW = (
    "Draw on the slice where a find is clearest; double-click to end an area or a line. It takes "
    "that slice's depth."
)


class InterpretationPanel(Panel):
    """Works on the two interpretation layers that open with a survey."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        form = self.form
        self.kind = class_choice()
        self.tools = {
            name: button(name, partial(self._take_tool, mode)) for name, mode in _TOOLS.items()
        }
        form.addRow(note(_HOW))
        form.addRow("Class", self.kind)
        form.addRow("Draw", side_by_side(*self.tools.values()))

        self.heading("The find last drawn or selected")
        self.selected_kind, self.note = class_choice(), QLineEdit()
        self.top, self.bottom = (number(-1e4, 1e4, 0.05, "m") for _ in range(2))
        self.select = button("Select", lambda: self._take_tool("select"), "Then click a find.")
        self.set = button("Set", self._describe, "Give the selected finds these values.")
        form.addRow("Class", self.selected_kind)
        self.here = {}
        for label, end in (("Top", self.top), ("Bottom", self.bottom)):
            self.here[label] = button("This slice", partial(self._take_slice, end))
            form.addRow(label, side_by_side(end, self.here[label]))
        form.addRow("Note", self.note)
        form.addRow(side_by_side(self.select, self.set))

        self.heading("To the map")
        self.save = button("Save", self._save, "Also shows what has been drawn in QGIS since.")
        self.outcome = note("Nothing is in the file until you save.")
        form.addRow(self.save)
        form.addRow(self.outcome)

        self.kind.currentTextChanged.connect(self._take_class)
        self._take_class(self.kind.currentText())
        self._shown: dict[str, Any] = {}
        self._held: tuple[Any, list[int]] = (None, [])
        self.viewer.layers.events.inserted.connect(self._watch, position="last")
        self.viewer.layers.events.removed.connect(self._watch, position="last")
        self._watch()

    def _take_class(self, kind: str) -> None:
        self.scene.drawing_class = kind

    def _watch(self) -> None:
        layers = self.scene.with_role("finds")
        for layer in layers:
            layer.events.highlight.connect(self._follow)
            layer.events.data.connect(self._follow, position="last")
        if self._held[0] not in layers:
            self._hold(None, [])

    def _take_tool(self, mode: str) -> None:
        if len(self.scene.with_role("finds")) < 2:
            synchronise(self.scene)
        layers, active = self.scene.with_role("finds"), self.viewer.layers.selection.active
        if not (mode == "select" and active in layers):
            active = [each for each in layers if isinstance(each, Points) == (mode == "add")][-1]
        self.viewer.dims.ndisplay = 2
        self.viewer.layers.selection.active = active
        active.visible, active.mode = True, mode

    def _take_slice(self, end: Any) -> None:
        space = self.scene.space
        if space is None or space.along or space.down in (None, "time"):
            raise InputError("There is no depth slice here. Type the depth.")
        end.setValue(self.viewer.dims.point[0] / space.stretch)

    def _values(self) -> dict[str, Any]:
        ends = {"top": self.top.value(), "bottom": self.bottom.value()}
        return {"class": self.selected_kind.currentText(), "note": self.note.text()} | ends

    def _follow(self, event: Any) -> None:
        """Hold on to what was last drawn or clicked: napari lets go when the slice changes."""
        layer = event.source
        keys, action = layer.features["key"], str(getattr(event, "action", ""))
        chosen = [index for index in layer.selected_data if index < len(keys)]
        if action == "removed":
            self._hold(None, [])
        elif action == "added" and len(keys):
            self._hold(layer, [len(keys) - 1])
        elif chosen and layer.mode in ("select", "direct"):
            rings = keys.isin(set(keys[chosen]) - {""})  # a hole goes with its area
            chosen = sorted({*map(int, chosen), *map(int, np.flatnonzero(rings))})
            if (layer, chosen) != self._held:
                self._hold(layer, chosen)

    def _hold(self, layer: Any, chosen: list[int]) -> None:
        self._held = (layer, chosen)
        self.set.setEnabled(bool(chosen))
        if not chosen:
            return
        index = chosen[0]
        data, state, kind = layer.as_layer_data_tuple()
        one = {"features": layer.features.iloc[[index]].reset_index(drop=True)}
        one["shape_type"] = ["path"]
        find = drawn_in(([data[index]], state | one, kind))[0].find
        if self.selected_kind.findText(find.kind) < 0:
            self.selected_kind.addItem(find.kind)  # someone's own class
        self.selected_kind.setCurrentText(find.kind)
        self.top.setValue(find.top or 0.0)
        self.bottom.setValue(find.bottom or 0.0)
        self.note.setText(find.note)
        self._shown = self._values()

    def _describe(self) -> None:
        (layer, chosen), values = self._held, self._values()
        changed = {name: value for name, value in values.items() if value != self._shown.get(name)}
        if {"top", "bottom"} & set(changed):
            level = self.scene.space is not None and self.scene.space.down == "elevation"
            if (values["top"] < values["bottom"]) == level and values["top"] != values["bottom"]:
                raise InputError("The top of a find must lie above its bottom.")
            changed |= {name: values[name] for name in ("top", "bottom")}
        describe(layer, chosen, changed)
        self._shown = values

    def _save(self) -> None:
        if self._held[1]:
            self._describe()  # what was typed is meant, also if Set was not pressed
        count = synchronise(self.scene)
        self.outcome.setText(f"Changes saved: {count}, in {interpretation_file(self.scene).name}.")
        self.outcome.setToolTip(str(interpretation_file(self.scene)))
