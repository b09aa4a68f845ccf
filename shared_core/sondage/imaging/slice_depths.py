"""Where slices lie in depth and in two-way time, and how far those depths may be out.

A slice is exact on its own axis only. On the others it may lie differently from trace to trace, as
a level slice does under a slope, or any slice where blocks have velocities of their own. It then
carries the whole span, and the largest error.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sondage.errors import InputError
from sondage.model import VERTICAL, BoolArray, FloatArray, slice_names, vertical
from sondage.velocity_model import MOVEOUT, ZONE, VelocityModel, models_of, zones_of

# The coordinates that slices carry beside `top` and `bottom`, with their units.
UNITS = {
    "depth_top": "m",
    "depth_bottom": "m",
    "depth_error": "m",
    "time_top": "ns",
    "time_bottom": "ns",
    "by_block": "1",  # whether blocks differ in their times or depths, so that these are a span
}

_DEPTHS_TRIED = 33  # between two, for the largest error: it jumps where the layer changes


def unit_of(axis: str) -> str:
    """The unit of a downward axis, or of the slices' `reference`."""
    return "ns" if axis == "time" else "m"


def zones_to_convert(cube: xr.DataArray) -> list[tuple[VelocityModel, BoolArray]]:
    """The model of each trace of data in depth, by which to go back to time."""
    models = models_of(cube)
    if not models:
        raise InputError(
            "These data carry no velocity, so their times are not known. Give it, in m/ns: "
            "data.assign_coords(velocity=0.1)."
        )
    if len(models) > 1 and ZONE not in cube.coords:
        raise InputError(
            "Blocks of this survey have velocities of their own, and these data no longer say "
            "where each holds. Slice the run's cube.zarr instead."
        )
    return zones_of(cube)


def possible_zones(data: xr.DataArray) -> list[tuple[VelocityModel, BoolArray]]:
    """Each model with its traces. Where those are not known, as in a GeoTIFF, any may be its."""
    if ZONE in data.coords:
        return zones_of(data)
    return [(model, np.ones(data.shape[:-1], bool)) for model in models_of(data)]


def echo_times(cube: xr.DataArray, model: VelocityModel, depths: ArrayLike) -> FloatArray:
    """When the echoes from these rising depths were recorded, in ns after time zero.

    The correction for the antennas' separation is undone, as it depends on the velocity. The
    surface stays at time zero.
    """
    time = model.time_at(depths)
    slant = model.echo_time(depths, float(cube.attrs.get(MOVEOUT, 0)))
    return np.maximum.accumulate(np.where(time > 0, slant, time))


def echo_depths(cube: xr.DataArray, model: VelocityModel, times: ArrayLike) -> FloatArray:
    """The reverse of `echo_times`."""
    separation = float(cube.attrs.get(MOVEOUT, 0))
    return model.echo_depth(times, separation) if separation else model.depth_at(times)


def _largest_error(model: VelocityModel, shallow: FloatArray, deep: FloatArray) -> FloatArray:
    """The largest error of any depth between these two."""
    return np.asarray(model.depth_error(np.linspace(shallow, deep, _DEPTHS_TRIED)).max(axis=0))


def _in_zone(
    ends: FloatArray, down: str, cube: xr.DataArray, model: VelocityModel, traces: BoolArray
) -> FloatArray:
    """Rows of depth_top, depth_bottom, depth_error, time_top and time_bottom under one model."""
    if down == "time":
        top, bottom = echo_depths(cube, model, ends)
        return np.array([top, bottom, model.depth_error((top + bottom) / 2), *ends])
    if down == "depth":
        return np.array([*ends, model.depth_error(ends.mean(axis=0)), *model.time_at(ends)])
    sides = dict(zip(cube.dims[:-1], traces.shape, strict=True))
    heights = cube["z"].variable.set_dims(sides).values[traces]
    top, bottom = np.fmin.reduce(heights) - ends[0], np.fmax.reduce(heights) - ends[1]
    record = cube["depth"].values[[0, -1]] if "depth" in cube.dims else np.array([0, np.inf])
    depths = np.clip([top, bottom], *record)
    found = [*depths, _largest_error(model, *depths), *model.time_at(depths)]
    return np.where((bottom >= record[0]) & (top <= record[1]), found, np.nan)


def depths_and_times(slices: xr.DataArray, cube: xr.DataArray) -> dict[str, xr.Variable]:
    """Those coordinates of `UNITS` that are known, for slices that were cut from this cube."""
    down, zones = vertical(slices), possible_zones(cube)
    names = ("top", "bottom") if "top" in slices.coords else (down, down)
    ends = np.array([slices[name].values for name in names], np.float64)
    found: dict[str, Any] = {"time_top": ends[0], "time_bottom": ends[1]} if down == "time" else {}
    if zones and (down != "elevation" or "z" in cube.coords):
        each = np.array([_in_zone(ends, down, cube, *zone) for zone in zones]).round(4) + 0.0
        low, high = np.fmin.reduce(each), np.fmax.reduce(each)
        unknown = any(model.relative_error is None for model, _ in zones)
        found = {
            "depth_top": low[0],
            "depth_bottom": high[1],
            "depth_error": high[2] * (np.nan if unknown else 1),
            "time_top": low[3],
            "time_bottom": high[4],
            "by_block": np.any(np.delete(high > low, 2, axis=0), axis=0).astype(float),
        }
    return {
        name: xr.Variable(down, values, {"units": UNITS[name]})
        for name, values in found.items()
        if np.isfinite(values).any()
    }


def with_depths_and_times(data: xr.DataArray) -> xr.DataArray:
    """A cube whose samples carry what slices do. Maps, and slices that have it, stay as they are.

    This comes before they are turned north-up, while it is known where each velocity holds.
    """
    if data.dims[-1] not in VERTICAL or "time_top" in data.coords:
        return data
    return data.assign_coords(depths_and_times(data, data))


def slice_table(slices: xr.DataArray) -> list[dict[str, Any]]:
    """A row for each slice, as JSON can hold it. What is not known is None."""
    columns = {
        name: np.atleast_1d(slices[name].values).astype(float).tolist()
        for name in ("top", "bottom", *UNITS)
        if name in slices.coords
    }
    rows = []
    for index, name in enumerate(slice_names(slices)):
        known = {key: each[index] for key, each in columns.items() if np.isfinite(each[index])}
        row = {"name": name} | dict.fromkeys(("top", "bottom", *UNITS)) | known
        rows.append(row | {"by_block": bool(row["by_block"])})
    return rows


def _span(top: float, bottom: float, digits: int) -> str:
    ends = dict.fromkeys(f"{round(end, digits) + 0:.{digits}f}" for end in (top, bottom))
    return (" to " if top < 0 else "-").join(ends)


def _detail(row: dict[str, Any], down: str) -> str:
    if row["depth_top"] is None:
        return ""
    error = row["depth_error"]
    margin = "" if error is None else f"± {error:.{2 if error >= 0.01 else 3}f} m"
    blocks = " by block" if row["by_block"] else ""
    depths = f"{_span(row['depth_top'], row['depth_bottom'], 2)} m"
    if down == "time":
        return f"{depths} {margin}".strip() + blocks
    if down == "elevation":
        return f"{depths} deep" + (margin and f", up to {margin}")
    return (
        margin and f"{margin}, "
    ) + f"{_span(row['time_top'], row['time_bottom'], 1)} ns{blocks}"


def slice_details(slices: xr.DataArray) -> list[str]:
    """What the name of each slice leaves out, as in `± 0.04 m, 10.0-12.5 ns`. It may be empty."""
    return [_detail(row, vertical(slices)) for row in slice_table(with_depths_and_times(slices))]
