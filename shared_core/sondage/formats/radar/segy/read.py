"""SEG-Y as radar programs write it: either byte order, and picoseconds for microseconds."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondage.errors import FormatError, warn
from sondage.formats.common.clocks import running
from sondage.formats.common.files import read_bytes
from sondage.formats.common.fixes import GEOGRAPHIC, tied_fixes
from sondage.formats.radar import traces
from sondage.formats.radar.segy import fields as fields
from sondage.formats.radar.segy.coordinates import places
from sondage.formats.radar.segy.file import SegyFile, text_header
from sondage.frame import SITE, Frame
from sondage.model import Floats, with_axis

_SHORTEST_WINDOW = 1.5  # ns: less than the pulse of any ground radar


def _interval(file: SegyFile) -> float:
    """Nanoseconds between samples."""
    stated = [file.binary["interval"], int(file.records["interval"][0])]
    if file.binary["major"] == 2:
        stated.insert(0, file.binary["exact_interval"])
    given = next((n for n in stated if traces.is_sample_interval(n / 1000)), None)
    if given is None:
        raise FormatError(
            f"{file.path.name} does not give the time between samples. Export it again."
        )
    if (window := given / 1000 * file.records["data"].shape[1]) < _SHORTEST_WINDOW:
        warn(
            f"{file.path.name} gives the time between samples as {given:g}. In picoseconds a trace "
            f"would last only {window:g} ns, so nanoseconds were taken. If that is wrong, so are "
            "the depths: set `sample_interval` in the recipe."
        )
        return float(given)
    return float(given) / 1000


def _samples(file: SegyFile) -> Floats:
    words = file.records["data"]
    if file.binary["format"] != fields.IBM:
        return words
    # An IBM float starts its fraction with a digit other than 0. One IEEE float in 16 does not.
    some = words[:: len(words) // 64 + 1]
    if np.mean(np.append((some & 0x00F00000 == 0)[some << 1 > 0], False)) > 0.02:
        warn(
            f"{file.path.name} says that it holds IBM floats, but they are IEEE, and read as such."
        )
        return words.view(f"{file.order}f4")
    fraction = (words & 0x00FFFFFF).astype(np.float32)
    with np.errstate(over="ignore"):
        size = np.ldexp(fraction, (words >> 24 & 127).astype(np.int32) * 4 - 280)
    return np.where(words >> 31, -size, size)


def _clock(file: SegyFile) -> tuple[Floats | None, datetime.date | None]:
    hour, minute, second = (file.column(name) for name in ("hour", "minute", "second"))
    real = (hour >= 0) & (hour < 24) & (minute >= 0) & (minute < 60) & (second >= 0) & (second < 61)
    seconds = hour * 3600 + minute * 60 + second
    year, day = int(file.records["year"][0]), int(file.records["day"][0])
    dated = 1970 < year < 2200 and 0 < day < 367
    date = datetime.date(year, 1, 1) + datetime.timedelta(day - 1) if dated else None
    return running(seconds) if real.all() and np.ptp(seconds) > 0 else None, date


def _is_held(x: Floats, y: Floats) -> Floats:
    """Which traces only repeat the position before, as when one fix serves until the next."""
    return np.append(False, (np.diff(x) == 0) & (np.diff(y) == 0))


def segy_fixes(path: Path) -> pd.DataFrame | None:
    """The positions in a file's trace headers. `on_axis` marks those that may be only distances."""
    file = SegyFile.of(path)
    x, y, z, crs = places(file)
    if file.own and crs is None:
        return None
    fixes = tied_fixes(np.where(_is_held(x, y), np.nan, x), y, z, _clock(file)[0], "segy", crs)
    fixes.attrs["on_axis"] = not file.own and not np.nan_to_num(y).any()
    return fixes if len(fixes) > 1 else None


def _line(file: SegyFile) -> xr.DataArray:
    x, y, z, crs = places(file)
    clock, date = _clock(file)
    along = {"clock": clock, "z": z if np.isfinite(z).any() else None}
    if file.from_radar_systems:
        along["mark"] = file.records["mark"] == 0x5555
    if file.own:
        along["mark"] = file.records["own_mark"] == 1
        if "DISTANCE" in file.own:
            along["distance"] = file.column("distance") * fields.DISTANCE
        placed = crs is not None
    elif not np.nan_to_num(y).any():
        along["distance"], placed = x if np.isfinite(x).all() and np.ptp(x) > 0 else None, False
    else:
        placed = crs != GEOGRAPHIC and _is_held(x, y).mean() < 0.5
    step = file.number("SAMPLE STEP", 0.0)
    lead = -float(file.records["delay"][0]) / (1000 if file.from_radar_systems else 1)
    line = traces.as_line(
        _samples(file),
        step or _interval(file),
        along=along | ({"x": x, "y": y} if placed else {}),
        header={"text": " ".join(file.text.split()), **file.binary},
        date=date,
        format="segy",
        source=file.path.name,
        channel=0,
        channels=1,
        frequency=traces.within(file.number("FREQUENCY", 0), 1, 10000),
        separation=traces.within(file.number("SEPARATION", -1), 0, 100),
        time_zero_hint=lead if lead > 0 and not file.own else None,
    )
    line.values[file.records["kind"] == fields.DEAD] = np.nan
    return line.assign_coords(crs=crs or SITE) if placed else line


def _is_result(own: dict[str, str]) -> bool:
    return "GRID" in own or own.get("AXIS", "time") != "time"


def read_segy(path: Path, channel: int | None = None) -> xr.DataArray:
    """The line in a SEG-Y file, with its time counted from the first sample."""
    traces.chosen_channel(path, channel, 1)
    file = SegyFile.of(path)
    if _is_result(file.own):
        raise FormatError(
            f"{path.name} is a result that Sondage wrote, and no recorded line. Leave it out."
        )
    return _line(file)


def is_own(path: Path) -> bool:
    """Whether Sondage wrote this SEG-Y file."""
    return bool(fields.own_keys(text_header(read_bytes(path, fields.TEXT))))


def is_result(head: bytes) -> bool:
    """Whether a file starts like a cube or a line in depth that Sondage wrote."""
    return _is_result(fields.own_keys(text_header(head[: fields.TEXT])))


def read_own(path: Path) -> xr.DataArray:
    """A line or a cube that Sondage wrote, on the axis that it had."""
    file = SegyFile.of(path)
    line, down = _line(file), file.own.get("AXIS", "")
    axis = file.number("FIRST SAMPLE", 0) + line["time"].values
    if down not in fields.AXES:
        raise FormatError(f"{path.name} has a damaged text header. Export it again.")
    line = with_axis(line, line.values, down, axis)
    if velocity := traces.possible_velocity(file.number("VELOCITY", 0)):
        line = line.assign_coords(velocity=velocity)
    if "GRID" not in file.own:
        return line
    grid, frame = (fields.numbers_in(file.own.get(key, "")) for key in ("GRID", "FRAME"))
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
    if "z" in line.coords:
        coords["z"] = (("y", "x"), line["z"].values.reshape(shape))
    cube = xr.DataArray(line.values.reshape(*shape, -1), coords, ("y", "x", down), "signal")
    return Frame(frame[0], frame[1], frame[2], file.own.get("CRS", SITE)).attach(cube)
