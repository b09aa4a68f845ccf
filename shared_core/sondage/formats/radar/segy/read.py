"""SEG-Y as radar programs write it: either byte order, and picoseconds for microseconds."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sondage.errors import FormatError, warn
from sondage.formats.common.clocks import unwrap_midnight
from sondage.formats.common.files import read_bytes
from sondage.formats.common.fixes import GEOGRAPHIC, fixes_at_traces
from sondage.formats.radar import traces
from sondage.formats.radar.segy import fields as fields
from sondage.formats.radar.segy import velocities
from sondage.formats.radar.segy.coordinates import trace_coordinates
from sondage.formats.radar.segy.file import SegyFile, decode_text_header
from sondage.frame import SITE, Frame
from sondage.model import BoolArray, FloatArray, with_axis
from sondage.velocity_model import MODELS, MOVEOUT, ZONE, with_models

_MIN_TIME_WINDOW = 1.5  # ns: less than the pulse of any ground radar


def _sample_interval(file: SegyFile) -> float:
    """Nanoseconds between samples."""
    stated = [file.binary["interval"], int(file.records["interval"][0])]
    if file.binary["major"] == 2:
        stated.insert(0, file.binary["exact_interval"])
    given = next((n for n in stated if traces.is_sample_interval(n / 1000)), None)
    if given is None:
        raise FormatError(
            f"{file.path.name} does not give the time between samples. Export it again."
        )
    if (window := given / 1000 * file.records["data"].shape[1]) < _MIN_TIME_WINDOW:
        warn(
            f"{file.path.name} gives the time between samples as {given:g}. In picoseconds a "
            f"trace would last only {window:g} ns, so nanoseconds were taken. If that is wrong, "
            "so are the depths.",
            subject=file.path.name,
            remedy="Set `sample_interval` in the recipe.",
        )
        return float(given)
    return float(given) / 1000


def _decode_samples(file: SegyFile) -> NDArray[np.number[Any]]:
    words = file.records["data"]
    if file.binary["format"] != fields.IBM:
        return words
    # An IBM float starts its fraction with a digit other than 0. One IEEE float in 16 does not.
    some = words[:: len(words) // 64 + 1]
    if np.mean(np.append((some & 0x00F00000 == 0)[some << 1 > 0], False)) > 0.02:
        warn(
            f"{file.path.name} says that it holds IBM floats, but they are IEEE, and read as such.",
            subject=file.path.name,
        )
        return words.view(f"{file.order}f4")
    fraction = (words & 0x00FFFFFF).astype(np.float32)
    with np.errstate(over="ignore"):
        size = np.ldexp(fraction, (words >> 24 & 127).astype(np.int32) * 4 - 280)
    return np.where(words >> 31, -size, size)


def _clock(file: SegyFile) -> tuple[FloatArray | None, datetime.date | None]:
    hour, minute, second = (file.column(name) for name in ("hour", "minute", "second"))
    real = (hour >= 0) & (hour < 24) & (minute >= 0) & (minute < 60) & (second >= 0) & (second < 61)
    seconds = hour * 3600 + minute * 60 + second
    year, day = int(file.records["year"][0]), int(file.records["day"][0])
    dated = 1970 < year < 2200 and 0 < day < 367
    date = datetime.date(year, 1, 1) + datetime.timedelta(day - 1) if dated else None
    return unwrap_midnight(seconds) if real.all() and np.ptp(seconds) > 0 else None, date


def _repeats_position(x: FloatArray, y: FloatArray) -> BoolArray:
    """Which traces only repeat the position before, as when one fix serves until the next."""
    return np.append(False, (np.diff(x) == 0) & (np.diff(y) == 0))


def segy_fixes(path: Path) -> pd.DataFrame | None:
    """The positions in a file's trace headers. `on_axis` marks those that may be only distances."""
    file = SegyFile.of(path)
    x, y, z, crs = trace_coordinates(file)
    if file.own_keys and crs is None:
        return None
    fixes = fixes_at_traces(
        np.where(_repeats_position(x, y), np.nan, x), y, z, _clock(file)[0], "segy", crs
    )
    fixes.attrs["on_axis"] = not file.own_keys and not np.nan_to_num(y).any()
    return fixes if len(fixes) > 1 else None


def _to_line(file: SegyFile) -> xr.DataArray:
    x, y, z, crs = trace_coordinates(file)
    clock, date = _clock(file)
    along = {"clock": clock, "z": z if np.isfinite(z).any() else None}
    if file.from_radar_systems:
        along["mark"] = file.records["mark"] == 0x5555
    if file.own_keys:
        along["mark"] = file.records["own_mark"] == 1
        if "DISTANCE" in file.own_keys:
            along["distance"] = file.column("distance") * fields.DISTANCE_UNIT
        placed = crs is not None
    elif not np.nan_to_num(y).any():
        along["distance"], placed = x if np.isfinite(x).all() and np.ptp(x) > 0 else None, False
    else:
        placed = crs != GEOGRAPHIC and _repeats_position(x, y).mean() < 0.5
    step = file.number("SAMPLE STEP", 0.0)
    lead = -float(file.records["delay"][0]) / (1000 if file.from_radar_systems else 1)
    line = traces.as_line(
        _decode_samples(file),
        step or _sample_interval(file),
        along=along | ({"x": x, "y": y} if placed else {}),
        header={"text": " ".join(file.text.split()), **file.binary},
        date=date,
        format="segy",
        source=file.path.name,
        channel=0,
        channels=1,
        frequency=traces.value_in_range(file.number("FREQUENCY", 0), 1, 10000),
        separation=traces.value_in_range(file.number("SEPARATION", -1), 0, 100),
        time_zero_hint=lead if lead > 0 and not file.own_keys else None,
    )
    line.values[file.records["kind"] == fields.DEAD] = np.nan
    return line.assign_coords(crs=crs or SITE) if placed else line


def _is_result(own: dict[str, str]) -> bool:
    return "GRID" in own or own.get("AXIS", "time") != "time"


def read_segy(path: Path, channel: int | None = None) -> xr.DataArray:
    """The line in a SEG-Y file, with its time counted from the first sample."""
    traces.check_channel(path, channel, 1)
    file = SegyFile.of(path)
    if _is_result(file.own_keys):
        raise FormatError(
            f"{path.name} is a result that Sondage wrote, and no recorded line. Leave it out."
        )
    return _to_line(file)


def is_own(path: Path) -> bool:
    """Whether Sondage wrote this SEG-Y file."""
    return bool(fields.own_keys(decode_text_header(read_bytes(path, fields.TEXT))))


def is_result(head: bytes) -> bool:
    """Whether a file starts like a cube or a line in depth that Sondage wrote."""
    return _is_result(fields.own_keys(decode_text_header(head[: fields.TEXT])))


def _with_layers(line: xr.DataArray, file: SegyFile) -> xr.DataArray:
    """The line with the velocity models that its file states, if it does."""
    if velocities.KEY not in file.own_keys:
        return line
    zones = file.records["zone"].astype(np.int16)
    try:
        models = velocities.from_text(file.own_keys[velocities.KEY])
    except ValueError:
        models = []
    if not 0 <= zones.min() <= zones.max() < len(models):
        raise FormatError(f"{file.path.name} has damaged velocities. Export it again.")
    line = line.assign_coords({ZONE: ("trace", zones)}) if len(models) > 1 else line
    return with_models(line, *models)


def read_own(path: Path) -> xr.DataArray:
    """A line or a cube that Sondage wrote, on the axis that it had."""
    file = SegyFile.of(path)
    line, down = _to_line(file), file.own_keys.get("AXIS", "")
    axis = file.number("FIRST SAMPLE", 0) + line["time"].values
    if down not in fields.AXES:
        raise FormatError(f"{path.name} has a damaged text header. Export it again.")
    line = with_axis(line, line.values, down, axis)
    if velocity := traces.possible_velocity(file.number("VELOCITY", 0)):
        line = line.assign_coords(velocity=velocity)
    line = _with_layers(line, file)
    if moveout := traces.value_in_range(file.number("MOVEOUT", 0), 0, 100):
        line.attrs[MOVEOUT] = moveout
    if "GRID" not in file.own_keys:
        return line
    grid, frame = (fields.numbers_in(file.own_keys.get(key, "")) for key in ("GRID", "FRAME"))
    if len(grid) != 6 or len(frame) != 3 or min(grid[:2]) < 1 or grid[0] * grid[1] != len(line):
        raise FormatError(f"{path.name} is cut off or damaged: its grid is not whole.")
    shape = int(grid[0]), len(line) // int(grid[0])
    coords: dict[str, Any] = {
        str(n): c.variable for n, c in line.coords.items() if "trace" not in c.dims
    }
    coords["y"] = grid[2] + grid[4] * np.arange(shape[0])
    coords["x"] = grid[3] + grid[5] * np.arange(shape[1])
    if shape[0] * shape[1] != len(line):
        raise FormatError(f"{path.name} has a damaged text header. Export it again.")
    for name in {"z", ZONE} & set(line.coords):
        coords[name] = (("y", "x"), line[name].values.reshape(shape))
    cube = xr.DataArray(line.values.reshape(*shape, -1), coords, ("y", "x", down), "signal")
    cube.attrs = {key: value for key, value in line.attrs.items() if key in (MODELS, MOVEOUT)}
    return Frame(frame[0], frame[1], frame[2], file.own_keys.get("CRS", SITE)).attach(cube)
