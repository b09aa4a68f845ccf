"""The control that filters the horizons on show, and selects them by a click."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QComboBox, QWidget

from gpr_napari.interpretation.picks import CHOSEN, PICKS
from gpr_napari.view.scene import Scene
from gpr_napari.widgets.controls import button, form_in, note, number, side_by_side
from sondage.picking import select_horizons

_REACH = 12  # pixels from a horizon within which a click takes it
_WIDTH = 1.6  # pixels
_PHASES = {"All": None, "Main": "main", "First": 1, "Second": 2, "Third": 3}
_HINT = "Click a horizon; Shift adds more. Orange is positive, and dashed blue negative."


def _forget(callbacks: list[Any], callback: Any, *_: Any) -> None:
    callbacks.remove(callback)


class HorizonChoice(QWidget):
    """`chosen` are the selected horizons, and `clicked` the horizon and trace of the last click."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene, self._width = scene, 0.0
        self.chosen: list[int] = []
        self.clicked: tuple[int, int] | None = None
        self.phase, self.told = QComboBox(), note(_HINT)
        self.phase.addItems(list(_PHASES))
        self.length = number(0, 1e6, 10, "traces", 0)
        self.weakest, self.strongest = (number(0, 100, 2, "%", 1) for _ in range(2))
        self.strongest.setValue(100)
        self.everything = button("Select all that are shown", self._choose_shown)
        form = form_in(self)
        form.addRow("Phase", self.phase)
        form.addRow("At least", self.length)
        form.addRow("Amplitude", side_by_side(self.weakest, self.strongest))
        form.addRow(self.everything)
        form.addRow(self.told)
        boxes = (self.length, self.weakest, self.strongest)
        for signal in (self.phase.currentIndexChanged, *(box.valueChanged for box in boxes)):
            signal.connect(lambda: self.choose(self.chosen))
        viewer = scene.viewer
        viewer.scene.camera.events.zoom.connect(self._fit_width)
        viewer.mouse_drag_callbacks.append(self._on_mouse)
        self.destroyed.connect(partial(_forget, viewer.mouse_drag_callbacks, self._on_mouse))

    def shown(self) -> pd.DataFrame | None:
        """The picks that pass the filters, if the window has picks."""
        sheet = self._scene.line_picks()
        return sheet and select_horizons(
            sheet.picks,
            phase=_PHASES[self.phase.currentText()],
            min_length=int(self.length.value()),
            min_amplitude=self.weakest.value() / 100,
            max_amplitude=self.strongest.value() / 100,
        )

    def choose(self, horizons: Iterable[int]) -> None:
        """Select those of these horizons that are shown, and draw everything anew."""
        sheet, shown = self._scene.line_picks(), self.shown()
        if sheet is None or shown is None:
            return
        rows = shown[shown["horizon"].isin(list(horizons))]
        self.chosen, self.clicked = rows["horizon"].unique().tolist(), None
        marks = self._scene.aid(CHOSEN)
        if marks is None:
            marks = self._scene.add(sheet.layer(CHOSEN, edge_color="#ff2fd0", opacity=0.55))
        layer, (strokes, colours) = self._scene.aid(PICKS), sheet.strokes(shown, dashed=True)
        layer.data, marks.data = strokes, sheet.strokes(rows, dashed=False)[0]
        if colours:
            layer.edge_color = colours
        if len(marks.data):
            marks.edge_color = "#ff2fd0"
        self._width = 0.0
        self._fit_width()
        self.told.setText(self._described(rows, shown))

    def _described(self, rows: pd.DataFrame, shown: pd.DataFrame) -> str:
        if len(self.chosen) != 1:
            return f"{len(self.chosen)} selected of {shown['horizon'].nunique()} shown. {_HINT}"
        one = rows.iloc[0]
        return (
            f"Horizon {one['horizon']}: phase {one['phase']} of {one['phases']} in event "
            f"{one['event']}{', its main one' if one['main'] else ''}. "
            f"{'Positive' if one['polarity'] > 0 else 'Negative'}, {len(rows)} traces, "
            f"{rows['depth'].min():.2f} to {rows['depth'].max():.2f} m deep."
        )

    def _choose_shown(self) -> None:
        if (shown := self.shown()) is not None:
            self.choose(shown["horizon"].unique())

    def _fit_width(self) -> None:
        """Strokes have a width on the ground, and would hide the wavelets when zoomed in."""
        width = _WIDTH / self._scene.viewer.scene.camera.zoom
        if not 0.75 < self._width / width < 1.33:
            self._width = width
            for name, factor in ((PICKS, 1), (CHOSEN, 4)):
                if (layer := self._scene.aid(name)) is not None:
                    layer.edge_width = factor * width / layer.affine.scale[0]

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        start, adding = np.array(event.pos), bool(event.modifiers)
        yield
        while event.type == "mouse_move":
            yield
        if np.hypot(*(event.pos - start)) < 4:  # or else it was a drag, to pan
            self._click(event.position, adding)

    def _click(self, world: Any, adding: bool) -> None:
        sheet, shown, layer = self._scene.line_picks(), self.shown(), self._scene.aid(PICKS)
        if sheet is None or shown is None or shown.empty or not layer.visible:
            return
        away = np.abs(sheet.places(shown) - layer.world_to_data(world))
        away[:, 1] = np.maximum(away[:, 1] - sheet.backdrop[1]["scale"][1] / 2, away[:, 1] / 100)
        pixels = np.hypot(*(away * layer.affine.scale).T) * self._scene.viewer.scene.camera.zoom
        hit = shown.iloc[int(pixels.argmin())]
        found = {int(hit["horizon"])} if pixels.min() <= _REACH else set()
        self.choose(found ^ set(self.chosen) if adding else found)
        if found & set(self.chosen):
            self.clicked = int(hit["horizon"]), int(hit["trace"])
