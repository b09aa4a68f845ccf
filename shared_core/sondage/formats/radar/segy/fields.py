"""Where SEG-Y keeps what, for its reader and its writer."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from sondage.formats.common.text import number

TEXT, HEAD, TRACE = 3200, 3600, 240  # bytes: the text header, both file headers, a trace's header
IBM, IEEE = 1, 5
SAMPLE_TYPES = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 8: "i1", 10: "u4", 11: "u2"}
LIVE, DEAD = 1, 2
AXES = {"time": "ns", "depth": "m", "elevation": "m"}
DISTANCE_UNIT, REMAINDER_UNIT = 1e-4, 1e-5  # m, the units of Sondage's own fields

_BINARY = {
    "per_ensemble": (3212, "i2"),
    "interval": (3216, "u2"),
    "samples": (3220, "u2"),
    "format": (3224, "i2"),
    "system": (3254, "i2"),
    "exact_interval": (3272, "f8"),
    "major": (3500, "u1"),
    "minor": (3501, "u1"),
    "fixed_length": (3502, "i2"),
    "extensions": (3504, "i2"),
}
_STANDARD = {
    "in_line": (0, "i4"),
    "in_file": (4, "i4"),
    "ensemble": (20, "i4"),
    "kind": (28, "i2"),
    "receiver_height": (40, "i4"),
    "source_height": (44, "i4"),
    "height_scalar": (68, "i2"),
    "scalar": (70, "i2"),
    "source_x": (72, "i4"),
    "source_y": (76, "i4"),
    "receiver_x": (80, "i4"),
    "receiver_y": (84, "i4"),
    "units": (88, "i2"),
    "delay": (108, "i2"),
    "samples": (114, "u2"),
    "interval": (116, "u2"),
    "year": (156, "i2"),
    "day": (158, "i2"),
    "hour": (160, "i2"),
    "minute": (162, "i2"),
    "second": (164, "i2"),
    "middle_x": (180, "i4"),
    "middle_y": (184, "i4"),
    "inline": (188, "i4"),
    "crossline": (192, "i4"),
    "time_scalar": (214, "i2"),
}
_RADAR_SYSTEMS = {
    "float_height": (40, "f4"),
    "float_x": (72, "f4"),
    "float_y": (76, "f4"),
    "longitude": (182, "f8"),
    "latitude": (190, "f8"),
    "mark": (236, "u2"),
}
# Four bytes hold a northing only to a centimetre, so what is left of it goes in the spare bytes.
_SONDAGE_FIELDS = {
    "own_mark": (168, "i2"),
    "zone": (170, "i2"),
    "distance": (232, "i4"),
    "rest_x": (236, "i2"),
    "rest_y": (238, "i2"),
}

_SIGNATURE = "WRITTEN BY SONDAGE"
_ROWS, _WIDTH = 40, 76


def _dtype_fields(fields: Mapping[str, tuple[int, str]], order: str, size: int) -> dict[str, Any]:
    return {
        "names": list(fields),
        "formats": [order + kind for _, kind in fields.values()],
        "offsets": [offset for offset, _ in fields.values()],
        "itemsize": size,
    }


def head_record(order: str) -> np.dtype[Any]:
    """The text and binary headers together, with the latter's fields."""
    return np.dtype(_dtype_fields(_BINARY, order, HEAD))  # type: ignore[call-overload]


def binary_header(head: bytes, order: str) -> dict[str, Any]:
    """The fields of the binary header."""
    values = np.frombuffer(head, head_record(order), 1)[0].item()
    return dict(zip(_BINARY, np.nan_to_num(np.array(values, object)).tolist(), strict=True))


def trace_record(order: str, sample: np.dtype[Any], count: int) -> np.dtype[Any]:
    """A trace's header as every writer's fields, which overlap, and its `data`."""
    record = _dtype_fields(
        _STANDARD | _RADAR_SYSTEMS | _SONDAGE_FIELDS, order, TRACE + count * sample.itemsize
    )
    for key, value in (("names", "data"), ("formats", (sample, (count,))), ("offsets", TRACE)):
        record[key].append(value)
    return np.dtype(record)  # type: ignore[call-overload]


def text_header(keys: Mapping[str, str], notes: list[str]) -> bytes:
    """Forty cards in EBCDIC: `KEY: value` for what the binary fields cannot hold, and notes."""
    rows = [_SIGNATURE, *(row for note in notes for row in textwrap.wrap(note, _WIDTH))]
    for key, value in keys.items():
        room = _WIDTH - len(key) - 3
        rows += [f"{key}: {value[start : start + room]};" for start in range(0, len(value), room)]
    if len(rows) > _ROWS - 2:
        raise ValueError("The text does not fit a SEG-Y header.")
    rows += [""] * (_ROWS - 2 - len(rows)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    cards = "".join(f"C{place:2} {row:<{_WIDTH}}" for place, row in enumerate(rows, 1))
    return cards.encode("cp037", "replace")


def own_keys(text: str) -> dict[str, str]:
    """The keys of a `text_header`, or none if another program wrote the text."""
    keys: dict[str, str] = {}
    for row in re.findall(".{80}", text) if text[4:].startswith(_SIGNATURE) else []:
        if match := re.fullmatch(r"C.. ([A-Z ]+): (.*); *", row):
            keys[match[1]] = keys.get(match[1], "") + match[2]
    return keys


def numbers_in(value: str) -> list[float]:
    """The numbers among the words of a key's value."""
    return [found for found in map(number, value.split()) if found is not None and abs(found) < 1e9]
