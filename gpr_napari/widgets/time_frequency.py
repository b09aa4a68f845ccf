"""The panel that shows the time-frequency plane of the trace that is clicked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg, NavigationToolbar2QT
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from gpr_napari.layers.metadata import KEY, Held, known
from gpr_napari.layers.step_preview import in_memory
from gpr_napari.notices import reported
from gpr_napari.view.pointer import clicked, pointed_at
from gpr_napari.widgets.controls import note
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.settings import SettingsForm
from sondage.figures.spectra import METHODS, plane_figure
from sondage.frame import Frame
from sondage.steps import find_step

MARK = "clicked trace"
_AROUND = 24  # traces on each side of the first click, from which the automatic settings come
_HINT = "Click a line, a slice or a section to see the frequencies in that trace."


class TimeFrequencyPanel(Panel):
    """While the panel is in sight, a click draws a plane, and a drag still moves the view."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.step = find_step("time_frequency")
        self.source = LayerChoice(self.scene, "line", "cube", usual="signal")
        self.active, self.outcome, self.jobs = QCheckBox("Follow clicks"), note(_HINT), JobRow()
        self.active.setChecked(True)
        others = {name: p for name, p in self.step.parameters.items() if name != "trace"}
        self.settings = SettingsForm(replace(self.step, parameters=others), {})
        self.plane: xr.DataArray | None = None
        self._place: tuple[int, ...] | None = None
        self._measured: dict[str, Any] = {}
        self._holder = QWidget()
        self._figure = QVBoxLayout(self._holder)
        self._figure.setContentsMargins(0, 0, 0, 0)
        self.form.addRow("Layer", self.source)
        for row in (self.active, self.outcome, self._holder, self.settings):
            self.form.addRow(row)
        self.pin(self.jobs)
        self.source.changed.connect(self._forget)
        self.settings.changed.connect(self._on_settings)
        callbacks, listen = self.viewer.mouse_drag_callbacks, self._listen
        callbacks.append(listen)
        self.destroyed.connect(lambda: listen in callbacks and callbacks.remove(listen))

    def _forget(self) -> None:
        self._place, self._measured = None, {}

    def _on_settings(self) -> None:
        self._measured = {}
        self._draw()

    def _listen(self, viewer: Any, event: Any) -> Iterator[None]:
        tool = getattr(viewer.layers.selection.active, "mode", "pan_zoom")
        wanted = self.active.isChecked() and tool == "pan_zoom" and event.button == 1
        if not wanted or self.visibleRegion().isEmpty() or not (yield from clicked(event)):
            return
        found, layer = pointed_at(viewer, event.position, event.view_direction), self.source.layer
        if found is None or layer is None:
            return
        world = found[0][-layer.ndim :]
        place = np.rint(layer.world_to_data(world)[1:]).astype(int)
        if np.any(place < 0) or np.any(place >= layer.data.shape[1:]):
            self.outcome.setText(f"That is outside {layer.name}. {_HINT}")
            return
        held = known(layer)
        starts = [held.box.get(str(dim), slice(0, 0)).start for dim in held.whole().dims[:-1]]
        self._place = tuple(int(index) for index in place + starts)
        self._mark(layer, place)
        self._draw()

    def _mark(self, layer: Any, place: Any) -> None:
        top, bottom = (layer.data_to_world([row, *place]) for row in (0, layer.data.shape[0] - 1))
        zoom, vectors = self.viewer.scene.camera.zoom, [[top, np.subtract(bottom, top)]]
        if layer.ndim == 3 and self.viewer.dims.displayed == (1, 2):  # a cross, on every slice
            vectors = [[top[1:] - arm, 2 * arm] for arm in np.eye(2) * 8 / zoom]
        state = {"name": MARK, "edge_color": "#ff7a00", "edge_width": 2 / zoom, "opacity": 1}
        state |= {"vector_style": "line", "blending": "translucent_no_depth"}
        state["units"] = layer.units[-len(vectors[0][0]) :]
        state["metadata"] = {KEY: Held(known(layer).space, "aid")}
        self.scene.add((np.array(vectors), state, "vectors"))

    def _draw(self) -> None:
        layer, place, earlier = self.source.layer, self._place, self._measured
        if layer is None or place is None:
            return
        with reported():
            held, given = known(layer), self.settings.given()
            traces, data = held.whole(), held.input_for(["atoms"])
            sides = dict(zip(traces.dims, place, strict=False))

            def near(reach: int) -> Any:
                return {dim: slice(max(i - reach, 0), i + reach + 1) for dim, i in sides.items()}

            def work() -> tuple[xr.DataArray, xr.DataArray, dict[str, Any]]:
                # Kept from click to click, so that the planes can be compared.
                settings = earlier or self.step.settings_for(
                    in_memory(data.isel(near(_AROUND))), given | {"trace": 0}
                )
                plane = self.step(in_memory(data.isel(near(0))), **settings)
                return plane, in_memory(traces.isel(sides)), settings

            self.jobs.run(work, lambda found: self._show(place, *found))

    def _show(
        self,
        place: tuple[int, ...],
        plane: xr.DataArray,
        trace: xr.DataArray,
        settings: dict[str, Any],
    ) -> None:
        if not np.isfinite(trace.values).any():
            self.outcome.setText(f"Nothing was recorded there. {_HINT}")
            return
        self.plane, self._measured, where = plane, settings, f"trace {place[0]}"
        if len(place) == 2:
            where = "at {:.2f}, {:.2f}".format(*Frame.of(trace).to_map(trace["x"], trace["y"]))
        figure = plane_figure(plane, f"{METHODS[settings['method']]}, {where}", trace)
        figure.set_size_inches(3, 3)
        canvas = FigureCanvasQTAgg(figure)
        canvas.setFixedHeight(380)
        canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        while (earlier := self._figure.takeAt(0)) is not None:
            if (widget := earlier.widget()) is not None:
                widget.deleteLater()
        self._figure.addWidget(canvas)
        self._figure.addWidget(NavigationToolbar2QT(canvas, coordinates=False))
        self.settings.show_measured(settings)
        self.outcome.setText(_HINT)
