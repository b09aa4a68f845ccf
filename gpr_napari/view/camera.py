"""Orienting napari's camera so that nothing is mirrored, and pointing it at things."""

from typing import Any

import numpy as np

from sondage.model import FloatArray

_OBLIQUE_DIRECTION = (0.62, 0.74, 0.26)  # downward, along y, and a little along x


def orient(viewer: Any) -> None:
    """Keep depth downward and the world right-handed, whichever axes are shown.

    napari's own orientation looks at (down, y, x) from below, and so mirrors every map.
    """
    order = viewer.dims.order[-3:]
    if len(order) < 3:
        return
    order = np.argsort(np.argsort(order))
    upside = "down" if order[1] == 0 else "up"
    odd = np.linalg.det(np.eye(3)[order]) < 0
    flip = odd != (upside == "down")
    viewer.scene.camera.orientation = (
        "towards" if flip and order[0] != 0 else "away",
        upside,
        "left" if flip and order[0] == 0 else "right",
    )


def orient_2d(viewer: Any, *, is_line: bool) -> None:
    """The same for a window of maps or of lines, which has two axes."""
    turned = viewer.dims.order[-2] > viewer.dims.order[-1]
    viewer.scene.camera.orientation = (
        "away",
        "down" if is_line else "up",
        "left" if turned and not is_line else "right",
    )


def look_obliquely(viewer: Any) -> None:
    """Look down on everything from the near edge."""
    viewer.scene.camera.set_view_direction(_OBLIQUE_DIRECTION, up_direction=(-1, 0, 0))
    viewer.fit_to_view(layers=[layer for layer in viewer.layers if layer.visible] or None)


def fly_to(viewer: Any, world: FloatArray, share: float = 0.9) -> None:
    """Fill this share of the canvas with points (down, y, x), from the present direction."""
    camera, shown = viewer.scene.camera, world[:, -viewer.dims.ndim :][:, viewer.dims.displayed]
    camera.center = tuple((shown.min(axis=0) + shown.max(axis=0)) / 2)
    if viewer.dims.ndisplay == 3:
        up = np.array(camera.up_direction)
        shown = shown @ np.array([up, np.cross(camera.view_direction, up)]).T
    camera.zoom = share * float(np.min(viewer.canvas.size / np.maximum(np.ptp(shown, axis=0), 0.5)))


def north_on_screen(viewer: Any, rotation: float) -> tuple[float, float]:
    """How far right and up on the screen a unit step to the north goes."""
    turn, camera = np.radians(rotation), viewer.scene.camera
    north = np.array([0, np.cos(turn), -np.sin(turn)])[-viewer.dims.ndim :]
    shown = north[list(viewer.dims.displayed)]
    if len(shown) == 2:
        _, vertical, horizontal = map(str, camera.orientation)
        right, up = shown[1] * (1 - 2 * (horizontal == "left")), shown[0]
        return float(right), float(up if vertical == "up" else -up)
    up = np.array(camera.up_direction)
    right = np.cross(camera.view_direction, up) * (1 if str(camera.handedness) == "right" else -1)
    return float(shown @ right), float(shown @ up)
