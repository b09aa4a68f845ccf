"""Streaks: what is left of stripes when a line's error wanders, as with a tilting sensor."""

import numpy as np

from sondage.model import Floats
from sondage.positioning.walked_lines import Lines, renumbered, value_at

_LENGTH = 5.0  # m, or five line spacings: shorter departures are the ground's
_STRONGEST = 5.0  # standard deviations of the streaks; a ditch along a line stands out more
_ROUNDS = 3


def _spread(values: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(values[:: len(values) // 199_999 + 1]))) + 1e-9


def streaks(values: Floats, lines: Lines) -> Floats:
    """The long, faint departures of each line from the two beside it."""
    pairs, nodes, error = lines.abeam, lines.nodes, np.zeros(len(values))
    if lines.spacing is None or len(pairs.here) < 200:
        return error
    thinned = Lines(lines.x[nodes], lines.y[nodes], renumbered(lines.line[nodes]))
    node, length = np.searchsorted(nodes, pairs.here), _LENGTH * max(lines.spacing, 1.0)
    flanked = np.bincount(node, minlength=len(nodes)) == 2
    if flanked.sum() < 100:
        return error
    nearness = 1 / pairs.apart
    nearness /= np.bincount(node, nearness)[node]
    first = np.minimum(np.searchsorted(nodes, lines.starts[:-1]), len(nodes) - 1)
    last = np.searchsorted(nodes, lines.starts[1:]) - 1
    # A reading beyond the nodes of its line takes the nearest of them, and none of the next line.
    where = np.interp(np.arange(len(values)), nodes, np.arange(len(nodes)))
    where = np.clip(where, first[lines.line], last[lines.line])

    calm, usual = lines.smoothed(values, thinned.step), None
    for _ in range(_ROUNDS):
        level = calm - error
        beside = np.bincount(node, nearness * value_at(level, pairs.there), len(nodes))
        departure = np.where(flanked, level[nodes] - beside, 0)
        trust = flanked / (1 + (departure / (3 * _spread(departure[flanked]))) ** 2) ** 2
        weighted, weight = (
            thinned.smoothed(thinned.smoothed(part, length), length / 2)
            for part in (trust * departure, trust)
        )
        streak = weighted / (weight + 0.05)
        usual = usual or _spread(streak[flanked])
        streak /= 1 + (streak / (_STRONGEST * usual)) ** 6
        # Half of a departure is the neighbours' own, where lines are high and low by turns.
        error += 0.5 * value_at(streak, where) * lines.long[lines.line]
    return error
