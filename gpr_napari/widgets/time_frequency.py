"""The panel that shows the time-frequency plane of the trace that is clicked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_qtagg import NavigationToolbar2QT
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from gpr_napari.layers.metadata import METADATA_KEY, LayerMetadata, require_metadata
from gpr_napari.layers.step_preview import load_into_memory
from gpr_napari.notices import report_errors
from gpr_napari.view.pointer import point_under_mouse, wait_for_click
from gpr_napari.widgets.controls import text_label
from gpr_napari.widgets.figures import FigureCanvas
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.settings import SettingsForm
from sondage.figures.spectra import METHODS, plane_figure
from sondage.frame import Frame
from sondage.steps import find_step

MARKER = "clicked trace"
_NEIGHBOUR_TRACES = 24  # on each side of the first click, for measuring the automatic settings
_HINT = "Click a line, a slice or a section to see the frequencies in that trace."


class TimeFrequencyPanel(Panel):
    """While the panel is visible, a click draws a plane, and a drag still moves the view."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.step = find_step("time_frequency")
        self.source = LayerChoice(self.scene, "line", "cube", default="signal")
        self.active = QCheckBox("Follow clicks")
        self.status = text_label(_HINT)
        self.jobs = JobRow()
        self.active.setChecked(True)
        others = {name: p for name, p in self.step.parameters.items() if name != "trace"}
        self.settings = SettingsForm(replace(self.step, parameters=others), {})
        self.plane: xr.DataArray | None = None
        self._trace_index: tuple[int, ...] | None = None
        self._measured: dict[str, Any] = {}
        self._holder = QWidget()
        self._figure = QVBoxLayout(self._holder)
        self._figure.setContentsMargins(0, 0, 0, 0)
        self.form.addRow("Layer", self.source)
        for row in (self.active, self.status, self._holder, self.settings):
            self.form.addRow(row)
        self.pin_to_bottom(self.jobs)
        self.source.changed.connect(self._reset)
        self.settings.changed.connect(self._on_settings)
        callbacks, callback = self.viewer.mouse_drag_callbacks, self._on_mouse
        callbacks.append(callback)
        self.destroyed.connect(lambda: callback in callbacks and callbacks.remove(callback))

    def _reset(self) -> None:
        self._trace_index, self._measured = None, {}

    def _on_settings(self) -> None:
        self._measured = {}
        self._update_plane()

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        tool = getattr(viewer.layers.selection.active, "mode", "pan_zoom")
        wanted = self.active.isChecked() and tool == "pan_zoom" and event.button == 1
        if not wanted or self.visibleRegion().isEmpty() or not (yield from wait_for_click(event)):
            return
        found = point_under_mouse(viewer, event.position, event.view_direction)
        layer = self.source.layer
        if found is None or layer is None:
            return
        world = found[0][-layer.ndim :]
        trace_index = np.rint(layer.world_to_data(world)[1:]).astype(int)
        if np.any(trace_index < 0) or np.any(trace_index >= layer.data.shape[1:]):
            self.status.setText(f"That is outside {layer.name}. {_HINT}")
            return
        starts = require_metadata(layer).box_origin()[:-1]
        self._trace_index = tuple(int(index) for index in trace_index + starts)
        self._mark_trace(layer, trace_index)
        self._update_plane()

    def _mark_trace(self, layer: Any, trace_index: Any) -> None:
        top, bottom = (
            layer.data_to_world([row, *trace_index]) for row in (0, layer.data.shape[0] - 1)
        )
        zoom, vectors = self.viewer.scene.camera.zoom, [[top, np.subtract(bottom, top)]]
        if layer.ndim == 3 and self.viewer.dims.displayed == (1, 2):  # a cross, on every slice
            vectors = [[top[1:] - arm, 2 * arm] for arm in np.eye(2) * 8 / zoom]
        state = {"name": MARKER, "edge_color": "#ff7a00", "edge_width": 2 / zoom, "opacity": 1}
        state |= {"vector_style": "line", "blending": "translucent_no_depth"}
        state["units"] = layer.units[-len(vectors[0][0]) :]
        state["metadata"] = {
            METADATA_KEY: LayerMetadata(require_metadata(layer).space, "auxiliary")
        }
        self.scene.add((np.array(vectors), state, "vectors"))

    def _update_plane(self) -> None:
        layer, trace_index, previous = self.source.layer, self._trace_index, self._measured
        if layer is None or trace_index is None:
            return
        with report_errors():
            metadata, given = require_metadata(layer), self.settings.given()
            traces, data = metadata.full_data(), metadata.input_for(["atoms"])
            sides = dict(zip(traces.dims, trace_index, strict=False))

            def near(reach: int) -> Any:
                return {dim: slice(max(i - reach, 0), i + reach + 1) for dim, i in sides.items()}

            def work() -> tuple[xr.DataArray, xr.DataArray, dict[str, Any]]:
                # Kept from click to click, so that the planes can be compared.
                settings = previous or self.step.settings_for(
                    load_into_memory(data.isel(near(_NEIGHBOUR_TRACES))), given | {"trace": 0}
                )
                plane = self.step(load_into_memory(data.isel(near(0))), **settings)
                return plane, load_into_memory(traces.isel(sides)), settings

            self.jobs.run(work, lambda found: self._show_plane(trace_index, *found))

    def _show_plane(
        self,
        trace_index: tuple[int, ...],
        plane: xr.DataArray,
        trace: xr.DataArray,
        settings: dict[str, Any],
    ) -> None:
        if not np.isfinite(trace.values).any():
            self.status.setText(f"Nothing was recorded there. {_HINT}")
            return
        self.plane, self._measured, where = plane, settings, f"trace {trace_index[0]}"
        if len(trace_index) == 2:
            where = "at {:.2f}, {:.2f}".format(*Frame.of(trace).to_map(trace["x"], trace["y"]))
        figure = plane_figure(plane, f"{METHODS[settings['method']]}, {where}", trace)
        figure.set_size_inches(3, 3)
        canvas = FigureCanvas(figure)
        canvas.setFixedHeight(380)
        canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        while (previous := self._figure.takeAt(0)) is not None:
            if (widget := previous.widget()) is not None:
                widget.deleteLater()
        self._figure.addWidget(canvas)
        self._figure.addWidget(NavigationToolbar2QT(canvas, coordinates=False))
        self.settings.show_measured(settings)
        self.status.setText(_HINT)
