"""The run: the list of stages, and the loop that carries them out."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sondage import progress
from sondage.compute.cluster import connect_to_cluster
from sondage.compute.parallel import on_cluster
from sondage.errors import InputError, Notice, held_warnings, issue, suggest
from sondage.formats.common.files import on_disk
from sondage.formats.common.text import read_text
from sondage.survey.draft.recipe import draft_recipe
from sondage.survey.recipe import recipe_file
from sondage.survey.recipe.files import line_files
from sondage.survey.recipe.schema import Recipe
from sondage.survey.results.cache import StageCache, hold_results
from sondage.survey.results.checksums import INPUTS
from sondage.survey.results.layout import PRIVATE, SUMMARY
from sondage.survey.results.manifest import RECORD
from sondage.survey.results.products import Findings, Result
from sondage.survey.results.publishing import Publication, check_room
from sondage.survey.results.summary import maps_in, out_of_date
from sondage.survey.stages.account import account_of, assumptions_among, summary_of_notices
from sondage.survey.stages.declaration import Output, Stage, Survey, load_stages
from sondage.survey.stages.memory import Budget

# In the order of the run. Each is a module under `stages`, which declares one stage.
STAGES = load_stages(
    "radar.lines",
    "positions.stage",
    "terrain",
    "magnetics.stage",
    "radar.grid",
    "radar.velocity",
    "radar.migration",
    "radar.profiles",
    "radar.cube",
    "radar.slices",
    "radar.spectral",
    "features",
    "composite",
    "report.page",
)


def _check_only(only: str | None, survey: Survey) -> None:
    """Refuse a stage as soon as the survey is known to lack it."""
    if only is None:
        return
    ahead = replace(survey, lacking={})
    for stage in STAGES:
        if reason := stage.why_lacking(ahead):
            ahead.lacking[stage.name] = reason
    if all(s.name in ahead.lacking for s in STAGES if only in (s.name, s.stands_for)):
        raise InputError(f"This survey has no stage '{only}': {ahead.lacking[only]}")


def _make(
    stage: Stage, arguments: list[Any], budget: Budget, client: Any, folder: Path, found: Findings
) -> Result:
    with on_cluster(client if stage.on_cluster else None):
        return stage.function(*arguments, Output(folder, found, budget))


def _carry_out(
    survey: Survey,
    cache: StageCache,
    only: str | None,
    budget: Budget,
    client: Any,
    task: progress.Task,
) -> None:
    """Make each stage or take it up. After `only`, take up those that are still right."""
    last = max(i for i, stage in enumerate(STAGES) if only in (None, stage.name))
    for index, stage in enumerate(STAGES):
        if reason := stage.why_lacking(survey):
            survey.lacking[stage.name] = reason
        elif index <= last:
            arguments = stage.arguments(survey)
            make = partial(_make, stage, arguments, budget, client)
            cache.obtain(stage.name, cache.key(arguments), stage.result, make)
            _check_only(only, survey)
        elif stage.name in cache.earlier and set(stage.earlier) <= {*survey.made, *survey.lacking}:
            with suppress(InputError):  # a file that it names is gone, so it is out of date
                cache.reuse(stage.name, cache.key(stage.arguments(survey)), stage.result)
        task.advance(stage.weight)


def _summary(survey: Survey, publication: Publication, stale: list[str]) -> dict[str, Any]:
    maps = {
        each.path.relative_to(made.folder).as_posix(): each
        for made in survey.made.values()
        for each in made.result.maps
    }
    kept = {name for record in publication.kept.values() for name in record.files}
    for each in maps_in(survey.results):
        if (name := each.path.relative_to(survey.results).as_posix()) in kept:
            maps.setdefault(name, each)
    return (
        account_of(survey).summary
        | summary_of_notices([*survey.notices, *publication.cautions])
        | {
            "maps": [vars(each) | {"path": name} for name, each in maps.items()],
            "out_of_date": stale,
        }
        | {"timings": {name: round(made.seconds, 2) for name, made in survey.made.items()}}
    )


def _record(survey: Survey, cache: StageCache, summary: dict[str, Any]) -> None:
    """Write the summary, the filled-in recipe and the checksums of the field files."""
    recipe, guesses = account_of(survey).recipe, assumptions_among(survey.notices)

    def write(folder: Path, _: Findings) -> Result:
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
        text = recipe_file.text_for_results(recipe, survey.base, survey.results, guesses)
        (folder / recipe_file.NAME).write_text(text, encoding="utf-8")
        cache.inputs.write(folder, survey.base, survey.results)
        return Result()

    cache.make(RECORD, "", write)


def _publish(
    survey: Survey, cache: StageCache, only: str | None, task: progress.Task
) -> dict[str, Any]:
    """Move the new stages into place, and give the summary. A partial run keeps the later ones."""
    keep = [name for name in cache.earlier if only and name not in (*cache.made, RECORD)]
    if stale := [stage.name for stage in STAGES if stage.name in keep]:
        issue(out_of_date(stale))
    to_come = (SUMMARY, recipe_file.NAME, INPUTS)
    publication = Publication.plan(cache, keep=keep, to_come=to_come)
    summary = _summary(survey, publication, stale)
    _record(survey, cache, summary)
    task.advance()  # at 100%, a host lets go of the old files
    publication.carry_out()
    for caution in publication.cautions:
        issue(caution)
    return summary


def _recipe_at(source: Path, settings: Mapping[str, Any]) -> tuple[Recipe, Path]:
    """The recipe in a file or a folder, or else the one that `init` would draft; and its folder."""
    if not source.exists():
        raise InputError(f"{source} does not exist. Name a recipe, a folder of files or one line.")
    if (source / recipe_file.NAME).is_file():
        source = source / recipe_file.NAME
    base = source if source.is_dir() else source.parent
    if source.suffix.lower() == ".toml":
        return recipe_file.parse_recipe(read_text(source), source.name, settings), base
    with held_warnings():  # the run gives them again
        spacing = settings.get("radar.grid.spacing")
        text = draft_recipe(source, spacing if isinstance(spacing, int | float) else None)
    return recipe_file.parse_recipe(text, f"The recipe for {source.resolve().name}", settings), base


def results_folder(source: str | os.PathLike[str], output: str | os.PathLike[str] | None) -> Path:
    """Where a run of `source` puts its results."""
    source = Path(source)
    return Path(output) if output else (source if source.is_dir() else source.parent) / "results"


def run(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    only: str | None = None,
    memory: int | str | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Carry out a survey, and return its summary.

    Parameters
    ----------
    source
        A recipe, a folder of field files, or one radar line, magnetometer file or position log.
    output
        The folder for the results. By default `results`, beside the source's files.
    settings
        Recipe keys to set for this run, such as `{"radar.grid.spacing": 0.25}`.
    only
        Stop after this stage: "lines", "positions", "terrain", "magnetics", "cube" and so on. One
        that the survey lacks is refused.
    memory
        What the run may take, such as "4GB". By default half of the machine's memory.
    scheduler
        The address of a Dask scheduler, whose workers see the files and the results at the same
        paths. Each of their threads may then take `memory`.

    Returns
    -------
    What `summary.json` holds: the velocity, the `assumptions`, the `warnings`, the `maps` and more.

    Examples
    --------
    >>> x, y = np.meshgrid(np.arange(10.0), np.arange(0, 10, 0.25), indexing="ij")
    >>> columns = {"x": x.ravel(), "y": y.ravel(), "gradient": np.sin(x + y).ravel()}
    >>> pd.DataFrame(columns).to_csv("readings.csv", index=False)
    >>> summary = sondage.run("readings.csv")
    >>> summary["counts"]["readings"], summary["maps"][0]["path"]
    (400, 'magnetics/gradient.tif')

    References
    ----------
    The manual's pages on the recipe and on results.
    """
    names = [stage.name for stage in STAGES]
    if only is not None and only not in names:
        raise InputError(f"There is no stage '{only}'. {suggest(only, names)}")
    folder, budget = results_folder(source, output), Budget.of(memory)
    check_room(folder, whole=only is None)

    notices: list[Notice] = []
    total = sum(stage.weight for stage in STAGES) + 1
    try:
        with held_warnings() as notices, progress.task("Survey", total) as task:
            recipe, base = _recipe_at(Path(source), settings or {})
            survey = Survey(recipe, base, line_files(recipe.radar, base), folder, notices)
            _check_only(only, survey)
            shared = sorted({on_disk(file.path) for file in survey.files})
            with hold_results(folder) as cache:
                survey = replace(survey, made=cache.made)
                with connect_to_cluster(scheduler, folder / PRIVATE, shared) as client:
                    _carry_out(survey, cache, only, budget, client, task)
                return _publish(survey, cache, only, task)
    finally:
        for notice in notices:
            issue(notice)
