"""IDS: records of one length in a .dt, first the settings and then the traces; and a .gec."""

import re
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sondage.errors import FormatError
from sondage.formats.common.files import read_bytes
from sondage.formats.common.fixes import GARBLED, as_fixes, station_crs
from sondage.formats.common.text import number
from sondage.formats.radar import traces
from sondage.model import FloatArray

GEC = re.compile(r"<(?:UTM_ZONE|VALID_MARKERS_SWEEP)>")

_MAX_SETTINGS_RECORDS = 256  # records before the first trace
_SHORTEST_RECORD = 192  # bytes, up to the end of the trace step
_MARKED, _INVALID = (8, 9), (1, 6)


def _record_length(head: bytes) -> int:
    return int.from_bytes(head[4:6], "little") if head[:1] == b"V" else 0


def is_ids(head: bytes, size: int) -> bool:
    """Whether a file of this size that starts so is an IDS line."""
    length = _record_length(head)
    coded = length >= len(head) or head[length : length + 1].isupper()
    # The version is three small numbers, where a text that starts with V has letters.
    return _SHORTEST_RECORD <= length < size and coded and min(head[1:6]) < 9


def _read_settings(path: Path) -> tuple[dict[str, bytes], int, int]:
    """The records before the first trace by their codes, the bytes in a record, and their count."""
    traces.file_size(path)
    length = _record_length(read_bytes(path, 6))
    if length >= _SHORTEST_RECORD:
        head = read_bytes(path, _MAX_SETTINGS_RECORDS * length)
        found: dict[str, bytes] = {}
        for count, start in enumerate(range(0, len(head), length)):
            code = re.split(rb"[^A-Z]", head[start : start + 3])[0].decode()
            if code.startswith("R"):
                if "H" in found:
                    return found, length, count
                break
            found.setdefault(code, head[start : start + length].ljust(length, b"\0"))
    raise FormatError(
        f"{path.name} is damaged or is not an IDS file: it has no settings with traces after them. "
        "Copy it from the instrument again."
    )


def _ascii_number(record: bytes, start: int, letters: int = 16) -> float | None:
    """A number that a record holds as text."""
    return number(record[start : start + letters].split(b"\0")[0].decode("latin-1"))


def _to_signed(words: NDArray[np.int16]) -> FloatArray:
    """The counts about zero. They are unsigned if that reading of them has fewer jumps."""
    some = words[:: len(words) // 32 + 1]
    as_signed, as_unsigned = (
        np.abs(np.diff(values.astype(np.float32))).sum() for values in (some, some.view("<u2"))
    )
    if as_unsigned < 0.5 * as_signed:
        return np.subtract(words.view("<u2"), 32768, dtype=np.float32)
    return words.astype(np.float32)


def read_dt(path: Path, channel: int | None = None) -> xr.DataArray:
    """The line in a .dt file."""
    traces.check_channel(path, channel, 1)
    settings, length, skipped = _read_settings(path)
    main = settings["H"]
    promised, count = struct.unpack_from("<2i", main, 16)
    wheel, bias = struct.unpack_from("<i", main, 36)[0], struct.unpack_from("<i", main, 44)[0]
    window = (_ascii_number(main, 96) or _ascii_number(main, 80) or 0) * 1e9
    fits = traces.is_sample_count(count) and 4 + 2 * count <= length and length % 2 == 0
    if not (fits and traces.is_sample_interval(window / count)):
        raise FormatError(
            f"{path.name} is damaged: its settings give {count} samples in {window:g} ns, in "
            f"records of {length} bytes. Copy it from the instrument again."
        )
    records = traces.read_whole_traces(
        path, "<i2", length // 2, offset=skipped * length, promised=promised
    )
    flags, words = records[:, 0] >> 8, records[:, 2 : 2 + count]
    samples = _to_signed(words) if bias >= 2**14 else words.astype(np.float32)
    samples[(flags == _INVALID[0]) & (records[:, 1] == _INVALID[1])] = np.nan

    step = traces.trace_step(_ascii_number(main, 176), path.name) if wheel else None
    start = traces.value_in_range(_ascii_number(settings.get("FX", b""), 4), -1e6, 1e6) or 0.0
    antennas = settings.get("ATR", b"")
    sender, receiver = (
        [_ascii_number(antennas, at), _ascii_number(antennas, at + 16)] for at in (4, 57)
    )
    apart = np.hypot(*(np.array(sender, float) - np.array(receiver, float)))
    velocity = _ascii_number(main, 64) or 0.0
    return traces.as_line(
        samples,
        window / count,
        along={
            "distance": start + step * np.arange(len(samples)) if step else None,
            "mark": np.isin(flags, _MARKED),
        },
        header={"samples": count, "window": window, "wheel": wheel, "adc_offset": bias},
        date=None,
        format="dt",
        source=path.name,
        channel=0,
        channels=1,
        frequency=traces.value_in_range(_ascii_number(antennas, 52, 5), 1, 10000),
        separation=traces.value_in_range(apart, 1e-3, 10),
        velocity_hint=traces.possible_velocity(velocity / 1e9),
        reversed_hint=1 if step and step < 0 else None,
    )


def _utm_crs(text: str) -> str | None:
    """The UTM zone. An S is left open: it means south to some, and a northern band to others."""
    zone = re.search(r"<UTM_ZONE>\s*(\d\d?)[\s,;]*([C-HJ-NP-RT-X])\b", text, re.IGNORECASE)
    if not zone or not 1 <= int(zone[1]) <= 60:
        return None
    return f"EPSG:{(32600 if zone[2].upper() >= 'N' else 32700) + int(zone[1])}"


def parse_gec(text: str) -> pd.DataFrame:
    """The fixes in a .gec: trace, two local coordinates, easting, northing, height and the zone."""
    rows = [re.split(r"\s*[,;\t]\s*", row.strip()) for row in text.split("\n")]
    table = np.array([list(map(number, row[:6])) for row in rows if len(row) >= 6], np.float64)
    trace, _, _, x, y, z = table.reshape(-1, 6).T
    good = np.isfinite(trace + x + y) & (trace >= 0)
    return as_fixes(
        x[good],
        y[good],
        z[good],
        clock=np.nan,
        trace=trace[good] - (0 not in trace),
        quality="unknown",
        format="gec",
        crs=_utm_crs(text) or station_crs(x[good], y[good]),
        dropped={GARBLED: int(np.sum(~good))},
        date=None,
    )
