"""Measurements of a body: its footprint on the map, its size, and attributes on its surface."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import rasterio.features
import shapely
import xarray as xr
from scipy import ndimage

from sondage.frame import Frame
from sondage.model import FloatArray, IndexArray, spacing
from sondage.picking.meshes import Mesh
from sondage.steps.styles import Look


def length_and_width(mesh: Mesh) -> tuple[float, float]:
    """The sides of the smallest rectangle round a body, seen from above."""
    plan = shapely.multipoints(mesh.vertices[:, :2] - mesh.vertices[0, :2])
    corners = shapely.get_coordinates(shapely.oriented_envelope(plan))
    width, length = sorted(np.hypot(*np.diff(corners[:3], axis=0).T))
    return float(length), float(width)


def footprint(mesh: Mesh) -> Any:
    """The ground under which a body lies, as polygons on the map, to a centimetre."""
    origin = mesh.vertices[0, :2].round()
    corners = (mesh.vertices[:, :2] - origin)[mesh.faces]
    one_side = np.linalg.det(corners[:, 1:] - corners[:, :1]) > 1e-9
    plan = shapely.union_all(shapely.polygons(corners[one_side]))
    # Closing the slivers between triangles first, or each would stay as a hole.
    plan = plan.buffer(1e-3, join_style="mitre").buffer(-1e-3, join_style="mitre").simplify(0.01)
    return shapely.transform(plan, lambda points: points + origin)


def values_at_vertices(mesh: Mesh, cube: xr.DataArray) -> FloatArray:
    """A cube's values at the vertices. Only the box round the body is read."""
    x, y = Frame.of(cube).from_map(*mesh.vertices[:, :2].T)
    places, box = [], []
    for dim, along in zip(cube.dims, (y, x, mesh.vertices[:, 2]), strict=True):
        index = (along - float(cube[dim][0])) / spacing(cube, str(dim))
        last = cube.sizes[dim] - 1
        index = np.where(np.abs(index - last / 2) <= last / 2 + 1, index.clip(0, last), -9)
        first = max(int(index.min()), 0)
        places.append(index - first)
        box.append(slice(first, max(int(index.max()), first) + 2))

    def interpolate(values: FloatArray) -> FloatArray:
        total, share = (
            ndimage.map_coordinates(part, places, order=1)
            for part in (np.nan_to_num(values), np.isfinite(values).astype(np.float32))
        )
        return np.asarray(total / np.where(share > 0, share, np.nan))

    return Look.of(cube).averaged(interpolate, cube[tuple(box)].values)


def painted_bodies(labels: IndexArray) -> Iterator[tuple[int, Any, Sequence[float]]]:
    """Each connected patch of one number in (level, row, column) labels.

    Gives the number, the outline as (column, row), and the levels of its top and bottom faces.
    """
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if box is None:
            continue
        patches = ndimage.label(labels[box] == number, np.ones((3, 3, 3)))[0]
        for patch, inner in enumerate(ndimage.find_objects(patches), 1):
            plan = (patches[inner] == patch).any(axis=0)
            top, row, column = (a.start + b.start - 0.5 for a, b in zip(box, inner, strict=True))
            rings = rasterio.features.shapes(
                plan.astype(np.uint8), plan, transform=rasterio.Affine.translation(column, row)
            )
            outline = shapely.union_all([shapely.geometry.shape(ring) for ring, _ in rings])
            yield number, outline, (top, top + inner[0].stop - inner[0].start)
