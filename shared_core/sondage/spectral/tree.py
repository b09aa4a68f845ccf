"""A dictionary of atoms, clustered by correlation into a tree (after Jost and others 2006)."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from sondage.model import FloatArray, IndexArray
from sondage.spectral.shapes import Wavelet, atom_correlation, envelope_at, shape_of

_MIN_CORRELATION = 0.85  # of two atoms under one root
_STRIDE = 0.6  # of an envelope's Gaussian width: the roots lose 4% of an atom's energy at most


class Tree(NamedTuple):
    """A binary tree of atoms. Nodes have two `children`, or -1 if they are atoms themselves.

    A node's `representative` is its most central atom. An atom's even and odd waveforms, divided by
    their `norms`, lie in the rows of `waveforms`, within `half_length` of `centre`. The delays at
    which the `roots` are tried lie `stride` apart, and their scores begin at `score_offsets`.
    """

    frequency: FloatArray
    cycles: FloatArray
    waveforms: FloatArray
    norms: FloatArray
    centre: IndexArray
    half_length: IndexArray
    stride: IndexArray
    children: IndexArray
    representative: IndexArray
    roots: IndexArray
    score_offsets: IndexArray


def _cluster_atoms(correlation: FloatArray) -> tuple[IndexArray, IndexArray, IndexArray]:
    """Complete-linkage clustering: each node's children and representative, and the roots."""
    count = len(correlation)
    if count == 1:
        return np.full((1, 2), -1), np.zeros(1, int), np.zeros(1, int)
    links = hierarchy.linkage(squareform(np.maximum(1 - correlation, 0), checks=False), "complete")
    children = np.vstack([np.full((count, 2), -1), links[:, :2].astype(int)])
    members, representative = [[atom] for atom in range(count)], list(range(count))
    joined = links[links[:, 2] <= 1 - _MIN_CORRELATION, :2].astype(int)
    for left, right in joined:
        members.append(group := members[left] + members[right])
        representative.append(group[np.argmax(correlation[np.ix_(group, group)].min(axis=1))])
    return children, np.array(representative), np.setdiff1d(np.arange(len(representative)), joined)


@functools.lru_cache(maxsize=4)
def build_tree(
    wavelet: Wavelet, low: float, high: float, count: int, widths: tuple[float, ...], samples: int
) -> Tree:
    """Atoms of `count` frequencies, in cycles a sample, with each of some numbers of cycles."""
    shape = shape_of(wavelet)
    frequency, cycles = (a.ravel() for a in np.meshgrid(np.geomspace(low, high, count), widths))
    width = shape.sigma * cycles / frequency
    correlation = atom_correlation.py_func(0, frequency[:, None], frequency, width[:, None], width)
    children, representative, roots = _cluster_atoms(correlation)

    half_length = np.minimum(shape.reach * cycles / frequency, samples).astype(int)
    pairs = []
    for f, c, h in zip(frequency, cycles, half_length, strict=True):
        periods = f * np.arange(-h, h + 1)
        atom = envelope_at(wavelet, periods / c) * np.exp(2j * np.pi * periods)
        pairs.append(np.array([atom.real, atom.imag]))
    # One is even and the other odd, so at unit length they give the best phase exactly.
    norms = np.array([np.maximum(np.linalg.norm(pair, axis=1), 1e-3) for pair in pairs])
    waveforms = np.hstack([pair / norm[:, None] for pair, norm in zip(pairs, norms, strict=True)])
    stride = np.clip(_STRIDE * width, 1, max(samples // 4, 1)).astype(int)
    score_offsets = np.cumsum([0, *((samples - 1) // stride[representative[roots]] + 1)])
    centre = np.cumsum(2 * half_length + 1) - half_length - 1
    indices = (
        a.astype(np.int64)
        for a in (centre, half_length, stride, children, representative, roots, score_offsets)
    )
    return Tree(frequency, cycles, np.ascontiguousarray(waveforms, np.float32), norms, *indices)
