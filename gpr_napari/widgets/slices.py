"""The panel for viewing: slices and sections, a sub-volume, and the terrain."""

from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QComboBox, QSlider

from gpr_napari.layers import surfaces
from gpr_napari.layers.images import ground_heights, image_layer, indices_at
from gpr_napari.layers.metadata import require_metadata
from gpr_napari.notices import report_errors
from gpr_napari.widgets.controls import button, keep_narrow, side_by_side, spin_box, text_label
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.sections import SectionTool
from gpr_napari.widgets.subvolume import Subvolume
from sondage.errors import InputError
from sondage.imaging.slice_depths import slice_details
from sondage.model import slice_names

VIEWS = {"Depth slice": (0, 1, 2), "Section along x": (1, 0, 2), "Section along y": (2, 0, 1)}
TOGETHER, OTHER_3D = "All three in 3D", "3D"


def _describe_slices(layer: Any) -> list[str]:
    """For each slice of a cube's layer, its error and its time. A stack's also have their range."""
    metadata = require_metadata(layer)
    assert metadata.data is not None
    cube = metadata.data.isel(metadata.box)
    details = slice_details(cube)
    if "top" not in cube.coords:
        return details
    return [
        f"{name}\n{more}".strip() for name, more in zip(slice_names(cube), details, strict=True)
    ]


class SlicePanel(Panel):
    """The three sliders are napari's own position, so they hold in 2D and in 3D."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        form, scene = self.form, self.scene
        self.cube = LayerChoice(scene, "cube")
        self.view = keep_narrow(QComboBox())
        self.view.addItems([*VIEWS, TOGETHER, OTHER_3D])
        self.exaggeration = spin_box(0.1, 50, 0.5, "×", 1)
        form.addRow("Cube", self.cube)
        form.addRow("View", self.view)
        self.sliders = [QSlider(Qt.Orientation.Horizontal) for _ in range(3)]
        self.detail, self._details = text_label(), list[str]()
        self.detail.setToolTip(
            "± is the standard error of the depth, from the velocity and time zero. Times are "
            "two-way. Where blocks have velocities of their own, the range covers them all."
        )
        self._position_labels = [text_label() for _ in range(3)]
        for axis, (slider, label) in enumerate(
            zip(self.sliders, self._position_labels, strict=True)
        ):
            label.setMinimumWidth(100)
            label.setWordWrap(False)
            form.addRow(label, slider)
            if axis == 0:
                form.addRow(self.detail)
            slider.valueChanged.connect(lambda index, axis=axis: self._move(axis, index))
        form.addRow("Exaggeration", self.exaggeration)

        self.add_heading("Section along a line")
        self.sections = SectionTool(scene, self.cube)
        form.addRow(self.sections)

        self.add_heading("Sub-volume")
        self.subvolume = Subvolume(self.viewer, self.cube)
        self.crop = button("Crop", self._crop, "Show this part alone, in full detail.")
        form.addRow(self.subvolume)
        form.addRow(self.crop)

        self.add_heading("Terrain")
        self.drape = LayerChoice(scene, "map", "picture", none="Heights", default="composite")
        self.terrain = button("Show in 3D", self._show_terrain)
        form.addRow("Drape", side_by_side(self.drape, self.terrain))

        # Several things may change in one go, and the planes are drawn once for all of them.
        self._redraw_timer = QTimer(self)
        self._redraw_timer.setSingleShot(True)
        self._redraw_timer.timeout.connect(self._update_planes)
        self._drawn_indices: dict[int, Any] = {}
        self._connected_layer: Any = None
        self.cube.changed.connect(self._on_cube)
        self.cube.activated.connect(lambda: self._show_alone(self.cube.layer))
        self.view.textActivated.connect(self.set_view)
        self.exaggeration.valueChanged.connect(scene.exaggerate)
        self.drape.activated.connect(self._on_drape_changed)
        events = self.viewer.dims.events
        for event in (events.point, events.ndisplay, events.order, scene.events.space):
            event.connect(self._update_controls, position="last")
        self._on_cube()

    def _on_cube(self) -> None:
        for layer, link in ((self._connected_layer, "disconnect"), (self.cube.layer, "connect")):
            for name in ("contrast_limits", "colormap", "gamma") if layer is not None else ():
                getattr(layer.events[name], link)(self._recolour)
        self._connected_layer = self.cube.layer
        self._details = [] if self.cube.layer is None else _describe_slices(self.cube.layer)
        self.detail.clear()
        for control in (*self.sliders, *self._position_labels, self.subvolume):
            control.setEnabled(self._connected_layer is not None)
        self._recolour()

    def _recolour(self) -> None:
        self._drawn_indices.clear()
        self._update_controls()

    def _show_alone(self, shown: Any) -> None:
        self.scene.show_only(shown)
        self.viewer.layers.selection.active = shown

    def _update_controls(self) -> None:
        """Show the viewer's state in the controls."""
        layer, dims, space = self.cube.layer, self.viewer.dims, self.scene.space
        if layer is None or space is None or dims.ndim != 3:
            return
        indices = np.roll(indices_at(layer, dims.point), 1)
        world = layer.data_to_world(indices)
        own = require_metadata(layer).data
        assert own is not None
        own = own.isel(require_metadata(layer).box)
        texts = [space.vertical_label(world[0]).capitalize()]
        texts += [
            f"{dim} {float(own[dim][i]):.2f} m" for dim, i in zip("yx", indices[1:], strict=True)
        ]
        for axis, slider in enumerate(self.sliders):
            slider.blockSignals(True)
            slider.setRange(0, layer.data.shape[axis] - 1)
            slider.setValue(int(indices[axis]))
            slider.blockSignals(False)
            self._position_labels[axis].setText(texts[axis])
        if layer is self._connected_layer:
            self.detail.setText(self._details[indices[0]])
        self.exaggeration.setValue(space.exaggeration)
        if dims.ndisplay == 2:
            self.view.setCurrentIndex(dims.order[0])
        else:
            planes = any(map(self.scene.auxiliary_layer, surfaces.PLANES))
            self.view.setCurrentText(TOGETHER if planes else OTHER_3D)
            self._redraw_timer.start(0)

    def _move(self, axis: int, index: int) -> None:
        if (layer := self.cube.layer) is not None:
            indices = np.roll(indices_at(layer, self.viewer.dims.point), 1)
            indices[axis] = index
            self.viewer.dims.point = tuple(layer.data_to_world(indices))

    def set_view(self, name: str) -> None:
        """Turn to one of the views in the list."""
        with report_errors():
            layer, dims = self.cube.require_layer(), self.viewer.dims
            if name in VIEWS:
                dims.ndisplay, dims.order = 2, VIEWS[name]
                self.viewer.fit_to_view(layers=[layer])
                return
            self._drawn_indices.clear()
            for axis, plane in enumerate(surfaces.PLANES):
                if name == TOGETHER:
                    self.scene.add(surfaces.plane_layer(layer, axis, dims.point))
                else:
                    self.scene.remove_auxiliary(plane)
            self.scene.show_in_3d()
            self._update_controls()

    def _update_planes(self) -> None:
        layer, point = self.cube.layer, self.viewer.dims.point
        if layer is None or self.scene.space is None or len(point) != 3:
            return
        indices = np.roll(indices_at(layer, point), 1)
        for axis, name in enumerate(surfaces.PLANES):
            plane = self.scene.auxiliary_layer(name)
            if plane is not None and self._drawn_indices.get(axis) != indices[axis]:
                self._drawn_indices[axis] = indices[axis]
                data, state, _ = surfaces.plane_layer(layer, axis, point)
                plane.texture, plane.vertices = state["texture"], plane.affine.inverse(data[0])

    def _crop(self) -> None:
        layer = self.cube.require_layer()
        metadata = replace(require_metadata(layer), box=self.subvolume.box())
        name = f"{layer.name.removesuffix(' (part)')} (part)"
        part = self.scene.add(image_layer(metadata, name, contrast_limits=layer.contrast_limits))
        part.colormap = layer.colormap
        if require_metadata(layer).box:
            self.viewer.layers.remove(layer)
            part.name = name
        self.cube.choose(part)
        self._show_alone(part)
        self.viewer.dims.point = tuple(np.clip(self.viewer.dims.point, *part.extent.world))
        self.viewer.fit_to_view(layers=[part])

    def _ground(self) -> Any:
        """The terrain model; or the cube's heights; or level ground under the map."""
        for layer in self.scene.layers("map"):
            if (data := require_metadata(layer).full_data()).name == "dtm":
                return data
        if (
            self.cube.layer
            and (ground := ground_heights(require_metadata(self.cube.layer).full_data()))
            is not None
        ):
            return ground
        if self.drape.layer is None:
            raise InputError("This survey has no heights, and no map to drape on level ground.")
        plan = require_metadata(self.drape.layer).full_data().isel(band=0, missing_dims="ignore")
        return plan.copy(data=np.zeros(plan.shape))

    def _show_terrain(self) -> None:
        ground = self._ground()
        assert self.scene.space is not None
        self.scene.add(surfaces.terrain_layer(ground, self.drape.layer, self.scene.space))
        self.scene.show_in_3d()

    def _on_drape_changed(self) -> None:
        if self.scene.auxiliary_layer(surfaces.TERRAIN) is not None:
            with report_errors():
                self._show_terrain()
