"""The control that filters the horizons that are shown, and selects them by a click."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QComboBox, QWidget

from gpr_napari.interpretation.picks import PICKS, SELECTED_PICKS
from gpr_napari.view.scene import Scene
from gpr_napari.widgets.controls import button, form_layout, side_by_side, spin_box, text_label
from sondage.picking import select_horizons

_CLICK_RADIUS = 12  # pixels from a horizon within which a click selects it
_LINE_WIDTH = 1.6  # pixels
_PHASES = {"All": None, "Main": "main", "First": 1, "Second": 2, "Third": 3}
_HINT = "Click a horizon; Shift adds more. Orange is positive, and dashed blue negative."


def _remove_callback(callbacks: list[Any], callback: Any, *_: Any) -> None:
    callbacks.remove(callback)


class HorizonSelector(QWidget):
    """`selected` holds the numbers of horizons, and `last_click` a horizon and a trace."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene, self._width = scene, 0.0
        self.selected: list[int] = []
        self.last_click: tuple[int, int] | None = None
        self.phase, self.summary = QComboBox(), text_label(_HINT)
        self.phase.addItems(list(_PHASES))
        self.min_length = spin_box(0, 1e6, 10, "traces", 0)
        self.min_amplitude, self.max_amplitude = (spin_box(0, 100, 2, "%", 1) for _ in range(2))
        self.max_amplitude.setValue(100)
        self.select_all = button("Select all that are shown", self._select_shown)
        form = form_layout(self)
        form.addRow("Phase", self.phase)
        form.addRow("At least", self.min_length)
        form.addRow("Amplitude", side_by_side(self.min_amplitude, self.max_amplitude))
        form.addRow(self.select_all)
        form.addRow(self.summary)
        boxes = (self.min_length, self.min_amplitude, self.max_amplitude)
        for signal in (self.phase.currentIndexChanged, *(box.valueChanged for box in boxes)):
            signal.connect(lambda: self.select(self.selected))
        viewer = scene.viewer
        viewer.scene.camera.events.zoom.connect(self._scale_line_width)
        viewer.mouse_drag_callbacks.append(self._on_mouse)
        self.destroyed.connect(
            partial(_remove_callback, viewer.mouse_drag_callbacks, self._on_mouse)
        )

    def shown(self) -> pd.DataFrame | None:
        """The picks that pass the filters, if the window has picks."""
        line_picks = self._scene.line_picks()
        return line_picks and select_horizons(
            line_picks.picks,
            phase=_PHASES[self.phase.currentText()],
            min_length=int(self.min_length.value()),
            min_amplitude=self.min_amplitude.value() / 100,
            max_amplitude=self.max_amplitude.value() / 100,
        )

    def select(self, horizons: Iterable[int]) -> None:
        """Select those of these horizons that are shown, and draw everything anew."""
        line_picks, shown = self._scene.line_picks(), self.shown()
        if line_picks is None or shown is None:
            return
        rows = shown[shown["horizon"].isin(list(horizons))]
        self.selected, self.last_click = rows["horizon"].unique().tolist(), None
        marks = self._scene.auxiliary_layer(SELECTED_PICKS)
        if marks is None:
            marks = self._scene.add(
                line_picks.layer(SELECTED_PICKS, edge_color="#ff2fd0", opacity=0.55)
            )
        layer = self._scene.auxiliary_layer(PICKS)
        segments, colours = line_picks.segments(shown, dashed=True)
        layer.data, marks.data = segments, line_picks.segments(rows, dashed=False)[0]
        if colours:
            layer.edge_color = colours
        if len(marks.data):
            marks.edge_color = "#ff2fd0"
        self._width = 0.0
        self._scale_line_width()
        self.summary.setText(self._describe_selection(rows, shown))

    def _describe_selection(self, rows: pd.DataFrame, shown: pd.DataFrame) -> str:
        if len(self.selected) != 1:
            return f"{len(self.selected)} selected of {shown['horizon'].nunique()} shown. {_HINT}"
        one = rows.iloc[0]
        return (
            f"Horizon {one['horizon']}: phase {one['phase']} of {one['phases']} in event "
            f"{one['event']}{', its main one' if one['main'] else ''}. "
            f"{'Positive' if one['polarity'] > 0 else 'Negative'}, {len(rows)} traces, "
            f"{rows['depth'].min():.2f} to {rows['depth'].max():.2f} m deep."
        )

    def _select_shown(self) -> None:
        if (shown := self.shown()) is not None:
            self.select(shown["horizon"].unique())

    def _scale_line_width(self) -> None:
        """Line widths are in world units, and would hide the wavelets when zoomed in."""
        width = _LINE_WIDTH / self._scene.viewer.scene.camera.zoom
        if not 0.75 < self._width / width < 1.33:
            self._width = width
            for name, factor in ((PICKS, 1), (SELECTED_PICKS, 4)):
                if (layer := self._scene.auxiliary_layer(name)) is not None:
                    layer.edge_width = factor * width / layer.affine.scale[0]

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        start, adding = np.array(event.pos), bool(event.modifiers)
        yield
        while event.type == "mouse_move":
            yield
        if np.hypot(*(event.pos - start)) < 4:  # or else it was a drag, to pan
            self._select_at(event.position, adding)

    def _select_at(self, world: Any, adding: bool) -> None:
        line_picks = self._scene.line_picks()
        shown = self.shown()
        layer = self._scene.auxiliary_layer(PICKS)
        if line_picks is None or shown is None or shown.empty or not layer.visible:
            return
        offsets = np.abs(line_picks.positions(shown) - layer.world_to_data(world))
        offsets[:, 1] = np.maximum(
            offsets[:, 1] - line_picks.backdrop[1]["scale"][1] / 2, offsets[:, 1] / 100
        )
        pixels = np.hypot(*(offsets * layer.affine.scale).T) * self._scene.viewer.scene.camera.zoom
        hit = shown.iloc[int(pixels.argmin())]
        found = {int(hit["horizon"])} if pixels.min() <= _CLICK_RADIUS else set()
        self.select(found ^ set(self.selected) if adding else found)
        if found & set(self.selected):
            self.last_click = int(hit["horizon"]), int(hit["trace"])
