"""Tree-based pursuit of single traces (Böniger 2010, ch. 6), in samples.

Numba's cache of these kernels holds those of shapes.py and refitting.py too, and does not notice
when they change. Delete it then.
"""

import numpy as np

from sondage.compute.kernels import kernel
from sondage.model import FloatArray
from sondage.spectral.refitting import Workspace, energy, make_workspace, refit, try_as_doublet
from sondage.spectral.shapes import (
    CYCLES,
    DELAY,
    EVEN,
    FASTMATH,
    FREQUENCY,
    ODD,
    Shape,
    add_atom,
    evaluate_atom,
)
from sondage.spectral.tree import Tree

_ROUND_OFF = 1e-11  # of a trace's energy


@kernel(fastmath=FASTMATH)
def _inner_products(
    waveforms: FloatArray, shift: int, trace: FloatArray, start: int, stop: int
) -> tuple[float, float]:
    """The products of a span of the trace with the two waveforms that lie `shift` further on."""
    even = odd = np.float32(0)
    here, there = np.uint64(start), np.uint64(start + shift)
    for i in range(np.uint64(max(stop - start, 0))):
        even += trace[here + i] * waveforms[0, there + i]
        odd += trace[here + i] * waveforms[1, there + i]
    return float(even), float(odd)


@kernel(fastmath=FASTMATH, error_model="numpy")
def _update_scores(tree: Tree, change: FloatArray, low: int, high: int, scores: FloatArray) -> None:
    """Update the root atoms' inner products for a change in part of the trace."""
    waveforms, first = tree.waveforms, tree.score_offsets
    for root in range(len(tree.roots)):
        atom = tree.representative[tree.roots[root]]
        centre, half, stride = tree.centre[atom], tree.half_length[atom], tree.stride[atom]
        last = min(high - 1 + half, len(change) - 1) // stride
        for place in range(max(low - half + stride - 1, 0) // stride, last + 1):
            delay, at = place * stride, first[root] + place
            start, stop = max(delay - half, low), min(delay + half + 1, high)
            even, odd = _inner_products(waveforms, centre - delay, change, start, stop)
            scores[0, at] += even
            scores[1, at] += odd
            scores[2, at] = scores[0, at] ** 2 + scores[1, at] ** 2


@kernel(fastmath=FASTMATH, error_model="numpy")
def _descend_tree(tree: Tree, scores: FloatArray, residual: FloatArray, found: FloatArray) -> float:
    """Follow the best root down to an atom, and give the energy that it matches."""
    at, best = 0, scores[2, 0]
    for i in range(scores.shape[1]):
        if scores[2, i] > best:
            at, best = i, scores[2, i]
    root = 0
    while tree.score_offsets[root + 1] <= at:
        root += 1
    node, waveforms, samples = tree.roots[root], tree.waveforms, len(residual)
    step = tree.stride[tree.representative[node]]
    delay = (at - tree.score_offsets[root]) * step
    while True:
        parent, around, step, matched = node, delay, (step + 1) // 2, -1.0
        leaf = tree.children[parent, 0] < 0
        for side in range(1 if leaf else 2):
            child = parent if leaf else tree.children[parent, side]
            atom = tree.representative[child]
            for trial in range(around - step, around + step + 1, step):
                if 0 <= trial < samples:
                    start = max(trial - tree.half_length[atom], 0)
                    stop = min(trial + tree.half_length[atom] + 1, samples)
                    even, odd = _inner_products(
                        waveforms, tree.centre[atom] - trial, residual, start, stop
                    )
                    if even**2 + odd**2 > matched:
                        matched, node, delay = even**2 + odd**2, child, trial
                        found[DELAY], found[FREQUENCY] = trial, tree.frequency[atom]
                        found[CYCLES] = tree.cycles[atom]
                        found[EVEN] = even / tree.norms[atom, 0]
                        found[ODD] = odd / tree.norms[atom, 1]
        if leaf and step == 1:
            return matched


@kernel(fastmath=FASTMATH, error_model="numpy")
def _pursue(
    tree: Tree,
    shape: Shape,
    workspace: Workspace,
    residual: FloatArray,
    known: FloatArray,
    stop_energy: float,
    min_share: float,
    refitting: bool,
    scores: FloatArray,
    change: FloatArray,
    atoms: FloatArray,
) -> None:
    samples, jacobian = len(residual), workspace.jacobian[0, 0]
    low, high = np.int64(0), samples
    for i in range(samples):
        change[i] = residual[i]
    for new in range(len(atoms)):
        _update_scores(tree, change, low, high, scores)
        atom, remaining = atoms[new], energy(residual, np.int64(0), samples)
        if (
            remaining <= stop_energy
            or _descend_tree(tree, scores, residual, atom) <= min_share * remaining
        ):
            atom[EVEN] = atom[ODD] = 0
            break
        for i in range(samples):
            change[i] = -residual[i]
        low, high = evaluate_atom(shape, atom, known, jacobian)
        add_atom(residual, jacobian, -atom[EVEN], -atom[ODD], low, high)
        if refitting:
            low, high = refit(shape, workspace, atoms, new, known, residual)
            start, stop = try_as_doublet(shape, workspace, atoms, new, known, residual)
            low, high = min(low, start), max(high, stop)
        for i in range(low, high):
            change[i] += residual[i]
    # The first atoms were fitted while their neighbours were still in the residual.
    for index in range(len(atoms) if refitting else 0):
        if atoms[index, EVEN] != 0 or atoms[index, ODD] != 0:
            refit(shape, workspace, atoms, index, known, residual)


def pursue(
    rows: FloatArray,
    tree: Tree,
    shape: Shape,
    *,
    count: int,
    residual: float,
    threshold: float,
    refitting: bool,
) -> FloatArray:
    """The atoms (trace, atom, 5) of traces, as they were found. Unused ones have amplitude 0.

    It stops at `count` atoms, at the share `residual` of a trace's energy, or at an atom that
    stands less than `threshold` standard deviations above what is left.
    """
    samples = rows.shape[1]
    bounds = [(0, samples - 1), *((a.min(), a.max()) for a in (tree.frequency, tree.cycles))]
    workspace, atoms = (
        make_workspace(np.array(bounds, np.float64), samples),
        np.zeros((len(rows), count, 5)),
    )
    change = np.zeros(samples, np.float32)
    for row, found in zip(rows, atoms, strict=True):
        known = np.isfinite(row)
        if scale := np.abs(row[known]).max(initial=0):
            trace = np.where(known, row / scale, 0).astype(np.float32)
            stops = max(residual, _ROUND_OFF) * float(trace @ trace), threshold**2 / known.sum()
            buffers = np.zeros((3, tree.score_offsets[-1]), np.float32), change
            _pursue(
                tree, shape, workspace, trace, np.float32(known), *stops, refitting, *buffers, found
            )
            found[:, EVEN:] *= scale
    return atoms
