"""Joins horizons that noise or fading has cut apart, wherever nothing crosses the gap."""

from dataclasses import replace

import numpy as np

from sondage.model import IndexArray
from sondage.picking.reflections.gaps import find_bridges
from sondage.picking.reflections.horizon_arrays import Horizons, connected_components, nearest_index
from sondage.picking.reflections.phases import Phases
from sondage.picking.reflections.smoothing import smooth_horizons
from sondage.picking.reflections.thresholds import Thresholds

_ROUNDS = 3  # an end whose best partner was taken may find another in the next round


def _snap_to_phases(patches: Horizons, phases: Phases, period: float) -> Horizons:
    """Move the patches onto the phases of their polarity that lie on their path."""
    known, wanted = (part.trace * phases.span + part.time for part in (phases, patches))
    near = nearest_index(known, wanted)
    found = (np.abs(known[near] - wanted) < period / 5) & (
        phases.amplitude[near] * patches.sign > 0
    )
    time, phase = np.where(found, phases.time[near], patches.time), np.where(found, near, -1)
    return replace(patches, time=time, phase=phase, patched=patches.patched | ~found)


def _insert_patches(
    horizons: Horizons, start: IndexArray, stop: IndexArray, patches: Horizons
) -> Horizons:
    """Put the patches in between these picks, in place of the horizons' unreliable ends."""
    left, right = horizons.horizon[start], horizons.horizon[stop]
    first, last = (end.copy() for end in horizons.ends)
    first[right], last[left] = stop, start
    index, group = np.arange(len(horizons)), connected_components(horizons.count, left, right)
    kept = (first[horizons.horizon] <= index) & (index <= last[horizons.horizon])
    return replace(horizons.select(kept), horizon=group[horizons.horizon[kept]]).concatenate(
        replace(patches, horizon=group[left][patches.horizon])
    )


def _crossings(horizons: Horizons, period: float) -> IndexArray:
    """Horizons that touch in a trace, or swap places before the next: their picks (2, n, 2)."""
    order = horizons.trace_order()
    going, found = order[np.roll(horizons.linked, -1)[order]], []
    for picks, ahead, least in ((order, 0, period / 16), (going, 1, 0.0)):
        bad = (np.diff(horizons.trace[picks]) == 0) & (
            np.diff(horizons.time[picks + ahead]) <= least
        )
        found.append(np.array([picks[:-1][bad], picks[1:][bad]])[..., None] + [0, ahead])
    return np.concatenate(found, axis=1)


def _patch_once(horizons: Horizons, phases: Phases, limits: Thresholds) -> Horizons:
    start, stop, patches = find_bridges(smooth_horizons(horizons, limits.period), phases, limits)
    patches, blank = _snap_to_phases(patches, phases, limits.period), np.full(len(horizons), -1)
    while len(start):
        # A patch's picks carry its number as their phase, to identify them after the merge.
        marked = replace(patches, phase=patches.horizon)
        trial = _insert_patches(replace(horizons, phase=blank), start, stop, marked)
        pairs = trial.phase[_crossings(trial, limits.period)].max(axis=2)
        size = np.r_[patches.lengths, 0][pairs]
        # Of two patches that cross, the longer is dropped.
        free = ~np.isin(np.arange(len(start)), pairs[size >= size[::-1]])
        if free.all():
            return _insert_patches(horizons, start, stop, patches)
        start, stop, patches = start[free], stop[free], patches.select(free[patches.horizon])
    return horizons


def patch_gaps(horizons: Horizons, phases: Phases, limits: Thresholds) -> Horizons:
    """Close the gaps between horizons."""
    for _ in range(_ROUNDS if limits.max_gap or limits.max_fade else 0):
        before = horizons.count
        if before > 1:
            horizons = _patch_once(horizons, phases, limits)
        if horizons.count == before:
            break
    return horizons
