"""Measuring a distance with two clicks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qtpy.QtWidgets import QPushButton, QWidget

from gpr_napari.layers.metadata import METADATA_KEY, LayerMetadata
from gpr_napari.layers.surfaces import TERRAIN
from gpr_napari.view.pointer import point_under_mouse, wait_for_click
from gpr_napari.view.scene import Scene
from gpr_napari.widgets.controls import form_layout, text_label

LINE = "measured"
_HINT = "Click two places on a slice, a section or a body."


class Ruler(QWidget):
    """While its button is down, clicks are measured and drags still turn the view."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        self.points: list[Any] = []  # easting, northing, and depth or elevation
        self.active, self.reading = QPushButton("Measure"), text_label()
        self.active.setCheckable(True)
        self.active.toggled.connect(self._on_toggled)
        form_layout(self).addRow(self.active, self.reading)
        callbacks, callback = scene.viewer.mouse_drag_callbacks, self._on_mouse
        self.destroyed.connect(lambda: callback in callbacks and callbacks.remove(callback))

    def _on_toggled(self, down: bool) -> None:
        viewer, self.points = self._scene.viewer, []
        self.reading.setText(_HINT if down else "")
        if down:
            viewer.mouse_drag_callbacks.append(self._on_mouse)
            if (layer := viewer.layers.selection.active) is not None:
                layer.mode = "pan_zoom"  # or the clicks would also draw
        else:
            viewer.mouse_drag_callbacks.remove(self._on_mouse)
            self._scene.remove_auxiliary(LINE)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        if (yield from wait_for_click(event)):
            self._add_point(point_under_mouse(viewer, event.position, event.view_direction))

    def _add_point(self, found: Any) -> None:
        space = self._scene.space
        if space is None or space.line_axis or space.vertical == "time":
            self.reading.setText("Distances are measured on a map, or in a cube in metres.")
            return
        if found is None or (
            getattr(found[1], "name", "") == TERRAIN and space.vertical == "depth"
        ):
            self.reading.setText(_HINT)  # over a cube in depth, the terrain is at no true depth
            return
        self.points = [*self.points[: len(self.points) % 2], space.to_map(found[0])[0]]
        world = space.from_map(self.points)
        if len(self.points) == 1:
            self.reading.setText("Click the other end.")
            vectors = world[0] + np.array([[[0, -0.1, 0], [0, 0, 0]], [[0, 0, -0.1], [0, 0, 0]]])
            vectors[:, 1] = [[0, 0.2, 0], [0, 0, 0.2]]
        else:
            offset = self.points[1] - self.points[0]
            self.reading.setText(
                f"{np.linalg.norm(offset):.2f} m: {np.hypot(*offset[:2]):.2f} m across and "
                f"{abs(offset[2]):.2f} m down"
            )
            vectors = np.array([[world[0], world[1] - world[0]]])
        ndim = self._scene.viewer.dims.ndim
        state = {"name": LINE, "edge_color": "#ff2ad4", "opacity": 1}
        state["edge_width"] = 3 / self._scene.viewer.scene.camera.zoom  # pixels
        state |= {"vector_style": "line", "units": ["m"] * ndim, "blending": "translucent_no_depth"}
        state["metadata"] = {METADATA_KEY: LayerMetadata(space, "auxiliary")}
        self._scene.add((vectors[..., -ndim:], state, "vectors"))
