"""Puts magnetic grids on the map: by the coordinates in their files, or by tape."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from sondage.errors import InputError, RecipeError, assume, warn
from sondage.formats.magnetics.readings import Readings
from sondage.frame import SITE, Frame, Pair
from sondage.model import BoolArray, FloatArray
from sondage.positioning import lattice
from sondage.positioning.walked_lines import Lines, renumber
from sondage.survey.recipe.magnetics import MagneticGrid
from sondage.survey.results.position_store import Placement
from sondage.survey.results.products import Findings
from sondage.survey.results.reading_store import anomaly, lines_of, merge_files, read_block
from sondage.survey.stages.positions.coordinates import Coordinates, block_systems, detect_crs


@dataclass(frozen=True)
class TapedReadings:
    """The files of one grid in the recipe, and the system of their coordinates."""

    key: str
    settings: MagneticGrid
    files: list[Readings]
    crs: str

    @classmethod
    def read(cls, key: str, settings: MagneticGrid, base: Path) -> Self:
        """Read the files."""
        files = read_block(key, settings, base)
        tables = [_places(file) for file in files if "x" in file.columns]
        systems = block_systems(key, tables, settings.crs) or {SITE}
        if len(systems) > 1 or len(set(map(_kind, files))) > 1:
            raise InputError(f"{key}: its files are positioned in different ways. Split the grid.")
        return cls(key, settings, files, systems.pop())

    @property
    def sample(self) -> tuple[str, pd.DataFrame]:
        """The system, and places in it."""
        return self.crs, _places(self.files[0])

    def place(self, coordinates: Coordinates, findings: Findings) -> tuple[Readings, Placement]:
        """The readings on the map, and their lines to be drawn."""
        key, settings, files = self.key, self.settings, self.files
        origins = settings.origins or [settings.origin] * len(files)
        if len(origins) != len(files):
            raise RecipeError(f"{key} has {len(files)} files, but {len(origins)} origins.")
        if _kind(files[0]) == "lines":
            files, origins = [self._lay_out_by_tape(findings)], origins[:1]
        elif _kind(files[0]) == "lattice" and len(files) > 1 and not settings.origins:
            raise RecipeError(
                f"{key}: its {len(files)} grids do not say where they lie. Give the corner where "
                "each one starts, as in origins = [[0, 0], [30, 0]]."
            )
        for file, origin in zip(files, origins, strict=True):
            x, y = Frame(*origin, settings.azimuth).to_map(*self._grid_coordinates(file))
            place = coordinates.log_to_map if "x" in file.columns else coordinates.to_map
            file.columns["x"], file.columns["y"] = place(x, y, self.crs, file.source)
            if lost := int(np.isnan(x + y).sum()):
                warn(
                    f"{file.source}: {lost} readings have no position, and are left out.",
                    subject=file.source,
                )
        if self.crs or coordinates.crs != SITE:
            findings.recipe[f"{key}.crs"] = self.crs or coordinates.crs
        readings = merge_files(files)
        paths = {readings.source: _plan_path(lines_of(readings))}
        return readings, Placement(key, None, Frame(crs=coordinates.crs), paths=paths)

    def _grid_coordinates(self, file: Readings) -> Pair:
        columns, settings = file.columns, self.settings
        if "x" in columns:
            if _sort_into_lines(file):
                file.zigzag = None if settings.zigzag == "auto" else settings.zigzag
            return file.columns["x"], file.columns["y"]
        if "rank" not in columns:
            grid = columns.get("grid", np.zeros(len(file), np.int32))
            columns["line"], columns["rank"] = lattice.number_traverses(columns["across"], grid)
            file.zigzag = file.zigzag if settings.zigzag == "auto" else settings.zigzag
        across = columns["across"] * np.sign(settings.spacing or 1)
        return (across, columns["along"]) if settings.along == "y" else (columns["along"], across)

    def _lay_out_by_tape(self, findings: Findings) -> Readings:
        """Lines that know at most the distance along them, as one lattice."""
        key, settings, first = self.key, self.settings, self.files[0]
        names = set.intersection(*(set(file.columns) for file in self.files))
        columns = {n: np.concatenate([file.columns[n] for file in self.files]) for n in names}
        starts = [_line_starts(file) for file in self.files]
        line = renumber(np.cumsum(np.concatenate(starts)))
        if not line[-1]:
            raise InputError(
                f"{first.source} has no coordinates and no line numbers. Name them in `columns`, "
                "or make it a [[magnetics.track]] with a `log`."
            )
        if settings.spacing is None or not (settings.length or "along" in columns):
            lack = "spacing" if settings.spacing is None else "length"
            raise RecipeError(f"{key} needs `{lack}`, as {first.source} has no coordinates.")
        walked = columns.get("along", lattice.even_distances(line, settings.length or 0))
        length = settings.length or lattice.median_line_length(walked, line)
        zigzag = settings.zigzag
        if zigzag == "auto":
            values = anomaly(replace(first, columns=columns))
            zigzag = lattice.is_zigzag(values, walked, line, length)
            reason = (
                f"Nothing says how the lines of {key} were walked. Neighbours agree best this way."
            )
            assume(f"{key}.zigzag", zigzag, reason)
        findings.recipe[f"{key}.zigzag"] = zigzag
        along = lattice.reverse_odd_lines(walked, line, length) if zigzag else walked
        across = line * abs(settings.spacing)
        columns |= {"along": along, "across": across, "line": line, "rank": line}
        return replace(first, columns=columns, zigzag=False)  # nothing is listed against the walk


def _kind(file: Readings) -> str:
    return "places" if "x" in file.columns else "lattice" if "across" in file.columns else "lines"


def _places(file: Readings) -> pd.DataFrame:
    """Some of a file's places, as a table of fixes."""
    every = slice(None, None, len(file) // 9999 + 1)
    places = pd.DataFrame({name: file.columns.get(name, np.zeros(1))[every] for name in "xy"})
    places.attrs = {"source": file.source, "crs": file.crs}
    return places.dropna()


def crs_of_readings(file: Readings) -> str:
    """The system that a file's coordinates are in. One without any is on the site grid."""
    return detect_crs(_places(file)) if "x" in file.columns else SITE


def _sort_into_lines(file: Readings) -> bool:
    """Sort a taped lattice whose rows do not follow the walk, and say whether this was one."""
    columns = file.columns
    if columns.keys() & {"clock", "probe"}:
        return False
    if (found := lattice.sort_lattice(columns["x"], columns["y"])) is None:
        return False
    order, line = found
    file.columns = {name: values[order] for name, values in columns.items()}
    file.columns |= {"line": line, "rank": line}
    return True


def _line_starts(file: Readings) -> BoolArray:
    starts = np.arange(len(file)) == 0
    if "line" in file.columns:
        starts[1:] = np.diff(file.columns["line"]) != 0
    elif "along" in file.columns:
        starts[1:] = lattice.distance_resets(file.columns["along"])
    return starts


def _plan_path(lines: Lines) -> FloatArray:
    """The ends of the lines and a reading every two metres, with NaN between lines."""
    every = np.arange(0, len(lines.x), max(int(2 / lines.step), 1))
    some = np.unique(np.r_[every, lines.starts[:-1], lines.starts[1:] - 1])
    return np.insert(lines.places(some), np.flatnonzero(np.diff(lines.line[some])) + 1, np.nan, 0)
