"""The panel for looking: slices and sections, a sub-volume, and the terrain."""

from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QComboBox, QSlider

from gpr_napari.layers import surfaces
from gpr_napari.layers.images import ground_of, image_layer, indices_at
from gpr_napari.layers.metadata import known
from gpr_napari.notices import reported
from gpr_napari.widgets.controls import button, narrow, note, number, side_by_side
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.sections import SectionTool
from gpr_napari.widgets.subvolume import Subvolume
from sondage.errors import InputError

VIEWS = {"Depth slice": (0, 1, 2), "Section along x": (1, 0, 2), "Section along y": (2, 0, 1)}
TOGETHER, OTHER_3D = "All three in 3D", "3D"


class SlicePanel(Panel):
    """The three sliders are napari's own position, so they hold in 2D and in 3D."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        form, scene = self.form, self.scene
        self.cube = LayerChoice(scene, "cube")
        self.view = narrow(QComboBox())
        self.view.addItems([*VIEWS, TOGETHER, OTHER_3D])
        self.exaggeration = number(0.1, 50, 0.5, "×", 1)
        form.addRow("Cube", self.cube)
        form.addRow("View", self.view)
        self.sliders = [QSlider(Qt.Orientation.Horizontal) for _ in range(3)]
        self._places = [note() for _ in range(3)]
        for axis, (slider, place) in enumerate(zip(self.sliders, self._places, strict=True)):
            place.setMinimumWidth(100)
            place.setWordWrap(False)
            form.addRow(place, slider)
            slider.valueChanged.connect(lambda index, axis=axis: self._move(axis, index))
        form.addRow("Exaggeration", self.exaggeration)

        self.heading("Section along a line")
        self.sections = SectionTool(scene, self.cube)
        form.addRow(self.sections)

        self.heading("Sub-volume")
        self.subvolume = Subvolume(self.viewer, self.cube)
        self.crop = button("Crop", self._crop, "Show this part alone, in full detail.")
        form.addRow(self.subvolume)
        form.addRow(self.crop)

        self.heading("Terrain")
        self.drape = LayerChoice(scene, "map", "picture", none="Heights", usual="composite")
        self.terrain = button("Show in 3D", self._show_terrain)
        form.addRow("Drape", side_by_side(self.drape, self.terrain))

        # Several things may change in one go, and the planes are drawn once for all of them.
        self._redraw = QTimer(self)
        self._redraw.setSingleShot(True)
        self._redraw.timeout.connect(self._update_planes)
        self._drawn: dict[int, Any] = {}
        self._watched: Any = None
        self.cube.changed.connect(self._on_cube)
        self.cube.activated.connect(lambda: self._show_alone(self.cube.layer))
        self.view.textActivated.connect(self.set_view)
        self.exaggeration.valueChanged.connect(scene.exaggerate)
        self.drape.activated.connect(self._drape_again)
        events = self.viewer.dims.events
        for event in (events.point, events.ndisplay, events.order, scene.events.space):
            event.connect(self._follow, position="last")
        self._on_cube()

    def _on_cube(self) -> None:
        for layer, link in ((self._watched, "disconnect"), (self.cube.layer, "connect")):
            for name in ("contrast_limits", "colormap", "gamma") if layer is not None else ():
                getattr(layer.events[name], link)(self._recolour)
        self._watched = self.cube.layer
        for control in (*self.sliders, *self._places, self.subvolume):
            control.setEnabled(self._watched is not None)
        self._recolour()

    def _recolour(self) -> None:
        self._drawn.clear()
        self._follow()

    def _show_alone(self, shown: Any) -> None:
        self.scene.show_only(shown)
        self.viewer.layers.selection.active = shown

    def _follow(self) -> None:
        """Show the viewer's state in the controls."""
        layer, dims, space = self.cube.layer, self.viewer.dims, self.scene.space
        if layer is None or space is None or dims.ndim != 3:
            return
        indices = np.roll(indices_at(layer, dims.point), 1)
        world = layer.data_to_world(indices)
        own = known(layer).data
        assert own is not None
        own = own.isel(known(layer).box)
        texts = [space.level_name(world[0]).capitalize()]
        texts += [
            f"{dim} {float(own[dim][i]):.2f} m" for dim, i in zip("yx", indices[1:], strict=True)
        ]
        for axis, slider in enumerate(self.sliders):
            slider.blockSignals(True)
            slider.setRange(0, layer.data.shape[axis] - 1)
            slider.setValue(int(indices[axis]))
            slider.blockSignals(False)
            self._places[axis].setText(texts[axis])
        self.exaggeration.setValue(space.exaggeration)
        if dims.ndisplay == 2:
            self.view.setCurrentIndex(dims.order[0])
        else:
            planes = any(map(self.scene.aid, surfaces.PLANES))
            self.view.setCurrentText(TOGETHER if planes else OTHER_3D)
            self._redraw.start(0)

    def _move(self, axis: int, index: int) -> None:
        if (layer := self.cube.layer) is not None:
            indices = np.roll(indices_at(layer, self.viewer.dims.point), 1)
            indices[axis] = index
            self.viewer.dims.point = tuple(layer.data_to_world(indices))

    def set_view(self, name: str) -> None:
        """Turn to one of the views in the list."""
        with reported():
            layer, dims = self.cube.needed(), self.viewer.dims
            if name in VIEWS:
                dims.ndisplay, dims.order = 2, VIEWS[name]
                self.viewer.fit_to_view(layers=[layer])
                return
            self._drawn.clear()
            for axis, plane in enumerate(surfaces.PLANES):
                if name == TOGETHER:
                    self.scene.add(surfaces.plane(layer, axis, dims.point))
                else:
                    self.scene.remove_aid(plane)
            self.scene.show_in_3d()
            self._follow()

    def _update_planes(self) -> None:
        layer, point = self.cube.layer, self.viewer.dims.point
        if layer is None or self.scene.space is None or len(point) != 3:
            return
        indices = np.roll(indices_at(layer, point), 1)
        for axis, name in enumerate(surfaces.PLANES):
            plane = self.scene.aid(name)
            if plane is not None and self._drawn.get(axis) != indices[axis]:
                self._drawn[axis] = indices[axis]
                data, state, _ = surfaces.plane(layer, axis, point)
                plane.texture, plane.vertices = state["texture"], plane.affine.inverse(data[0])

    def _crop(self) -> None:
        layer = self.cube.needed()
        held = replace(known(layer), box=self.subvolume.box())
        name = f"{layer.name.removesuffix(' (part)')} (part)"
        part = self.scene.add(image_layer(held, name, contrast_limits=layer.contrast_limits))
        part.colormap = layer.colormap
        if known(layer).box:
            self.viewer.layers.remove(layer)
            part.name = name
        self.cube.choose(part)
        self._show_alone(part)
        self.viewer.dims.point = tuple(np.clip(self.viewer.dims.point, *part.extent.world))
        self.viewer.fit_to_view(layers=[part])

    def _ground(self) -> Any:
        """The terrain model; or the cube's heights; or level ground under the map."""
        for layer in self.scene.layers("map"):
            if (data := known(layer).whole()).name == "dtm":
                return data
        if self.cube.layer and (ground := ground_of(known(self.cube.layer).whole())) is not None:
            return ground
        if self.drape.layer is None:
            raise InputError("This survey has no heights, and no map to drape on level ground.")
        plan = known(self.drape.layer).whole().isel(band=0, missing_dims="ignore")
        return plan.copy(data=np.zeros(plan.shape))

    def _show_terrain(self) -> None:
        ground = self._ground()
        assert self.scene.space is not None
        self.scene.add(surfaces.terrain(ground, self.drape.layer, self.scene.space))
        self.scene.show_in_3d()

    def _drape_again(self) -> None:
        if self.scene.aid(surfaces.TERRAIN) is not None:
            with reported():
                self._show_terrain()
