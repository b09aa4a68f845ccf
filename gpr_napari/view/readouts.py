"""The scale bar, the north arrow, the caption and the status bar."""

from typing import Any

from gpr_napari.layers.metadata import metadata_of
from gpr_napari.view import camera, pointer
from gpr_napari.view.compass import Compass
from sondage.frame import SITE

_BACKGROUND = "#44546a"  # on black, a gap in the data would look like a strong echo


class Readouts:
    """Keeps one scene's readouts up to date. With no Sondage layer, napari's defaults apply."""

    def __init__(self, scene: Any) -> None:
        self._scene, viewer = scene, scene.viewer
        self.compass: Compass | None = None
        self._direction: Any = None
        self._status: Any = None
        scene.events.space.connect(self._set_up_overlays)
        viewer.events.status.connect(self._rewrite_status, position="last")
        viewer.mouse_move_callbacks.append(self._store_view_direction)
        dims, camera_events = viewer.dims.events, viewer.scene.camera.events
        for event in (
            dims.point,
            dims.order,
            dims.ndisplay,
            camera_events.angles,
            camera_events.orientation,
        ):
            event.connect(self.update, position="last")

    def _set_up_overlays(self) -> None:
        viewer, space = self._scene.viewer, self._scene.space
        overlays = viewer.canvas.overlays
        viewer.canvas.background_color_override = _BACKGROUND if space else None
        overlays.scale_bar.visible = space is not None and space.line_axis != "trace"
        overlays.scale_bar.update({"colored": True, "color": "white"})
        overlays.text.update({"visible": False, "position": "top_right", "color": "white"})
        if self.compass is None and hasattr(viewer, "window"):
            # napari has no public way to its canvas, and no overlay that could show north.
            self.compass = Compass(viewer.window._qt_viewer.canvas.native)
        if self.compass is not None:
            self.compass.setVisible(space is not None and not space.line_axis)
        self.update()

    def update(self) -> None:
        """Write the caption, and turn the north arrow."""
        viewer, space = self._scene.viewer, self._scene.space
        if space is None:
            return
        words = []
        if space.vertical and 0 not in viewer.dims.displayed and not space.line_axis:
            words.append(space.vertical_label(viewer.dims.point[0]).capitalize())
        elif space.exaggeration != 1:
            words.append(f"Vertical × {space.exaggeration:g}")
        if space.frame.crs == SITE and not space.line_axis:
            words.append("Site grid: N is its y axis")
        shown = [metadata_of(layer) for layer in viewer.layers if layer.visible]
        words += [metadata.caption for metadata in shown if metadata and metadata.caption]
        opened = filter(None, map(metadata_of, viewer.layers))
        words += dict.fromkeys(doubt for metadata in opened for doubt in metadata.doubts)
        viewer.canvas.overlays.text.update({"text": "\n".join(words), "visible": bool(words)})
        if self.compass is not None and not space.line_axis and viewer.dims.ndim <= 3:
            self.compass.set_direction(*camera.north_on_screen(viewer, space.frame.rotation))

    def _store_view_direction(self, viewer: Any, event: Any) -> None:
        self._direction = event.view_direction if viewer.scene.camera.perspective else None

    def _rewrite_status(self) -> None:
        """napari gives world coordinates, which mean nothing on the map."""
        viewer, space = self._scene.viewer, self._scene.space
        if space is not None and viewer.mouse_over_canvas and viewer.status != self._status:
            self._status = pointer.status_text(viewer, space, self._direction)
            viewer.status = self._status
