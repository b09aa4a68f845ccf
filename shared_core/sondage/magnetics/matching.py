"""Edge matching: the level of each block, from the steps where it meets its neighbours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from sondage.magnetics.blocks import BlockSignals
from sondage.model import BoolArray, FloatArray, IndexArray

_BATCH = 100_000
_CORRELATED_SAMPLES = 10  # samples along an edge that count as one independent sample


def match_edges(blocks: Sequence[BlockSignals]) -> list[BlockSignals]:
    """The blocks, with each panel shifted so that it meets its neighbours without a step."""
    reach = 1.6 * max(block.lines.spacing or 1.0 for block in blocks)
    if not all(len(block.lines.nodes) for block in blocks):
        return list(blocks)
    places = np.concatenate([block.lines.places(block.lines.nodes) for block in blocks])
    matched = [replace(block, signals={}) for block in blocks]
    for name in blocks[0].signals:
        firsts = np.cumsum([0, *(block.panels[name].max() + 1 for block in blocks)])
        parts = list(zip(blocks, firsts, strict=False))
        values = np.concatenate([block.signals[name][block.lines.nodes] for block in blocks])
        panel = np.concatenate([b.panels[name][b.lines.nodes] + first for b, first in parts])
        found = block_levels(places, values, panel, reach=reach, total_field=name == "field")
        levels = np.r_[found, np.full(firsts[-1] - len(found), np.median(found))]
        for result, (block, first) in zip(matched, parts, strict=True):
            result.signals[name] = block.signals[name] - levels[block.panels[name] + first]
    return matched


def block_levels(
    places: FloatArray, values: FloatArray, block: IndexArray, *, reach: float, total_field: bool
) -> FloatArray:
    """What to take from each block, by its number from 0, so that no step is left at the edges.

    `places` (x, y) and `values` are an even sample of all blocks, and those within `reach` metres
    are compared. A block is also drawn toward a median of zero: firmly if it holds a gradient,
    and a total field only enough to settle blocks that touch no others.
    """
    count = int(block.max()) + 1
    medians = (
        pd.Series(values).groupby(block).median().reindex(range(count), fill_value=0).to_numpy()
    )
    damping = (np.bincount(block) + 1) * (1e-6 if total_field else 0.02)
    if count == 1:
        return np.asarray(medians)
    rim = _near_another(places, block, reach)
    places, values, block = places[rim], values[rim], block[rim]
    tree, found = KDTree(places), [pd.DataFrame({"here": [], "there": [], "step": []})]
    for first in range(0, len(places), _BATCH):
        here = np.arange(first, min(first + _BATCH, len(places)))
        near = tree.query(places[here], 16, distance_upper_bound=reach)[1]
        near = np.where(near < len(places), near, here[:, None])
        there = near[here - first, np.argmax(block[near] != block[here, None], axis=1)]
        steps = {"here": block[here], "there": block[there], "step": values[here] - values[there]}
        found.append(pd.DataFrame(steps)[block[here] != block[there]])
    edges = pd.concat(found).groupby(["here", "there"])["step"].agg(["median", "size", "std"])
    ends = edges.index.to_frame().to_numpy(np.int64)
    signs, rows = np.tile([1.0, -1.0], len(ends)), np.repeat(np.arange(len(ends)), 2)
    joins = sparse.csr_array((signs, (rows, ends.ravel())), shape=(len(ends), count))
    weighted = joins.T @ sparse.diags_array(edges["size"].to_numpy(np.float64))
    normal = (weighted @ joins + sparse.diags_array(damping)).tocsc()
    misfit = edges["median"].to_numpy() - joins @ medians
    if not total_field:  # blocks that are level already must not be moved by the ground's own steps
        standard_error = (edges["std"] * np.sqrt(_CORRELATED_SAMPLES / edges["size"])).to_numpy(
            np.float64
        )
        misfit = np.where(np.abs(misfit) > 2 * standard_error, misfit, 0)
    return np.asarray(medians + spsolve(normal, weighted @ misfit))


def _near_another(places: FloatArray, block: IndexArray, reach: float) -> BoolArray:
    """Which places share a square with another block, on any of four staggered lattices."""
    near = np.zeros(len(places), bool)
    for shift in ((0, 0), (0, 0.5), (0.5, 0), (0.5, 0.5)):
        column, row = ((places - places.min(axis=0)) / (2 * reach) + shift).astype(np.int64).T
        squares = pd.Series(block).groupby(row * 2**31 + column, sort=False)
        near |= (squares.transform("min") != squares.transform("max")).to_numpy()
    return near
