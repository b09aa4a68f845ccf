"""What `sondage pick` does with lines: pick each, write the table, and draw the figures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondage import picking, progress
from sondage.errors import (
    Caution,
    InputError,
    Notice,
    assume,
    held_warnings,
    issue,
    name_a_few,
)
from sondage.figures.picks import event_figure, picks_figure
from sondage.formats.vectors.picks import is_placed, write_picks
from sondage.imaging.velocity.estimate import TYPICAL_VELOCITY
from sondage.model import conformed
from sondage.picking.reflections.cleaning import convert_to_time, prepare_for_display
from sondage.picking.reflections.inspection import Inspection
from sondage.picking.reflections.layers import PickVelocity, check_velocities
from sondage.picking.reflections.thresholds import Thresholds
from sondage.survey.recipe.recipe_file import parse_value
from sondage.survey.results.saving.figure_files import check_figure_name, write_figure
from sondage.survey.results.saving.overwriting import check_replaceable
from sondage.tasks.pick.sources import Source, sources_in
from sondage.velocity_model import models_of

_EVENTS_LISTED = 8  # in the summary


def parse_velocities(text: str) -> list[float]:
    """The velocities in words like `0.12, 0.09`, if there are any."""
    try:
        speeds = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"The velocity cannot be '{text}': give m/ns, as 0.1, or as 0.12,0.09 for layers."
        ) from None
    return speeds and check_velocities(speeds)


def parse_thresholds(typed: Sequence[str]) -> dict[str, Any]:
    """Thresholds from words like `max_gap=12`, checked."""
    given = {}
    for setting in typed:
        name, sign, value = setting.partition("=")
        if not sign:
            raise InputError(f"The threshold '{setting}' has no value. Write it as max_gap=12.")
        given[name.strip().replace("-", "_")] = parse_value(value.strip())
    return Thresholds.check_given(given)


@dataclass(frozen=True)
class PickOptions:
    """How to pick, and which horizons to keep. What is None comes from the data."""

    velocity: Sequence[float] | None = None
    separation: float | None = None
    time_zero: float | None = None
    channel: int | None = None
    min_phases: int = 2
    thresholds: dict[str, Any] = field(default_factory=dict)
    selection: dict[str, Any] = field(default_factory=dict)

    def settings_for(self, data: xr.DataArray) -> dict[str, Any]:
        """The arguments of `horizons` or `surfaces`. Each guess is issued as an assumption."""
        velocity: PickVelocity | None = self.velocity or None
        if velocity is None and not models_of(data):
            velocity = TYPICAL_VELOCITY
            assume(
                "velocity",
                velocity,
                "No velocity was given, so every depth is a guess. To use one that a run measures "
                "or fits to evidence, pick its results.",
            )
        if self.separation is None and "time" in data.dims and "separation" not in data.attrs:
            assume(
                "separation",
                0.0,
                "The file does not say how far apart the antennas were. Shallow things then show "
                "too deep.",
            )
        return self.thresholds | {
            "velocity": velocity,
            "separation": self.separation,
            "time_zero": self.time_zero,
            "min_phases": self.min_phases,
        }

    def of(self, source: Source) -> pd.DataFrame:
        """The picks of one line, with its name and its coordinate system."""
        settings = self.settings_for(source.line)
        line, surveyed = source.line, source.zero if self.time_zero is None else None
        try:
            if surveyed is not None:
                settings["time_zero"] = surveyed
            picks = picking.horizons(line, **settings)
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
        facts = picks.attrs | ({} if surveyed is None else {"time_zero_source": "from the survey"})
        picks = picking.select_horizons(picks, **self.selection).assign(line=source.name)
        picks = picks.assign(crs=facts["crs"]) if "x" in picks else picks
        facts["counts"] = facts["counts"] | {"selected": picks["horizon"].nunique()}
        picks.attrs = facts
        return picks


def _draw(source: Source, picks: pd.DataFrame, event: int | None, path: Path) -> None:
    line = convert_to_time(conformed(source.line).compute())
    if event is None:
        write_figure(picks_figure(prepare_for_display(line), picks, f"{source.name}, picks"), path)
    elif len(main := picks[(picks["event"] == event) & picks["main"]]):
        found = Inspection.of(line, main, Thresholds(**picks.attrs["thresholds"]))
        write_figure(event_figure(found, f"{source.name}, event {event}"), path)


def _longest_events(picks: pd.DataFrame) -> list[dict[str, Any]]:
    """The longest events, shallowest first."""
    events = picks[picks["main"]].groupby("event", as_index=False)
    table = events.agg(
        line=("line", "first"),
        traces=("trace", "size"),
        **{name: (name, "first") for name in ("phases", "polarity", "event_polarity")},
        **{name: (name, "median") for name in ("time", "depth", "depth_error", "thickness")},
    )
    table["depth_error"] = table["depth_error"].astype(object).replace({np.nan: None})
    return list(table.nlargest(_EVENTS_LISTED, "traces").sort_values("event").to_dict("records"))


def _check_names(output: Path, plot: Path | None, event: int | None) -> None:
    check_replaceable(output)
    if output.suffix.lower() != ".csv":
        raise InputError(
            f"{output.name}: picks are saved as .csv. A .gpkg is written beside it if they have "
            "positions."
        )
    check_figure_name(plot)
    if event is not None and plot is None:
        raise InputError("--event chooses what --plot draws. Name a figure too.")


def pick_lines(
    path: Path,
    output: Path,
    options: PickOptions,
    plot: Path | None = None,
    event: int | None = None,
) -> dict[str, Any]:
    """Pick every line, write the table, and say what was found.

    Events and horizons count on from line to line. Each line's figure gets its name, if there are
    several. With an `event`, only that is drawn.
    """
    _check_names(output, plot, event)
    tables, lines, figures = [], [], []
    last, lines_by_warning = Counter[str](), dict[Notice, list[str]]()
    with sources_in(path, options.channel) as sources:
        for opened in progress.track(sources, "Picking lines"):
            source = opened()
            with held_warnings() as warnings, progress.task(source.name, 1):
                picks = options.of(source)
            if is_placed(picks):
                check_replaceable(output.with_suffix(".gpkg"))
            for warning in warnings:
                lines_by_warning.setdefault(warning, []).append(source.name)
            for name in ("event", "horizon"):
                picks[name] += last[name]
                last[name] = int(picks[name].max()) if len(picks) else last[name]
            if plot is not None and (event is None or event in picks["event"].values):
                own = f"{plot.stem}_{source.name.replace('/', '_')}{plot.suffix}"
                figures.append(plot.with_name(own) if len(sources) > 1 and not event else plot)
                _draw(source, picks, event, figures[-1])
            facts, picks.attrs = picks.attrs, {}
            lines.append({"line": source.name, "traces": len(source.line)} | facts)
            tables.append(picks)
    for warning, names in lines_by_warning.items():
        named = name_a_few(names)
        if isinstance(warning, Caution):
            issue(replace(warning, problem=f"{named}: {warning.problem}", subject=named))
        else:
            issue(replace(warning, reason=f"{named}: {warning.reason}"))
    picks = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    if event is not None and not (picks["main"] & (picks["event"] == event)).any():
        raise InputError(f"There is no event {event} with its main phase among these picks.")
    return {
        "files": [str(file) for file in (*write_picks(picks, output), *figures)],
        "counts": {key: sum(line["counts"][key] for line in lines) for key in lines[0]["counts"]},
        "picks": len(picks),
        "events": picks["event"].nunique(),
        "longest": _longest_events(picks),
        "lines": lines,
    }
