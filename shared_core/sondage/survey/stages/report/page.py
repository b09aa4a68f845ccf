"""The report stage: gathers what the other stages wrote into report.html."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from sondage.compute.parallel import map_in_threads
from sondage.errors import Assumption, Caution
from sondage.formats.vectors import ogr
from sondage.survey.results.layout import REPORT
from sondage.survey.results.products import Figure, Result
from sondage.survey.stages.account import Account, account_of
from sondage.survey.stages.declaration import Output, Survey, stage
from sondage.survey.stages.features import FeaturesResult
from sondage.survey.stages.radar.slices import SlicesResult
from sondage.survey.stages.report.depths import error_in_words
from sondage.survey.stages.report.details import position_checks, survey_details, with_uncertainty
from sondage.survey.stages.report.images import Viewer, as_data_uri
from sondage.survey.stages.report.methods import methods

_MOST_FIGURES, _MOST_ROWS = 12, 200  # in one section, and in one table
# The page has a place for these. Any other section gets a heading of its own.
_PLACED = ("lines", "positions", "latency", "time zero", "velocity", "slices", "finds")


@dataclass(frozen=True)
class _Figure:
    file: str
    caption: str
    address: str


def _embedded_figures(figures: list[tuple[Figure, str]]) -> dict[str, list[_Figure]]:
    sections: dict[str, list[tuple[Figure, str]]] = {section: [] for section in _PLACED}
    for figure, file in figures:
        if figure.path.stat().st_size:
            sections.setdefault(figure.section, []).append((figure, file))
    wanted = [pair for pairs in sections.values() for pair in pairs[:_MOST_FIGURES]]
    addresses = map_in_threads(as_data_uri, [each.path for each, _ in wanted], "Packing figures")
    found: dict[str, list[_Figure]] = {section: [] for section in sections}
    for (figure, file), address in zip(wanted, addresses, strict=True):
        found[figure.section].append(_Figure(file, figure.caption, address))
    return found


def _finds(features: FeaturesResult, layer: str) -> list[dict[str, Any]] | None:
    """A layer's rows with a place on each, or None if it was not looked for."""
    if layer not in features.finds:
        return None
    table = ogr.read(features.file, layer, max_features=_MOST_ROWS)
    places = table.representative_point()
    return list(table.assign(x=places.x, y=places.y).to_dict("records"))


def _figures(survey: Survey) -> list[tuple[Figure, str]]:
    """Those of all stages, each with its path in the results."""
    return [
        (figure, figure.path.relative_to(made.folder).as_posix())
        for made in survey.made.values()
        for figure in made.result.figures
    ]


@stage(needs=("slices", "features"), reads=(account_of, _figures))
def report(
    slices: SlicesResult | None,
    features: FeaturesResult,
    account: Account,
    figures: list[tuple[Figure, str]],
    out: Output,
) -> Result:
    """Write the report of the run."""
    recipe, summary = account.recipe, account.summary
    viewer, latency = slices and Viewer.of(slices.envelope, slices.limits), None
    if summary["latency"] is not None:
        latency = with_uncertainty(summary["latency"], summary["latency_uncertainty"], "s")
    text, references = methods(recipe, summary, account.stages)
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("page.html").render(
        title=account.title,
        today=datetime.date.today().isoformat(),
        summary=summary,
        about={name: value for name, value in recipe.about.rows().items() if value},
        details=survey_details(recipe, summary),
        assumptions=[Assumption(**each) for each in summary["assumptions"]],
        cautions=[Caution(**each) for each in summary["cautions"]],
        checks=position_checks(recipe, summary),
        latency=latency,
        depth_errors=summary["velocity"] and error_in_words(summary),
        figures=_embedded_figures(figures),
        placed=_PLACED,
        viewer=viewer,
        anomalies=_finds(features, "anomalies"),
        pipes=_finds(features, "pipes"),
        methods=text,
        references=references,
    )
    out.path(REPORT).write_text(page, encoding="utf-8", errors="replace")
    return Result()
