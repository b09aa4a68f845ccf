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
from sondage.model import Floats, horizontal_spacing, spacing, vertical
from sondage.picking.bodies import bodies
from sondage.picking.tiles import Core, Tiles
from sondage.picking.volumes import check_numbers, checked_cube
from sondage.steps.measures import known_median

_FIELDS = ("top", "bottom", "length", "width", "azimuth", "strength")
_BACKGROUND_TRACES = 8192
_KEPT_TILES, _SAMPLED_TILES = 4, 8
_SPARE = 3  # times the limit that a tile may give, since ghosts are still to be dropped
_FAINTEST = 0.02  # of the strongest anomaly
_GHOST = 0.2  # of a neighbour's strength


@dataclass(frozen=True)
class _Find:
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
        that of a body close by, as migration leaves such ghosts.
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
    """
    cube = checked_cube(cube, "outlines")
    check_numbers("outlines", threshold=threshold)
    check_numbers("outlines", 0, contrast=contrast, smoothing=smoothing, min_area=min_area)
    check_numbers("outlines", 1, limit=limit)
    cell = np.abs(horizontal_spacing(cube))
    smoothing = max(float(cell.max()), 0.1) if smoothing is None else smoothing
    min_area = 5 * float(cell.prod()) if min_area is None else min_area
    tiles = Tiles(cube, smoothing, -1 if low else 1)
    spacing(cube, vertical(cube))  # refuse an uneven axis before the work

    finds = _joined(_pieces(tiles, threshold, contrast, min_area, limit))
    finds = [find for find in finds if find.polygon.area >= min_area]
    finds.sort(key=lambda find: -find.strength)
    if threshold is None:
        finds = _without_ghosts(finds)
    return _table(finds[:limit], tiles)


def _pieces(
    tiles: Tiles, threshold: float | None, contrast: float, min_area: float, limit: int | None
) -> list[_Find]:
    """The bodies in each tile, cut off at the edges of its core."""
    cube, cores = tiles.cube, tiles.cores()
    count = 2 * _BACKGROUND_TRACES

    def sample(core: Core) -> Floats:
        corner, values = tiles.read(core)
        read[core] = corner, values
        inner = values[tuple(slice(a - c, b - c) for (a, b), c in zip(core, corner, strict=True))]
        traces = np.argwhere(~np.isnan(inner).all(axis=2))
        if len(cores) > _KEPT_TILES:
            del read[core]
        return inner[tuple(traces[:: cube.shape[0] * cube.shape[1] // count + 1].T)]

    read: dict[Core, tuple[list[int], Floats]] = {}
    # Of many tiles, some that lie all over the survey are enough.
    order = np.argsort(np.arange(len(cores)) * 0.6180339887 % 1)
    count *= -(-len(cores) // _SAMPLED_TILES)
    samples: list[Floats] = []
    for batch in np.array_split(order, -(-len(cores) // _SAMPLED_TILES)):
        if sum(map(len, samples)) < _BACKGROUND_TRACES / 2:
            samples += map_in_threads(sample, [cores[i] for i in batch], "Measuring the background")
    background, spread, bar = _levels(np.concatenate(samples), contrast)
    (y0, dy), (x0, dx) = ((float(cube[dim][0]), spacing(cube, dim)) for dim in "yx")

    def in_tile(number: int) -> list[_Find]:
        core, pieces, large = cores[number], [], 0
        corner, values = read.pop(core) if core in read else tiles.read(core)
        (top, bottom), (left, right) = np.subtract(core, 0.5)
        inside = shapely.box(left, top, right, bottom)
        if threshold is None:
            least = bar / tiles.support(values)
        else:
            least = (tiles.sign * threshold - background).astype(np.float32)
        for body, plan in bodies(values - background, least, 2 * spread):
            outline = _outline(plan, corner[0] + body.box[0].start, corner[1] + body.box[1].start)
            for part in shapely.get_parts(outline.intersection(inside)):
                if part.area:
                    polygon = shapely.transform(part, lambda p: p * (dx, dy) + (x0, y0))
                    pieces.append(_Find(polygon, *body.levels(), body.strength, number))
                    large += polygon.area >= min_area
            if limit and large >= _SPARE * limit:  # the strongest come first
                break
        return pieces

    found = map_in_threads(in_tile, range(len(cores)), "Outlining anomalies")
    return list(itertools.chain(*found))


def _levels(traces: Floats, contrast: float) -> tuple[Floats, Floats, Floats]:
    """For each level: the background, its spread, and how far above it an anomaly must reach."""
    background = known_median(traces).astype(np.float32)
    spread = 1.4826 * known_median(np.abs(traces - background)).astype(np.float32)
    spread = np.nan_to_num(np.maximum(spread, 1e-5 * np.abs(background)))  # never mere rounding
    # A small survey has few independent cells, so by chance some levels look too quiet.
    spread = np.maximum(spread, ndimage.median_filter(spread, 15, mode="nearest"))
    bar = contrast * spread
    if not np.any(traces < 0):
        # The envelope of noise has a long upper tail, but its square root is nearly normal.
        bar = bar * (1 + bar / (4 * np.maximum(background, spread).clip(1e-37)))
    return background, spread, bar


def _outline(plan: Floats, row: int, column: int) -> Any:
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


def _joined(pieces: list[_Find]) -> list[_Find]:
    """Join the pieces that meet across the edge of a tile, at the same depth."""
    if not pieces:
        return []
    tree = shapely.STRtree([piece.polygon for piece in pieces])
    a, b = tree.query(tree.geometries, "intersects")
    first, last, tile = np.array([(piece.first, piece.last, piece.tile) for piece in pieces]).T
    meet = (tile[a] != tile[b]) & (first[a] < last[b]) & (first[b] < last[a])
    meet[meet] = shapely.length(shapely.intersection(*tree.geometries[[a[meet], b[meet]]])) > 0
    links = coo_array((np.ones(meet.sum()), (a[meet], b[meet])), shape=(len(pieces),) * 2)
    groups: dict[int, list[_Find]] = {}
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


def _without_ghosts(finds: list[_Find]) -> list[_Find]:
    """Drop the faintest, and those lying within a metre, or its width, of a far stronger body."""
    finds = [find for find in finds if find.strength >= _FAINTEST * finds[0].strength]
    if not finds:
        return []
    halos = [find.polygon.buffer(max(_rectangle(find.polygon)[1], 1.0)) for find in finds]
    tree = shapely.STRtree(halos)
    return [
        find
        for find in finds
        if not any(
            find.strength < _GHOST * finds[near].strength
            and find.polygon.intersection(halos[near]).area > find.polygon.area / 2
            for near in tree.query(find.polygon)
        )
    ]


def _rectangle(polygon: Any) -> tuple[float, float, float]:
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


def _table(finds: list[_Find], tiles: Tiles) -> geopandas.GeoDataFrame:
    frame, axis = Frame.of(tiles.cube), tiles.cube[vertical(tiles.cube)].values
    rows, polygons = [], []
    for find in finds:
        samples = (np.array([find.first, find.last]) + 0.5) * tiles.merged - 0.5
        ends = sorted(np.interp(samples, np.arange(len(axis)), axis))
        top, bottom = ends[::-1] if vertical(tiles.cube) == "elevation" else ends
        length, width, azimuth = _rectangle(find.polygon)
        rows.append(
            (top, bottom, length, width, round(azimuth + frame.rotation, 1) % 180, find.strength)
        )
        polygons.append(
            shapely.transform(find.polygon, lambda p: np.column_stack(frame.to_map(*p.T)))
        )
    fields = dict(zip(_FIELDS, np.array(rows, np.float64).reshape(-1, len(_FIELDS)).T, strict=True))
    return geopandas.GeoDataFrame(
        fields, geometry=polygons, crs=None if frame.crs == SITE else frame.crs
    )
