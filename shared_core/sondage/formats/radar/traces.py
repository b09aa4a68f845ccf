"""What all radar readers share: whole traces from a file, and the line that is made of them."""

import datetime
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from sondage.errors import FormatError, InputError, warn
from sondage.formats.common import limits
from sondage.formats.common.files import in_archive, read_bytes, size_of, unreadable_error
from sondage.model import LIGHT_SPEED, BoolArray, FloatArray

# Metres to the right of a line's positions and ahead of them, for each channel.
Offsets = dict[int, tuple[float, float]]

_MAX_AMPLITUDE = 1e30  # a float beyond this is damage, or stands for no data
_UNITS = {"time": "ns", "distance": "m", "clock": "s", "x": "m", "y": "m", "z": "m"}


def is_sample_count(value: float | None) -> bool:
    """Whether a trace could have this many samples."""
    return value is not None and 2 <= value <= limits.SAMPLES and value == int(value)


def is_sample_interval(nanoseconds: float) -> bool:
    """Whether a radar could sample at this interval."""
    return 1e-4 <= nanoseconds <= 1e3


def value_in_range(value: float | None, low: float, high: float) -> float | None:
    """The value if it is possible, for what a header may give but need not."""
    return float(value) if value is not None and low <= value <= high else None


def trace_step(metres: float | None, name: str) -> float | None:
    """The distance between traces that a header gives, unless no survey could have it."""
    if not metres:
        return None
    if not 1e-5 <= abs(metres) <= 1e3:
        warn(
            f"{name} puts its traces {metres:g} m apart, which cannot be. That step is not used.",
            subject=name,
        )
        return None
    return metres


def file_size(path: Path) -> int:
    """Bytes in a data file, which must have some."""
    if (size := size_of(path)) == 0:
        raise FormatError(f"{path.name} is empty. Copy it from the instrument again, or skip it.")
    return size


def read_whole_traces(
    path: Path,
    dtype: DTypeLike,
    length: int,
    *,
    offset: int = 0,
    size: int | None = None,
    promised: float | None = None,
) -> NDArray[Any]:
    """As many records of `length` numbers as the file holds, whatever its header promised.

    They lie in `size` bytes from `offset`, and are read when they are used: one channel of an
    array then costs only its own bytes. Copy what is to be kept.
    """
    held = max(file_size(path) - offset, 0)
    held = held if size is None else min(held, size)
    count, left = divmod(held, length * np.dtype(dtype).itemsize)
    if count == 0:
        raise FormatError(
            f"{path.name} does not hold one whole trace of the size that its header gives. It is "
            "cut off, or the header is damaged. Copy the line from the instrument again."
        )
    differs = f", but its header promises {promised:g}" if promised and promised != count else ""
    if left:
        warn(
            f"{path.name} is cut off in the middle of a trace. It holds {count} whole "
            f"traces{differs}. Those are used.",
            subject=path.name,
            remedy="Copy it from the instrument again if the rest matters.",
        )
    elif differs:
        warn(f"{path.name} holds {count} traces{differs}. The {count} are used.", subject=path.name)
    if in_archive(path):
        if len(raw := read_bytes(path)) < offset + held:
            raise FormatError(f"{path.name} is shorter than its project says. Copy that again.")
        return np.frombuffer(raw, dtype, count * length, offset).reshape(count, length)
    try:
        return np.asarray(np.memmap(path, dtype, "r", offset, (count, length)))
    except OSError as error:
        raise unreadable_error(path, error) from error


def check_channel(path: Path, channel: int | None, channels: int) -> int:
    """The channel that was asked for, or the first."""
    if channel is not None and channel not in range(channels):
        has = "only channel 0" if channels == 1 else f"channels 0 to {channels - 1}"
        raise InputError(f"{path.name} has no channel {channel}: it has {has}, counted from 0.")
    return int(channel or 0)


def antenna_frequency(name: str) -> float | None:
    """The MHz in an antenna's name, such as `500 MHz shielded`, `1.6GHz` or `GX450 HDR`."""
    if match := re.search(r"(\d+(?:[.,]\d+)?)[ _]*([MG])Hz", name, re.IGNORECASE):
        value = float(match[1].replace(",", ".")) * (1000 if match[2] in "gG" else 1)
        return value_in_range(value, 1, 10000)
    if match := re.match(r"(?:GX ?)?(\d{1,3}[05])(?![\d/])", name, re.IGNORECASE):
        return value_in_range(float(match[1]), 10, 3000)
    return None


def possible_velocity(velocity: float | None) -> float | None:
    """A velocity in m/ns, if it lies between those of water and air."""
    return value_in_range(velocity, 0.03, LIGHT_SPEED * 1.01)


def as_line(
    samples: NDArray[np.number[Any]],
    interval: float,
    *,
    along: Mapping[str, FloatArray | BoolArray | None],
    header: Mapping[str, Any],
    date: datetime.date | None,
    **facts: str | float | None,
) -> xr.DataArray:
    """A line with the coordinates `along` it and the facts that are known."""
    count, length = samples.shape
    coords: dict[str, Any] = {
        "trace": np.arange(count),
        "time": ("time", np.arange(length) * interval, {"units": "ns"}),
    }
    for name, values in along.items():
        if values is not None and (name != "mark" or values.any()):
            coords[name] = ("trace", values, {"units": _UNITS[name]} if name in _UNITS else {})
    attrs = {name: value for name, value in facts.items() if value is not None}
    if date:
        attrs["date"] = date.isoformat()
    attrs["header"] = json.dumps(header, ensure_ascii=False)
    signal = samples
    if not (samples.dtype == np.float32 and samples.flags.owndata and samples.flags.c_contiguous):
        with np.errstate(invalid="ignore", over="ignore"):
            signal = np.array(samples, np.float32, order="C")
    if samples.dtype.kind == "f" and not (
        signal.min() > -_MAX_AMPLITUDE and signal.max() < _MAX_AMPLITUDE
    ):
        with np.errstate(invalid="ignore"):
            signal[~(np.abs(signal) < _MAX_AMPLITUDE)] = np.nan
    return xr.DataArray(signal, coords, ("trace", "time"), "signal", attrs)
