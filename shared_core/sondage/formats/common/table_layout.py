"""Working out how a text table is laid out: its separator, its heading and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from sondage.errors import FormatError
from sondage.formats.common.clocks import calendar_date, is_timestamp
from sondage.formats.common.text import METRES, number

SPACES = " "
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "*", "?")
UNITS = {*METRES, "s", "sec", "seconds", "ms", "deg", "degrees", "°", "dd", "hh:mm:ss", "hhmmss"}
COMMENT = r"(?:#(?!N/A|[A-Z/0]+[!?])|%|//|!)"  # but not a spreadsheet's #DIV/0!

_NOTE = re.compile(rf'[\s"]*(?:{COMMENT}|[^\W\d][^,;\t]*(?:=|:\s))')
_NUMBERS = re.compile(r"(?<![\w.])\d[\d.:/°'\"-]*")
_WORDS = re.compile(r"\"[^\"]*\"|\S+(?:\s+[(\[][^)\]]*[)\]])?")
_ANGLE = re.compile(r"[NSEW]? ?[-+]?\d[\d.,:°º'′\"″ ]*[NSEW]?|[-+]?[\d.,]+ ?(?:m|cm|mm|ft|s)")

Vote = TypeVar("Vote")


@dataclass(frozen=True)
class Layout:
    """`names` is empty if the table has no heading. `start` is the index of its first line."""

    separator: str
    names: list[str]
    start: int
    width: int
    rows: list[list[str]]


def _is_value(cell: str) -> bool:
    """Whether a cell holds a measurement or a time, not a word."""
    return number(cell) is not None or bool(_ANGLE.fullmatch(cell)) or is_timestamp(cell)


def _split_cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        cells = [word.strip('"') for word in _WORDS.findall(line)]
    else:
        cells = next(csv.reader([line[:10000]], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _weighted_mode(votes: Iterable[Vote], weight: Callable[[Vote], int] = lambda vote: 1) -> Vote:
    """The commonest. The last count most, because a preamble can be longer than its table."""
    totals: dict[Vote, float] = {}
    for age, vote in enumerate(reversed(list(votes))):
        totals[vote] = totals.get(vote, 0) + weight(vote) * 0.85**age
    return max(totals, key=totals.__getitem__)


def _find_data_rows(lines: list[str]) -> list[int]:
    """The lines that have about as many numbers as most, which leaves out titles and notes."""
    counts = [0 if _NOTE.match(line) else len(_NUMBERS.findall(line)) for line in lines]
    usual = _weighted_mode([1, *filter(None, counts)], lambda count: count**2)
    return [index for index, count in enumerate(counts) if count >= 0.5 * usual]


def _detect_separator(body: list[str], above: str, name: str) -> str:
    body = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in body[-40:]]

    def usual(pattern: str) -> bool:
        return _weighted_mode(bool(re.search(pattern, line)) for line in body)

    for separator in ";|":
        if usual(re.escape(separator)):
            return separator
    if usual(r"\S *\t") and not usual(r", *\t|\t *,"):
        return "\t"
    if not usual(","):
        return SPACES
    words = [word for line in body for word in line.split() if "," in word]
    decimal = [
        re.fullmatch(r"[-+]?(?:[\d:]+|\d{1,3}(?:\.\d{3}){2,}),\d+(?:[eE][-+]?\d+)?", w)
        for w in words
    ]
    if sum(map(bool, decimal)) <= len(words) / 2:
        return ","
    if usual(r"\S\s+\S"):
        return SPACES
    if re.search(r"[^\W\d]", above):
        return "," if len(_split_cells(above, ",")) == 2 else SPACES
    if any(re.search(r",0\d", word) for word in words):
        return SPACES
    raise FormatError(
        f"{name} has rows like '{words[0]}', which could be one number with a decimal comma, or "
        "two numbers. Add a first line that names the column or columns."
    )


def _split_heading(line: str, separator: str, row: list[str]) -> list[str]:
    line = re.sub(rf"^\s*{COMMENT}+\s*", "", line) if not re.match(r"#[,;\t]", line) else line
    names = _split_cells(line, separator)
    if len(names) == 1 < len(row):
        names = _split_cells(line.replace(",", " "), SPACES)
        return names if len(names) == len(row) else []
    if separator != SPACES or len(names) == len(row):
        return names
    if len(row) == 1:
        return [line.strip()]
    if len(apart := re.split(r"\s{2,}|\t", line.strip())) == len(row):
        return apart
    dates = [place for place, cell in enumerate(row) if ":" not in cell and _is_date(cell)]
    if len(names) == len(row) - 1 and dates:  # one name over a date and a time
        return [*names[: dates[0]], "date", *names[dates[0] :]]
    return names


def _is_date(cell: str) -> bool:
    return number(cell) is None and bool(calendar_date(cell, True) or calendar_date(cell, False))


def _find_column_names(above: list[str], separator: str, row: list[str], name: str) -> list[str]:
    """The heading among the lines above the first row, which may have units or a rule under it."""
    needed = _value_positions(row)[-1] + 1
    units: list[str] = []
    for line in reversed([line for line in above if re.search(r"[^\W_]", line)][-4:]):
        names = _split_heading(line, separator, row)
        bare = [cell.strip("()[]").lower() for cell in names]
        if names and not units and all(cell in UNITS or cell in MISSING for cell in bare):
            units = bare
        elif any(map(_is_value, names)) or (separator == SPACES and len(names) > len(row) + 2):
            continue
        elif len(names) >= needed:
            units += [""] * len(names)
            return [f"{n} ({u})" if u in UNITS else n for n, u in zip(names, units, strict=False)]
        elif separator == "," and len(names) > 1 and "." not in "".join(row):
            raise FormatError(
                f"{name} names {len(names)} columns, but has rows like '{','.join(row)}'. It seems "
                "to use commas both as decimal marks and between columns. Save it with semicolons "
                "between the columns, or with decimal points."
            )
        elif separator != SPACES and len(names) > 2:
            raise FormatError(
                f"{name} names {len(names)} columns ({', '.join(names)}), but its rows have "
                f"{needed}. Give every column a name."
            )
    return []


def _value_positions(row: list[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(row) if _is_value(cell))


def _find_first_row(above: list[str], separator: str, model: list[str]) -> int:
    """Where the table starts. Rows above the first typical one may have gaps or a word in them."""
    start, usual = len(above), set(_value_positions(model))
    for index, line in reversed(list(enumerate(above))):
        row = [] if _NOTE.match(line) else _split_cells(line, separator)
        found = usual.intersection(_value_positions(row))
        gaps = len(row) > 1 and all(cell.lower() in MISSING or _is_value(cell) for cell in row)
        if found and (gaps or len(row) == len(model) or 2 * len(found) > len(usual)):
            start = index
        elif row:
            break
    return start


def detect_layout(lines: list[str], name: str) -> Layout:
    """The layout of a table, from its first few hundred lines."""
    body = _find_data_rows(lines)
    if not body:
        raise FormatError(
            f"{name} is empty or has no rows of numbers. Check that it is the right file."
        )
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    worded = [line for line in lines[: body[-1]] if re.search(r"[^\W\d]", line)]
    above = worded[-1] if worded else ""
    separator = (
        declared[1] if declared else _detect_separator([lines[i] for i in body], above, name)
    )
    rows = {index: _split_cells(lines[index], separator) for index in body}
    if separator == "\t" and len({len(row) for row in rows.values()}) > 1:
        filled = {sum(map(bool, row)) for row in rows.values()}
        if len(filled) == 1:  # tabs that line the columns up, not empty cells
            separator = SPACES
            rows = {index: _split_cells(lines[index], separator) for index in body}

    patterns = {index: _value_positions(row) for index, row in rows.items()}
    last = [pattern for pattern in patterns.values() if pattern]
    if not last:
        raise FormatError(f"{name} has no rows of numbers. Check that it is the right file.")
    usual = _weighted_mode(last, lambda pattern: len(pattern) ** 2)
    start = next(index for index, pattern in patterns.items() if pattern == usual)
    model = rows[start]
    start = _find_first_row(lines[:start], separator, model)
    sample = [row for index, row in rows.items() if index >= start and patterns[index]]
    names = _find_column_names(lines[:start], separator, model, name)
    widths = Counter(map(len, sample))
    # Rows may end in a remark. One with more numbers than the heading has names is garbled.
    remarks = [len(rows[i]) for i, p in patterns.items() if p and i >= start and p[-1] <= usual[-1]]
    width = max(len(names), widths.most_common(1)[0][0], *remarks)
    return Layout(separator, names, start, width, sample)
