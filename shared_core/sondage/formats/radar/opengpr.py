"""OpenGPR: one swath of an array in an .ogpr, described by JSON, with every trace's position."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import NDArray

from sondage.errors import FormatError, warn
from sondage.formats.common import limits
from sondage.formats.common.files import read_bytes
from sondage.formats.common.fixes import fixes_at_traces, station_crs
from sondage.formats.radar import traces
from sondage.frame import SITE
from sondage.model import FloatArray

_PREAMBLE = re.compile(rb"ogpr\r?\n[^\r\n]{32}\r?\n(\d{8})\r?\n")


def is_opengpr(head: bytes, size: int) -> bool:
    """Whether a file starts like OpenGPR."""
    return bool(_PREAMBLE.match(head))


def _damage_error(path: Path, what: str) -> FormatError:
    return FormatError(
        f"{path.name} is damaged or is not an OpenGPR file: {what}. Export it again."
    )


def _json_object(parent: Any, key: str) -> dict[str, Any]:
    value = parent.get(key) if isinstance(parent, dict) else None
    return value if isinstance(value, dict) else {}


def _json_number(table: dict[str, Any], key: str, low: float, high: float) -> float | None:
    value = table.get(key)
    return traces.value_in_range(value, low, high) if isinstance(value, int | float) else None


@dataclass(frozen=True)
class _Swath:
    """A slice is one position along the track, with a trace from each channel."""

    path: Path
    main: dict[str, Any]
    samples: int
    channels: int
    blocks: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, path: Path) -> Self:
        traces.file_size(path)
        if not (preamble := _PREAMBLE.match(read_bytes(path, 64))):
            raise _damage_error(path, "it does not start with 'ogpr' and the length of its header")
        limits.check(path.name, int(preamble[1]), limits.HEADER_BYTES, "bytes of header")
        raw = read_bytes(path, preamble.end() + int(preamble[1]))[preamble.end() :]
        try:
            header = json.JSONDecoder().raw_decode(raw.decode("utf-8", "replace").lstrip())[0]
        except (ValueError, RecursionError):
            raise _damage_error(path, "its header is not valid JSON") from None
        main = _json_object(header, "mainDescriptor")
        counts = []
        for key, limit in (("samples", limits.SAMPLES), ("channels", limits.CHANNELS)):
            if (count := _json_number(main, f"{key}Count", 1 + (key == "samples"), 1e300)) is None:
                raise _damage_error(path, f"its header gives no {key}Count")
            limits.check(path.name, count, limit, key)
            counts.append(int(count))
        listed = header.get("dataBlockDescriptors")
        listed = listed if isinstance(listed, list) else []
        blocks = {str(block.get("type")): block for block in listed if isinstance(block, dict)}
        return cls(path, main, counts[0], counts[1], blocks)

    def slices(self, kind: str, dtype: str, length: int) -> NDArray[Any]:
        """A block's numbers, as a row of that `length` for each slice."""
        block = self.blocks.get(kind, {})
        start, size = (_json_number(block, key, 0, 2**60) for key in ("byteOffset", "byteSize"))
        if start is None or size is None:
            raise _damage_error(self.path, f"it has no {kind}")
        promised = _json_number(self.main, "slicesCount", 0, 2**60)
        return traces.read_whole_traces(
            self.path, dtype, length, offset=int(start), size=int(size), promised=promised
        )

    def coordinates(self) -> FloatArray | None:
        """x, y and height of the top of each trace, as (slice, channel, 3)."""
        if "Sample Geolocations" not in self.blocks:
            return None
        try:
            rows = self.slices("Sample Geolocations", "<f8", 1 + 8 * self.channels)
        except FormatError:
            warn(
                f"The positions in {self.path.name} are cut off or damaged. The swath is whole.",
                subject=self.path.name,
            )
            return None
        tops = rows[:, 1:].reshape(len(rows), self.channels, 8)[..., [0, 1, 3]]
        with np.errstate(invalid="ignore"):
            tops = np.where(np.abs(tops) < 1e9, tops, np.nan)
        return tops if np.nan_to_num(tops[..., :2]).any() else None

    def crs(self) -> pyproj.CRS | None:
        """The system of the positions, if the file names a real one."""
        code = _json_number(
            _json_object(self.blocks.get("Sample Geolocations"), "srs"), "value", 1, 1e6
        )
        try:
            return pyproj.CRS.from_epsg(int(code)) if code else None
        except pyproj.exceptions.CRSError:
            return None


def _crs_name(system: pyproj.CRS | None, places: FloatArray) -> str | None:
    known = places[np.isfinite(places[..., :2]).all(axis=-1)]
    return system.to_string() if system else station_crs(known[:, 0], known[:, 1])


def swath_fixes(path: Path) -> pd.DataFrame | None:
    """The path of the middle of the array."""
    swath = _Swath.of(path)
    if (places := swath.coordinates()) is None:
        return None
    x, y, z = places.mean(axis=1).T
    fixes = fixes_at_traces(x, y, z, None, "ogpr", _crs_name(swath.crs(), places))
    return fixes if len(fixes) > 1 else None


def swath_offsets(path: Path) -> traces.Offsets:
    """Where each channel usually lies from the middle of the array."""
    swath = _Swath.of(path)
    places, system = swath.coordinates(), swath.crs()
    if places is None:
        return {}
    flat = places[..., 0] + 1j * places[..., 1]
    flat = flat[np.isfinite(flat).all(axis=1)]
    if len(flat) > 1 and system and system.is_geographic:
        local = pyproj.Proj(
            proj="aeqd", lon_0=flat[0, 0].real, lat_0=np.clip(flat[0, 0].imag, -90, 90)
        )
        east, north = local(flat.real, flat.imag)
        flat = np.nan_to_num(east, posinf=0) + 1j * np.nan_to_num(north, posinf=0)
    elif system and system.axis_info:
        flat = flat * system.axis_info[0].unit_conversion_factor
    middle, reach = flat.mean(axis=1), min(len(flat) // 2, 5)
    ahead = middle[2 * reach - 1 :] - middle[: len(flat) - 2 * reach + 1] if reach else middle[:0]
    if not ahead.any():
        return {}
    apart = (flat - middle[:, None])[reach : reach + len(ahead)][ahead != 0]
    turned = apart * np.exp(-1j * np.angle(ahead[ahead != 0]))[:, None]
    pairs = zip(-np.median(turned.imag, axis=0), np.median(turned.real, axis=0), strict=True)
    return {channel: (round(right, 4), round(on, 4)) for channel, (right, on) in enumerate(pairs)}


def read_ogpr(path: Path, channel: int | None = None) -> xr.DataArray:
    """One channel of a swath."""
    swath = _Swath.of(path)
    channel = traces.check_channel(path, channel, swath.channels)
    volume = swath.blocks.get("Radar Volume", {})
    radar = _json_object(volume, "radar")
    dtype = "<f4" if str(volume.get("valueType")).lower().startswith("float") else "<i2"
    rows = swath.slices("Radar Volume", dtype, swath.channels * swath.samples)
    interval = _json_number(radar, "samplingTime_ns", 0, 1e9) or 0
    if not traces.is_sample_interval(interval):
        raise _damage_error(path, "its header gives no possible samplingTime_ns")
    step = traces.trace_step(_json_number(radar, "samplingStep_m", -1e9, 1e9), path.name)
    along = {"distance": step * np.arange(len(rows)) if step else None}
    places, system = swath.coordinates(), swath.crs()
    metres = not system or (system.is_projected and system.axis_info[0].unit_conversion_factor == 1)
    crs = None
    if places is not None and metres:
        own = np.full((len(rows), 3), np.nan)
        own[: len(places)] = places[: len(rows), channel]
        along |= dict(zip("xyz", own.T, strict=True))
        crs = _crs_name(system, places) or SITE
    named = (_json_number(radar, key, 1, 10000) for key in ("frequency_MHz", "fequency_MHz"))
    line = traces.as_line(
        rows[:, channel * swath.samples : (channel + 1) * swath.samples],
        interval,
        along=along,
        header={"metadata": _json_object(swath.main, "metadata"), "radar": radar},
        date=None,
        format="ogpr",
        source=path.name,
        channel=channel,
        channels=swath.channels,
        frequency=next(filter(None, named), None),
        velocity_hint=traces.possible_velocity(
            (_json_number(radar, "propagationVelocity_mPerSec", 0, 1e9) or 0) / 1e9
        ),
    )
    return line.assign_coords(crs=crs) if crs else line
