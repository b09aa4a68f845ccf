"""Lines and cubes as SEG-Y: revision 1, big-endian, IEEE floats."""

import datetime
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from sondage.errors import InputError, warn
from sondage.formats.radar.segy import fields as fields
from sondage.formats.radar.segy import velocities
from sondage.frame import SITE, Frame
from sondage.model import FloatArray, horizontal_spacing, kind_of, spacing, velocity_of, vertical
from sondage.velocity_model import MODELS, MOVEOUT, ZONE, models_of

_INT16_MAX = 32767  # of the two-byte fields, which many programs read as signed
_MAX_CRS_LENGTH = 1100  # letters that the text header has room for
_STEP_UNITS = {"millimetres": 1e3, "tenths of a mm": 1e4, "hundredths of a mm": 1e5, "microns": 1e6}


def _integer_interval(data: xr.DataArray, name: str) -> tuple[int, str]:
    """The whole number that stands for the step between samples, and its unit."""
    step = abs(spacing(data, vertical(data)))
    units = {"picoseconds": 1e3} if vertical(data) == "time" else _STEP_UNITS
    counts = {
        unit: int(np.clip(round(step * scale), 1, _INT16_MAX)) for unit, scale in units.items()
    }
    errors = {unit: abs(counts[unit] / units[unit] / step - 1) for unit in units}
    unit = min(units, key=lambda unit: max(errors[unit], 1e-3))
    if errors[unit] > 1e-3:
        warn(
            f"{name}: SEG-Y keeps the step between samples in whole {unit}, which is "
            f"{errors[unit]:.1%} off. Its text header has the exact step, and Sondage reads that.",
            subject=name,
        )
    if vertical(data) != "time":
        warn(
            f"{name} is in {vertical(data)}. What other programs call microseconds are {unit}.",
            subject=name,
        )
    return counts[unit], unit


def _crs_text(crs: str, name: str) -> str:
    if crs != SITE and len(crs) > 40:
        system = pyproj.CRS.from_user_input(crs)
        crs = ":".join(system.to_authority(min_confidence=100) or ()) or system.to_wkt("WKT1_GDAL")
    if len(crs) > _MAX_CRS_LENGTH:
        warn(f"{name} has no room for so long a coordinate system, so it names none.", subject=name)
        return SITE
    return " ".join(crs.split())


def _text_header_keys(data: xr.DataArray, name: str) -> dict[str, str]:
    down, frame = vertical(data), Frame.of(data)
    numbers: dict[str, Any] = {
        "FIRST SAMPLE": [float(data[down][0])],
        "SAMPLE STEP": [spacing(data, down)],
        "VELOCITY": [velocity_of(data)],
        "FREQUENCY": [data.attrs.get("frequency")],
        "MOVEOUT": [data.attrs.get(MOVEOUT)],
        "SEPARATION": [data.attrs.get("separation")],
    }
    keys = {"AXIS": down}
    if kind_of(data) == "cube":
        corner = [float(data[axis][0]) for axis in "yx"]
        numbers["GRID"] = [*data.shape[:2], *corner, *horizontal_spacing(data)]
        numbers["FRAME"] = [frame.origin_x, frame.origin_y, frame.rotation]
    elif "distance" in data.coords:
        keys["DISTANCE"] = "bytes 233-236, in tenths of a mm"
    if "x" in data.coords:
        keys["CRS"] = _crs_text(frame.crs, name)
    known = {key: values for key, values in numbers.items() if None not in values}
    return keys | {key: " ".join(f"{n:.15g}" for n in values) for key, values in known.items()}


def _text_header(data: xr.DataArray, notes: list[str], name: str) -> bytes:
    keys = _text_header_keys(data, name)
    if MODELS in data.attrs:
        models = {velocities.KEY: velocities.to_text(models_of(data))}
        try:
            return fields.text_header(keys | models, [*notes, velocities.NOTE])
        except ValueError:
            warn(
                f"{name} has no room for the velocities of so many layers and blocks, and gives "
                "only an average. Its depths are right, but times worked out from it are not.",
                subject=name,
                remedy="NetCDF (.nc) keeps them all.",
            )
    return fields.text_header(keys, notes)


def _file_headers(data: xr.DataArray, interval: int, unit: str, name: str) -> bytes:
    notes = [
        f"Ground-penetrating radar. The sample interval is in {unit}, not in microseconds.",
        f"Below, the axis is in {fields.AXES[vertical(data)]}, and velocity in m/ns.",
        "Coordinates are in metres, in the source, group and CDP fields, with their scalar.",
    ]
    if kind_of(data) == "cube":
        notes.append("Inline: bytes 189-192. Crossline: bytes 193-196.")
    head = np.zeros(1, fields.head_record(">"))
    given = {"interval": interval, "samples": data.shape[-1], "format": fields.IEEE}
    ones = dict.fromkeys(("per_ensemble", "system", "major", "fixed_length"), 1)
    for key, value in (given | ones).items():
        head[key] = value
    return _text_header(data, notes, name) + head.tobytes()[fields.TEXT :]


def _per_trace(block: xr.DataArray, name: str) -> FloatArray:
    """A coordinate's value at each trace of a block, NaN if there is none."""
    if name not in block.coords:
        return np.full(int(np.prod(block.shape[:-1])), np.nan)
    traces = block.isel({block.dims[-1]: 0})
    return np.asarray(block[name].broadcast_like(traces).transpose(*traces.dims), float).ravel()


def _map_coordinates(data: xr.DataArray) -> tuple[FloatArray, FloatArray]:
    """Map coordinates of each trace. A line that has only distances lies along x."""
    if "x" not in data.coords:
        return _per_trace(data, "distance"), 0 * _per_trace(data, "distance")
    x, y = _per_trace(data, "x"), _per_trace(data, "y")
    return Frame.of(data).to_map(x, y) if kind_of(data) == "cube" else (x, y)


def _coordinate_scalar(data: xr.DataArray) -> int:
    """The finest power of ten at which every coordinate fits four bytes."""
    corners = data.isel(y=[0, -1], x=[0, -1]) if kind_of(data) == "cube" else data
    reach = np.abs(np.nan_to_num(_map_coordinates(corners))).max()
    return next((scale for scale in (1000, 100, 10) if reach * scale < 2**31 - 1), 1)


def _trace_records(block: xr.DataArray, first: int, scale: int) -> NDArray[np.void]:
    values = block.values.reshape(-1, block.shape[-1])
    records = np.zeros(len(values), fields.trace_record(">", np.dtype(">f4"), values.shape[1]))
    numbers = first + np.arange(len(values))
    width = block.shape[1] if kind_of(block) == "cube" else 2**31
    (x, y), z, clock = (
        _map_coordinates(block),
        _per_trace(block, "z"),
        np.nan_to_num(_per_trace(block, "clock")),
    )
    columns: dict[str, Any] = dict.fromkeys(("in_line", "in_file", "ensemble"), numbers + 1)
    columns |= {"inline": numbers // width + 1, "crossline": numbers % width + 1}
    columns["kind"] = np.where(np.isnan(values).all(axis=1), fields.DEAD, fields.LIVE)
    for axis, metres in zip("xy", np.where(np.isfinite(x + y), [x, y], 0), strict=True):
        whole = np.rint(metres * scale)
        columns |= {f"{slot}_{axis}": whole for slot in ("source", "receiver", "middle")}
        columns[f"rest_{axis}"] = np.clip(
            np.rint((metres - whole / scale) / fields.REMAINDER_UNIT), -3e4, 3e4
        )
    columns |= {"scalar": -scale, "units": np.isfinite(x + y), "samples": values.shape[1]}
    columns |= dict.fromkeys(("receiver_height", "source_height"), np.rint(np.nan_to_num(z) * 1e4))
    columns["height_scalar"] = -10000 * np.isfinite(z)
    columns["distance"] = np.rint(
        np.nan_to_num(_per_trace(block, "distance")) / fields.DISTANCE_UNIT
    )
    columns["zone"] = np.nan_to_num(_per_trace(block, ZONE))
    columns["own_mark"] = _per_trace(block, "mark") == 1
    columns |= {"hour": clock // 3600 % 24, "minute": clock // 60 % 60, "second": clock // 1 % 60}
    if "date" in block.attrs:
        day = datetime.date.fromisoformat(block.attrs["date"]).timetuple()
        columns |= {"year": day.tm_year, "day": day.tm_yday}
    for key, column in (columns | {"data": np.nan_to_num(values)}).items():
        records[key] = column
    return records


def write_segy(data: xr.DataArray, blocks: Iterable[xr.DataArray], path: Path) -> None:
    """Write a line or a cube, whose values come as `blocks` of whole rows.

    Gaps become zeros, which is what other programs expect, and empty traces are marked as dead.
    """
    if data.shape[-1] > 2 * _INT16_MAX + 1:
        raise InputError(
            f"{path.name}: SEG-Y has room for {2 * _INT16_MAX + 1} samples in a trace."
        )
    interval, unit = _integer_interval(data, path.name)
    # Other programs show the interval as thousandths of the unit in which they read the delay.
    start = float(data[vertical(data)][0]) / spacing(data, vertical(data)) * interval / 1000
    finer = next((scale for scale in (1000, 100, 10) if abs(start) * scale < _INT16_MAX), 1)
    scale, count = _coordinate_scalar(data), 0
    with path.open("wb") as file:
        file.write(_file_headers(data, interval, unit, path.name))
        for block in blocks:
            records = _trace_records(block, count, scale)
            records["interval"] = interval
            if start and abs(start) < _INT16_MAX:
                records["delay"], records["time_scalar"] = round(start * finer), -finer
            file.write(records.tobytes())
            count += len(records)
