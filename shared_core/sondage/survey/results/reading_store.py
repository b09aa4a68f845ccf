"""The readings of a block: from its files, as one table, and on disk between the stages."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sondage.errors import InputError, RecipeError
from sondage.formats.magnetics.readings import Readings
from sondage.formats.magnetics.registry import is_header, read_magnetic
from sondage.model import FloatArray, IndexArray
from sondage.positioning.walked_lines import Lines, line_numbers, renumber
from sondage.survey.recipe.files import match_files
from sondage.survey.recipe.magnetics import MagneticFiles
from sondage.survey.results.layout import PRIVATE

_METADATA = ("source", "format", "separation", "zigzag")


def reading_files(key: str, block: MagneticFiles, base: Path) -> list[Path]:
    """The files of readings that a block names, without their headers."""
    paths = [path for pattern in block.files for path in match_files(base, pattern, f"{key}.files")]
    chosen = [path for path in paths if not is_header(path)]
    if not (chosen := chosen or [path for path in paths if path.suffix.lower() == ".cmd"]):
        raise RecipeError(f"{key}.files: {paths[0].name} is a header. Name the file of readings.")
    return list(dict.fromkeys(chosen))


def read_block(key: str, block: MagneticFiles, base: Path) -> list[Readings]:
    """Each file of a block. All must hold the same kind of signal."""
    first, *others = files = [
        read_magnetic(path, columns=block.columns, dummy=block.dummy)
        for path in reading_files(key, block, base)
    ]
    for other in others:
        if other.signals != first.signals:
            raise InputError(
                f"{key}: {first.source} has {describe_sensors(first)}, but {other.source} has "
                f"{describe_sensors(other)}. Run them as two surveys, or choose the same `columns`."
            )
    return files


def describe_sensors(readings: Readings) -> str:
    """What the signal is, in words."""
    if len(readings.signals) == 2:
        return f"two sensors ({' and '.join(readings.signals)})"
    return "one sensor" if readings.signals == ["field"] else f"a {readings.signals[0]}"


def anomaly(readings: Readings) -> FloatArray:
    """The signal that shows buried things most sharply, on any scale."""
    first, *second = (readings.columns[name] for name in readings.signals)
    return first - second[0] if second else first


def merge_files(files: list[Readings]) -> Readings:
    """The usable readings of placed files as one walk, with its lines and grids numbered.

    The clock is made to run on from each file and probe to the next.
    """
    names = set.intersection(*(set(file.columns) for file in files)) - {"along", "across", "z"}
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in names | {"line", "grid"}}
    lines = grids = 0
    for file in files:
        placed = np.isfinite(file.columns["x"] + file.columns["y"])
        columns = {name: values[placed] for name, values in file.columns.items()}
        if not (usable := file.usable[placed]).any():
            continue
        marks = [columns[name] for name in ("line", "probe", "grid") if name in columns]
        breaks = np.any([np.diff(mark, prepend=mark[0]) != 0 for mark in marks], 0)
        if "rank" in columns:  # laid out by tape, so each line is known
            line: IndexArray = np.cumsum(breaks, dtype=np.int32)
        else:
            line = line_numbers(columns["x"], columns["y"], breaks if marks else None)
        columns["line"] = line + lines
        columns["grid"] = renumber(columns.get("grid", 0 * line)) + grids
        lines = int(columns["line"][-1]) + 1
        grids = int(columns["grid"][-1]) + int(line[-1] > 0)  # a file for each line is one grid
        for name, values in parts.items():
            values.append(columns[name][usable])
    if not parts["line"]:
        raise InputError(f"{files[0].source}: no reading has both a value and a position.")
    whole = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    whole["line"], whole["grid"] = renumber(whole["line"]), renumber(whole["grid"])
    if "clock" in whole:
        lapse = np.diff(whole["clock"], prepend=whole["clock"][0])
        whole["clock"] = np.cumsum(np.where(lapse >= 0, lapse, 60.0))
    return replace(files[0], columns=whole, fixes=None)


def lines_of(readings: Readings) -> Lines:
    """The lines of merged readings."""
    return Lines(*(readings.columns[name] for name in ("x", "y", "line")))


def placed_path(key: str, results: Path) -> Path:
    """Where a results folder keeps a block's placed readings."""
    return results / PRIVATE / f"{key}.npz"


def write_placed(readings: Readings, key: str, results: Path) -> Path:
    """Store a block's placed readings in a results folder, and give their file.

    The same readings give the same bytes, so that their maps are not made again for nothing.
    """
    facts = json.dumps({name: getattr(readings, name) for name in _METADATA})
    arrays: dict[str, Any] = {"facts": facts, **dict(sorted(readings.columns.items()))}
    path = placed_path(key, results)
    np.savez(path, **arrays)
    return path


def read_placed(path: Path) -> Readings:
    """The placed readings that `write_placed` stored in this file."""
    with np.load(path) as stored:
        columns = dict(stored)
    return Readings(columns=columns, **json.loads(str(columns.pop("facts"))))
