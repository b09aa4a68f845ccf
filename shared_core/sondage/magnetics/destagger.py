"""Destaggering: moving readings along their lines until opposite traverses agree."""

from collections.abc import Sequence

import numpy as np

from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.positioning.readings import Lag, estimate_stagger
from sondage.positioning.walked_lines import Lines

_SIGNIFICANT = 2.5  # standard errors
_SMALLEST = 0.02  # m of stagger that is worth removing


def zigzag_patterns(traverse: IndexArray) -> list[BoolArray]:
    """Which lines of a zigzag were walked back, with one sensor tube and with two side by side.

    `traverse` is the number of each line within its grid. Exports list all lines one way.
    """
    return [traverse % 2 == 1, traverse // 2 % 2 == 1]


def choose_stagger(
    values: FloatArray, lines: Lines, patterns: Sequence[BoolArray | None], given: float | None
) -> tuple[float, BoolArray | None]:
    """The stagger in metres, and the pattern of lines that are listed against their walk.

    A pattern of None has no such lines. A stagger that is not `given` is measured, and is 0 where
    the readings do not clearly show one.
    """
    if given == 0:
        return 0.0, patterns[0]
    if given is not None and len(patterns) == 1:
        return given, patterns[0]
    lags = [estimate_stagger(values, lines, back) or Lag(0.0, 1.0) for back in patterns]
    # Under the wrong pattern half of the pairs are not staggered, so less is found.
    best = int(np.argmax([abs(lag.value) - 2 * lag.uncertainty for lag in lags]))
    if given is not None:
        return given, patterns[best]
    clear = abs(lags[best].value) > max(_SIGNIFICANT * lags[best].uncertainty, _SMALLEST)
    return (lags[best].value, patterns[best]) if clear else (0.0, patterns[0])


def destagger(lines: Lines, stagger: float, back: BoolArray | None = None) -> Lines:
    """The lines, each moved against its direction of walking by half the stagger.

    `back` marks the lines that are listed against that direction.
    """
    if not stagger:
        return lines
    move = lines.ahead * (-stagger / 2)
    move = move if back is None else np.where(back[:, None], -move, move)
    return Lines(lines.x + move[lines.line, 0], lines.y + move[lines.line, 1], lines.line)
