"""Isosurfaces: closed meshes round the bodies in a chosen part of an attribute cube."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage
from skimage.measure import marching_cubes

from sondage import progress
from sondage.errors import InputError
from sondage.frame import Frame
from sondage.model import Floats, spacing, vertical
from sondage.picking.volumes import check_numbers, checked_cube, loaded, smoothed

_MOST_VOXELS = 10**8


@dataclass(frozen=True)
class Mesh:
    """The closed surface of one body.

    `vertices` are rows of easting, northing and the cube's depth or elevation. `faces` are rows of
    three vertex numbers, anticlockwise from outside when the columns are taken as x, y and z.
    `volume` is in cubic metres, and `threshold` is the attribute's value on the surface.
    """

    vertices: Floats
    faces: Floats
    volume: float
    threshold: float


def isosurfaces(
    cube: xr.DataArray,
    *,
    threshold: float | None = None,
    area: Any = None,
    top: float | None = None,
    bottom: float | None = None,
    smoothing: float | None = None,
    min_volume: float | None = None,
    low: bool = False,
) -> list[Mesh]:
    """The surfaces at which an attribute crosses a threshold, largest body first.

    A body is closed off where it meets a gap or the edge of the chosen part.

    Parameters
    ----------
    threshold
        By default, halfway from the median of the chosen part to its extreme, after smoothing.
    area
        The part to look in, on the map: a shapely polygon, or (west, south, east, north).
    top, bottom
        The depths or elevations to look between.
    smoothing
        Standard deviation of a blur, in metres. By default one cell or sample along each axis.
    min_volume
        The smallest body, in cubic metres. By default, that of 27 voxels.
    low
        Enclose the values below the threshold, as for similarity, instead of those above.
    """
    cube = checked_cube(cube, "isosurfaces")
    if vertical(cube) == "time":
        raise InputError("This cube is in time. Give it a velocity with to_depth, then mesh it.")
    check_numbers("isosurfaces", threshold=threshold, top=top, bottom=bottom)
    check_numbers("isosurfaces", 0, smoothing=smoothing, min_volume=min_volume)
    steps = np.array([spacing(cube, str(dim)) for dim in cube.dims])
    min_volume = 27 * abs(steps.prod()) if min_volume is None else min_volume
    part, inside = _chosen(cube, area, top, bottom)
    sign = -1 if low else 1
    sigmas = [1.0] * 3 if smoothing is None else list(smoothing / np.abs(steps))
    values = smoothed(np.where(inside[..., None], sign * loaded(part), np.float32(np.nan)), sigmas)
    known = values[~np.isnan(values)]
    if not known.size:
        return []
    if threshold is None:
        median, extreme = float(np.median(known)), float(known.max())
        threshold = sign * (median + max((extreme - median) / 2, 1e-5 * abs(median)))
    values -= sign * threshold
    labels = ndimage.label(values > 0)[0]
    frame, origin = Frame.of(cube), np.array([float(part[dim][0]) for dim in part.dims])

    meshes = []
    for label, box in enumerate(progress.track(ndimage.find_objects(labels), "Meshing"), 1):
        if np.prod([(side.stop - side.start + 1) for side in box]) * abs(steps.prod()) < min_volume:
            continue
        box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
        points, faces = _surface(values[box], labels[box] == label)
        y, x, z = (origin + (points + [side.start for side in box]) * steps).T
        vertices = np.column_stack([*frame.to_map(x, y), z])
        volume = float(np.linalg.det((vertices - vertices[0])[faces]).sum() / 6)
        if abs(volume) >= min_volume:
            faces = faces if volume > 0 else faces[:, ::-1].copy()
            meshes.append(Mesh(vertices, faces, abs(volume), threshold))
    return sorted(meshes, key=lambda mesh: -mesh.volume)


def _chosen(
    cube: xr.DataArray, area: Any, top: float | None, bottom: float | None
) -> tuple[xr.DataArray, Floats]:
    """The smallest box of the cube that holds the choice, and which of its cells are chosen."""
    down = vertical(cube)
    sign = -1 if down == "elevation" else 1
    axis = sign * cube[down].values
    between = np.ones(len(axis), np.bool_)
    if top is not None:
        between &= axis >= sign * top - 1e-9
    if bottom is not None:
        between &= axis <= sign * bottom + 1e-9
    if not between.any():
        raise InputError(
            f"isosurfaces: no {down} lies between top={top} and bottom={bottom}. The cube runs "
            f"from {sign * axis[0]:g} m down to {sign * axis[-1]:g} m."
        )
    inside = np.ones(cube.shape[:2], np.bool_)
    if area is not None:
        if not isinstance(area, shapely.Geometry) and np.shape(area) != (4,):
            raise InputError("isosurfaces: give area as a polygon or (west, south, east, north).")
        east, north = Frame.of(cube).to_map(cube["x"].values, cube["y"].values[:, None])
        polygon = area if isinstance(area, shapely.Geometry) else shapely.box(*area)
        inside = shapely.intersects_xy(polygon, east, north)
        if not inside.any():
            raise InputError(
                f"isosurfaces: the area holds no cell of the cube, which lies between eastings "
                f"{east.min():.1f} and {east.max():.1f} and northings {north.min():.1f} and "
                f"{north.max():.1f}. Give the area in those coordinates."
            )
    wanted = (np.flatnonzero(mask) for mask in (inside.any(axis=1), inside.any(axis=0), between))
    box = tuple(slice(indices[0], indices[-1] + 1) for indices in wanted)
    if cube[box].size > _MOST_VOXELS:
        raise InputError(
            f"isosurfaces: {cube[box].size:,} voxels are too many to mesh at once. Choose a part "
            f"of up to {_MOST_VOXELS:,} with area, top and bottom."
        )
    return cube[box], inside[box[:2]]


def _surface(over: Floats, own: Floats) -> tuple[Floats, Floats]:
    """Vertices, in voxels, and faces of the zero surface round the body's own voxels."""
    over = np.pad(over / over[own].max(), 1, constant_values=np.nan)
    own = np.pad(own, 1)
    # At a gap, an edge or another body, the body's own values negated put the surface halfway.
    mirrored = -ndimage.maximum_filter(np.where(own, over, 0), 3)
    outside = np.minimum(np.where(over <= 0, over, mirrored), -1e-4)
    points, faces, *_ = marching_cubes(np.where(own, np.maximum(over, 1e-4), outside), 0)
    return points.astype(np.float64) - 1, faces
