"""Geoplot composites: bare floats in `.CMP`, described by the quoted fields of `.CMD`."""

import re
from pathlib import Path

import numpy as np

from sondage.errors import FormatError, warn
from sondage.formats.common.files import read_bytes, required_companion
from sondage.formats.common.text import number, read_header_text
from sondage.formats.magnetics.readings import Readings

_SEPARATIONS = {"fm": 0.5, "bart": 1.0, "grad": 1.0}  # m, by the start of the instrument's name


def read_composite(path: Path) -> Readings:
    """The cells of a composite, one traverse after another."""
    data, header = required_companion(path, ".cmp"), required_companion(path, ".cmd")
    fields = [text.strip() for text in re.findall(r'"([^"]*)"', read_header_text(header))] + [
        ""
    ] * 18
    length, width, spacing, step, grid_length, grid_width = (
        number(fields[place].removesuffix("m")) or 0.0 for place in (5, 6, 7, 8, 12, 13)
    )
    if min(length, width, spacing, step) <= 0 or step > length or spacing > width:
        raise FormatError(
            f"{header.name} does not give the length, width and intervals of the composite. Copy "
            "it from Geoplot's folder again."
        )
    if fields[9].lower().startswith("res") or fields[17].lower().startswith("ohm"):
        raise FormatError(f"{data.name} is a resistance survey, not a magnetic one. Leave it out.")
    lines, samples = round(width / spacing), round(length / step)
    raw = read_bytes(data)
    if len(raw) != 4 * lines * samples:
        raise FormatError(
            f"{data.name} holds {len(raw) // 4} values, but {header.name} describes {lines} "
            f"traverses of {samples}. Copy both files again."
        )
    if done := [text for text in fields[20:] if re.match(r"(?i)zero mean|destagger|interp", text)]:
        warn(
            f"{data.name} has been processed already, starting with: {done[0]}.", subject=data.name
        )
    line, sample = np.divmod(np.arange(lines * samples), samples)
    along, across = (sample + 0.5) * step, (line + 0.5) * spacing
    grid = across // (grid_width or width) * samples + along // (grid_length or length)
    with np.errstate(invalid="ignore"):  # any four bytes may be a signalling NaN
        values = np.frombuffer(raw, "<f4").astype(np.float64)
    order = np.argsort(grid, kind="stable")
    signal = "gradient" if fields[17].lower() == "nt/m" else "difference"
    columns = {"along": along, "across": across, "grid": grid, signal: values}
    instrument = fields[10].lower()
    return Readings(
        data.name,
        "Geoplot",
        {name: column[order] for name, column in columns.items()},
        separation=next((m for key, m in _SEPARATIONS.items() if instrument.startswith(key)), None),
        direction=fields[4].upper(),
    )
