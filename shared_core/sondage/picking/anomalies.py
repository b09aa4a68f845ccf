"""Outlines of the anomalies in an attribute cube: candidates for a person to judge."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import contourpy
import geopandas
import numpy as np
import shapely
import xarray as xr
from scipy import ndimage
from scipy.sparse import coo_array, csgraph

from sondage.compute.parallel import map_in_threads
from sondage.frame import SITE, Frame
from sondage.model import FloatArray, horizontal_spacing, spacing, vertical
from sondage.picking.bodies import grow_bodies
from sondage.picking.depth_errors import DepthErrors
from sondage.picking.tiles import Core, Tiles
from sondage.picking.volumes import check_cube, check_numbers
from sondage.steps.measures import nan_median
from sondage.velocity_model import MODELS

_FIELDS = ("top", "bottom", "depth_error", "length", "width", "azimuth", "strength")
_BACKGROUND_TRACES = 8192
_CACHED_TILES, _SAMPLED_TILES = 4, 8
_TILE_SURPLUS = 3  # × `limit` outlines from each tile, as artefacts are dropped later
_MIN_RELATIVE_STRENGTH = 0.02  # of the strongest anomaly
_ARTEFACT_RATIO = 0.2  # of a neighbour's strength: a weaker body is its migration artefact


@dataclass(frozen=True)
class _Anomaly:
    """A polygon in the frame's x and y, and its first and last level."""

    polygon: Any
    first: float
    last: float
    strength: float
    tile: int


def outlines(
    cube: xr.DataArray,
    *,
    threshold: float | None = None,
    contrast: float = 6.0,
    smoothing: float | None = None,
    min_area: float | None = None,
    limit: int | None = 50,
    low: bool = False,
) -> geopandas.GeoDataFrame:
    """Outline the bodies that stand out in a cube of an attribute, such as the envelope.

    The background is the median at each depth. A body is outlined at half of its own height above
    the background, so the threshold decides which bodies are listed but not how large they are.

    Parameters
    ----------
    threshold
        The value that a body must reach somewhere. By default it comes from `contrast`, and bodies
        are also left out if they have under 2% of the strongest one's strength, or under 20% of
        that of a body close by, as migration leaves such artefacts.
    contrast
        Standard deviations of the background, at its depth, by which a body must stand out.
        An attribute that is never negative is judged by its square root.
    smoothing
        Standard deviation of a blur over each slice, in metres. By default 0.1 m or one cell,
        whichever is more.
    min_area
        The smallest outline, in square metres. Five cells by default.
    limit
        List at most so many, the strongest. None lists all.
    low
        Look for low values, as in similarity, instead of high ones.

    Returns
    -------
    Polygons in map coordinates, strongest first. `top` and `bottom` are in the cube's depth,
    elevation or time. `length`, `width` and `azimuth` (0 to 180°) are those of the smallest
    rectangle round the outline. `strength` is the height above the background, in the cube's units.

    A cube with velocity models, as a run's is, also gives `depth_error`: the larger of the standard
    errors of `top` and `bottom`, in metres. It is NaN where it is not known.

    Examples
    --------
    A block of 3 × 1 m:

    >>> axis = np.arange(60) * 0.1
    >>> cube = xr.DataArray(0.0, {"y": axis, "x": axis, "depth": axis / 4}, ("y", "x", "depth"))
    >>> cube[20:30, 10:40, 20:30] = 1
    >>> sondage.picking.outlines(cube)[["length", "width"]].round(1).values.tolist()
    [[3.0, 1.0]]

    References
    ----------
    The method is Sondage's own: see docs/attributes.md.
    """
    cube = check_cube(cube, "outlines")
    check_numbers("outlines", threshold=threshold)
    check_numbers("outlines", 0, contrast=contrast, smoothing=smoothing, min_area=min_area)
    check_numbers("outlines", 1, limit=limit)
    cell = np.abs(horizontal_spacing(cube))
    smoothing = max(float(cell.max()), 0.1) if smoothing is None else smoothing
    min_area = 5 * float(cell.prod()) if min_area is None else min_area
    tiles = Tiles(cube, smoothing, -1 if low else 1)
    spacing(cube, vertical(cube))  # refuse an uneven axis before the work

    anomalies = _merge_across_tiles(_outline_tiles(tiles, threshold, contrast, min_area, limit))
    anomalies = [anomaly for anomaly in anomalies if anomaly.polygon.area >= min_area]
    anomalies.sort(key=lambda anomaly: -anomaly.strength)
    if threshold is None:
        anomalies = _drop_migration_artefacts(anomalies)
    return _outline_table(anomalies[:limit], tiles)


def _outline_tiles(
    tiles: Tiles, threshold: float | None, contrast: float, min_area: float, limit: int | None
) -> list[_Anomaly]:
    """The bodies in each tile, cut off at the edges of its core."""
    cube, cores = tiles.cube, tiles.cores()
    count = 2 * _BACKGROUND_TRACES

    def sample_background(core: Core) -> FloatArray:
        corner, values = tiles.read(core)
        cache[core] = corner, values
        inner = values[tuple(slice(a - c, b - c) for (a, b), c in zip(core, corner, strict=True))]
        traces = np.argwhere(~np.isnan(inner).all(axis=2))
        if len(cores) > _CACHED_TILES:
            del cache[core]
        return inner[tuple(traces[:: cube.shape[0] * cube.shape[1] // count + 1].T)]

    cache: dict[Core, tuple[list[int], FloatArray]] = {}
    # With many tiles, a subset spread over the survey (golden-ratio order) is enough.
    order = np.argsort(np.arange(len(cores)) * 0.6180339887 % 1)
    count *= -(-len(cores) // _SAMPLED_TILES)
    samples: list[FloatArray] = []
    for batch in np.array_split(order, -(-len(cores) // _SAMPLED_TILES)):
        if sum(map(len, samples)) < _BACKGROUND_TRACES / 2:
            samples += map_in_threads(
                sample_background, [cores[i] for i in batch], "Measuring the background"
            )
    background, spread, min_excess = _background_statistics(np.concatenate(samples), contrast)
    (y0, dy), (x0, dx) = ((float(cube[dim][0]), spacing(cube, dim)) for dim in "yx")

    def outline_tile(number: int) -> list[_Anomaly]:
        core, pieces, large = cores[number], [], 0
        corner, values = cache.pop(core) if core in cache else tiles.read(core)
        (top, bottom), (left, right) = np.subtract(core, 0.5)
        inside = shapely.box(left, top, right, bottom)
        if threshold is None:
            min_peak = min_excess / tiles.support(values)
        else:
            min_peak = (tiles.sign * threshold - background).astype(np.float32)
        for body, plan in grow_bodies(values - background, min_peak, 2 * spread):
            outline = _contour_polygon(
                plan, corner[0] + body.box[0].start, corner[1] + body.box[1].start
            )
            for part in shapely.get_parts(outline.intersection(inside)):
                if part.area:
                    polygon = shapely.transform(part, lambda p: p * (dx, dy) + (x0, y0))
                    pieces.append(_Anomaly(polygon, *body.levels(), body.strength, number))
                    large += polygon.area >= min_area
            if limit and large >= _TILE_SURPLUS * limit:  # the strongest come first
                break
        return pieces

    found = map_in_threads(outline_tile, range(len(cores)), "Outlining anomalies")
    return list(itertools.chain(*found))


def _background_statistics(
    traces: FloatArray, contrast: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each level: the median, the robust standard deviation, and the detection threshold."""
    background = nan_median(traces).astype(np.float32)
    spread = 1.4826 * nan_median(np.abs(traces - background)).astype(np.float32)
    spread = np.nan_to_num(np.maximum(spread, 1e-5 * np.abs(background)))  # above round-off
    # A small survey has few independent cells, so by chance some levels look too quiet.
    spread = np.maximum(spread, ndimage.median_filter(spread, 15, mode="nearest"))
    min_excess = contrast * spread
    if not np.any(traces < 0):
        # The envelope of noise has a long upper tail, but its square root is nearly normal.
        min_excess = min_excess * (
            1 + min_excess / (4 * np.maximum(background, spread).clip(1e-37))
        )
    return background, spread, min_excess


def _contour_polygon(plan: FloatArray, row: int, column: int) -> Any:
    """The polygon, in columns and rows, where the plan is positive. Pinholes are filled."""
    plan = np.pad(plan, 1, constant_values=-plan.max())
    y, x = (start - 1 + np.arange(n) for start, n in zip((row, column), plan.shape, strict=True))
    contours = contourpy.contour_generator(x, y, plan, fill_type="OuterOffset").filled(0, np.inf)
    polygons = []
    for points, offsets in zip(*contours, strict=True):
        outer, *holes = (shapely.Polygon(ring) for ring in np.split(points, offsets[1:-1]))
        kept = [hole.exterior for hole in holes if hole.area > 0.1 * outer.area]
        polygons.append(shapely.Polygon(outer.exterior, kept))
    return shapely.make_valid(max(polygons, key=lambda polygon: polygon.area))


def _merge_across_tiles(pieces: list[_Anomaly]) -> list[_Anomaly]:
    """Join the pieces that meet across the edge of a tile, at the same depth."""
    if not pieces:
        return []
    tree = shapely.STRtree([piece.polygon for piece in pieces])
    a, b = tree.query(tree.geometries, "intersects")
    first, last, tile = np.array([(piece.first, piece.last, piece.tile) for piece in pieces]).T
    meet = (tile[a] != tile[b]) & (first[a] < last[b]) & (first[b] < last[a])
    meet[meet] = shapely.length(shapely.intersection(*tree.geometries[[a[meet], b[meet]]])) > 0
    links = coo_array((np.ones(meet.sum()), (a[meet], b[meet])), shape=(len(pieces),) * 2)
    groups: dict[int, list[_Anomaly]] = {}
    for label, piece in zip(csgraph.connected_components(links)[1], pieces, strict=True):
        groups.setdefault(label, []).append(piece)
    return [
        replace(
            max(group, key=lambda piece: piece.strength),
            polygon=shapely.union_all([piece.polygon for piece in group]),
            first=min(piece.first for piece in group),
            last=max(piece.last for piece in group),
        )
        for group in groups.values()
    ]


def _drop_migration_artefacts(anomalies: list[_Anomaly]) -> list[_Anomaly]:
    """Drop the faintest, and those lying within a metre, or its width, of a far stronger body."""
    anomalies = [
        anomaly
        for anomaly in anomalies
        if anomaly.strength >= _MIN_RELATIVE_STRENGTH * anomalies[0].strength
    ]
    if not anomalies:
        return []
    buffers = [
        anomaly.polygon.buffer(max(_minimum_rectangle(anomaly.polygon)[1], 1.0))
        for anomaly in anomalies
    ]
    tree = shapely.STRtree(buffers)
    return [
        anomaly
        for anomaly in anomalies
        if not any(
            anomaly.strength < _ARTEFACT_RATIO * anomalies[near].strength
            and anomaly.polygon.intersection(buffers[near]).area > anomaly.polygon.area / 2
            for near in tree.query(anomaly.polygon)
        )
    ]


def _minimum_rectangle(polygon: Any) -> tuple[float, float, float]:
    """Length, width and azimuth in the frame of the smallest rectangle round a polygon."""
    hull = shapely.get_coordinates(polygon.convex_hull)
    hull -= hull[0]
    east, north = np.diff(hull, axis=0).T
    angles = np.arctan2(east, north)  # one side of that rectangle lies along the hull
    along = np.ptp(hull @ [np.sin(angles), np.cos(angles)], axis=0)
    across = np.ptp(hull @ [np.cos(angles), -np.sin(angles)], axis=0)
    best = np.argmin(along * across)
    azimuth = np.degrees(angles[best]) + (0 if along[best] >= across[best] else 90)
    return max(along[best], across[best]), min(along[best], across[best]), azimuth


def _outline_table(anomalies: list[_Anomaly], tiles: Tiles) -> geopandas.GeoDataFrame:
    frame, axis = Frame.of(tiles.cube), tiles.cube[vertical(tiles.cube)].values
    rows, polygons, depth_error = [], [], DepthErrors(tiles.cube).under
    for anomaly in anomalies:
        samples = (np.array([anomaly.first, anomaly.last]) + 0.5) * tiles.samples_per_level - 0.5
        ends = sorted(np.interp(samples, np.arange(len(axis)), axis))
        top, bottom = ends[::-1] if vertical(tiles.cube) == "elevation" else ends
        length, width, azimuth = _minimum_rectangle(anomaly.polygon)
        azimuth = round(azimuth + frame.rotation, 1) % 180
        error = depth_error(anomaly.polygon, top, bottom)
        rows.append((top, bottom, error, length, width, azimuth, anomaly.strength))
        polygons.append(
            shapely.transform(anomaly.polygon, lambda p: np.column_stack(frame.to_map(*p.T)))
        )
    fields = dict(zip(_FIELDS, np.array(rows, np.float64).reshape(-1, len(_FIELDS)).T, strict=True))
    if MODELS not in tiles.cube.attrs:
        del fields["depth_error"]
    return geopandas.GeoDataFrame(
        fields, geometry=polygons, crs=None if frame.crs == SITE else frame.crs
    )
