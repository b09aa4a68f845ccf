"""CSV files that a spreadsheet opens without taking anyone's text for a formula."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sondage.formats.common.writing import written

# An apostrophe in front marks text. Text that already looks so marked gets one more.
_FORMULA = re.compile(r"'*[\s]*[=+\-@＝＋－＠]|'*[\t\r]")


def escape_formula(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet would calculate it."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    """The text as it was before `escape_formula`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _escape_table(table: pd.DataFrame) -> pd.DataFrame:
    safe = table.rename(columns=lambda name: escape_formula(str(name)))
    for place, kind in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            cells = safe.iloc[:, place].astype(object)
            safe.isetitem(
                place, cells.map(lambda c: escape_formula(c) if isinstance(c, str) else c)
            )
    return safe


def write_csv(table: pd.DataFrame | Iterable[pd.DataFrame], path: Path) -> None:
    """Write a table, or its pieces, whole or not at all. Negative numbers stay numbers."""
    pieces = [table] if isinstance(table, pd.DataFrame) else table
    with written(path) as aside, aside.open("wb") as file:
        for piece in pieces:
            first = not file.tell()
            text = _escape_table(piece).to_csv(index=False, header=first, lineterminator="\r\n")
            # Without the mark, Excel takes UTF-8 for its own code page.
            file.write(
                text.encode("utf-8-sig" if first and not text.isascii() else "utf-8", "replace")
            )
