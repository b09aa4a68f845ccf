"""Tree-based pursuit of single traces (Böniger 2010, ch. 6), in samples.

Numba's cache of these kernels holds those of shapes.py and refitting.py too, and does not notice
when they change. Delete it then.
"""

import numpy as np

from sondage.compute.kernels import kernel
from sondage.model import Floats
from sondage.spectral.refitting import Bench, bench_for, energy, part, refit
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
)
from sondage.spectral.tree import Tree

_ROUNDING = 1e-11  # of a trace's energy


@kernel(fastmath=FAST)
def _match(
    waveforms: Floats, shift: int, trace: Floats, start: int, stop: int
) -> tuple[float, float]:
    """The products of a span of the trace with the two waveforms that lie `shift` further on."""
    even = odd = np.float32(0)
    here, there = np.uint64(start), np.uint64(start + shift)
    for i in range(np.uint64(max(stop - start, 0))):
        even += trace[here + i] * waveforms[0, there + i]
        odd += trace[here + i] * waveforms[1, there + i]
    return float(even), float(odd)


@kernel(fastmath=FAST, error_model="numpy")
def _update(tree: Tree, change: Floats, low: int, high: int, scores: Floats) -> None:
    """Add the matches of a change in the trace to those of the top level that it reaches."""
    waveforms, first = tree.waveforms, tree.first
    for top in range(len(tree.tops)):
        atom = tree.face[tree.tops[top]]
        centre, half, stride = tree.centre[atom], tree.half[atom], tree.stride[atom]
        last = min(high - 1 + half, len(change) - 1) // stride
        for place in range(max(low - half + stride - 1, 0) // stride, last + 1):
            delay, at = place * stride, first[top] + place
            start, stop = max(delay - half, low), min(delay + half + 1, high)
            even, odd = _match(waveforms, centre - delay, change, start, stop)
            scores[0, at] += even
            scores[1, at] += odd
            scores[2, at] = scores[0, at] ** 2 + scores[1, at] ** 2


@kernel(fastmath=FAST, error_model="numpy")
def _descend(tree: Tree, scores: Floats, residual: Floats, found: Floats) -> float:
    """Follow the best of the top level down to an atom, and give the energy that it matches."""
    at, best = 0, scores[2, 0]
    for i in range(scores.shape[1]):
        if scores[2, i] > best:
            at, best = i, scores[2, i]
    top = 0
    while tree.first[top + 1] <= at:
        top += 1
    node, waveforms, samples = tree.tops[top], tree.waveforms, len(residual)
    step = tree.stride[tree.face[node]]
    delay = (at - tree.first[top]) * step
    while True:
        parent, around, step, matched = node, delay, (step + 1) // 2, -1.0
        leaf = tree.children[parent, 0] < 0
        for side in range(1 if leaf else 2):
            child = parent if leaf else tree.children[parent, side]
            atom = tree.face[child]
            for tried in range(around - step, around + step + 1, step):
                if 0 <= tried < samples:
                    start = max(tried - tree.half[atom], 0)
                    stop = min(tried + tree.half[atom] + 1, samples)
                    even, odd = _match(waveforms, tree.centre[atom] - tried, residual, start, stop)
                    if even**2 + odd**2 > matched:
                        matched, node, delay = even**2 + odd**2, child, tried
                        found[DELAY], found[FREQUENCY] = tried, tree.frequency[atom]
                        found[CYCLES] = tree.cycles[atom]
                        found[EVEN] = even / tree.norms[atom, 0]
                        found[ODD] = odd / tree.norms[atom, 1]
        if leaf and step == 1:
            return matched


@kernel(fastmath=FAST, error_model="numpy")
def _pursue(
    tree: Tree,
    shape: Shape,
    bench: Bench,
    residual: Floats,
    known: Floats,
    enough: float,
    least: float,
    refitting: bool,
    scores: Floats,
    change: Floats,
    atoms: Floats,
) -> None:
    samples, parts = len(residual), bench.parts[0, 0]
    low, high = np.int64(0), samples
    for i in range(samples):
        change[i] = residual[i]
    for new in range(len(atoms)):
        _update(tree, change, low, high, scores)
        atom, left = atoms[new], energy(residual, np.int64(0), samples)
        if left <= enough or _descend(tree, scores, residual, atom) <= least * left:
            atom[EVEN] = atom[ODD] = 0
            break
        for i in range(samples):
            change[i] = -residual[i]
        low, high = draw(shape, atom, known, parts)
        add(residual, parts, -atom[EVEN], -atom[ODD], low, high)
        if refitting:
            low, high = refit(shape, bench, atoms, new, known, residual)
            start, stop = part(shape, bench, atoms, new, known, residual)
            low, high = min(low, start), max(high, stop)
        for i in range(low, high):
            change[i] += residual[i]
    # The first atoms were fitted while their neighbours were still in the residual.
    for index in range(len(atoms) if refitting else 0):
        if atoms[index, EVEN] != 0 or atoms[index, ODD] != 0:
            refit(shape, bench, atoms, index, known, residual)


def pursue(
    rows: Floats,
    tree: Tree,
    shape: Shape,
    *,
    count: int,
    residual: float,
    threshold: float,
    refitting: bool,
) -> Floats:
    """The atoms (trace, atom, 5) of traces, as they were found. Those not needed have no size.

    It stops at `count` atoms, at the share `residual` of a trace's energy, or at an atom that
    stands less than `threshold` standard deviations above what is left.
    """
    samples = rows.shape[1]
    bounds = [(0, samples - 1), *((a.min(), a.max()) for a in (tree.frequency, tree.cycles))]
    bench, atoms = bench_for(np.array(bounds, np.float64), samples), np.zeros((len(rows), count, 5))
    change = np.zeros(samples, np.float32)
    for row, found in zip(rows, atoms, strict=True):
        known = np.isfinite(row)
        if scale := np.abs(row[known]).max(initial=0):
            trace = np.where(known, row / scale, 0).astype(np.float32)
            stops = max(residual, _ROUNDING) * float(trace @ trace), threshold**2 / known.sum()
            room = np.zeros((3, tree.first[-1]), np.float32), change
            _pursue(tree, shape, bench, trace, np.float32(known), *stops, refitting, *room, found)
            found[:, EVEN:] *= scale
    return atoms
