"""The magnetic part of a drafted recipe."""

from glob import escape
from pathlib import Path

import numpy as np
import shapely

from sondage import progress
from sondage.errors import held_warnings
from sondage.formats.magnetics.readings import Readings
from sondage.formats.magnetics.registry import read_magnetic
from sondage.frame import SITE
from sondage.survey.draft.rows import files_row, key_row, note_row, pole_row
from sondage.survey.recipe.marks import ASSUMED
from sondage.survey.stages.magnetics.sensors import ASSUMED_SEPARATION
from sondage.survey.stages.positions.taped_readings import crs_of_readings

_SIDE = (
    "Each line lies to the RIGHT of the one before, looking along the first. No file says so, and "
    "the wrong side MIRRORS the map. For the other, negate the spacing."
)


def _extent(file: Readings) -> shapely.Polygon:
    names = ("x", "y") if "x" in file.columns else ("across", "along")
    return shapely.box(*(end(file.columns[n]) for end in (np.nanmin, np.nanmax) for n in names))


def _is_tracked(file: Readings, logs: list[Path]) -> bool:
    columns = file.columns
    if "x" not in columns:
        return file.fixes is not None or bool(logs and "clock" in columns)
    return "clock" in columns and ("z" in columns or crs_of_readings(file) != SITE)


def _separation(file: Readings) -> list[str]:
    if file.separation or file.signals in (["field"], ["gradient"]):
        return []
    why = f"{ASSUMED}: The file does not give the metres between the two sensors."
    return [key_row("sensor_separation", ASSUMED_SEPARATION, why)]


def _grid(path: Path, file: Readings, base: Path, taken: list[shapely.Polygon]) -> list[str]:
    """A file that lays out its own readings. If its ground is `taken`, it goes beside the rest."""
    rows = ["\n[[magnetics.grid]]", key_row("files", escape(path.relative_to(base).as_posix()))]
    extent, east = _extent(file), 0.0
    if crs_of_readings(file) == SITE:
        if any((extent & other).area > 0.5 * min(extent.area, other.area) for other in taken):
            east = float(np.ceil(shapely.total_bounds(taken)[2] - extent.bounds[0] + 10))
            why = "Its coordinates are those of another file too, so it was put beside the rest."
            rows.append(key_row("origin", [east, 0.0], f"{ASSUMED}: {why}"))
        taken.append(shapely.transform(extent, lambda points: points + np.array([east, 0])))
    if "x" not in file.columns:
        walked = f" The header says that they head {file.direction}." if file.direction else ""
        why = f"Lines run up the site's y and step to the RIGHT, from the `origin`.{walked}"
        rows.append(key_row("azimuth", 0.0, f"{ASSUMED}: {why}"))
    return rows + _separation(file)


def draft_magnetics(paths: list[Path], logs: list[Path], base: Path) -> list[str]:
    """The rows for these files of readings. `logs` may hold their positions."""
    rows = ["\n[magnetics]", "# inclination = 65  # of the Earth's field, to reduce to the pole"]
    taken: list[shapely.Polygon] = []
    unplaced: dict[Path, Readings] = {}
    for path in progress.track(paths, "Reading magnetics"):
        with held_warnings():
            file = read_magnetic(path)
            if _is_tracked(file, logs):
                rows += ["\n[[magnetics.track]]", files_row("files", [path], base)]
                if "x" not in file.columns and file.fixes is None:
                    rows.append(files_row("log", logs, base))
                rows += [pole_row(), key_row("latency", "auto", "or seconds"), *_separation(file)]
            elif file.columns.keys() & {"x", "across"}:
                rows += _grid(path, file, base, taken)
            else:
                unplaced[path] = file
    if unplaced:
        file = next(iter(unplaced.values()))
        rows += ["\n[[magnetics.grid]]", files_row("files", list(unplaced), base)]
        rows.append(note_row("These readings have no coordinates, so they were taken as taped."))
        rows.append(key_row("along", "y", f"{ASSUMED}: {_SIDE}"))
        rows.append(key_row("spacing", 1.0, f"{ASSUMED}: The files do not give it."))
        if "along" not in file.columns:
            rows.append("# length = 20.0  # NEEDED: the readings are spread evenly over it")
        rows += _separation(file)
    return rows
