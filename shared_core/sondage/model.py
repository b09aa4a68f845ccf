"""The data model: plain xarray objects, told apart by their dimensions.

A line is (trace, time), a cube (y, x, time) and a map (y, x). `depth` or `elevation` may stand for
`time`; the last axis always runs downward. Units are metres, nanoseconds, MHz and m/ns.
"""

import json
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sondage.errors import InputError

# Steps work on the first four. The others are only results: one value for each trace of a line,
# a trace's time-frequency plane, and RGBA colours.
Kind = Literal["line", "cube", "map", "atoms", "profile", "plane", "picture"]
FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
BoolArray = NDArray[np.bool_]
IndexArray = NDArray[np.integer[Any]]  # positions in another array, labels and counts
ColourArray = NDArray[np.uint8]  # RGBA along the last axis

VERTICAL = ("time", "depth", "elevation")
LIGHT_SPEED = 0.299792458  # m/ns


def _layout(data: xr.DataArray | xr.Dataset) -> tuple[Kind, tuple[str, ...]]:
    if not isinstance(data, xr.DataArray):
        raise InputError(f"Expected an xarray DataArray, but got {type(data).__name__}.")
    dims = set(data.dims)
    if dims == {"y", "x"}:
        return "map", ("y", "x")
    for down in VERTICAL:
        if dims == {"trace", down}:
            return "line", ("trace", down)
        if dims == {"y", "x", down}:
            return "cube", ("y", "x", down)
    raise InputError(
        f"The dimensions {data.dims} are not those of a line (trace, time), a cube (y, x, time) or "
        "a map (y, x). `depth` or `elevation` may stand for `time`."
    )


def kind_of(data: xr.DataArray | xr.Dataset) -> Kind:
    """Whether this is a line, a cube, a map, or one of the other kinds."""
    if isinstance(data, xr.Dataset):
        if set(data.dims) - {"sample"} in ({"trace", "atom"}, {"y", "x", "atom"}):
            return "atoms"
    elif isinstance(data, xr.DataArray):
        if data.dims == ("trace",):
            return "profile"
        if data.dims[-1:] == ("band",) or data.dims[1:] == ("frequency",):
            return "picture" if "band" in data.dims else "plane"
    return _layout(data)[0]


def in_words(*kinds: Kind) -> str:
    """Kinds for a sentence, as in `a line or a cube`."""
    return " or ".join("a set of atoms" if kind == "atoms" else f"a {kind}" for kind in kinds)


def conformed(data: xr.DataArray) -> xr.DataArray:
    """The data as float32, with its dimensions in the usual order."""
    dims = _layout(data)[1]
    if data.size == 0:
        raise InputError(f"The data are empty: their shape is {dict(data.sizes)}.")
    if data.dims != dims:
        data = data.transpose(*dims)
    return data if data.dtype == np.float32 else data.astype(np.float32)


def vertical(data: xr.DataArray) -> str:
    """The name of the downward axis: time, depth or elevation."""
    kind, dims = _layout(data)
    if kind == "map":
        raise InputError("A map has no time or depth. Give a line or a cube.")
    return dims[-1]


def spacing(data: xr.DataArray, coordinate: str) -> float:
    """The even step of a coordinate, with its sign."""
    if coordinate not in data.coords:
        raise InputError(f"The data have no `{coordinate}` coordinate, so their scale is unknown.")
    values = np.asarray(data[coordinate].values, np.float64)
    if values.size < 2:
        raise InputError(f"The data have one sample along `{coordinate}`; this needs two or more.")
    step = (values[-1] - values[0]) / (values.size - 1)
    if not step or not np.all(np.abs(np.diff(values) - step) <= 0.02 * abs(step)):
        raise InputError(f"`{coordinate}` is not evenly spaced. Resample the data first.")
    return float(step)


def horizontal_spacing(data: xr.DataArray) -> tuple[float, ...]:
    """Signed metres between traces: one number for a line, (y, x) for a cube or a map."""
    if kind_of(data) == "line":
        return (spacing(data, "distance"),)
    return spacing(data, "y"), spacing(data, "x")


def velocity_of(data: xr.DataArray | xr.Dataset) -> float | None:
    """The plain velocity that the data carry, in m/ns. With layers it is their average."""
    if "velocity" in data.coords:
        return float(data["velocity"])
    return float(data.attrs["velocity"]) if "velocity" in data.attrs else None


def sample_interval(data: xr.DataArray) -> float:
    """Two-way nanoseconds between samples, also for data in depth or elevation.

    Where the velocity changes it holds only on average. Steps are given even times beforehand.
    """
    down = vertical(data)
    step = abs(spacing(data, down))
    if down == "time":
        return step
    velocity = velocity_of(data)
    if velocity is None:
        raise InputError(
            f"Data in {down} must carry their velocity: data.assign_coords(velocity=0.1)."
        )
    return 2 * step / velocity


def times(data: xr.DataArray) -> FloatArray:
    """The time of each sample, for methods that have no meaning in depth or elevation."""
    down = vertical(data)
    if down != "time":
        raise InputError(f"This works on data in time, but these are in {down}.")
    spacing(data, "time")
    return np.asarray(data["time"].values, np.float64)


def nearest_odd(count: float) -> int:
    """The nearest odd number, and at least 1."""
    return max(2 * int(np.floor(count / 2 + 1e-9)) + 1, 1)


def window_samples(data: xr.DataArray, window: float) -> int:
    """A window in nanoseconds as the nearest odd number of samples."""
    return nearest_odd(window / sample_interval(data))


def with_axis(data: xr.DataArray, values: FloatArray, name: str, axis: FloatArray) -> xr.DataArray:
    """New values at the same traces, on another downward axis."""
    down = vertical(data)
    coords = {key: value.variable for key, value in data.coords.items() if down not in value.dims}
    coords[name] = xr.Variable(
        name, np.asarray(axis, np.float64), {"units": "ns" if name == "time" else "m"}
    )
    return xr.DataArray(values, coords, (*data.dims[:-1], name), data.name, dict(data.attrs))


def slice_names(slices: xr.DataArray) -> list[str]:
    """A name such as `0.40-0.50 m` for each slice, or `0.45 m` for each sample of a cube."""
    down = vertical(slices)
    ends = [slices[name].values for name in ("top", "bottom") if name in slices.coords]
    numbers = np.array(ends or [slices[down].values])
    digits = 2 if np.allclose(numbers, numbers.round(2), rtol=0, atol=1e-6) else 3
    joint, unit = " to " if numbers.min() < 0 else "-", "ns" if down == "time" else "m"
    return [f"{joint.join(f'{end:.{digits}f}' for end in pair)} {unit}" for pair in numbers.T]


def extended_history(data: xr.DataArray | xr.Dataset, name: str, parameters: dict[str, Any]) -> str:
    """The data's `history` attribute with one more line: a JSON object for the step."""
    # A velocity model is written as a recipe has it.
    entry = json.dumps(
        {"step": name, **parameters}, ensure_ascii=False, default=lambda m: m.setting
    )
    earlier = str(data.attrs.get("history", ""))
    return f"{earlier}\n{entry}" if earlier else entry
