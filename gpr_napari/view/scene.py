"""One napari window as a view of a site: a reader gives only layers, and this does the rest."""

import weakref
from dataclasses import replace
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes, Surface
from napari.utils import notifications
from napari.utils.events import EmitterGroup
from qtpy.QtCore import QTimer

from gpr_napari.interpretation.picks import PICKS, Sheet, picks_of
from gpr_napari.layers.metadata import KEY, Held, LayerData, held_by, known
from gpr_napari.layers.space import Space
from gpr_napari.view import camera
from gpr_napari.view.closing import CloseGuard
from gpr_napari.view.drawing import Pen, keep_clickable
from gpr_napari.view.readouts import Readouts
from gpr_napari.view.sliders import Sliders
from gpr_napari.view.visibility import Shelf
from sondage.survey.recipe.schema import PAIR

_FIRST_LOOK = 1.0  # m: the deepest slice at which a cube opens
_scenes: dict[int, "Scene"] = {}


class Scene:
    """Keeps all of Sondage's layers in one space, unmirrored, with a scale, north and a readout.

    It does nothing to a window until one of those layers is in it.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self.space: Space | None = None
        self.drawing_class = "other"
        self.events = EmitterGroup(self, space=None)
        self._pens: dict[int, Pen] = {}
        self._shelf, self._sliders = Shelf(), Sliders(self)
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._on_removed, position="last")
        for turned in (viewer.dims.events.ndisplay, viewer.dims.events.order):
            turned.connect(self._before_turning, position="first")
            turned.connect(self._on_turned, position="last")
        self.readouts = Readouts(self)
        if hasattr(viewer, "window"):
            self.guard = CloseGuard(viewer.window._qt_window, self)
        for layer in list(viewer.layers):
            self._take_in(layer)

    @property
    def viewer(self) -> Any:
        """The window's model."""
        return self._viewer()

    def layers(self, *kinds: str) -> list[Any]:
        """The layers that show data of these kinds, topmost first."""
        pairs = [(layer, held_by(layer)) for layer in list(self.viewer.layers)[::-1]]
        return [layer for layer, h in pairs if h and h.role == "data" and h.kind in kinds]

    def with_role(self, role: str) -> list[Any]:
        """The layers that have this role."""
        return [each for each in self.viewer.layers if (h := held_by(each)) and h.role == role]

    def reference(self) -> Held | None:
        """The first cube that was opened, or else the first map."""
        under = self.layers("cube") or self.layers("map", "picture")
        return known(under[-1]) if under else None

    def orientations(self) -> list[Any]:
        """The layers of a survey's two antenna orientations, or none."""
        named = {getattr(known(layer).data, "name", None): layer for layer in self.layers("cube")}
        return [named[name] for name in PAIR] if set(PAIR) <= set(named) else []

    def aid(self, name: str) -> Any:
        """The layer of this name that a panel has drawn, if it is still there."""
        return next((layer for layer in self.with_role("aid") if layer.name == name), None)

    def line_picks(self) -> Sheet | None:
        """The picks that the window shows."""
        return picks_of(self.aid(PICKS))

    def remove_aid(self, name: str) -> None:
        """Take away a layer that a panel has drawn."""
        if (layer := self.aid(name)) is not None:
            self.viewer.layers.remove(layer)

    def add(self, layer_data: LayerData) -> Any:
        """Add a layer, under the drawings if it is an image. An aid replaces its namesake."""
        layers, layer = self.viewer.layers, Layer.create(*layer_data)
        if known(layer).role == "aid":
            self.remove_aid(layer.name)
        under = isinstance(layer, Image | Surface)
        if not isinstance(layer, Image):
            self._shelf.show(self.viewer, layer)
        solid = [i for i, other in enumerate(layers) if isinstance(other, Image | Surface)]
        selected = list(layers.selection)
        layers.append(layer)
        if under and solid:
            layers.move(len(layers) - 1, solid[-1] + 1)
        if known(layer).role == "aid":
            layers.selection = selected  # or the tool in the hand would change
        return layer

    def show_only(self, layer: Any) -> None:
        """Show one cube or map, and none of the others."""
        self._shelf.show_only(self.viewer, layer)

    def exaggerate(self, factor: float) -> None:
        """Stretch the downward axis of everything. The slice that is shown stays."""
        if self.space is None or factor == self.space.exaggeration:
            return
        viewer, ratio = self.viewer, factor / self.space.exaggeration
        point, centre = viewer.dims.point[0], list(viewer.scene.camera.center)
        self.space = replace(self.space, exaggeration=factor)
        for layer in viewer.layers:
            if (held := held_by(layer)) and self.space.can_hold(held.space):
                self._place(layer, held)
        if self.space.down:
            viewer.dims.set_point(0, point * ratio)
            if 0 in viewer.dims.displayed:
                centre[viewer.dims.displayed.index(0) - viewer.dims.ndisplay] *= ratio
                viewer.scene.camera.center = tuple(centre)
        self.events.space()

    def show_in_3d(self) -> None:
        """Show the surfaces, from the side unless the view is in 3D already."""
        dims = self.viewer.dims
        if dims.ndisplay == 3:
            self._before_turning()
            self._on_turned()
            return
        dims.order = tuple(range(dims.ndim))
        dims.ndisplay = 3
        camera.look_obliquely(self.viewer)

    def _place(self, layer: Any, held: Held) -> None:
        assert self.space is not None
        way = held.space.way_to(self.space, layer.ndim)
        held.space = self.space
        if not np.array_equal(way, np.eye(len(way))):
            layer.affine = way @ layer.affine.affine_matrix

    def _on_inserted(self, event: Any) -> None:
        self._take_in(event.value)

    def _take_in(self, layer: Any) -> None:
        held, viewer = held_by(layer), self.viewer
        if isinstance(layer, Shapes) and (held or self.space):
            layer.mouse_drag_callbacks.insert(0, keep_clickable)
        if held is None:
            if self.space is not None and isinstance(layer, Points | Shapes | Labels):
                layer.metadata[KEY] = Held(self.space, "drawing")
                if all(str(unit) == "pixel" for unit in layer.units) and len(viewer.layers) > 1:
                    layer.units = viewer.layers[0].units[-1:] * layer.ndim
            return
        if self.space is not None and not self.space.can_hold(held.space):
            QTimer.singleShot(0, lambda: self._move_apart(layer))
            return
        gains_depth = held.space.down is not None and not (self.space and self.space.down)
        if self.space is None or gains_depth:
            self.space = replace(self.space or held.space, down=held.space.down)
            viewer.scene.camera.synced = False  # or a return from 3D would change the slice
            self._on_turned()
            self.events.space()
        self._place(layer, held)
        if held.role == "finds":
            self._pens[id(layer)] = Pen(layer, self)
        if gains_depth and held.kind == "cube":  # the deeper half of a record is mostly noise
            first = min(layer.data.shape[0] // 3, round(_FIRST_LOOK / layer.scale[0]))
            if held.space.down == "elevation":  # where the upper slices are mostly air
                first = layer.data.shape[0] // 2
            viewer.dims.set_point(0, layer.data_to_world([first, 0, 0])[0])
        if held.caption:
            layer.events.visible.connect(self.readouts.update)
        self.readouts.update()

    def _on_removed(self, event: Any) -> None:
        self._pens.pop(id(event.value), None)
        if self.space is not None and not any(map(held_by, self.viewer.layers)):
            self.space = None
            self.events.space()
        self.readouts.update()

    def _move_apart(self, layer: Any) -> None:
        """Nanoseconds and metres, or two coordinate systems, cannot share axes."""
        if self.viewer is None or layer not in self.viewer.layers:
            return
        self.viewer.layers.remove(layer)
        own = known(layer).space
        other = next((s for s in _scenes.values() if s.space and s.space.can_hold(own)), None)
        if other is None:
            other = scene_of(napari.Viewer(title=f"{layer.name} - Sondage"))
            notifications.show_info(f"{layer.name} has other axes, so it has a window of its own.")
        if known(layer).role == "aid":
            other.remove_aid(layer.name)
        other.viewer.add_layer(layer)

    def _before_turning(self) -> None:
        self._shelf.put_away(self.viewer)

    def _on_turned(self) -> None:
        if self.space is None:
            return
        self._shelf.bring_back(self.viewer)
        if self.viewer.dims.ndim < 3:
            camera.orient_flat(self.viewer, is_line=bool(self.space.along))
        else:
            camera.orient(self.viewer)


def scene_of(viewer: Any) -> Scene:
    """The scene of a window."""
    viewer = getattr(viewer, "__wrapped__", viewer)  # panels are given a proxy
    if id(viewer) not in _scenes:
        _scenes[id(viewer)] = Scene(viewer)
        weakref.finalize(viewer, _scenes.pop, id(viewer), None)
    return _scenes[id(viewer)]


def current_scene() -> Scene | None:
    """The scene of the window that was last used."""
    viewer = napari.current_viewer()
    return None if viewer is None else scene_of(viewer)


def scene_showing(held: Held) -> Scene | None:
    """The scene that has this layer."""
    return next((s for s in _scenes.values() if held in map(held_by, s.viewer.layers)), None)


def watch_windows() -> None:
    """Be ready in every window. A reader is not told which one its layers are for."""
    for viewer in list(napari.Viewer._instances):
        scene_of(viewer)
