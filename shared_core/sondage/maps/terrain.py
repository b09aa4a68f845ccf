"""The terrain model, and the maps that show its shape: slope, hill shade, relief and contours."""

from typing import TYPE_CHECKING, Annotated

import contourpy
import numpy as np
import xarray as xr
from annotated_types import Ge, Le
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree

from sondage.errors import InputError
from sondage.frame import SITE, Frame
from sondage.gridding import Grid, Weights
from sondage.model import (
    FloatArray,
    conformed,
    horizontal_spacing,
    kind_of,
)
from sondage.positioning.surface import local_surface
from sondage.steps import step
from sondage.steps.parameters import Degrees, Map, Metres, Unit
from sondage.steps.styles import Look

if TYPE_CHECKING:
    import geopandas

Altitude = Annotated[float, Unit("°"), Ge(0), Le(90)]

_MOST_CONTOURS = 2000


def terrain_model(
    x: ArrayLike, y: ArrayLike, z: ArrayLike, *, cell: float, max_distance: float | None = None
) -> xr.DataArray:
    """A map of the ground's height, by natural neighbours from points on the ground.

    Points with no height are left out. Cells farther than `max_distance` from any are gaps.

    Returns
    -------
    The elevation in metres, as a map (y, x) with cells of `cell` metres.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).uniform(0, 10, (2, 400))
    >>> dtm = sondage.maps.terrain_model(x, y, 50 + 0.1 * x, cell=0.5)
    >>> round(float(dtm.interp(x=4, y=5)), 2)
    50.4

    References
    ----------
    Sibson (1981), A brief description of natural neighbor interpolation.
    Böniger (2010), chapter 4.
    """
    points = np.array([np.ravel(part) for part in (x, y, z)], np.float64)
    points = points[:, np.isfinite(points).all(axis=0)]
    if not points.size:
        raise InputError(
            "No position has a height, so there can be no terrain model. "
            "Give a log with heights, or a terrain raster."
        )
    grid = Grid.covering(points[0], points[1], cell)
    weights = Weights.between(points[0], points[1], grid, max_distance=max_distance)
    heights = _refit_edges(weights.apply(points[2]), points.T, grid, weights)
    dtm = xr.DataArray(heights, {"y": grid.y, "x": grid.x}, ("y", "x"))
    return Look("Elevation", "m", "viridis").on(dtm).rename("dtm")


def _refit_edges(
    heights: FloatArray, points: FloatArray, grid: Grid, weights: Weights
) -> FloatArray:
    """The heights, with cells along edges and gaps fitted to the points that are near them.

    Their natural neighbours lie metres off, which on curved ground leaves a false bank or ditch.
    """
    corner = np.array([grid.x[0], grid.y[0]])
    cells = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    # The weights reproduce a plane, so this is the mean square distance to the neighbours.
    spread = weights.apply(np.sum((points[:, :2] - corner) ** 2, axis=1))
    spread -= np.sum((cells - corner) ** 2, axis=-1)
    if len(points) < 50 or np.isnan(spread).all():
        return heights
    scale = 2 * np.sqrt(max(np.nanmedian(spread), grid.cell**2 / 2))
    far = spread > scale**2
    far[far] = KDTree(points[:, :2]).query(cells[far])[0] < 1.5 * scale
    if far.any():
        fitted, _, collinear = local_surface(points, cells[far], scale)
        heights[far] = np.where(collinear, heights[far], fitted)
    return heights


def _horn_derivative(z: FloatArray, cell: float) -> FloatArray:
    """Horn's derivative along the first axis, from whichever neighbours there are."""
    steps = np.diff(np.pad(z, 1, constant_values=np.nan), axis=0) / cell
    known = np.isfinite(steps)

    def pooled(values: FloatArray) -> FloatArray:
        both = values[:-1] + values[1:]
        return np.asarray(both[:, :-2] + 2 * both[:, 1:-1] + both[:, 2:])

    rise = pooled(np.where(known, steps, 0)) / np.maximum(pooled(known.astype(np.int8)), 1)
    return np.where(np.isnan(z), np.nan, rise)


def _gradient(dtm: xr.DataArray) -> tuple[FloatArray, FloatArray]:
    """The rise towards the east and towards the north."""
    dy, dx = horizontal_spacing(dtm)
    z = dtm.values.astype(np.float64)
    turn = Frame(rotation=Frame.of(dtm).rotation)
    return turn.to_map(_horn_derivative(z.T, dx).T, _horn_derivative(z, dy))


@step(reach=1, look=Look("Slope", "°", "magma_r"))
def slope(dtm: Map) -> Map:
    """Steepness of the ground in degrees: shows banks, ditches and terraces.

    Returns
    -------
    The slope in degrees from the horizontal, on the same grid.

    Examples
    --------
    >>> ramp = examples.map_of(lambda x, y: x)
    >>> round(float(sondage.maps.slope(ramp).mean()), 1)
    45.0

    References
    ----------
    Horn (1981), Hill shading and the reflectance map.
    """
    return dtm.copy(data=np.degrees(np.arctan(np.hypot(*_gradient(dtm)))).astype(np.float32))


@step(reach=1, look=Look("Hill shade", "", "gray"))
def hillshade(
    dtm: Map, *, azimuth: Degrees = 315.0, altitude: Altitude = 45.0, multidirectional: bool = False
) -> Map:
    """The ground under a distant light, from 0 in shade to 1 where it faces the light.

    Parameters
    ----------
    azimuth
        Where the light comes from, clockwise from north.
    altitude
        Its height above the horizon. A low light brings out faint earthworks.
    multidirectional
        Blend four lights 45° apart, so that banks that run towards the light show too.

    Returns
    -------
    The cosine of the angle between the light and the ground's normal, on the same grid.

    Examples
    --------
    Level ground under a light 30° high gets sin 30°.

    >>> level = examples.map_of(lambda x, y: 0 * x)
    >>> round(float(sondage.maps.hillshade(level, altitude=30).mean()), 2)
    0.5

    References
    ----------
    Horn (1981), Hill shading and the reflectance map.
    Mark (1992), A multidirectional, oblique-weighted, shaded-relief image of the Island of Hawaii.
    """
    east, north = _gradient(dtm)
    length, up = np.sqrt(1 + east**2 + north**2), np.radians(altitude)

    def lit_from(degrees: float) -> FloatArray:
        towards = east * np.sin(np.radians(degrees)) + north * np.cos(np.radians(degrees))
        return np.asarray(np.maximum((np.sin(up) - np.cos(up) * towards) / length, 0))

    if not multidirectional:
        return dtm.copy(data=lit_from(azimuth).astype(np.float32))
    # Each light counts most on the slopes that face it or face away. The weights add up to 2.
    aspect = np.arctan2(east, north)
    lights = azimuth + np.array([-90, -45, 0, 45])
    shade = sum(np.cos(aspect - np.radians(light)) ** 2 * lit_from(light) for light in lights)
    return dtm.copy(data=np.asarray(shade / 2, np.float32))


def _relief_reach(dtm: xr.DataArray, radius: float) -> int:
    return int(np.ceil(1.5 * radius / np.min(np.abs(horizontal_spacing(dtm)))))


@step(reach=_relief_reach, look=Look("Local relief", "m", "RdBu_r", centred=True))
def local_relief(dtm: Map, *, radius: Metres = 5.0) -> Map:
    """Height above the general lie of the land: shows low banks and hollows on a hillside.

    Parameters
    ----------
    radius
        Features much wider than this count as the lie of the land.

    Returns
    -------
    Metres above the local trend, on the same grid. Hollows are negative.

    Examples
    --------
    A stone 0.3 m high keeps its height, and the hillside under it goes.

    >>> dtm = examples.map_of(lambda x, y: 50 + 0.2 * x + 0.3 * ((x == 0) & (y == 0)))
    >>> round(float(sondage.maps.local_relief(dtm).max()), 2)
    0.3

    References
    ----------
    Hesse (2010), LiDAR-derived local relief models. The trend here is Sondage's own: a plane that
    is fitted round each cell.
    """
    # The trend is a plane fitted round each cell. A plain mean would leave a false bank or ditch
    # along every edge and gap of a slope.
    known = np.isfinite(dtm.values)
    z = np.where(known, dtm.values, 0).astype(np.float64)
    offsets = []
    for cell, size in zip(np.abs(horizontal_spacing(dtm)), dtm.shape, strict=True):
        half = min(int(np.ceil(1.5 * radius / cell)), size - 1)
        offsets.append(np.arange(-half, half + 1) * cell / (radius / 2))

    def moment(values: FloatArray, *powers: int) -> FloatArray:
        for axis, (offset, power) in enumerate(zip(offsets, powers, strict=True)):
            kernel = np.exp(-(offset**2) / 2) * offset**power
            values = ndimage.correlate1d(values, kernel, axis, np.float64, mode="constant")
        return np.asarray(values[known])

    total = moment(known, 0, 0)
    y, x, mean = moment(known, 1, 0) / total, moment(known, 0, 1) / total, moment(z, 0, 0) / total
    yy = moment(known, 2, 0) / total - y * y + 1e-6
    xx = moment(known, 0, 2) / total - x * x + 1e-6
    xy = moment(known, 1, 1) / total - x * y
    zy, zx = moment(z, 1, 0) / total - mean * y, moment(z, 0, 1) / total - mean * x
    trend = mean - (x * (zx * yy - zy * xy) + y * (zy * xx - zx * xy)) / (xx * yy - xy**2)
    relief = np.full(dtm.shape, np.nan, np.float32)
    relief[known] = z[known] - trend
    return dtm.copy(data=relief)


def contours(dtm: xr.DataArray, *, interval: float | None = None) -> "geopandas.GeoDataFrame":
    """Lines of equal height in map coordinates, each with its `elevation`.

    `interval` is in metres. By default it is a round number that gives 8 to 20 levels, and at
    least 2 cm.

    Returns
    -------
    A GeoDataFrame with a row for each line, and its `elevation` in metres.

    Examples
    --------
    >>> ramp = examples.map_of(lambda x, y: 10 + x / 10)
    >>> sondage.maps.contours(ramp, interval=0.4)["elevation"].tolist()
    [9.2, 9.6, 10.0, 10.4, 10.8]

    References
    ----------
    Plain practice, traced by ContourPy. See docs/tracks.md, under Terrain.
    """
    import geopandas  # slow to load, and the steps above do not need it
    import shapely

    if kind_of(dtm) != "map":
        raise InputError(f"Contours are drawn from a map of heights, not from a {kind_of(dtm)}.")
    dtm, frame = conformed(dtm), Frame.of(dtm)
    z = np.ma.masked_invalid(dtm.values.astype(np.float64))
    low, high = (float(z.min()), float(z.max())) if z.count() else (0.0, 0.0)
    if interval is None:
        least = max((high - low) / 20, 0.02)
        steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        interval = float(steps[steps >= least * (1 - 1e-9)][0])
    if not interval > 0 or (high - low) / interval > _MOST_CONTOURS:
        raise InputError(
            f"Contours every {interval:g} m cannot be drawn on ground from {low:.2f} to "
            f"{high:.2f} m. Give an interval above {(high - low) / _MOST_CONTOURS:.2g} m."
        )
    elevations, lines = [], []
    if high > low and min(z.shape) > 1:
        tracer = contourpy.contour_generator(
            dtm["x"].values, dtm["y"].values, z, line_type="Separate"
        )
        for level in np.arange(np.ceil(low / interval), np.floor(high / interval) + 1) * interval:
            for path in tracer.lines(level):
                line = shapely.LineString(np.column_stack(frame.to_map(*np.asarray(path).T)))
                if line.length > 0:
                    elevations.append(round(float(level), 6))
                    lines.append(line)
    return geopandas.GeoDataFrame(
        {"elevation": np.array(elevations, np.float64)},
        geometry=lines,
        crs=None if frame.crs == SITE else frame.crs,
    )
