"""The report stage: gathers what the other stages wrote into report.html."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from sondage.compute.parallel import map_in_threads
from sondage.formats.vectors import ogr
from sondage.survey.recipe.recipe_file import ASSUMED
from sondage.survey.recipe.schema import Recipe
from sondage.survey.results.cache import Findings, Stage
from sondage.survey.results.layout import FEATURES
from sondage.survey.stages.report.details import Summary, measure, position_checks, survey_details
from sondage.survey.stages.report.images import Viewer, embedded
from sondage.survey.stages.report.methods import methods

REPORT = "report.html"

_MOST_PROFILES, _MOST_ROWS = 12, 200
# By section: the stage that draws them, their names, and what they show.
_FIGURES = {
    "lines": [
        ("positions", "checks/lines.png", "The lines. An arrow shows where each block starts.")
    ],
    "positions": [
        (
            "positions",
            "checks/positions.png",
            "How even the lines or their positions are.",
        )
    ],
    "latency": [("positions", "checks/latency_*.png", "How well opposite passes agree.")],
    "velocity": [("cube", "checks/velocity.png", "The evidence from diffractions.")],
    "slices": [
        ("slices", "slices/envelope.png", "Slices. Strong reflections are dark."),
        ("slices", "slices/overlay.png", "The strongest response under each point."),
    ],
    "profiles": [("cube", "profiles/*.png", "A radargram.")],
    "terrain": [("terrain", "terrain/terrain.png", "The terrain model, shaded.")],
    "magnetics": [
        ("magnetics", "magnetics/*_before_after.png", "Before and after cleaning."),
        (
            "magnetics",
            "magnetics/analytic_signal.png",
            "The analytic signal peaks over magnetic bodies.",
        ),
    ],
    "composite": [("composite", "composite.png", "Each colour is one kind of evidence.")],
    "finds": [("features", "features.png", "The numbers are those of the tables.")],
}


@dataclass(frozen=True)
class _Figure:
    file: str
    caption: str
    address: str


def _figures(stages: Mapping[str, Stage]) -> dict[str, list[_Figure]]:
    wanted = [
        (section, path, caption, path.relative_to(stages[stage].folder).as_posix())
        for section, entries in _FIGURES.items()
        for stage, pattern, caption in entries
        if stage in stages
        for path in stages[stage].written(pattern)[:_MOST_PROFILES]
    ]
    addresses = map_in_threads(embedded, [path for _, path, *_ in wanted], "Packing figures")
    figures: dict[str, list[_Figure]] = {section: [] for section in _FIGURES}
    for (section, _, caption, file), address in zip(wanted, addresses, strict=True):
        figures[section].append(_Figure(file, caption, address))
    return figures


def _finds(stage: Stage, layer: str) -> list[dict[str, Any]] | None:
    """A layer's rows with a place on each, or None if it was not looked for."""
    if layer not in stage.findings.counts:
        return None
    table = ogr.read(stage.folder / FEATURES, layer, max_features=_MOST_ROWS)
    places = table.representative_point()
    return list(table.assign(x=places.x, y=places.y).to_dict("records"))


def make_report(
    recipe: Recipe, summary: Summary, stages: Mapping[str, Stage], title: str, folder: Path
) -> Findings:
    """Write the report of a run, whose `recipe` is filled in."""
    viewer = latency = None
    if "slices" in stages:
        stack = stages["slices"].folder / "slices" / "envelope.tif"
        viewer = Viewer.of(stack, summary["slice_limits"]["envelope"])
    if summary["latency"] is not None:
        latency = measure(summary["latency"], summary["latency_uncertainty"], "s")
    text, references = methods(recipe, summary, list(stages))
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("page.html").render(
        title=title,
        today=datetime.date.today().isoformat(),
        summary=summary,
        about={name: value for name, value in recipe.about.rows().items() if value},
        details=survey_details(recipe, summary),
        warnings=[(words, words.startswith(ASSUMED)) for words in summary["warnings"]],
        checks=position_checks(recipe, summary),
        latency=latency,
        figures=_figures(stages),
        viewer=viewer,
        anomalies=_finds(stages["features"], "anomalies"),
        pipes=_finds(stages["features"], "pipes"),
        methods=text,
        references=references,
    )
    (folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
    return Findings()
