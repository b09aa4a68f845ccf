"""Two reflections of one wavelet, fitted to windows of traces. Times are in samples.

A pair is a row of four numbers: the delays of the two reflections, and their amplitudes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sondage.compute.kernels import kernel
from sondage.model import FloatArray, IndexArray

_DELAYS_PER_PERIOD = 12
_MIN_SEPARATION = 0.03  # periods: any closer pair looks like one wavelet and its derivative
_TINY = 1e-12


@dataclass(frozen=True)
class Pulse:
    """A wavelet as a cubic B-spline. Its `weights` lie `knot` samples apart, about its centre."""

    weights: FloatArray
    knot: float
    period: float

    def terms(self, lag: FloatArray) -> tuple[IndexArray, FloatArray]:
        """The place of the first of the four weights that make up each value, and the fraction.

        The places count in `weights` with four zeros before and after.
        """
        count = len(self.weights)
        place = np.clip(lag / self.knot + count // 2 + 3, 0, count + 4)
        first = place.astype(np.intp)
        return first, place - first

    def at(self, lag: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The wavelet and its slope."""
        first, x = self.terms(lag)
        a, b, c, d = (_SPLINE_BASIS @ _sliding_fours(np.pad(self.weights, 4)).T)[:, first]
        return a + x * (b + x * (c + x * d)), (b + x * (2 * c + 3 * x * d)) / self.knot


# From four neighbouring weights to the coefficients of 1, x, x² and x³ between the middle two.
_SPLINE_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def _sliding_fours(values: FloatArray) -> FloatArray:
    return np.lib.stride_tricks.sliding_window_view(values, 4)


@kernel(fastmath=True, error_model="numpy")
def _best_pairs(correlations: FloatArray, gram: FloatArray, found: FloatArray) -> None:
    """For each trace, the two delays that explain most, their amplitudes, and that energy."""
    for row in range(len(correlations)):
        correlation, best = correlations[row], -1.0
        for i in range(len(correlation)):
            for j in range(i + 1, len(correlation)):
                a = gram[j, j] * correlation[i] - gram[i, j] * correlation[j]
                b = gram[i, i] * correlation[j] - gram[i, j] * correlation[i]
                determinant = gram[i, i] * gram[j, j] - gram[i, j] ** 2
                if a * correlation[i] + b * correlation[j] > best * determinant:
                    best = (a * correlation[i] + b * correlation[j]) / determinant
                    found[row, 0], found[row, 1], found[row, 4] = i, j, best
                    found[row, 2], found[row, 3] = a / determinant, b / determinant


def _shifted_wavelets(pulse: Pulse, samples: int) -> tuple[FloatArray, FloatArray]:
    grid = np.linspace(0, samples - 1, int(_DELAYS_PER_PERIOD * samples / pulse.period) + 2)
    return grid, pulse.at(np.arange(samples) - grid[:, None])[0]


def grid_search_pairs(rows: FloatArray, pulse: Pulse) -> tuple[FloatArray, FloatArray]:
    """The best pair on a grid of delays, and its residual energy, for each trace."""
    grid, shifted = _shifted_wavelets(pulse, rows.shape[1])
    gram, found = shifted @ shifted.T, np.zeros((len(rows), 5))
    gram[np.diag_indices_from(gram)] += 1e-6 * gram.max() + _TINY
    _best_pairs(rows @ shifted.T, gram, found)
    pairs = np.column_stack([grid[found[:, :2].astype(int)], found[:, 2:4]])
    return pairs, np.sum(rows**2, axis=1) - found[:, 4]


def model_traces(
    pairs: FloatArray, pulse: Pulse, known: NDArray[Any]
) -> tuple[FloatArray, FloatArray]:
    """The traces that the pairs make, and their derivatives (trace, 4, sample)."""
    values, slopes = pulse.at(np.arange(known.shape[1]) - pairs[:, :2, None])
    jacobian = np.concatenate([-pairs[:, 2:, None] * slopes, values], axis=1) * known[:, None]
    return np.einsum("tk,tks->ts", pairs[:, 2:], jacobian[:, 2:]), jacobian


def add_damping(normal: FloatArray, damping: FloatArray | float) -> FloatArray:
    """Normal equations with Marquardt's damping."""
    return normal + np.eye(normal.shape[-1]) * (normal * damping + _TINY)


def refine_pairs(
    rows: FloatArray,
    known: NDArray[Any],
    pairs: FloatArray,
    pulse: Pulse,
    rounds: int,
    *,
    single: bool = False,
) -> tuple[FloatArray, FloatArray]:
    """Refine pairs by Levenberg-Marquardt, and give each one's residual energy.

    If `single`, the second reflection is held fixed.
    """
    pairs, damping = pairs.copy(), np.full((len(rows), 1, 1), 1e-4)
    free = np.array([1, not single] * 2)[:, None]
    model, jacobian = model_traces(pairs, pulse, known)
    misfit = np.sum((rows - model) ** 2, axis=1)
    for _ in range(rounds):
        jacobian *= free
        normal = add_damping(jacobian @ jacobian.transpose(0, 2, 1), damping)
        trial = pairs + np.linalg.solve(normal, jacobian @ (rows - model)[..., None])[..., 0]
        trial[:, :2] = trial[:, :2].clip(0, rows.shape[1] - 1)
        if not single:
            trial = _solve_amplitudes(rows, known, trial, pulse)
        new_model, new_jacobian = model_traces(trial, pulse, known)
        new_misfit = np.sum((rows - new_model) ** 2, axis=1)
        better = new_misfit < misfit
        if np.all(np.abs(misfit - new_misfit) <= 1e-4 * misfit):
            break
        for old, new in (
            (pairs, trial),
            (model, new_model),
            (jacobian, new_jacobian),
            (misfit, new_misfit),
        ):
            old[better] = new[better]
        damping *= np.where(better, 0.1, 30)[:, None, None]
    return pairs, misfit


def single_reflection_misfit(rows: FloatArray, known: NDArray[Any], pulse: Pulse) -> FloatArray:
    """The residual energy of the best single reflection in each trace."""
    grid, shifted = _shifted_wavelets(pulse, rows.shape[1])
    correlations, sizes = rows @ shifted.T, np.sum(shifted**2, axis=1) + _TINY
    best, pairs = np.argmax(correlations**2 / sizes, axis=1), np.zeros((len(rows), 4))
    pairs[:, 0], pairs[:, 2] = grid[best], (correlations / sizes)[np.arange(len(rows)), best]
    return refine_pairs(rows, known, pairs, pulse, 8, single=True)[1]


def _solve_amplitudes(
    rows: FloatArray, known: NDArray[Any], pairs: FloatArray, pulse: Pulse
) -> FloatArray:
    """Least-squares amplitudes for these delays.

    In a thin bed, amplitude and thickness trade off along a curve that a linear step leaves.
    """
    middle = pairs[:, :2].mean(axis=1, keepdims=True)
    half = np.maximum(np.abs(pairs[:, :1] - middle), _MIN_SEPARATION * pulse.period / 2)
    delays = middle + half * np.array([-1, 1])
    values = pulse.at(np.arange(known.shape[1]) - delays[..., None])[0] * known[:, None]
    normal = add_damping(values @ values.transpose(0, 2, 1), 1e-9)
    return np.column_stack([delays, np.linalg.solve(normal, values @ rows[..., None])[..., 0]])


def fit_wavelet_and_pairs(
    rows: FloatArray,
    parameters: FloatArray,
    make_pulse: Callable[[FloatArray], Pulse],
    penalty: FloatArray,
    rounds: int,
) -> tuple[FloatArray, float]:
    """The `parameters` of the wavelet that best fits all traces, and the residual energy.

    The pairs are eliminated from each step (variable projection), as alternating between wavelet
    and thicknesses converges slowly. A `penalty` weighs the squares of parameters that are the
    wavelet's own weights. Those keep a norm of 1, or they would all shrink.
    """
    known = np.ones(rows.shape)

    def evaluate(parameters: FloatArray, *starts: FloatArray) -> tuple[FloatArray, float]:
        pulse = make_pulse(parameters)
        tries = [grid_search_pairs(rows, pulse)[0], *starts]
        stack = np.tile(rows, (len(tries), 1))
        pairs, misfit = refine_pairs(stack, np.ones(stack.shape), np.vstack(tries), pulse, 3)
        best = misfit.reshape(len(tries), -1).argmin(axis=0) * len(rows) + np.arange(len(rows))
        return pairs[best], float(misfit[best].sum() + penalty @ parameters**2)

    (pairs, cost), damping = evaluate(parameters), 1e-3
    for _ in range(rounds):
        pulse = make_pulse(parameters)
        perturbed = [
            make_pulse(parameters + delta).weights for delta in 1e-5 * np.eye(len(parameters))
        ]
        derivatives = (
            _weight_jacobian(pairs, pulse, rows.shape[1]) @ (perturbed - pulse.weights).T / 1e-5
        )
        model, jacobian = model_traces(pairs, pulse, known)
        pair_response = np.linalg.solve(
            add_damping(jacobian @ jacobian.transpose(0, 2, 1), 1e-9), jacobian @ derivatives
        )
        projected = (derivatives - jacobian.transpose(0, 2, 1) @ pair_response).reshape(
            -1, len(parameters)
        )
        normal = projected.T @ projected + np.diag(penalty)
        gradient = projected.T @ (rows - model).ravel() - penalty * parameters
        if penalty.any():
            normal += np.outer(parameters, parameters) * np.trace(normal) / len(normal)
        for _ in range(4):
            scale = damping * np.trace(normal) / len(normal) + _TINY
            update = np.linalg.solve(normal + scale * np.eye(len(normal)), gradient)
            updated = (parameters + update) / (
                np.linalg.norm(parameters + update) if penalty.any() else 1
            )
            trial, trial_cost = evaluate(updated, pairs - pair_response @ update)
            damping *= 0.1 if trial_cost < cost else 20
            if trial_cost < cost:
                break
        else:
            break
        parameters, pairs, cost, before = updated, trial, trial_cost, cost
        if cost > 0.997 * before:
            break
    return parameters, cost


def _weight_jacobian(pairs: FloatArray, pulse: Pulse, samples: int) -> FloatArray:
    """The derivatives (trace, sample, weight) of the modelled traces."""
    first, x = pulse.terms(np.arange(samples) - pairs[:, :2, None])
    shares = (x[..., None] ** np.arange(4) @ _SPLINE_BASIS) * pairs[:, 2:, None, None]
    width = len(pulse.weights) + 8
    cell = width * np.arange(len(pairs) * samples).reshape(-1, 1, samples)
    places = (cell + first)[..., None] + np.arange(4)
    table = np.bincount(places.ravel(), shares.ravel(), len(pairs) * samples * width)
    return np.asarray(table, np.float64).reshape(len(pairs), samples, width)[..., 4:-4]
