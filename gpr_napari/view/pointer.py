"""What the mouse points at, and its description for the status bar."""

from collections.abc import Generator
from typing import Any

import numpy as np
from napari.layers import Image, Surface

from gpr_napari.layers.metadata import metadata_of, require_metadata
from gpr_napari.layers.space import WorldSpace, to_world
from gpr_napari.layers.surfaces import TERRAIN
from sondage.frame import SITE, Frame
from sondage.model import FloatArray

_CLICK_TOLERANCE = 4  # pixels that the mouse may move in a click


def wait_for_click(event: Any) -> Generator[None, None, bool]:
    """Wait for the mouse button's release, and return whether it was a click and not a drag."""
    pressed = np.array(event.pos)
    yield
    while event.type == "mouse_move":
        yield
    return bool(np.abs(event.pos - pressed).max() <= _CLICK_TOLERANCE)


def _ray_mesh_intersections(layer: Any, origin: FloatArray, direction: FloatArray) -> FloatArray:
    """The points at which a ray meets a mesh."""
    state = {name: getattr(layer, name) for name in ("scale", "translate", "rotate", "shear")}
    vertices = to_world(layer.vertices, state | {"affine": layer.affine.affine_matrix})
    across = np.linalg.svd(direction[None])[2][1:]
    seen = (vertices - origin) @ across.T  # the ray is now the point (0, 0)
    quadrants = ((seen > 0) @ np.array([1, 2]) + (seen < 0) @ np.array([4, 8]))[layer.faces]
    faces = layer.faces[np.bitwise_and.reduce(quadrants, axis=1) == 0]
    second, third = (seen[np.roll(faces, -shift, axis=1)] for shift in (1, 2))
    weights = second[..., 0] * third[..., 1] - second[..., 1] * third[..., 0]
    area = weights.sum(axis=1, keepdims=True)
    inside = (weights * area >= 0).all(axis=1) & (area[:, 0] != 0)
    return np.einsum("fc,fcd->fd", weights[inside] / area[inside], vertices[faces[inside]])


def _strongest_voxel_on_ray(
    layer: Any, origin: FloatArray, direction: FloatArray
) -> FloatArray | None:
    """The strongest voxel on a ray, which is the one that napari's usual rendering shows."""
    start, end = layer.get_ray_intersections(origin, direction, [0, 1, 2], world=True)
    if start is None:
        return None
    values = np.asarray(layer.data[-1] if layer.multiscale else layer.data)
    points = np.linspace(start, end, 2 * max(values.shape))
    # The ends come in coordinates that start at the first voxel's corner, not at its centre.
    indices = (points / layer.downsample_factors[-1]).astype(int)
    along = values[tuple(indices.clip(0, np.array(values.shape) - 1).T)]
    if not np.isfinite(along).any():
        return None
    return np.array(layer.data_to_world(points[np.nanargmax(along)] - 0.5))


def point_under_mouse(
    viewer: Any, position: Any, direction: Any = None
) -> tuple[FloatArray, Any] | None:
    """The world point (down, y, x) under the mouse, and the layer that is seen there.

    In 3D it is on the nearest surface, or else in the volume. None if there is neither.
    """
    position = np.pad(np.asarray(position, float)[-3:], (max(3 - len(position), 0), 0))
    shown = [layer for layer in list(viewer.layers)[::-1] if layer.visible and metadata_of(layer)]
    images = [layer for layer in shown if isinstance(layer, Image)]
    if viewer.dims.ndisplay == 2:
        return position, next(iter(images), None)
    if viewer.dims.ndim != 3:
        return None
    if direction is None:
        direction = viewer.scene.camera.calculate_nd_view_direction(3, viewer.dims.displayed)
    direction = np.asarray(direction, float)
    hits = [
        (point, layer)
        for layer in shown
        if isinstance(layer, Surface)
        for point in _ray_mesh_intersections(layer, position, direction)
    ]
    if hits:
        return min(hits, key=lambda hit: float(hit[0] @ direction))
    for layer in images:
        if (
            layer.ndim == 3
            and (point := _strongest_voxel_on_ray(layer, position, direction)) is not None
        ):
            return point, layer
    return None


def _format_map_position(east: float, north: float, crs: str) -> str:
    names = ("site x", "y") if crs == SITE else ("E", "N")
    return f"{names[0]} {east:.2f}   {names[1]} {north:.2f}"


def _describe_line_position(space: WorldSpace, world: FloatArray, layer: Any) -> list[str]:
    place = f"{world[2]:.2f} m along" if space.line_axis == "distance" else f"trace {world[2]:.0f}"
    words = [place, space.vertical_label(world[1])]
    line = require_metadata(layer).data if layer else None
    if line is not None and {"x", "y"} <= set(line.coords):
        trace = round(layer.world_to_data(world[1:])[1])
        if 0 <= trace < len(line) and np.isfinite(east := float(line["x"][trace])):
            words.insert(0, _format_map_position(east, float(line["y"][trace]), Frame.of(line).crs))
    return words


def status_text(viewer: Any, space: WorldSpace, direction: Any = None) -> str:
    """The map coordinates, the depth and the value at the cursor."""
    found = point_under_mouse(viewer, viewer.cursor.position, direction)
    if found is None:
        return "Point at a slice or a body for its position"
    world, layer = found
    if space.line_axis:
        words = _describe_line_position(space, world, layer)
    else:
        east, north, _ = space.to_map(world)[0]
        words = [_format_map_position(east, north, space.frame.crs)]
        if layer is not None and layer.name == TERRAIN:
            words.append("on the ground")
        elif space.vertical:
            words.append(space.vertical_label(world[0]))
    if isinstance(layer, Image) and not layer.rgb and viewer.dims.ndisplay == 2:
        value = layer.get_value(viewer.cursor.position, world=True)
        value = value[1] if isinstance(value, tuple) else value
        if value is not None and np.isfinite(value):
            words.append(f"{layer.name} {value:.4g}")
    return "   ".join(words)
