"""Cleans the readings of a block as the recipe asks, and records what was removed."""

import numpy as np

from sondage.formats.magnetics.readings import Readings
from sondage.magnetics.blocks import BlockSignals
from sondage.magnetics.cleaning import level_signal
from sondage.magnetics.destagger import choose_stagger, destagger, zigzag_patterns
from sondage.magnetics.spikes import find_spikes
from sondage.model import BoolArray, FloatArray
from sondage.positioning.walked_lines import Lines, renumber
from sondage.survey.recipe.magnetics import MagneticFiles, Magnetics
from sondage.survey.results.products import Findings
from sondage.survey.results.reading_store import anomaly, lines_of


def _despike(readings: Readings, signals: dict[str, FloatArray]) -> int:
    """Take the spikes of any sensor out of both tables, and count them."""
    lines, columns = lines_of(readings), readings.columns
    keep = ~np.any([find_spikes(columns[name], lines) for name in readings.signals], axis=0)
    if not keep.all():
        for table in (columns, signals):
            table |= {name: values[keep] for name, values in table.items()}
        columns["line"] = renumber(columns["line"])
    return int(np.sum(~keep))


def _stagger(
    readings: Readings, lines: Lines, block: MagneticFiles
) -> tuple[float, BoolArray | None]:
    """The stagger, and the lines that are listed against their direction of walking."""
    columns = readings.columns
    patterns: list[BoolArray | None] = [None]
    if "rank" in columns and readings.zigzag is not False:
        patterns = [*zigzag_patterns(columns["rank"][lines.starts[:-1]])]
    given = None if block.stagger == "auto" else block.stagger
    if given is None and "heading" in columns and "clock" in columns:
        given = 0.0  # the latency of a tracked walk has taken it out
    return choose_stagger(anomaly(readings), lines, patterns, given)


def clean_block(
    key: str,
    readings: Readings,
    signals: dict[str, FloatArray],
    settings: Magnetics,
    findings: Findings,
) -> BlockSignals:
    """A block without its spikes, stagger, heading error, drift and stripes."""
    count = len(readings)
    spike_count = _despike(readings, signals) if settings.despike else 0
    lines, columns = lines_of(readings), readings.columns
    stagger, back = _stagger(readings, lines, settings.blocks[key])
    lines = destagger(lines, stagger, back)
    # In an export, the number of a line and its direction tell which sensor tube read it.
    probe = columns.get("probe") if back is None else columns["rank"] % 2 + 2 * back[lines.line]
    levelled = {
        name: level_signal(
            values,
            lines,
            total_field=name == "field",
            grid=columns["grid"],
            heading=columns.get("heading"),
            clock=columns.get("clock") if settings.drift else None,
            probe=probe,
            destripe=settings.destripe,
            keep_parallel=settings.keep_parallel,
        )
        for name, values in signals.items()
    }
    findings.recipe[f"{key}.stagger"] = stagger
    findings.summary["magnetics"][key] = {
        "readings": count,
        "spikes": spike_count,
        "stagger": stagger,
        "line_spacing": lines.spacing,
        "features_along_lines": next(iter(levelled.values())).parallel_features,
    }
    return BlockSignals(
        lines,
        {name: signal.values for name, signal in levelled.items()},
        {name: signal.panel for name, signal in levelled.items()},
    )
