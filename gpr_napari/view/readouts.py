"""What tells where one is: the scale bar, the north mark, the caption and the status bar."""

from typing import Any

from gpr_napari.layers.metadata import held_by
from gpr_napari.view import camera, pointer
from gpr_napari.view.compass import Compass
from sondage.frame import SITE

_BACKGROUND = "#44546a"  # on black, a gap in the data would look like a strong echo


class Readouts:
    """Follows one scene. While that has no space, the window is as napari made it."""

    def __init__(self, scene: Any) -> None:
        self._scene, viewer = scene, scene.viewer
        self.compass: Compass | None = None
        self._direction: Any = None
        self._status: Any = None
        scene.events.space.connect(self._dress)
        viewer.events.status.connect(self._rewrite_status, position="last")
        viewer.mouse_move_callbacks.append(self._note_direction)
        dims, turned = viewer.dims.events, viewer.scene.camera.events
        for event in (dims.point, dims.order, dims.ndisplay, turned.angles, turned.orientation):
            event.connect(self.update, position="last")

    def _dress(self) -> None:
        viewer, space = self._scene.viewer, self._scene.space
        overlays = viewer.canvas.overlays
        viewer.canvas.background_color_override = _BACKGROUND if space else None
        overlays.scale_bar.visible = space is not None and space.along != "trace"
        overlays.scale_bar.update({"colored": True, "color": "white"})
        overlays.text.update({"visible": False, "position": "top_right", "color": "white"})
        if self.compass is None and hasattr(viewer, "window"):
            # napari has no public way to its canvas, and no overlay that could show north.
            self.compass = Compass(viewer.window._qt_viewer.canvas.native)
        if self.compass is not None:
            self.compass.setVisible(space is not None and not space.along)
        self.update()

    def update(self) -> None:
        """Write the caption, and turn the north mark."""
        viewer, space = self._scene.viewer, self._scene.space
        if space is None:
            return
        words = []
        if space.down and 0 not in viewer.dims.displayed and not space.along:
            words.append(space.level_name(viewer.dims.point[0]).capitalize())
        elif space.exaggeration != 1:
            words.append(f"Vertical × {space.exaggeration:g}")
        if space.frame.crs == SITE and not space.along:
            words.append("Site grid: N is its y axis")
        shown = [held_by(layer) for layer in viewer.layers if layer.visible]
        words += [held.caption for held in shown if held and held.caption]
        viewer.canvas.overlays.text.update({"text": "\n".join(words), "visible": bool(words)})
        if self.compass is not None and not space.along and viewer.dims.ndim <= 3:
            self.compass.point(*camera.north_on_screen(viewer, space.frame.rotation))

    def _note_direction(self, viewer: Any, event: Any) -> None:
        self._direction = event.view_direction if viewer.scene.camera.perspective else None

    def _rewrite_status(self) -> None:
        """napari gives world coordinates, which mean nothing on the map."""
        viewer, space = self._scene.viewer, self._scene.space
        if space is not None and viewer.mouse_over_canvas and viewer.status != self._status:
            self._status = pointer.description(viewer, space, self._direction)
            viewer.status = self._status
