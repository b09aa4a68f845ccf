"""The rows of a drafted recipe."""

import itertools
from glob import escape
from pathlib import Path
from typing import Any

import tomlkit

from sondage.errors import InputError
from sondage.formats.radar.lines import distinct_lines
from sondage.survey.recipe.files import match_files
from sondage.survey.recipe.marks import ASSUMED, NOTE


def key_row(name: str, value: Any, comment: str = "") -> str:
    """A key with its value."""
    item = tomlkit.item(value)
    if isinstance(value, list) and len(value) > 3:
        item.multiline(True)
    return f"{name} = {item.as_string()}" + (f"  # {comment}" if comment else "")


def note_row(text: str) -> str:
    """A comment that every run repeats."""
    return f"# {NOTE}: {' '.join(text.split())}"


def _common_start(names: list[str]) -> str:
    """What the names begin with, short of the number in which they differ."""
    alike = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in alike).rstrip("0123456789")


def _files(paths: list[Path], base: Path) -> str | list[str]:
    """One pattern that gives exactly these files in this order, or else their list."""
    names = [escape(path.relative_to(base).as_posix()) for path in paths]
    if len(names) == 1:
        return names[0]
    start = _common_start([path.name for path in paths])
    end = _common_start([path.name[::-1] for path in paths])[::-1]
    pattern = (
        f"{escape((paths[0].parent.relative_to(base) / '_').as_posix()[:-1] + start)}*{escape(end)}"
    )
    try:
        found = match_files(base, pattern, "")
    except InputError:
        return names
    return pattern if paths in (found, distinct_lines(found)) else names


def pole_row() -> str:
    """The height of the pole, which no file gives."""
    why = "No file gives the metres from the ground up to the prism or GNSS antenna."
    return key_row("pole_height", 0.0, f"{ASSUMED}: {why}")


def files_row(name: str, paths: list[Path], base: Path) -> str:
    """A key that names these files."""
    return key_row(name, _files(paths, base))
