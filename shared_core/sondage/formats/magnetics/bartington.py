"""Bartington Grad601 exports: a header, and XYZ rows, a string of values or a matrix."""

import re
from pathlib import Path

import numpy as np

from sondage.errors import FormatError, warn
from sondage.formats.common.files import companion
from sondage.formats.common.tables import numbers, parse_table
from sondage.formats.common.text import Header, number, read_header, read_text
from sondage.formats.magnetics.readings import Readings
from sondage.model import FloatArray

_HEADER_SIGNATURE = re.compile(
    r"^\W*(?:grid size|method of collection)\s*=", re.IGNORECASE | re.MULTILINE
)


def header_file(path: Path, text: str) -> Path | None:
    """The file that holds the Grad601 header for this text: itself, the one beside it, or none."""
    if _HEADER_SIGNATURE.search(text, 0, 4096):
        return path
    beside = companion(path, ".hdr")
    return beside if beside and _HEADER_SIGNATURE.search(read_text(beside, limit=4096)) else None


def _place_on_grid(
    header: Header, values: FloatArray, name: str
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Along, across and value, for an export that has no coordinates."""
    sizes = [number(part) for part in re.findall(r"[\d.,]+", header.text("GRID SIZE"))]
    spacing, density = header.positive("LINE SPACING"), header.positive("SAMPLING")
    if not (len(sizes) == 2 and sizes[0] and sizes[1]):
        raise header.key_error("GRID SIZE", "the shape of the grid")
    if spacing is None or density is None:
        raise header.key_error(
            "SAMPLING" if spacing else "LINE SPACING", "the place of each reading"
        )
    lines, samples = round(sizes[1] / spacing), round(sizes[0] * density)
    if values.shape[1] > 1 and values.shape == (samples, lines) != (lines, samples):
        values = values.T
    if values.shape[1] not in (1, samples) or values.size > lines * samples:
        raise FormatError(
            f"{name} has {len(values)} rows of {values.shape[1]} values, but its header describes "
            f"{lines} lines of {samples}. Export it again as XYZ."
        )
    if values.size < lines * samples:
        warn(
            f"{name} stops after {values.size} of the grid's {lines * samples} readings.",
            subject=name,
        )
    line, sample = np.divmod(np.arange(values.size), samples)
    return (sample + 0.5) / density, (line + 0.5) * spacing, values.ravel()


def parse_grad601(text: str, name: str, header_path: Path) -> Readings:
    """The readings of one grid. The export has already turned the lines that were walked back."""
    header = read_header(header_path, "=")
    table = parse_table(re.sub(r"(?m)^.*=.*\n?", "", text), name)
    values = np.column_stack([numbers(table[label]) for label in table])
    along, across, difference = (
        values.T if values.shape[1] == 3 else _place_on_grid(header, values, name)
    )
    order = np.lexsort((along, across))
    method = header.text("METHOD OF COLLECTION").lower()
    return Readings(
        name,
        "Grad601",
        {"along": along[order], "across": across[order], "difference": difference[order]},
        separation=1.0,  # of the tubes' two sensors. "Sensor Spacing" is between the tubes
        zigzag="zig" in method if method else None,
        direction=header.text("STARTING DIRECTION")[:1].upper(),
    )
