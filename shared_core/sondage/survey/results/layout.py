"""From a survey's folder to its results, and from any file back to the survey's folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from sondage.errors import InputError
from sondage.steps import Step
from sondage.survey.recipe.recipe_file import ASSUMED, NAME
from sondage.survey.recipe.schema import PAIR

PRIVATE = ".sondage"
BUNDLE = ".bundle"  # the ending of a folder whose files only mean something together
CUBE = "cube.zarr"
DTM = Path("terrain", "dtm.tif")
FEATURES = "features.gpkg"

_DEPTH = 3  # how many folders down in a survey, or in its results, a file may lie


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) and "sondage" in summary else {}


def is_results(folder: Path) -> bool:
    """Whether a run wrote this folder."""
    return bool(_summary(folder))


def assumptions(folder: Path) -> list[str]:
    """The warnings in which the run of these results says what it had to guess."""
    return [text for text in _summary(folder).get("warnings", []) if text.startswith(ASSUMED)]


def results_of(folder: Path) -> Path | None:
    """The folder itself if a run wrote it, or else the results in their usual place in it."""
    return next(filter(is_results, (folder, folder / "results")), None)


def survey_of(path: Path) -> Path | None:
    """The folder of the recipe that a result or a field file belongs to.

    For results that have been copied away from their survey, it is the folder that holds them.
    """
    path = path.resolve()
    for folder in (path, *path.parents[:_DEPTH]):
        if summary := _summary(folder):
            source = (folder / str(summary.get("source", ".."))).resolve()
            return source if source.is_dir() else folder.parent
        if (folder / NAME).is_file():
            return folder
    return None


def inputs_of(
    step: Step, cubes: Mapping[Any, xr.DataArray], name: str = "signal"
) -> list[xr.DataArray]:
    """What a step takes from a run's cubes: the one of that name, or the two orientations."""
    names = PAIR if step.dual else (name,)
    if names[0] in PAIR and names[0] not in cubes:
        raise InputError(
            f"{step.name if step.dual else name} needs two antenna orientations over the same "
            "ground, and this survey has one. Give each grid or track its dipole_azimuth."
        )
    return [cubes[each] for each in names]
