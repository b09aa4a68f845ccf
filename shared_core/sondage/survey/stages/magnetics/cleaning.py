"""Cleans the readings of each block, and levels the blocks with one another."""

from dataclasses import dataclass

import numpy as np

from sondage.formats.magnetics.readings import Readings
from sondage.magnetics.levelling import drift_within_lines, heading_error, line_levels
from sondage.magnetics.matching import block_levels
from sondage.magnetics.spikes import spikes
from sondage.magnetics.streaks import streaks
from sondage.model import Floats
from sondage.positioning.readings import Lag, stagger_of
from sondage.positioning.walked_lines import Lines, renumbered
from sondage.survey.recipe.magnetics import MagneticFiles, Magnetics
from sondage.survey.results.cache import Findings
from sondage.survey.results.reading_store import anomaly, lines_of


@dataclass
class Sheet:
    """Readings ready for gridding. A `panel` is a part that is level within itself."""

    lines: Lines
    signals: dict[str, Floats]
    panels: dict[str, Floats]


def _walked_back(readings: Readings) -> list[Floats | None]:
    """Which lines an export may list against the way they were walked, with one tube or two."""
    if "rank" not in readings.columns or readings.zigzag is False:
        return [None]
    rank = readings.columns["rank"][lines_of(readings).starts[:-1]]
    return [rank % 2 == 1, rank // 2 % 2 == 1]


def _stagger(readings: Readings, lines: Lines, block: MagneticFiles) -> tuple[float, Floats | None]:
    """The stagger, and the lines that are listed backward."""
    choices = _walked_back(readings)
    timed = "heading" in readings.columns and "clock" in readings.columns  # so it has a latency
    if block.stagger == 0 or (timed and block.stagger == "auto"):
        return 0.0, choices[0]
    if block.stagger != "auto" and len(choices) == 1:
        return block.stagger, choices[0]
    found = [stagger_of(anomaly(readings), lines, back) or Lag(0.0, 1.0) for back in choices]
    # Under the wrong pattern half of the pairs are not staggered, so less is found.
    best = int(np.argmax([abs(lag.value) - 2 * lag.uncertainty for lag in found]))
    if block.stagger != "auto":
        return block.stagger, choices[best]
    clear = abs(found[best].value) > max(2.5 * found[best].uncertainty, 0.02)
    return (found[best].value, choices[best]) if clear else (0.0, choices[0])


def cleaned(
    key: str,
    readings: Readings,
    signals: dict[str, Floats],
    settings: Magnetics,
    findings: Findings,
) -> Sheet:
    """A block without its spikes, stagger, heading error, drift and stripes."""
    lines, columns = lines_of(readings), readings.columns
    keep = np.ones(len(readings), bool)
    for name in readings.signals if settings.despike else []:
        keep &= ~spikes(columns[name], lines)
    if not keep.all():
        for table in (columns, signals):
            table |= {name: values[keep] for name, values in table.items()}
        columns["line"] = renumbered(columns["line"])
        lines = lines_of(readings)

    stagger, back = _stagger(readings, lines, settings.blocks[key])
    if stagger:
        move = lines.ahead * (-stagger / 2)
        move = move if back is None else np.where(back[:, None], -move, move)
        lines = Lines(lines.x + move[lines.line, 0], lines.y + move[lines.line, 1], lines.line)
    probe = columns.get("probe")
    if back is not None:
        probe = columns["rank"] % 2 + 2 * back[lines.line]

    sheet, kept = Sheet(lines, {}, {}), 0
    for name, values in signals.items():
        if settings.destripe and "heading" in columns:
            values = values - heading_error(values, lines, np.radians(columns["heading"]))
        if settings.drift and name == "field" and "clock" in columns:
            values = values - drift_within_lines(values, lines, columns["clock"])
        sheet.panels[name] = columns["grid"]
        if settings.destripe:
            levels = line_levels(
                values,
                lines,
                total_field=name == "field",
                probe=probe,
                grid=columns["grid"],
                keep_parallel=settings.keep_parallel,
            )
            values, sheet.panels[name] = values - levels.error, levels.panel
            values -= streaks(values, lines)
            kept = kept if sheet.signals else levels.kept
        sheet.signals[name] = values
    findings.recipe[f"{key}.stagger"] = stagger
    findings.summary["magnetics"][key] = {
        "readings": len(keep),
        "spikes": int(np.sum(~keep)),
        "stagger": stagger,
        "line_spacing": lines.spacing,
        "features_along_lines": kept,
    }
    return sheet


def match_edges(sheets: list[Sheet]) -> None:
    """Shift each panel so that it meets its neighbours without a step."""
    reach = 1.6 * max(sheet.lines.spacing or 1.0 for sheet in sheets)
    nodes = [sheet.lines.nodes for sheet in sheets]
    if not all(map(len, nodes)):
        return
    places = np.concatenate([s.lines.places(n) for s, n in zip(sheets, nodes, strict=True)])
    for name in sheets[0].signals:
        firsts = np.cumsum([0, *(sheet.panels[name].max() + 1 for sheet in sheets)])
        parts = list(zip(sheets, nodes, firsts, strict=False))
        values = np.concatenate([sheet.signals[name][some] for sheet, some, _ in parts])
        panel = np.concatenate([sheet.panels[name][some] + first for sheet, some, first in parts])
        found = block_levels(places, values, panel, reach=reach, total_field=name == "field")
        levels = np.r_[found, np.full(firsts[-1] - len(found), np.median(found))]
        for sheet, _, first in parts:
            sheet.signals[name] = sheet.signals[name] - levels[sheet.panels[name] + first]
