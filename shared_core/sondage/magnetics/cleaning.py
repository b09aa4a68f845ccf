"""The corrections of one signal in their order: heading error, drift, stripes and streaks."""

from dataclasses import dataclass

import numpy as np

from sondage.magnetics.levelling import drift_within_lines, heading_error, line_levels
from sondage.magnetics.streaks import estimate_streaks
from sondage.model import FloatArray, IndexArray
from sondage.positioning.walked_lines import Lines


@dataclass(frozen=True)
class LevelledSignal:
    """Each reading's corrected value and its panel, and the count of features that were spared."""

    values: FloatArray
    panel: IndexArray
    parallel_features: int


def level_signal(
    values: FloatArray,
    lines: Lines,
    *,
    total_field: bool,
    grid: IndexArray,
    heading: FloatArray | None = None,
    clock: FloatArray | None = None,
    probe: IndexArray | None = None,
    destripe: bool = True,
    keep_parallel: bool = True,
) -> LevelledSignal:
    """One signal without the errors that follow the walk.

    With the `heading` of each reading, in degrees, destriping begins with the heading error. With
    its `clock`, in seconds, a total field loses its drift within each line. The other arguments
    are those of `line_levels`.
    """
    if destripe and heading is not None:
        values = values - heading_error(values, lines, np.radians(heading))
    if total_field and clock is not None:
        values = values - drift_within_lines(values, lines, clock)
    if not destripe:
        return LevelledSignal(values, grid, 0)
    levels = line_levels(
        values, lines, total_field=total_field, probe=probe, grid=grid, keep_parallel=keep_parallel
    )
    values = values - levels.error
    values -= estimate_streaks(values, lines)
    return LevelledSignal(values, levels.panel, levels.parallel_features)
