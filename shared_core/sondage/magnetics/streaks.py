"""Streaks: what is left of stripes when a line's error wanders, as with a tilting sensor."""

import numpy as np

from sondage.model import FloatArray
from sondage.positioning.walked_lines import Lines, interpolate_at, renumber

_MIN_LENGTH = 5.0  # m, or five line spacings: shorter departures are the ground's
_MAX_AMPLITUDE = 5.0  # standard deviations of the streaks; a ditch along a line stands out more
_ROUNDS = 3


def _robust_sigma(values: FloatArray) -> float:
    return 1.4826 * float(np.median(np.abs(values[:: len(values) // 199_999 + 1]))) + 1e-9


def estimate_streaks(values: FloatArray, lines: Lines) -> FloatArray:
    """The long, faint departures of each line from the two beside it."""
    pairs, nodes, error = lines.neighbours, lines.nodes, np.zeros(len(values))
    if lines.spacing is None or len(pairs.here) < 200:
        return error
    thinned = Lines(lines.x[nodes], lines.y[nodes], renumber(lines.line[nodes]))
    node, length = np.searchsorted(nodes, pairs.here), _MIN_LENGTH * max(lines.spacing, 1.0)
    flanked = np.bincount(node, minlength=len(nodes)) == 2
    if flanked.sum() < 100:
        return error
    inverse_distance = 1 / pairs.apart
    inverse_distance /= np.bincount(node, inverse_distance)[node]
    first = np.minimum(np.searchsorted(nodes, lines.starts[:-1]), len(nodes) - 1)
    last = np.searchsorted(nodes, lines.starts[1:]) - 1
    # A reading beyond the nodes of its line takes the nearest of them, and none of the next line.
    where = np.interp(np.arange(len(values)), nodes, np.arange(len(nodes)))
    where = np.clip(where, first[lines.line], last[lines.line])

    smooth, usual = lines.running_mean(values, thinned.step), None
    for _ in range(_ROUNDS):
        level = smooth - error
        beside = np.bincount(
            node, inverse_distance * interpolate_at(level, pairs.there), len(nodes)
        )
        departure = np.where(flanked, level[nodes] - beside, 0)
        robust_weights = (
            flanked / (1 + (departure / (3 * _robust_sigma(departure[flanked]))) ** 2) ** 2
        )
        weighted, weight = (
            thinned.running_mean(thinned.running_mean(part, length), length / 2)
            for part in (robust_weights * departure, robust_weights)
        )
        streak = weighted / (weight + 0.05)
        usual = usual or _robust_sigma(streak[flanked])
        streak /= 1 + (streak / (_MAX_AMPLITUDE * usual)) ** 6
        # Half of a departure is the neighbours' own, where lines are high and low by turns.
        error += 0.5 * interpolate_at(streak, where) * lines.is_traverse[lines.line]
    return error
