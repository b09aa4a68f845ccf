"""Two reflections of one wavelet, fitted to windows of traces. Times are in samples.

A pair is a row of four numbers: the delays of the two reflections, and their strengths.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sondage.compute.kernels import kernel
from sondage.model import Floats

_TRIED = 12  # delays in a period
_NEAREST = 0.03  # periods: closer reflections are one wavelet and its slope, at any distance
_TINY = 1e-12


@dataclass(frozen=True)
class Pulse:
    """A wavelet as a cubic B-spline. Its `weights` lie `knot` samples apart, about its centre."""

    weights: Floats
    knot: float
    period: float

    def terms(self, lag: Floats) -> tuple[Floats, Floats]:
        """The place of the first of the four weights that make up each value, and the fraction.

        The places count in `weights` with four zeros before and after.
        """
        count = len(self.weights)
        place = np.clip(lag / self.knot + count // 2 + 3, 0, count + 4)
        first = place.astype(np.intp)
        return first, place - first

    def at(self, lag: Floats) -> tuple[Floats, Floats]:
        """The wavelet and its slope."""
        first, x = self.terms(lag)
        a, b, c, d = (SPLINE @ _fours(np.pad(self.weights, 4)).T)[:, first]
        return a + x * (b + x * (c + x * d)), (b + x * (2 * c + 3 * x * d)) / self.knot


# From four neighbouring weights to the coefficients of 1, x, x² and x³ between the middle two.
SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def _fours(values: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(values, 4)


@kernel(fastmath=True, error_model="numpy")
def _best_pairs(matches: Floats, gram: Floats, found: Floats) -> None:
    """For each trace, the two delays that explain most, their strengths, and what they explain."""
    for row in range(len(matches)):
        match, best = matches[row], -1.0
        for i in range(len(match)):
            for j in range(i + 1, len(match)):
                a = gram[j, j] * match[i] - gram[i, j] * match[j]
                b = gram[i, i] * match[j] - gram[i, j] * match[i]
                size = gram[i, i] * gram[j, j] - gram[i, j] ** 2
                if a * match[i] + b * match[j] > best * size:
                    best = (a * match[i] + b * match[j]) / size
                    found[row, 0], found[row, 1], found[row, 4] = i, j, best
                    found[row, 2], found[row, 3] = a / size, b / size


def _shifted(pulse: Pulse, samples: int) -> tuple[Floats, Floats]:
    grid = np.linspace(0, samples - 1, int(_TRIED * samples / pulse.period) + 2)
    return grid, pulse.at(np.arange(samples) - grid[:, None])[0]


def searched(rows: Floats, pulse: Pulse) -> tuple[Floats, Floats]:
    """The best pair on a grid of delays, and the energy that it leaves, for each trace."""
    grid, shifted = _shifted(pulse, rows.shape[1])
    gram, found = shifted @ shifted.T, np.zeros((len(rows), 5))
    gram[np.diag_indices_from(gram)] += 1e-6 * gram.max() + _TINY
    _best_pairs(rows @ shifted.T, gram, found)
    pairs = np.column_stack([grid[found[:, :2].astype(int)], found[:, 2:4]])
    return pairs, np.sum(rows**2, axis=1) - found[:, 4]


def modelled(pairs: Floats, pulse: Pulse, known: Floats) -> tuple[Floats, Floats]:
    """The traces that the pairs make, and their derivatives (trace, 4, sample)."""
    values, slopes = pulse.at(np.arange(known.shape[1]) - pairs[:, :2, None])
    parts = np.concatenate([-pairs[:, 2:, None] * slopes, values], axis=1) * known[:, None]
    return np.einsum("tk,tks->ts", pairs[:, 2:], parts[:, 2:]), parts


def damped(normal: Floats, damping: Floats | float) -> Floats:
    """Normal equations with Marquardt's damping."""
    return normal + np.eye(normal.shape[-1]) * (normal * damping + _TINY)


def refined(
    rows: Floats, known: Floats, pairs: Floats, pulse: Pulse, rounds: int, *, single: bool = False
) -> tuple[Floats, Floats]:
    """The pairs off the grid, and the energy that each leaves. If `single`, the second stays."""
    pairs, damping = pairs.copy(), np.full((len(rows), 1, 1), 1e-4)
    free = np.array([1, not single] * 2)[:, None]
    model, parts = modelled(pairs, pulse, known)
    left = np.sum((rows - model) ** 2, axis=1)
    for _ in range(rounds):
        parts *= free
        normal = damped(parts @ parts.transpose(0, 2, 1), damping)
        tried = pairs + np.linalg.solve(normal, parts @ (rows - model)[..., None])[..., 0]
        tried[:, :2] = tried[:, :2].clip(0, rows.shape[1] - 1)
        if not single:
            tried = _with_best_strengths(rows, known, tried, pulse)
        new_model, new_parts = modelled(tried, pulse, known)
        new_left = np.sum((rows - new_model) ** 2, axis=1)
        better = new_left < left
        if np.all(np.abs(left - new_left) <= 1e-4 * left):
            break
        for old, new in ((pairs, tried), (model, new_model), (parts, new_parts), (left, new_left)):
            old[better] = new[better]
        damping *= np.where(better, 0.1, 30)[:, None, None]
    return pairs, left


def alone(rows: Floats, known: Floats, pulse: Pulse) -> Floats:
    """The energy that the best single reflection leaves in each trace."""
    grid, shifted = _shifted(pulse, rows.shape[1])
    matches, sizes = rows @ shifted.T, np.sum(shifted**2, axis=1) + _TINY
    best, pairs = np.argmax(matches**2 / sizes, axis=1), np.zeros((len(rows), 4))
    pairs[:, 0], pairs[:, 2] = grid[best], (matches / sizes)[np.arange(len(rows)), best]
    return refined(rows, known, pairs, pulse, 8, single=True)[1]


def _with_best_strengths(rows: Floats, known: Floats, pairs: Floats, pulse: Pulse) -> Floats:
    """In a thin bed, strength and thickness trade along a curve that a straight step leaves."""
    middle = pairs[:, :2].mean(axis=1, keepdims=True)
    half = np.maximum(np.abs(pairs[:, :1] - middle), _NEAREST * pulse.period / 2)
    delays = middle + half * np.array([-1, 1])
    values = pulse.at(np.arange(known.shape[1]) - delays[..., None])[0] * known[:, None]
    normal = damped(values @ values.transpose(0, 2, 1), 1e-9)
    return np.column_stack([delays, np.linalg.solve(normal, values @ rows[..., None])[..., 0]])


def fitted_together(
    rows: Floats,
    settings: Floats,
    make: Callable[[Floats], Pulse],
    penalty: Floats,
    rounds: int,
) -> tuple[Floats, float]:
    """The settings with which `make` gives the wavelet that suits all traces, and what it leaves.

    The pairs are eliminated from each step (variable projection), or the wavelet and the
    thicknesses would creep after one another. A `penalty` weighs the squares of settings that
    are the wavelet's own weights. Those keep a length of 1, or they would all shrink.
    """
    known = np.ones(rows.shape)

    def judged(settings: Floats, *starts: Floats) -> tuple[Floats, float]:
        pulse = make(settings)
        tries = [searched(rows, pulse)[0], *starts]
        stack = np.tile(rows, (len(tries), 1))
        pairs, left = refined(stack, np.ones(stack.shape), np.vstack(tries), pulse, 3)
        best = left.reshape(len(tries), -1).argmin(axis=0) * len(rows) + np.arange(len(rows))
        return pairs[best], float(left[best].sum() + penalty @ settings**2)

    (pairs, cost), damping = judged(settings), 1e-3
    for _ in range(rounds):
        pulse = make(settings)
        nudged = [make(settings + nudge).weights for nudge in 1e-5 * np.eye(len(settings))]
        changes = _by_weights(pairs, pulse, rows.shape[1]) @ (nudged - pulse.weights).T / 1e-5
        model, parts = modelled(pairs, pulse, known)
        following = np.linalg.solve(damped(parts @ parts.transpose(0, 2, 1), 1e-9), parts @ changes)
        own = (changes - parts.transpose(0, 2, 1) @ following).reshape(-1, len(settings))
        normal = own.T @ own + np.diag(penalty)
        slope = own.T @ (rows - model).ravel() - penalty * settings
        if penalty.any():
            normal += np.outer(settings, settings) * np.trace(normal) / len(normal)
        for _ in range(4):
            scale = damping * np.trace(normal) / len(normal) + _TINY
            move = np.linalg.solve(normal + scale * np.eye(len(normal)), slope)
            moved = (settings + move) / (np.linalg.norm(settings + move) if penalty.any() else 1)
            tried, tried_cost = judged(moved, pairs - following @ move)
            damping *= 0.1 if tried_cost < cost else 20
            if tried_cost < cost:
                break
        else:
            break
        settings, pairs, cost, before = moved, tried, tried_cost, cost
        if cost > 0.997 * before:
            break
    return settings, cost


def _by_weights(pairs: Floats, pulse: Pulse, samples: int) -> Floats:
    """The derivatives (trace, sample, weight) of the modelled traces."""
    first, x = pulse.terms(np.arange(samples) - pairs[:, :2, None])
    shares = (x[..., None] ** np.arange(4) @ SPLINE) * pairs[:, 2:, None, None]
    width = len(pulse.weights) + 8
    cell = width * np.arange(len(pairs) * samples).reshape(-1, 1, samples)
    places = (cell + first)[..., None] + np.arange(4)
    table = np.bincount(places.ravel(), shares.ravel(), len(pairs) * samples * width)
    return table.reshape(len(pairs), samples, width)[..., 4:-4]
