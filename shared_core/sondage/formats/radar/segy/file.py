"""The parts of a SEG-Y file: its byte order, its headers and its records."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sondage.errors import FormatError
from sondage.formats.common.files import read_bytes
from sondage.formats.radar import traces
from sondage.formats.radar.segy import fields as fields
from sondage.model import FloatArray


def _byte_orders(head: bytes) -> list[str]:
    """The byte orders in which the binary header names a known kind of sample."""
    if len(head) < fields.HEAD:
        return []
    return [o for o in "><" if fields.binary_header(head, o)["format"] in fields.SAMPLE_TYPES]


def is_segy(head: bytes, size: int) -> bool:
    """Whether a file of this size that starts so is SEG-Y, which has no magic number."""
    for order in _byte_orders(head):
        binary = fields.binary_header(head, order)
        width = np.dtype(fields.SAMPLE_TYPES[binary["format"]]).itemsize
        record = fields.TRACE + binary["samples"] * width
        if binary["samples"] > 1 and size > fields.HEAD and (size - fields.HEAD) % record == 0:
            return True
    return False


def decode_text_header(raw: bytes) -> str:
    """The text header, whichever of ASCII and EBCDIC makes more letters of it."""
    readings = (raw.decode(encoding) for encoding in ("latin-1", "cp037"))
    text = max(readings, key=lambda text: len(re.findall(r"[A-Za-z0-9 ]", text)))
    return re.sub(r"[^ -~]", " ", text)


@dataclass(frozen=True)
class SegyFile:
    """`own_keys` are those of Sondage's text header, and are empty for other writers."""

    path: Path
    order: str
    text: str
    binary: dict[str, Any]
    own_keys: dict[str, str]
    records: NDArray[np.void]

    @classmethod
    def of(cls, path: Path) -> Self:
        size, head = traces.file_size(path), read_bytes(path, fields.HEAD)
        if not (orders := _byte_orders(head)):
            why = "is cut off inside" if len(head) < fields.HEAD else "has no known format code in"
            raise FormatError(
                f"{path.name} is damaged or is not SEG-Y: it {why} its header. Export it again."
            )
        order, text = orders[0], decode_text_header(head[: fields.TEXT])
        binary = fields.binary_header(head, order)
        # Revision 0 has no extensions, and leaves any bytes in their place. Some swap the two.
        extensions = binary["extensions"] if {binary["major"], binary["minor"]} & {1, 2} else 0
        start = fields.HEAD + fields.TEXT * (extensions if 0 < extensions < 100 else 0)
        sample = np.dtype(order + fields.SAMPLE_TYPES[binary["format"]])
        first = read_bytes(path, start + fields.TRACE)[start:].ljust(fields.TRACE, b"\0")
        stated = np.frombuffer(first, fields.trace_record(order, sample, 0))["samples"][0]
        counts = [int(n) for n in (binary["samples"], stated) if traces.is_sample_count(n)]
        if not counts:
            raise FormatError(f"{path.name} does not give the length of a trace. Export it again.")
        count = min(counts, key=lambda n: (size - start) % (fields.TRACE + n * sample.itemsize) > 0)
        record = fields.trace_record(order, sample, count)
        records = traces.read_whole_traces(path, record, 1, offset=start)[:, 0]
        return cls(path, order, text, binary, fields.own_keys(text), records)

    def number(self, key: str, default: float) -> float:
        """A number in the text header of a file that Sondage wrote."""
        return next(iter(fields.numbers_in(self.own_keys.get(key, ""))), default)

    @property
    def from_radar_systems(self) -> bool:
        return not self.own_keys and bool(re.search(r"(?i)radar systems|radsys|prism", self.text))

    def column(self, name: str) -> FloatArray:
        with np.errstate(invalid="ignore"):  # any four bytes may be a signalling NaN
            return np.nan_to_num(self.records[name].astype(np.float64), posinf=0, neginf=0)
