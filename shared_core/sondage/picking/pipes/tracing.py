"""Pipe tracing from cubes to a table: seeds, segments, joining and classification."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from sondage import progress
from sondage.attributes.polarization import check_pair, recorded_dipole_azimuth
from sondage.errors import InputError, warn
from sondage.frame import SITE, Frame
from sondage.gridding.resampling import values_at
from sondage.model import FloatArray, velocity_of, vertical
from sondage.picking.pipes.classification import UNDETERMINED, classify_pipe
from sondage.picking.pipes.joining import clip_to_core, drop_artefacts, join_segments
from sondage.picking.pipes.patches import CELLS, SearchGrid
from sondage.picking.pipes.seeds import find_seeds
from sondage.picking.pipes.segments import Segment, track_seeds
from sondage.picking.volumes import check_cube, check_numbers
from sondage.steps.even_time import EvenTime
from sondage.velocity_model import VelocityModel, models_of, zone_numbers, zones_at

_FIELDS = {
    "kind": object,
    **dict.fromkeys(["depth", "min_depth", "max_depth", "depth_error"], float),
    **dict.fromkeys(["length", "azimuth", "depolarization", "confidence"], float),
}
_MAX_GAIN_RATIO = 1.5  # of the two backgrounds; beyond it the gains probably differed


def trace_pipes(
    first: xr.DataArray,
    second: xr.DataArray | None = None,
    *,
    dipole_azimuth: float | None = None,
    min_length: float | None = None,
    max_gap: float | None = None,
    min_confidence: float = 0.7,
    max_depth: float | None = None,
) -> geopandas.GeoDataFrame:
    """Trace pipes in a migrated cube. With a second, from dipoles at right angles, class them.

    The cubes hold the signed signal with one gain, in depth or in time, and carry their velocity.
    The class is an indication, tested on simulations only. Nothing here is a clearance to dig.

    Parameters
    ----------
    dipole_azimuth
        Of the first survey's dipoles, clockwise from north. By default that which a run recorded.
    min_length
        The shortest pipe, in metres. By default four wavelengths.
    max_gap
        The longest straight stretch with no echo that is bridged, in metres. By default three
        wavelengths, and at least 1.5 m.
    min_confidence
        From 0 to 1. Less finds fainter pipes, and more lines that are none.
    max_depth
        Look no deeper than this, in metres.

    Returns
    -------
    Lines in map coordinates, the surest first. Their z is the elevation of the top of the pipe, or
    minus its depth if the ground has no heights. `depth` is the median depth to the top, between
    `min_depth` and `max_depth`. `depth_error` is its standard error, or NaN if the cube does not
    tell it. `azimuth` (0 to 180°) is that of the longest straight run. `kind`
    is "metallic", "non-metallic" or "undetermined", and `depolarization` is NaN where it cannot be
    measured. `confidence` tells how clearly there is a line, and says nothing of its kind.

    Examples
    --------
    A pipe along y, with its echo at 20 ns, lies 1 m deep at 0.1 m/ns:

    >>> plan = examples.map_of(lambda x, y: np.exp(-((x / 0.12) ** 2)), side=4, cell=0.08)
    >>> cube = (plan * examples.beds({20: 1})[0]).assign_coords(velocity=0.1)
    >>> sondage.picking.trace_pipes(cube)["depth"].round(1).tolist()
    [1.0]

    References
    ----------
    Böniger (2010), chapter 5, for the classes by depolarisation.

    The tracing of centrelines is Sondage's own: see docs/pipes.md.
    """
    cubes = _check_cubes([first] if second is None else [first, second])
    check_numbers("trace_pipes", dipole_azimuth=dipole_azimuth)
    sizes = {"min_length": min_length, "max_gap": max_gap, "max_depth": max_depth}
    check_numbers("trace_pipes", 0, min_confidence=min_confidence, **sizes)
    if dipole_azimuth is None:
        dipole_azimuth = 0.0 if second is None else recorded_dipole_azimuth(first)
    dipoles = dipole_azimuth - Frame.of(first).rotation
    # The search needs one wavelength at every depth, so it works in the depths of one velocity.
    # All blocks go by the commonest model, which keeps a pipe whole where it crosses a seam.
    models, plain = models_of(first), VelocityModel.of(velocity_of(first) or 0.0)
    common = int(np.bincount(zone_numbers(cubes[0]).ravel()).argmax()) if len(models) > 1 else 0
    if even := EvenTime.of(cubes[0]):
        cubes = [even.forward(cube, common) for cube in cubes]
    deepest = max_depth and float(plain.depth_at(models[common].time_at(max_depth)))
    grid = SearchGrid.of(cubes, plain.velocities[0], deepest)
    wavelength = CELLS * grid.cell

    blurs = np.array([_gridding_blur(cube, grid.cell) for cube in cubes])
    segments: list[Segment] = []
    log_ratios = []
    for core in progress.track(grid.cores(), "Tracing pipes"):
        with progress.unseen():
            patch = grid.patch(core)
            found = track_seeds(patch, find_seeds(patch), blurs)
        found = drop_artefacts(found, grid.level / grid.cell)
        segments += [part for segment in found for part in clip_to_core(segment, core, segments)]
        log_ratios.append(patch.log_gain_ratio())
    _warn_of_unequal_gains(log_ratios)

    def compatible(one: Segment, other: Segment) -> bool:
        return len({classify_pipe(each, dipoles)[0] for each in (one, other)} - {UNDETERMINED}) < 2

    gap = max(3 * wavelength, 1.5) if max_gap is None else max_gap
    rows = [
        _pipe_record(each, grid, dipoles, models, common)
        for each in join_segments(segments, gap / grid.cell, compatible)
    ]
    table = pd.DataFrame(rows, columns=[*_FIELDS, "geometry"]).astype(_FIELDS)
    shortest = 4 * wavelength if min_length is None else min_length
    kept = (table["length"] >= shortest) & (table["confidence"] >= min_confidence)
    table = table[kept & (table["depth"] <= (np.inf if max_depth is None else max_depth))]
    table = table.sort_values("confidence", ascending=False, ignore_index=True)
    crs = Frame.of(first).crs
    return geopandas.GeoDataFrame(table, geometry="geometry", crs=None if crs == SITE else crs)


def _check_cubes(cubes: list[xr.DataArray]) -> list[xr.DataArray]:
    cubes = [check_cube(cube, "trace_pipes") for cube in cubes]
    if vertical(cubes[0]) == "elevation":
        raise InputError("trace_pipes: this cube is in elevation. Give it depths with flatten.")
    if not velocity_of(cubes[0]):
        raise InputError(
            "trace_pipes: the cube must carry its velocity: cube.assign_coords(velocity=0.1)."
        )
    if len(cubes) == 2:
        check_pair(*cubes)
        axes = [[cube[dim].values for dim in cube.dims] for cube in cubes]
        if cubes[0].sizes != cubes[1].sizes or not all(map(np.allclose, *axes)):
            raise InputError("trace_pipes: the two cubes are not on the same grid.")
        if Frame.of(cubes[0]) != Frame.of(cubes[1]):
            raise InputError("trace_pipes: the two cubes do not lie at the same place on the map.")
    return cubes


def _gridding_blur(cube: xr.DataArray, cell: float) -> FloatArray:
    """The covariance, in rows and columns, of the blur from filling in between the lines."""
    if "line_azimuth" not in cube.attrs:
        return np.zeros((2, 2))
    angle = np.radians(cube.attrs["line_azimuth"] + 90 - Frame.of(cube).rotation)
    across = np.array([np.cos(angle), np.sin(angle)]) * cube.attrs["line_spacing"] / cell
    return np.outer(across, across) / 6


def _warn_of_unequal_gains(log_ratios: list[float]) -> None:
    known = [each for each in log_ratios if np.isfinite(each)]
    if known and (ratio := np.exp(abs(np.median(known)))) > _MAX_GAIN_RATIO:
        warn(
            f"The ground as a whole is {ratio:.1f} times as strong in one antenna orientation as "
            "in the other. If the two were recorded with other settings or in other weather, the "
            "kinds of the pipes may be wrong."
        )


def _pipe_record(
    segment: Segment, grid: SearchGrid, dipoles: float, models: list[VelocityModel], common: int
) -> dict[str, Any]:
    cube, points = grid.cubes[0], grid.metres(segment.points)
    frame, times = Frame.of(cube), VelocityModel.of(velocity_of(cube) or 0.0).time_at(points[:, 2])
    depths = models[common].depth_at(times)
    plan = shapely.LineString(points[:, :2])
    runs = np.diff(shapely.get_coordinates(plan.simplify(1.5 * grid.cell)), axis=0)
    east, north = frame.to_map(*points[:, :2].T)
    zones = np.unique(zones_at(cube, east, north)) if len(models) > 1 else [0]
    error = np.max([models[zone].depth_error(np.median(depths)) for zone in zones])
    heights = np.zeros(len(points))
    if "z" in cube.coords and np.isfinite(heights := values_at(cube["z"], east, north)).any():
        known = np.flatnonzero(np.isfinite(heights))
        heights = np.interp(np.arange(len(heights)), known, heights[known])
    kind, depolarization = classify_pipe(segment, dipoles)
    azimuth = np.degrees(np.arctan2(*runs[np.argmax(np.hypot(*runs.T))])) + frame.rotation
    return {
        "kind": kind,
        "depth": round(np.median(depths), 2),
        "min_depth": round(depths.min(), 2),
        "max_depth": round(depths.max(), 2),
        "depth_error": round(error, 3),
        "length": round(plan.length, 2),
        "azimuth": round(azimuth, 1) % 180,
        "depolarization": round(depolarization, 2),
        "confidence": round(segment.confidence, 2),
        "geometry": shapely.LineString(
            np.column_stack([east, north, np.nan_to_num(heights) - depths])
        ),
    }
