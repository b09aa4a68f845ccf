"""The panel for drawing finds, describing them, and saving them for the map."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Points
from qtpy.QtWidgets import QLineEdit

from gpr_napari.interpretation.find_layers import set_features
from gpr_napari.interpretation.finds import finds_in_layer
from gpr_napari.view.saving import interpretation_file, synchronise
from gpr_napari.widgets.controls import button, class_choice, side_by_side, spin_box, text_label
from gpr_napari.widgets.panel import Panel
from sondage.errors import InputError

_TOOLS = {"Area": "add_polygon", "Line": "add_polyline", "Point": "add"}
_HINT = (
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
            name: button(name, partial(self._activate_tool, mode)) for name, mode in _TOOLS.items()
        }
        form.addRow(text_label(_HINT))
        form.addRow("Class", self.kind)
        form.addRow("Draw", side_by_side(*self.tools.values()))

        self.add_heading("The find last drawn or selected")
        self.selected_kind, self.note = class_choice(), QLineEdit()
        self.top, self.bottom = (spin_box(-1e4, 1e4, 0.05, "m") for _ in range(2))
        self.select = button("Select", lambda: self._activate_tool("select"), "Then click a find.")
        self.set = button("Set", self._apply_edits, "Give the selected finds these values.")
        form.addRow("Class", self.selected_kind)
        self.this_slice = {}
        for label, end in (("Top", self.top), ("Bottom", self.bottom)):
            self.this_slice[label] = button("This slice", partial(self._set_to_current_slice, end))
            form.addRow(label, side_by_side(end, self.this_slice[label]))
        form.addRow("Note", self.note)
        form.addRow(side_by_side(self.select, self.set))

        self.add_heading("To the map")
        self.save = button("Save", self._save, "Also shows what has been drawn in QGIS since.")
        self.status = text_label("Nothing is in the file until you save.")
        form.addRow(self.save)
        form.addRow(self.status)

        self.kind.currentTextChanged.connect(self._set_drawing_class)
        self._set_drawing_class(self.kind.currentText())
        self._shown_values: dict[str, Any] = {}
        self._selection: tuple[Any, list[int]] = (None, [])
        self.viewer.layers.events.inserted.connect(self._connect_layers, position="last")
        self.viewer.layers.events.removed.connect(self._connect_layers, position="last")
        self._connect_layers()

    def _set_drawing_class(self, kind: str) -> None:
        self.scene.drawing_class = kind

    def _connect_layers(self) -> None:
        layers = self.scene.with_role("finds")
        for layer in layers:
            layer.events.highlight.connect(self._track_selection)
            layer.events.data.connect(self._track_selection, position="last")
        if self._selection[0] not in layers:
            self._set_selection(None, [])

    def _activate_tool(self, mode: str) -> None:
        if len(self.scene.with_role("finds")) < 2:
            synchronise(self.scene)
        layers, active = self.scene.with_role("finds"), self.viewer.layers.selection.active
        if not (mode == "select" and active in layers):
            active = [each for each in layers if isinstance(each, Points) == (mode == "add")][-1]
        self.viewer.dims.ndisplay = 2
        self.viewer.layers.selection.active = active
        active.visible, active.mode = True, mode

    def _set_to_current_slice(self, end: Any) -> None:
        space = self.scene.space
        if space is None or space.line_axis or space.vertical in (None, "time"):
            raise InputError("There is no depth slice here. Type the depth.")
        end.setValue(self.viewer.dims.point[0] / space.vertical_scale)

    def _values(self) -> dict[str, Any]:
        ends = {"top": self.top.value(), "bottom": self.bottom.value()}
        return {"class": self.selected_kind.currentText(), "note": self.note.text()} | ends

    def _track_selection(self, event: Any) -> None:
        """Remember the finds last drawn or clicked: napari deselects when the slice changes."""
        layer = event.source
        keys, action = layer.features["key"], str(getattr(event, "action", ""))
        selected = [index for index in layer.selected_data if index < len(keys)]
        if action == "removed":
            self._set_selection(None, [])
        elif action == "added" and len(keys):
            self._set_selection(layer, [len(keys) - 1])
        elif selected and layer.mode in ("select", "direct"):
            rings = keys.isin(set(keys[selected]) - {""})  # a hole goes with its area
            selected = sorted({*map(int, selected), *map(int, np.flatnonzero(rings))})
            if (layer, selected) != self._selection:
                self._set_selection(layer, selected)

    def _set_selection(self, layer: Any, selected: list[int]) -> None:
        self._selection = (layer, selected)
        self.set.setEnabled(bool(selected))
        if not selected:
            return
        index = selected[0]
        data, state, kind = layer.as_layer_data_tuple()
        one = {"features": layer.features.iloc[[index]].reset_index(drop=True)}
        one["shape_type"] = ["path"]
        find = finds_in_layer(([data[index]], state | one, kind))[0].find
        if self.selected_kind.findText(find.kind) < 0:
            self.selected_kind.addItem(find.kind)  # someone's own class
        self.selected_kind.setCurrentText(find.kind)
        self.top.setValue(find.top or 0.0)
        self.bottom.setValue(find.bottom or 0.0)
        self.note.setText(find.note)
        self._shown_values = self._values()

    def _apply_edits(self) -> None:
        (layer, selected), values = self._selection, self._values()
        changed = {
            name: value for name, value in values.items() if value != self._shown_values.get(name)
        }
        if {"top", "bottom"} & set(changed):
            in_elevation = self.scene.space is not None and self.scene.space.vertical == "elevation"
            if (values["top"] < values["bottom"]) == in_elevation and values["top"] != values[
                "bottom"
            ]:
                raise InputError("The top of a find must lie above its bottom.")
            changed |= {name: values[name] for name in ("top", "bottom")}
        set_features(layer, selected, changed)
        self._shown_values = values

    def _save(self) -> None:
        if self._selection[1]:
            self._apply_edits()  # typed values are saved even if Set was not pressed
        count = synchronise(self.scene)
        self.status.setText(f"Changes saved: {count}, in {interpretation_file(self.scene).name}.")
        self.status.setToolTip(str(interpretation_file(self.scene)))
