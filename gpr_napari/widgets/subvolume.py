"""The control that chooses a part of a cube."""

from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from gpr_napari.layers.images import indices_at
from gpr_napari.layers.metadata import Box, require_metadata
from gpr_napari.widgets.controls import button, form_layout, side_by_side, spin_box, text_label
from gpr_napari.widgets.layer_choice import LayerChoice
from sondage.errors import InputError


class Subvolume(QWidget):
    """From and to along each axis of the chosen cube. It starts as what the layer shows."""

    changed = Signal()

    def __init__(self, viewer: Any, choice: LayerChoice) -> None:
        super().__init__()
        self._viewer, self._choice = viewer, choice
        self.ends = [(spin_box(0, 0, 0.5), spin_box(0, 0, 0.5)) for _ in range(3)]  # y, x, down
        self._vertical_label, form = text_label("Depth"), form_layout(self)
        for label, pair in zip(
            (text_label("x"), text_label("y"), self._vertical_label), (1, 0, 2), strict=True
        ):
            form.addRow(label, side_by_side(*self.ends[pair]))
            for end in self.ends[pair]:
                end.valueChanged.connect(self.changed)
        self.zoomed = button("As zoomed", self.set_box_from_view, "Take x and y from the window.")
        form.addRow(side_by_side(self.zoomed, button("All", lambda: self.set_box({}))))
        self._grid: Any = None
        choice.changed.connect(self._on_cube_changed)
        self._on_cube_changed()

    def _on_cube_changed(self) -> None:
        """Another attribute of the same cube keeps the choice."""
        if self._choice.layer is None:
            self._grid = None
            return
        metadata = require_metadata(self._choice.layer)
        assert metadata.data is not None
        grid = (
            metadata.box,
            [metadata.data[dim].values[[0, -1]].tolist() for dim in metadata.data.dims],
        )
        if grid != self._grid:
            self._grid = grid
            self.set_box(metadata.box)

    def _axes(self) -> dict[str, Any]:
        cube = require_metadata(self._choice.require_layer()).data
        assert cube is not None
        return {str(dim): cube[dim].values for dim in cube.dims}

    def set_box(self, box: Box) -> None:
        """Choose these indices of the whole cube."""
        for pair, (dim, axis) in zip(self.ends, self._axes().items(), strict=True):
            for end, value in zip(pair, axis[box.get(dim, slice(None))][[0, -1]], strict=True):
                end.blockSignals(True)
                end.setRange(np.floor(axis.min() * 100) / 100, np.ceil(axis.max() * 100) / 100)
                end.setSuffix(" ns" if dim == "time" else " m")
                end.setSingleStep(0.5 if dim in ("y", "x", "time") else 0.1)
                end.setValue(value)
                end.blockSignals(False)
        self._vertical_label.setText(dim.capitalize())
        self.changed.emit()

    def set_box_from_view(self) -> None:
        """Choose the rows and columns that are on the screen."""
        viewer, layer = self._viewer, self._choice.require_layer()
        if tuple(viewer.dims.displayed) != (1, 2):
            raise InputError("Zoom in on a depth slice, seen from above, and then press this.")
        half = np.array(viewer.canvas.size) / viewer.scene.camera.zoom / 2
        signs = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
        corners = [
            indices_at(layer, (0, *at)) for at in viewer.scene.camera.center[1:] + signs * half
        ]
        first, last = np.min(corners, axis=0), np.max(corners, axis=0)
        box, shown = self.box(), require_metadata(layer).box
        for axis, dim in enumerate("yx"):
            start = shown[dim].start if dim in shown else 0
            box[dim] = slice(start + int(first[axis]), start + int(last[axis]) + 1)
        self.set_box(box)

    def box(self) -> Box:
        """The choice, as indices of the whole cube. It has two samples or more along each axis."""
        box = {}
        for pair, (dim, axis) in zip(self.ends, self._axes().items(), strict=True):
            first, last = sorted(int(np.abs(axis - end.value()).argmin()) for end in pair)
            first = max(min(first, len(axis) - 2), 0)
            box[dim] = slice(first, max(last + 1, first + 2))
        return box
