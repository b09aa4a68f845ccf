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
from sondage.model import BoolArray, FloatArray, IndexArray, spacing, vertical
from sondage.picking.volumes import check_cube, check_numbers, load_values, smooth_with_gaps

_MAX_VOXELS = 10**8


@dataclass(frozen=True)
class Mesh:
    """The closed surface of one body.

    `vertices` are rows of easting, northing and the cube's depth or elevation. `faces` are rows of
    three vertex numbers, anticlockwise from outside when the columns are taken as x, y and z.
    `volume` is in cubic metres, and `threshold` is the attribute's value on the surface.
    """

    vertices: FloatArray
    faces: IndexArray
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

    Returns
    -------
    A `Mesh` for each body, with vertices in map coordinates and the cube's depth or elevation, and
    its volume in cubic metres. The list is empty if nothing crosses the threshold.

    Examples
    --------
    A sphere of radius 0.5 m holds 0.52 m³:

    >>> axis = np.linspace(0, 2, 41)
    >>> y, x, z = (xr.DataArray(axis, [(name, axis)]) for name in ("y", "x", "depth"))
    >>> distance = np.sqrt((y - 1) ** 2 + (x - 1) ** 2 + (z - 1) ** 2)
    >>> (sphere,) = sondage.picking.isosurfaces(distance, threshold=0.5, smoothing=0, low=True)
    >>> round(sphere.volume, 2)
    0.52

    References
    ----------
    Böniger (2010), chapter 3, for isosurfaces of radar attributes.

    Lewiner and others (2003), Efficient implementation of Marching Cubes' cases with topological
    guarantees.
    """
    cube = check_cube(cube, "isosurfaces")
    if vertical(cube) == "time":
        raise InputError("This cube is in time. Give it a velocity with to_depth, then mesh it.")
    check_numbers("isosurfaces", threshold=threshold, top=top, bottom=bottom)
    check_numbers("isosurfaces", 0, smoothing=smoothing, min_volume=min_volume)
    steps = np.array([spacing(cube, str(dim)) for dim in cube.dims])
    min_volume = 27 * abs(steps.prod()) if min_volume is None else min_volume
    part, inside = _select_subvolume(cube, area, top, bottom)
    sign = -1 if low else 1
    sigmas = [1.0] * 3 if smoothing is None else list(smoothing / np.abs(steps))
    values = smooth_with_gaps(
        np.where(inside[..., None], sign * load_values(part), np.float32(np.nan)), sigmas
    )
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
        points, faces = _triangulate(values[box], labels[box] == label)
        y, x, z = (origin + (points + [side.start for side in box]) * steps).T
        vertices = np.column_stack([*frame.to_map(x, y), z])
        volume = float(np.linalg.det((vertices - vertices[0])[faces]).sum() / 6)
        if abs(volume) >= min_volume:
            faces = faces if volume > 0 else faces[:, ::-1].copy()
            meshes.append(Mesh(vertices, faces, abs(volume), threshold))
    return sorted(meshes, key=lambda mesh: -mesh.volume)


def _select_subvolume(
    cube: xr.DataArray, area: Any, top: float | None, bottom: float | None
) -> tuple[xr.DataArray, BoolArray]:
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
    if cube[box].size > _MAX_VOXELS:
        raise InputError(
            f"isosurfaces: {cube[box].size:,} voxels are too many to mesh at once. Choose a part "
            f"of up to {_MAX_VOXELS:,} with area, top and bottom."
        )
    return cube[box], inside[box[:2]]


def _triangulate(excess: FloatArray, body: BoolArray) -> tuple[FloatArray, IndexArray]:
    """Vertices, in voxels, and faces of the zero surface round the body's own voxels."""
    excess = np.pad(excess / excess[body].max(), 1, constant_values=np.nan)
    body = np.pad(body, 1)
    # At a gap, an edge or another body, the body's own values negated put the surface halfway.
    mirrored = -ndimage.maximum_filter(np.where(body, excess, 0), 3)
    outside = np.minimum(np.where(excess <= 0, excess, mirrored), -1e-4)
    points, faces, *_ = marching_cubes(np.where(body, np.maximum(excess, 1e-4), outside), 0)
    return points.astype(np.float64) - 1, faces
