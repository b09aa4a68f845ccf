"""Fitting a new atom together with those that it overlaps, by Levenberg and Marquardt's method.

A greedy choice puts one atom between two reflections that interfere. Once the second atom is
found, this moves both to where they belong, and off the dictionary's grid.
"""

from typing import NamedTuple

import numpy as np

from sondage.compute.kernels import kernel
from sondage.model import Floats
from sondage.spectral.shapes import (
    CYCLES,
    DELAY,
    EVEN,
    FAST,
    FREQUENCY,
    ODD,
    Shape,
    add,
    draw,
    likeness,
)

GROUP = 3  # atoms that are fitted together

_OVERLAP = 0.01  # the least likeness of atoms that are fitted together
_ROUNDS = 40
_WORTHWHILE = 0.02  # of the energy that is left under the atoms: a smaller gain ends the fit
# Two atoms can imitate a third shape by growing huge and cancelling. They would then mean nothing.
_CANCELLING = 3.0
_CORRECTION = 0.2  # of an atom's energy: a new one at its delay with less may only be mending it
_CLEARLY = 0.9  # of the energy that was left: another fit must leave less, to be preferred


class Bench(NamedTuple):
    """The bounds of an atom's first three numbers, and room to work in.

    `atoms`, `parts` and `spans` hold the group twice: as it stands, and as it is being tried.
    """

    bounds: Floats
    group: Floats
    atoms: Floats
    parts: Floats
    spans: Floats
    target: Floats
    tried: Floats
    normal: Floats
    solved: Floats


def bench_for(bounds: Floats, samples: int) -> Bench:
    """A bench for traces of this length."""
    return Bench(
        bounds,
        np.zeros(GROUP, np.int64),
        np.zeros((2, GROUP, 5)),
        np.zeros((2, GROUP, 5, samples), np.float32),
        np.zeros((2, GROUP, 2), np.int64),
        np.zeros(samples, np.float32),
        np.zeros(samples, np.float32),
        np.zeros((5 * GROUP, 5 * GROUP + 1)),
        np.zeros((5 * GROUP, 5 * GROUP + 1)),
    )


@kernel(fastmath=FAST)
def energy(trace: Floats, start: int, stop: int) -> float:
    """The sum of squares over a span."""
    total = np.float32(0)
    for i in range(np.uint64(start), np.uint64(stop)):
        total += trace[i] * trace[i]
    return float(total)


@kernel(fastmath=FAST)
def _equations(parts: Floats, spans: Floats, size: int, residual: Floats, normal: Floats) -> None:
    """The upper half of the normal equations, with their right side as the last column."""
    for first in range(size):
        for p in range(5):
            total = np.float32(0)
            for i in range(np.uint64(spans[first, 0]), np.uint64(spans[first, 1])):
                total += parts[first, p, i] * residual[i]
            normal[5 * first + p, 5 * GROUP] = total
            for second in range(first, size):
                start = max(spans[first, 0], spans[second, 0])
                stop = min(spans[first, 1], spans[second, 1])
                a = b = c = d = e = np.float32(0)
                for i in range(np.uint64(start), np.uint64(stop)):
                    value = parts[first, p, i]
                    a += value * parts[second, 0, i]
                    b += value * parts[second, 1, i]
                    c += value * parts[second, 2, i]
                    d += value * parts[second, 3, i]
                    e += value * parts[second, 4, i]
                for q, product in enumerate((a, b, c, d, e)):
                    normal[5 * first + p, 5 * second + q] = product


@kernel(fastmath=FAST, error_model="numpy")
def _solve(normal: Floats, count: int, damping: float, fixed: bool, solved: Floats) -> float:
    """Put the step in the last column of `solved`, and give the gain that it promises."""
    last, gain = 5 * GROUP, 0.0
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


@kernel(fastmath=FAST, error_model="numpy")
def _gather(atoms: Floats, one: int, sigma: float, group: Floats) -> int:
    """Put one atom and those most like it in `group`, and count them."""
    delay, frequency = atoms[one, DELAY], atoms[one, FREQUENCY]
    long = sigma * atoms[one, CYCLES] / frequency
    group[0], ceiling = one, np.inf
    for size in range(1, GROUP):
        best = _OVERLAP
        for i in range(len(atoms)):
            if i != one and (atoms[i, EVEN] != 0 or atoms[i, ODD] != 0):
                lag, other = atoms[i, DELAY] - delay, sigma * atoms[i, CYCLES] / atoms[i, FREQUENCY]
                if abs(lag) < 3 * (long + other):
                    alike = likeness(lag, frequency, atoms[i, FREQUENCY], long, other)
                    if best < alike < ceiling:
                        group[size], best = i, alike
        if best == _OVERLAP:
            return size
        ceiling = best
    return GROUP


@kernel(fastmath=FAST, error_model="numpy")
def refit(
    shape: Shape, bench: Bench, found: Floats, one: int, known: Floats, residual: Floats
) -> tuple[int, int]:
    """Improve one of the atoms that were `found` and taken from the residual, and its neighbours.

    Gives the span in which the residual changed. Its energy never rises.
    """
    bounds, group, atoms, parts, spans, target, tried, normal, solved = bench
    size = _gather(found, one, shape.sigma, group)
    samples, fixed = len(residual), bounds[CYCLES, 0] == bounds[CYCLES, 1]
    for i in range(samples):
        target[i] = residual[i]
    low, high, apart, now = samples, 0, 0.0, 0
    for k in range(size):
        atom = atoms[now, k]
        for p in range(5):
            atom[p] = found[group[k], p]
        start, stop = spans[now, k, 0], spans[now, k, 1] = draw(shape, atom, known, parts[now, k])
        add(target, parts[now, k], atom[EVEN], atom[ODD], start, stop)
        low, high = min(low, start), max(high, stop)
        apart += (atom[EVEN] ** 2 + atom[ODD] ** 2) * atom[CYCLES] / atom[FREQUENCY]
    allowed = max(apart, _CANCELLING * energy(target, low, high) / (shape.sigma * 0.886))
    damping, moved = 0.003, True
    for _ in range(_ROUNDS):
        if moved:
            _equations(parts[now], spans[now], size, residual, normal)
        gain = _solve(normal, 5 * size, damping, fixed, solved)
        if not gain > _WORTHWHILE * energy(residual, low, high) + 1e-7 * apart:
            break
        for i in range(samples):
            tried[i] = target[i]
        other, apart = 1 - now, 0.0
        for k in range(size):
            atom = atoms[other, k]
            for p in range(5):
                value, change = atoms[now, k, p], solved[5 * k + p, 5 * GROUP]
                if p == FREQUENCY or p == CYCLES:  # noqa: SIM109
                    change = value * (np.exp(min(max(change, -0.5), 0.5)) - 1)
                atom[p] = value + change
                if DELAY <= p <= CYCLES:
                    atom[p] = min(max(atom[p], bounds[p, 0]), bounds[p, 1])
            start, stop = draw(shape, atom, known, parts[other, k])
            spans[other, k, 0], spans[other, k, 1] = start, stop
            add(tried, parts[other, k], -atom[EVEN], -atom[ODD], start, stop)
            low, high = min(low, start), max(high, stop)
            apart += (atom[EVEN] ** 2 + atom[ODD] ** 2) * atom[CYCLES] / atom[FREQUENCY]
        moved = apart <= allowed and energy(tried, low, high) < energy(residual, low, high)
        damping *= 0.2 if moved else 10.0
        if moved:
            now = other
            for i in range(low, high):
                residual[i] = tried[i]
    for k in range(size):
        for p in range(5):
            found[group[k], p] = atoms[now, k, p]
    return low, high


@kernel(fastmath=FAST, error_model="numpy")
def part(
    shape: Shape, bench: Bench, found: Floats, new: int, known: Floats, residual: Floats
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
    if first == new or weak > _CORRECTION * most:
        return samples, 0
    before, atoms, parts = residual.copy(), found[: new + 1].copy(), bench.parts[0, 0]
    low, high = samples, 0
    for i in (first, new):
        start, stop = draw(shape, found[i], known, parts)
        add(residual, parts, found[i, EVEN], found[i, ODD], start, stop)
        low, high = min(low, start), max(high, stop)
    for i, side in ((first, -1), (new, 1)):
        atom, frequency = found[i], atoms[first, FREQUENCY]
        atom[DELAY] = min(max(atoms[first, DELAY] + side * 0.22 / frequency, 0), samples - 1)
        atom[FREQUENCY] = max(0.9 * frequency, bench.bounds[FREQUENCY, 0])
        atom[CYCLES] = atoms[first, CYCLES]
        start, stop = draw(shape, atom, known, parts)
        for p in (EVEN, ODD):
            match = np.sum(parts[p, start:stop] * residual[start:stop])
            atom[p] = 0.8 * match / (energy(parts[p], start, stop) + 1e-20)
        add(residual, parts, -atom[EVEN], -atom[ODD], start, stop)
        low, high = min(low, start), max(high, stop)
    start, stop = refit(shape, bench, found, new, known, residual)
    low, high = min(low, start), max(high, stop)
    if energy(residual, low, high) < _CLEARLY * energy(before, low, high):
        return low, high
    residual[:], found[: new + 1] = before, atoms
    return samples, 0
