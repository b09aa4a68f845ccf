"""Tables of text, however they were typed or exported, and their columns by name."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from sondage.errors import FormatError, warn
from sondage.formats.common.files import PathLike
from sondage.formats.common.table_layout import (
    COMMENT,
    MISSING,
    SPACES,
    UNITS,
    Layout,
    detect_layout,
)
from sondage.formats.common.text import METRES, number, read_text
from sondage.model import FloatArray

_LAYOUT_LINES = 400  # lines from which the layout is worked out
_TOTALS = re.compile(
    r"(?i)(?:\n[\s,;\"]*(?:(?:grand )?totale?s?|sum|summe|somme|average|mean)[,;\t \":].*)+[\s,;]*$"
)
_MULTILINE_CELL = re.compile(r'(?m)(?<![^,;\t\n])"(?:[^"\n,;\t]+\n){1,9}[^"\n]*"(?=[,;\t]|$)')
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def _detect_decimal_marks(layout: Layout, name: str) -> tuple[str, str | None]:
    """The decimal mark, and the mark between thousands if a point or a comma is used as one."""
    cells = [cell for row in layout.rows for cell in row if number(cell) is not None]
    if any(re.search(r"\.\d{3}[.,]", cell) for cell in cells):
        return ",", "."
    if any(re.search(r",\d{3}[.,]", cell) for cell in cells):
        return ".", ","
    commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
    for doubtful, others in ((commas, points), (points, commas)):
        if doubtful and others and all(re.fullmatch(r"-?[1-9]\d{0,2}.\d{3}", c) for c in doubtful):
            raise FormatError(
                f"{name} has both '{others[0]}' and '{doubtful[0]}', so the second could be a "
                "fraction or thousands. Save it with one decimal mark and no thousands separator."
            )
    return "," if len(commas) > len(points) else ".", None


def _parse_rows(body: str, layout: Layout, name: str) -> pd.DataFrame:
    """The rows, less any with more numbers than there are columns: two run together, perhaps."""
    decimal, thousands = _detect_decimal_marks(layout, name)
    spare = layout.width
    # Without an empty first row, pandas would take the width from a garbled one.
    padded = layout.separator.join(["NA"] * (spare + 1)) + "\n" + body
    paired = '"' not in body or all(line.count('"') % 2 == 0 for line in body.split("\n"))
    try:
        table = pd.read_csv(
            io.BytesIO(padded.encode("utf-8", "replace")),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            names=range(spare + 1),
            on_bad_lines="skip",
            decimal=decimal,
            thousands=thousands,
            quoting=csv.QUOTE_MINIMAL if paired else csv.QUOTE_NONE,
            skipinitialspace=True,
            skip_blank_lines=False,
            na_values=[*MISSING, *map(str.upper, MISSING)],
            low_memory=False,
        )
    except ValueError as error:
        raise FormatError(f"{name} cannot be read as a table. Save it as CSV again.") from error
    table = table[np.isnan(numbers(table.pop(spare)))]
    if garbled := padded.count("\n") - len(table):
        warn(
            f"{name} has {garbled} row(s) with more cells than columns. They are left out.",
            subject=name,
        )
    return table.dropna(how="all").reset_index(drop=True)


def _strip_totals_and_fences(text: str) -> str:
    """The text without a last row of totals or a code fence, and with each cell on one line."""
    head, tail = text[:-2000], text[-2000:]
    text = head + _TOTALS.sub("\n", tail)
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if '"' in text:
        text = _MULTILINE_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    return text


def parse_table(text: str, name: str) -> pd.DataFrame:
    """The table in the text of the file with this name."""
    lines = _strip_totals_and_fences(text).split("\n", _LAYOUT_LINES)
    layout = detect_layout(lines[:_LAYOUT_LINES], name)
    body = "\n".join(lines[layout.start :]) + "\n"
    if any(mark in body for mark in ("#", "%", "//", "!")):
        body = re.sub(rf'\n[ \t"]*{COMMENT}.*', "", body)
    table = _parse_rows(body, layout, name)
    labels: list[str | int] = []
    for place in range(layout.width):
        if not pd.api.types.is_numeric_dtype(table[place]):
            table[place] = _infer_type(table[place])
        title = layout.names[place] if place < len(layout.names) else ""
        labels.append(f"{title} [{place + 1}]" if title in labels else title or place + 1)
    table.columns = labels
    table.attrs["source"] = name
    return table


def _infer_type(column: pd.Series) -> pd.Series:
    """Numbers if every cell is one in some spelling, or else the text."""
    filled = column.dropna()
    if all(number(str(cell)) is not None for cell in filled[:20]):
        values = numbers(column)
        if np.isfinite(values).sum() == len(filled):
            return pd.Series(values)
    return column


def read_table(path: PathLike) -> pd.DataFrame:
    """A table whose cells are set apart by commas, semicolons, tabs, bars or spaces.

    Titles, comments and empty rows are skipped. A column with no name is labelled with its
    number, from 1. Columns that hold only numbers are numeric; `numbers` converts any other.
    """
    return parse_table(read_text(path), Path(path).name)


def numbers(column: pd.Series) -> FloatArray:
    """A column as float64, with NaN for what is not a finite number."""
    values = np.array(pd.to_numeric(column, errors="coerce"), np.float64)
    if not pd.api.types.is_numeric_dtype(column):
        odd = np.isnan(values) & column.notna().to_numpy()
        values[odd] = np.array([number(str(cell)) for cell in column[odd].tolist()], np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _name_and_unit(label: object) -> tuple[str, str]:
    text = unicodedata.normalize("NFKD", str(label).casefold())
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    notes = [note.strip() for note in _BRACKETS.findall(text)]
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text))
    if len(words) > 1 and words[-1] in UNITS and words != ["n", "s"]:
        notes.append(words.pop())
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    units = [note for note in notes if note in UNITS]
    units += [w for note in notes for w in note.split()[:2] if w in UNITS and w != "in"]
    return "".join(words), units[0] if units else ""


def unit_of(label: object) -> str:
    """The unit in a column's name, such as `ft` in `Height (ft)` or `height_ft`, or nothing."""
    return _name_and_unit(label)[1]


def find_column(table: pd.DataFrame, synonyms: Iterable[str]) -> str | None:
    """The column with the first of these names, whatever its case, accents, spacing and unit."""
    named = [(_name_and_unit(label)[0], label) for label in table if isinstance(label, str)]
    for synonym in synonyms:
        wanted = _name_and_unit(synonym)[0]
        found = [label for name, label in named if name == wanted]
        if len(found) > 1:
            raise FormatError(
                f"{table.attrs.get('source', 'The table')} has {len(found)} columns for "
                f"{synonym}: {', '.join(found)}. Rename or remove those that are not meant."
            )
        if found:
            return found[0]
    return None


def lengths(column: pd.Series) -> FloatArray:
    """A column in metres, given the unit in its name or after its numbers."""
    values = numbers(column) * METRES.get(unit_of(column.name), 1.0)
    cells = column.to_numpy()
    for row in np.flatnonzero(np.isnan(values) & column.notna().to_numpy()):
        match = re.fullmatch(r"(.*\d) ?([a-z]+)", str(cells[row]).strip().lower())
        if match and match[2] in METRES and (value := number(match[1])) is not None:
            values[row] = value * METRES[match[2]]
    return values


def _parse_angle(text: str) -> float | None:
    match = re.fullmatch(r"([NSEW]?) *([-+]?)([\d.,:°º'′’\"″ ]+?) *([NSEW]?)", text.strip().upper())
    if not match:
        return None
    parts = [number(part) for part in re.findall(r"[\d.,]+", match[3])]
    if not 1 <= len(parts) <= 3 or any(part is None or part >= 60 for part in parts[1:]):
        return None
    sign = -1 if match[2] == "-" or match[1] + match[4] in ("S", "W") else 1
    return None if parts[0] is None else sign * sum((p or 0) / 60**n for n, p in enumerate(parts))


def degrees(column: pd.Series) -> FloatArray:
    """A column of angles: decimal, or with minutes and seconds, signed or with N, S, E or W."""
    values = numbers(column)
    odd = np.isnan(values) & column.notna().to_numpy()
    values[odd] = np.array([_parse_angle(str(cell)) for cell in column[odd].tolist()], np.float64)
    return values
