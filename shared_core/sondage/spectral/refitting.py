"""Fitting a new atom together with those that it overlaps, by Levenberg and Marquardt's method.

A greedy choice puts one atom between two reflections that interfere. Once the second atom is
found, this moves both to where they belong, and off the dictionary's grid.
"""

from typing import NamedTuple

import numpy as np

from sondage.compute.kernels import kernel
from sondage.model import FloatArray, IndexArray
from sondage.spectral.shapes import (
    CYCLES,
    DELAY,
    EVEN,
    FASTMATH,
    FREQUENCY,
    ODD,
    Shape,
    add_atom,
    atom_correlation,
    evaluate_atom,
)

_GROUP_SIZE = 3  # atoms that are fitted together

_MIN_CORRELATION = 0.01  # of atoms that are fitted together
_MAX_ITERATIONS = 40
_MIN_GAIN = 0.02  # of the residual energy under the atoms: a smaller gain ends the fit
# Two atoms can imitate a third shape by growing huge and cancelling, so their energy is bounded.
_MAX_ENERGY_RATIO = 3.0
_CORRECTION_SHARE = 0.2  # of an atom's energy: a weaker one at its delay may only correct it
_MAX_RESIDUAL_RATIO = 0.9  # of a doublet's fit to the earlier fit, for it to be preferred


class Workspace(NamedTuple):
    """The bounds of an atom's delay, frequency and cycles, and buffers for the fit.

    `atoms`, `jacobian` and `spans` hold the group twice: the current fit, and the trial.
    """

    bounds: FloatArray
    group: IndexArray
    atoms: FloatArray
    jacobian: FloatArray
    spans: IndexArray
    target: FloatArray
    trial: FloatArray
    normal: FloatArray
    solved: FloatArray


def make_workspace(bounds: FloatArray, samples: int) -> Workspace:
    """Allocate the buffers for traces of this length."""
    return Workspace(
        bounds,
        np.zeros(_GROUP_SIZE, np.int64),
        np.zeros((2, _GROUP_SIZE, 5)),
        np.zeros((2, _GROUP_SIZE, 5, samples), np.float32),
        np.zeros((2, _GROUP_SIZE, 2), np.int64),
        np.zeros(samples, np.float32),
        np.zeros(samples, np.float32),
        np.zeros((5 * _GROUP_SIZE, 5 * _GROUP_SIZE + 1)),
        np.zeros((5 * _GROUP_SIZE, 5 * _GROUP_SIZE + 1)),
    )


@kernel(fastmath=FASTMATH)
def energy(trace: FloatArray, start: int, stop: int) -> float:
    """The sum of squares over a span."""
    total = np.float32(0)
    for i in range(np.uint64(start), np.uint64(stop)):
        total += trace[i] * trace[i]
    return float(total)


@kernel(fastmath=FASTMATH)
def _normal_equations(
    jacobian: FloatArray, spans: IndexArray, size: int, residual: FloatArray, normal: FloatArray
) -> None:
    """The upper half of the normal equations, with their right side as the last column."""
    for first in range(size):
        for p in range(5):
            total = np.float32(0)
            for i in range(np.uint64(spans[first, 0]), np.uint64(spans[first, 1])):
                total += jacobian[first, p, i] * residual[i]
            normal[5 * first + p, 5 * _GROUP_SIZE] = total
            for second in range(first, size):
                start = max(spans[first, 0], spans[second, 0])
                stop = min(spans[first, 1], spans[second, 1])
                a = b = c = d = e = np.float32(0)
                for i in range(np.uint64(start), np.uint64(stop)):
                    value = jacobian[first, p, i]
                    a += value * jacobian[second, 0, i]
                    b += value * jacobian[second, 1, i]
                    c += value * jacobian[second, 2, i]
                    d += value * jacobian[second, 3, i]
                    e += value * jacobian[second, 4, i]
                for q, product in enumerate((a, b, c, d, e)):
                    normal[5 * first + p, 5 * second + q] = product


@kernel(fastmath=FASTMATH, error_model="numpy")
def _solve_damped(
    normal: FloatArray, count: int, damping: float, fixed: bool, solved: FloatArray
) -> float:
    """Put the step in the last column of `solved`, and give its predicted gain."""
    last, gain = 5 * _GROUP_SIZE, 0.0
    for row in range(count):
        for column in range(row, last + 1):
            solved[row, column] = normal[row, column]
        solved[row, row] = normal[row, row] * (1 + damping) + 1e-20
    for row in range(count):
        if not (fixed and row % 5 == CYCLES):
            for below in range(row + 1, count):
                factor = solved[row, below] / solved[row, row]
                for column in range(below, count):
                    solved[below, column] -= factor * solved[row, column]
                solved[below, last] -= factor * solved[row, last]
    for row in range(count - 1, -1, -1):
        total = solved[row, last]
        for column in range(row + 1, count):
            total -= solved[row, column] * solved[column, last]
        solved[row, last] = 0.0 if fixed and row % 5 == CYCLES else total / solved[row, row]
        gain += solved[row, last] * normal[row, last]
    return gain


@kernel(fastmath=FASTMATH, error_model="numpy")
def _select_neighbours(atoms: FloatArray, one: int, sigma: float, group: IndexArray) -> int:
    """Put one atom and those most correlated with it in `group`, and count them."""
    delay, frequency = atoms[one, DELAY], atoms[one, FREQUENCY]
    width = sigma * atoms[one, CYCLES] / frequency
    group[0], ceiling = one, np.inf
    for size in range(1, _GROUP_SIZE):
        best = _MIN_CORRELATION
        for i in range(len(atoms)):
            if i != one and (atoms[i, EVEN] != 0 or atoms[i, ODD] != 0):
                lag, other = atoms[i, DELAY] - delay, sigma * atoms[i, CYCLES] / atoms[i, FREQUENCY]
                if abs(lag) < 3 * (width + other):
                    correlation = atom_correlation(
                        lag, frequency, atoms[i, FREQUENCY], width, other
                    )
                    if best < correlation < ceiling:
                        group[size], best = i, correlation
        if best == _MIN_CORRELATION:
            return size
        ceiling = best
    return _GROUP_SIZE


@kernel(fastmath=FASTMATH, error_model="numpy")
def refit(
    shape: Shape,
    workspace: Workspace,
    found: FloatArray,
    one: int,
    known: FloatArray,
    residual: FloatArray,
) -> tuple[int, int]:
    """Improve one of the atoms that were `found` and taken from the residual, and its neighbours.

    Gives the span in which the residual changed. Its energy never rises.
    """
    bounds, group, atoms, jacobian, spans, target, trial, normal, solved = workspace
    size = _select_neighbours(found, one, shape.sigma, group)
    samples, fixed = len(residual), bounds[CYCLES, 0] == bounds[CYCLES, 1]
    for i in range(samples):
        target[i] = residual[i]
    low, high, atom_energy, current = samples, 0, 0.0, 0
    for k in range(size):
        atom = atoms[current, k]
        for p in range(5):
            atom[p] = found[group[k], p]
        start, stop = spans[current, k, 0], spans[current, k, 1] = evaluate_atom(
            shape, atom, known, jacobian[current, k]
        )
        add_atom(target, jacobian[current, k], atom[EVEN], atom[ODD], start, stop)
        low, high = min(low, start), max(high, stop)
        atom_energy += (atom[EVEN] ** 2 + atom[ODD] ** 2) * atom[CYCLES] / atom[FREQUENCY]
    allowed = max(
        atom_energy, _MAX_ENERGY_RATIO * energy(target, low, high) / (shape.sigma * 0.886)
    )
    damping, accepted = 0.003, True
    for _ in range(_MAX_ITERATIONS):
        if accepted:
            _normal_equations(jacobian[current], spans[current], size, residual, normal)
        gain = _solve_damped(normal, 5 * size, damping, fixed, solved)
        if not gain > _MIN_GAIN * energy(residual, low, high) + 1e-7 * atom_energy:
            break
        for i in range(samples):
            trial[i] = target[i]
        other, atom_energy = 1 - current, 0.0
        for k in range(size):
            atom = atoms[other, k]
            for p in range(5):
                value, change = atoms[current, k, p], solved[5 * k + p, 5 * _GROUP_SIZE]
                if p == FREQUENCY or p == CYCLES:  # noqa: SIM109
                    change = value * (np.exp(min(max(change, -0.5), 0.5)) - 1)
                atom[p] = value + change
                if DELAY <= p <= CYCLES:
                    atom[p] = min(max(atom[p], bounds[p, 0]), bounds[p, 1])
            start, stop = evaluate_atom(shape, atom, known, jacobian[other, k])
            spans[other, k, 0], spans[other, k, 1] = start, stop
            add_atom(trial, jacobian[other, k], -atom[EVEN], -atom[ODD], start, stop)
            low, high = min(low, start), max(high, stop)
            atom_energy += (atom[EVEN] ** 2 + atom[ODD] ** 2) * atom[CYCLES] / atom[FREQUENCY]
        accepted = atom_energy <= allowed and energy(trial, low, high) < energy(residual, low, high)
        damping *= 0.2 if accepted else 10.0
        if accepted:
            current = other
            for i in range(low, high):
                residual[i] = trial[i]
    for k in range(size):
        for p in range(5):
            found[group[k], p] = atoms[current, k, p]
    return low, high


@kernel(fastmath=FASTMATH, error_model="numpy")
def try_as_doublet(
    shape: Shape,
    workspace: Workspace,
    found: FloatArray,
    new: int,
    known: FloatArray,
    residual: FloatArray,
) -> tuple[int, int]:
    """Try a new atom and a stronger one at its delay as two echoes, and keep the better fit.

    Two close echoes look like one of another phase with a correction, and no small step leads
    from there to the truth. Gives the span in which the residual changed.
    """
    samples, first, most = len(residual), new, 0.0
    for i in range(new):
        size = (found[i, EVEN] ** 2 + found[i, ODD] ** 2) / found[i, FREQUENCY]
        if abs(found[i, DELAY] - found[new, DELAY]) * found[i, FREQUENCY] < 0.5 and size > most:
            first, most = i, size
    weak = (found[new, EVEN] ** 2 + found[new, ODD] ** 2) / found[new, FREQUENCY]
    if first == new or weak > _CORRECTION_SHARE * most:
        return samples, 0
    before, atoms, jacobian = residual.copy(), found[: new + 1].copy(), workspace.jacobian[0, 0]
    low, high = samples, 0
    for i in (first, new):
        start, stop = evaluate_atom(shape, found[i], known, jacobian)
        add_atom(residual, jacobian, found[i, EVEN], found[i, ODD], start, stop)
        low, high = min(low, start), max(high, stop)
    for i, side in ((first, -1), (new, 1)):
        atom, frequency = found[i], atoms[first, FREQUENCY]
        atom[DELAY] = min(max(atoms[first, DELAY] + side * 0.22 / frequency, 0), samples - 1)
        atom[FREQUENCY] = max(0.9 * frequency, workspace.bounds[FREQUENCY, 0])
        atom[CYCLES] = atoms[first, CYCLES]
        start, stop = evaluate_atom(shape, atom, known, jacobian)
        for p in (EVEN, ODD):
            match = np.sum(jacobian[p, start:stop] * residual[start:stop])
            atom[p] = 0.8 * match / (energy(jacobian[p], start, stop) + 1e-20)
        add_atom(residual, jacobian, -atom[EVEN], -atom[ODD], start, stop)
        low, high = min(low, start), max(high, stop)
    start, stop = refit(shape, workspace, found, new, known, residual)
    low, high = min(low, start), max(high, stop)
    if energy(residual, low, high) < _MAX_RESIDUAL_RATIO * energy(before, low, high):
        return low, high
    residual[:], found[: new + 1] = before, atoms
    return samples, 0
