"""Depth slices: the mean of an attribute over ranges of depth or elevation."""

from typing import Literal

import numpy as np
import xarray as xr

from sondage.compute.kernels import kernel
from sondage.errors import InputError
from sondage.gridding.resampling import gaussian_blur
from sondage.model import FloatArray, horizontal_spacing, spacing, vertical, with_axis
from sondage.processing.geometry import ground_heights
from sondage.steps import step
from sondage.steps.parameters import Cube, Distance, Level, Metres, measured
from sondage.steps.styles import Look
from sondage.waveforms import as_rows

Reference = Literal["surface", "elevation"]

_MAX_SLICES = 2000


def _cube_reference(cube: xr.DataArray) -> Reference:
    down = vertical(cube)
    if down == "time":
        raise InputError("This cube is in time. Give it a velocity with to_depth, then slice it.")
    return "elevation" if down == "elevation" else "surface"


def _first_sample(cube: xr.DataArray, reference: Reference) -> FloatArray:
    """The depth, or minus the elevation, of each trace's first sample: both grow downward."""
    first = float(cube[vertical(cube)][0])
    if _cube_reference(cube) == "surface":
        return np.asarray(first if reference == "surface" else first - ground_heights(cube))
    return np.asarray(-first if reference == "elevation" else ground_heights(cube) - first)


def _top(cube: xr.DataArray, reference: Reference, thickness: float) -> float:
    highest = float(np.nanmin(_first_sample(cube, reference)))
    if reference == "surface":
        return max(highest, 0.0)
    return round(float(np.ceil(-highest / thickness - 0.5) * thickness), 6)


def _bottom(cube: xr.DataArray, reference: Reference) -> float:
    lowest = np.nanmax(_first_sample(cube, reference)) + np.ptp(cube[vertical(cube)].values)
    return float(lowest if reference == "surface" else -lowest)


def _reach(cube: xr.DataArray, smoothing: float) -> int:
    return int(4 * smoothing / np.abs(horizontal_spacing(cube)).min() + 0.5) if smoothing else 0


@step(reach=_reach)
def depth_slices(
    cube: Cube,
    *,
    thickness: Metres = 0.1,
    interval: Metres = measured(lambda cube, thickness: thickness, "the thickness"),
    reference: Reference = measured(_cube_reference, "that of the cube"),
    top: Level = measured(_top, "the top of the cube"),
    bottom: Level = measured(_bottom, "the bottom of the cube"),
    smoothing: Distance = 0.0,
) -> Cube:
    """Average an attribute over slices, which follow the surface or lie level.

    Slice the envelope or another attribute: the signal itself averages to nothing. Angles are
    averaged as directions. The result has the coordinates `top` and `bottom`, shallowest first.

    Parameters
    ----------
    thickness
        Thickness of each slice.
    interval
        Distance from one slice's top to the next. They overlap if it is less than the thickness.
    reference
        "surface" for depth below the ground, or "elevation" for level slices.
    top
        Depth or elevation of the first slice's top.
    bottom
        Depth or elevation at which to stop.
    smoothing
        Standard deviation of a blur over each slice. 0.4 line spacings hides the lines.

    Returns
    -------
    A cube with one sample for each slice, in the attribute's units. Its `depth` or `elevation` is
    the middle of the slice, in metres. A cell is NaN where under half of the slice has data.

    Examples
    --------
    >>> cube = sondage.attributes.envelope(examples.cube(depth=1.1, velocity=0.1))
    >>> in_depth = sondage.imaging.to_depth(cube, velocity=0.1)
    >>> slices = sondage.imaging.depth_slices(in_depth, thickness=0.2)
    >>> brightest = slices[slices.argmax(...)]
    >>> float(brightest.top), float(brightest.bottom)
    (1.0, 1.2)

    References
    ----------
    Common practice, with no single source. See docs/processing.md.
    """
    sign = 1 if reference == "surface" else -1
    count = int((sign * (bottom - top) - thickness / 2) // interval) + 1
    if not 1 <= count <= _MAX_SLICES:
        raise InputError(
            f"Slices {thickness:g} m thick, every {interval:g} m from {top:g} to {bottom:g} m, "
            f"would number {max(count, 0)}. Choose settings that give 1 to {_MAX_SLICES}."
        )
    tops = sign * top + np.arange(count) * interval
    step = abs(spacing(cube, vertical(cube)))
    first = np.broadcast_to(_first_sample(cube, reference), cube.shape[:2]).ravel()

    def averaged(values: FloatArray) -> FloatArray:
        means = _slice_means(as_rows(values), first / step, tops / step, thickness / step)
        means = means.reshape(*cube.shape[:2], count)
        return (
            gaussian_blur(means, smoothing / np.abs(horizontal_spacing(cube)))
            if smoothing
            else means
        )

    values = Look.of(cube).averaged(averaged, cube.values)
    name = "depth" if reference == "surface" else "elevation"
    return with_axis(cube, values, name, sign * (tops + thickness / 2)).assign_coords(
        top=(name, (sign * tops).round(6) + 0.0),
        bottom=(name, (sign * (tops + thickness)).round(6) + 0.0),
    )


@kernel()
def _slice_means(
    rows: FloatArray, first: FloatArray, tops: FloatArray, thickness: float
) -> FloatArray:
    """All lengths are in samples. A sample counts by how much of it lies in the slice."""
    means = np.full((len(rows), len(tops)), np.nan, np.float32)
    for row in range(len(rows)):
        if np.isnan(first[row]):
            continue
        for layer in range(len(tops)):
            start = tops[layer] - first[row] + 0.5
            total = covered = 0.0
            for i in range(max(int(start), 0), min(int(np.ceil(start + thickness)), rows.shape[1])):
                if not np.isnan(rows[row, i]):
                    share = min(i + 1, start + thickness) - max(i, start)
                    total += share * rows[row, i]
                    covered += share
            if covered >= 0.499 * thickness:
                means[row, layer] = total / covered
    return means


def maximum_projection(slices: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Two maps: the largest value under each cell, and the depth or elevation of its slice."""
    down = vertical(slices)
    strength, where = np.full((2, *slices.shape[:2]), np.nan, np.float32)
    for index, level in enumerate(slices[down].values):  # one at a time: they may lie on disk
        values = slices.values[..., index]
        higher = (values > strength) | (np.isnan(strength) & ~np.isnan(values))
        np.copyto(strength, values, where=higher)
        where[higher] = level
    plan = slices.isel({down: 0}).drop_vars([down, "top", "bottom"], errors="ignore")
    return plan.copy(data=strength), plan.copy(data=where)
