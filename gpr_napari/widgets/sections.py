"""The section under a drawn line, as a radargram in a dock and as a fence in 3D."""

from typing import Any

import numpy as np
import xarray as xr
from qtpy.QtWidgets import QWidget

from gpr_napari.interpretation.find_layers import DRAWING_UNIT
from gpr_napari.layers import surfaces
from gpr_napari.layers.metadata import METADATA_KEY, LayerMetadata, require_metadata
from gpr_napari.layers.space import to_world
from gpr_napari.notices import report_errors
from gpr_napari.view.scene import Scene
from gpr_napari.widgets.controls import button, form_layout, side_by_side
from gpr_napari.widgets.figures import show_below
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from sondage.errors import InputError
from sondage.figures.radargram import radargram_figure
from sondage.imaging.sections import section

LINE, DOCK = "section line", "Section"


class SectionTool(QWidget):
    """Cuts the chosen cube along a line of its own, or along any shape that is selected."""

    def __init__(self, scene: Scene, choice: LayerChoice) -> None:
        super().__init__()
        self._scene, self._choice, self.jobs = scene, choice, JobRow()
        self.line: xr.DataArray | None = None
        self._path: Any = None
        self.draw = button(
            "Draw a line", self._start_drawing, "Click each bend; double-click to end."
        )
        self.along_shape = button("Along selected shape", self._cut_along_selected)
        form = form_layout(self)
        form.addRow(side_by_side(self.draw, self.along_shape))
        form.addRow(self.jobs)
        choice.changed.connect(self._on_cube_changed)

    def _start_drawing(self) -> None:
        viewer, space = self._scene.viewer, require_metadata(self._choice.require_layer()).space
        viewer.dims.ndisplay, viewer.dims.order = 2, (0, 1, 2)
        state = {
            "name": LINE,
            "ndim": 2,
            "units": ["m"] * 2,
            "scale": [DRAWING_UNIT] * 2,
            "opacity": 1,
        }
        state |= {
            "edge_color": "#ff7a00",
            "edge_width": 4,
            "metadata": {METADATA_KEY: LayerMetadata(space, "auxiliary")},
        }
        layer = self._scene.add(([], state, "shapes"))
        viewer.layers.selection.active = layer
        layer.mode = "add_polyline"
        layer.events.data.connect(self._on_drawn)

    def _on_drawn(self, event: Any) -> None:
        if str(event.action) in ("added", "changed") and event.source.data:
            with report_errors():
                self._cut_along_shape(
                    event.source, -1 if str(event.action) == "added" else event.data_indices[0]
                )

    def _cut_along_selected(self) -> None:
        layer = self._scene.viewer.layers.selection.active
        if not (hasattr(layer, "shape_type") and len(layer.selected_data) == 1):
            raise InputError("Select one line in a layer of shapes first, with the arrow tool.")
        self._cut_along_shape(layer, next(iter(layer.selected_data)))

    def _cut_along_shape(self, layer: Any, index: int) -> None:
        world = to_world(layer.data[index], layer.as_layer_data_tuple()[1])
        if layer.shape_type[index] not in ("line", "path"):
            world = np.vstack([world, world[:1]])
        self._path = require_metadata(layer).space.to_map(world)[:, :2]
        self._cut()

    def _on_cube_changed(self) -> None:
        if (
            self._choice.layer is not None
            and self._scene.auxiliary_layer(surfaces.FENCE) is not None
        ):
            with report_errors():
                self._cut()

    def _cut(self) -> None:
        layer, path = self._choice.require_layer(), self._path
        cube = require_metadata(layer).cropped_data()
        self.jobs.run(lambda: section(cube, *path.T), lambda line: self._show(layer, line))

    def _show(self, layer: Any, line: xr.DataArray) -> None:
        if not np.isfinite(line.values).any():
            raise InputError(f"This line does not cross the data of {layer.name}.")
        self.line, window = line, self._scene.viewer.window
        self._scene.add(surfaces.fence_layer(layer, line))
        ends = [f"{float(line['x'][end]):.2f}, {float(line['y'][end]):.2f}" for end in (0, -1)]
        figure = radargram_figure(
            line, f"{layer.name}, from {ends[0]} to {ends[1]}", tuple(layer.contrast_limits)
        )
        figure.axes[0].title.set_fontsize("medium")
        show_below(window, DOCK, figure)
