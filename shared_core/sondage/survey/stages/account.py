"""The account of a run so far: its summary, and its recipe as the stages have filled it in."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import sondage
from sondage.errors import Assumption, Caution, Notice
from sondage.survey.recipe import recipe_file
from sondage.survey.recipe.schema import Recipe
from sondage.survey.results.layout import is_results, survey_of
from sondage.survey.stages.declaration import Survey

_ALWAYS = ("crs", "velocity", "velocity_uncertainty", "latency", "latency_uncertainty")


@dataclass(frozen=True)
class Account:
    """`stages` are those that are made, and `title` is what the survey is called."""

    title: str
    recipe: Recipe
    summary: dict[str, Any]
    stages: list[str]


def assumptions_among(notices: list[Notice]) -> list[Assumption]:
    """One for each key."""
    found: dict[str, Assumption] = {}
    for notice in notices:
        if isinstance(notice, Assumption):
            found.setdefault(notice.key, notice)
    return list(found.values())


def summary_of_notices(notices: list[Notice]) -> dict[str, Any]:
    """`warnings` has the other two as the terminal words them."""
    return {
        "assumptions": [asdict(each) for each in assumptions_among(notices)],
        "cautions": [asdict(each) for each in notices if isinstance(each, Caution)],
        "warnings": list(dict.fromkeys(map(str, notices))),
    }


def _source(base: Path) -> Path:
    """The survey's own folder, also when the recipe is the filled-in one of some results."""
    return (survey_of(base) if is_results(base) else None) or base


def account_of(survey: Survey) -> Account:
    """For `reads`: all that the earlier stages have found."""
    source = _source(survey.base)
    summary: dict[str, Any] = {"sondage": sondage.__version__, "name": survey.recipe.name}
    summary |= {"source": recipe_file.relative_path(source, survey.results)} | dict.fromkeys(
        _ALWAYS
    )
    counts: dict[str, Any] = {}
    found: dict[str, Any] = {}
    for made in survey.made.values():
        summary |= made.record.findings.summary
        counts |= made.record.findings.counts
        found |= made.record.findings.recipe
    summary |= {"counts": counts} | summary_of_notices(survey.notices)
    title = survey.recipe.name or source.resolve().name
    return Account(title, recipe_file.filled_in(survey.recipe, found), summary, list(survey.made))
