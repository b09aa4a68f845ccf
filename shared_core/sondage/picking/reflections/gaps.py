"""Which gaps between horizons may be closed, and the path of the reflection across each."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.picking.reflections.horizon_arrays import Horizons, mutual_best_pairs
from sondage.picking.reflections.phases import WAVELET_LAGS, Phases, correlation
from sondage.picking.reflections.thresholds import Thresholds

_UNRELIABLE_PICKS = 2  # at each end of a horizon; they may have strayed, so a patch replaces them

_END_PICKS = 10  # from which the dip and the wavelet at an end are taken
_GUIDE_RANKS = (-3, -2, -1, 1, 2, 3)  # horizons above and below an end that may guide a patch
_MIN_SIGNIFICANCE = 2.5  # standard errors of the stack along a long gap
_FADE_RATIO = 0.7  # of a horizon's mean amplitude
_MAX_MISTIE = 0.6  # between two ends, as a share of `max_shift`


@dataclass(frozen=True)
class _Ends:
    """One end of every horizon: its last reliable pick, dip, mean wavelet, and whether it fades."""

    pick: IndexArray
    dip: FloatArray
    wavelet: FloatArray
    faded: BoolArray

    @classmethod
    def of(cls, horizons: Horizons, phases: Phases, period: float, *, last: bool) -> Self:
        direction = -1 if last else 1
        end = horizons.ends[last]
        pick = end + direction * np.minimum(_UNRELIABLE_PICKS, (horizons.lengths - 1) // 2)
        inner = end + direction * np.minimum(_UNRELIABLE_PICKS + _END_PICKS, horizons.lengths - 1)
        dip = (horizons.time[inner] - horizons.time[pick]) / (inner - pick)
        away = np.abs(np.arange(len(horizons)) - end[horizons.horizon])
        places = (
            values[away <= _END_PICKS]
            for values in (horizons.trace, horizons.time, horizons.horizon)
        )
        wavelet = phases.stack(phases.signal, *places, lags=WAVELET_LAGS * period, count=len(pick))
        size = horizons.sign * phases.signal_at(horizons.trace, horizons.time)
        faded = horizons.running_mean(size, _END_PICKS // 2)[end] < _FADE_RATIO * horizons.mean(
            size
        )
        return cls(pick, dip, wavelet, faded)


def _candidate_pairs(
    horizons: Horizons, starts: IndexArray, stops: IndexArray, limits: Thresholds
) -> tuple[IndexArray, IndexArray]:
    """Pairs of a horizon and one of the same polarity that begins soon after it ends."""
    half = (max(limits.max_gap, limits.max_fade) + 2 * _UNRELIABLE_PICKS) / 2

    def tree(pick: IndexArray, ahead: float) -> KDTree:
        along = (horizons.trace[pick] + ahead) / half
        return KDTree(np.c_[along, horizons.time[pick] / (3 * limits.period), horizons.sign[pick]])

    found = tree(starts, half + 1.5).sparse_distance_matrix(
        tree(stops, 0), 1, p=np.inf, output_type="ndarray"
    )
    return found["i"], found["j"]


def _guide_horizons(
    horizons: Horizons, start: IndexArray, stop: IndexArray, limits: Thresholds
) -> IndexArray:
    """Beside each `start`, the pick of the nearest horizon that runs parallel to `stop`, or -1."""
    order = horizons.trace_order()
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    apart = horizons.trace[stop] - horizons.trace[start]
    guide, best = np.full(len(start), -1), np.full(len(start), limits.patch_reach)
    for step in _GUIDE_RANKS:
        here = order[np.clip(rank[start] + step, 0, len(order) - 1)]
        spans = horizons.trace[here] == horizons.trace[start]
        spans &= (here + apart <= horizons.ends[1][horizons.horizon[here]]) & (here != start)
        before = horizons.time[start] - horizons.time[here]
        after = horizons.time[stop] - horizons.time[np.where(spans, here + apart, 0)]
        away = np.maximum(np.abs(before), np.abs(after))
        better = spans & (np.abs(after - before) <= _MAX_MISTIE * limits.max_shift) & (away <= best)
        guide[better], best[better] = here[better], away[better]
    return guide


def _trial_paths(
    horizons: Horizons,
    start: IndexArray,
    stop: IndexArray,
    dips: tuple[FloatArray, FloatArray],
    guide: IndexArray,
) -> tuple[IndexArray, IndexArray, FloatArray]:
    """For each trace in the gaps: its gap, its number there from 1, and three times to try.

    Those run parallel to the guide, straight across, and in a curve that keeps both ends' dips.
    """
    apart, rise = (
        horizons.trace[stop] - horizons.trace[start],
        horizons.time[stop] - horizons.time[start],
    )
    gap = np.repeat(np.arange(len(apart)), apart - 1)
    step = np.arange(len(gap)) - (np.cumsum(apart - 1) - apart)[gap]
    share = step / apart[gap]
    straight = horizons.time[start][gap] + share * rise[gap]
    leaving, arriving = ((apart * dip - rise)[gap] for dip in dips)
    curved = straight + share * (1 - share) * ((1 - share) * leaving - share * arriving)
    first, here, last = (
        horizons.time[np.where(guide[gap] < 0, 0, guide[gap] + k)] for k in (0, step, apart[gap])
    )
    guided = straight + here - first - share * (last - first)
    return gap, step, np.array([guided, straight, curved])


def find_bridges(
    horizons: Horizons, phases: Phases, limits: Thresholds
) -> tuple[IndexArray, IndexArray, Horizons]:
    """The picks at which each gap that may be closed starts and stops, and the picks between.

    The wavelets at both ends must be alike, and either a third horizon spans the gap, parallel to
    both, or the ends point at each other. Along a long gap the phase must also show in the stack of
    the traces: clearly, unless both ends fade into it.
    """
    ends, begins = (_Ends.of(horizons, phases, limits.period, last=last) for last in (True, False))
    left, right = _candidate_pairs(horizons, ends.pick, begins.pick, limits)
    start, stop = ends.pick[left], begins.pick[right]
    apart, rise = (
        horizons.trace[stop] - horizons.trace[start],
        horizons.time[stop] - horizons.time[start],
    )
    guide = _guide_horizons(horizons, start, stop, limits)
    mistie = np.abs(rise - apart * (ends.dip[left] + begins.dip[right]) / 2)
    empty = apart - 1 - 2 * _UNRELIABLE_PICKS
    in_line = mistie <= _MAX_MISTIE * limits.max_shift * (
        1 + np.maximum(empty - limits.max_gap, 0) / 30
    )
    similar = correlation(ends.wavelet[left], begins.wavelet[right]) >= limits.likeness
    kept = similar & (in_line | (guide >= 0))
    left, right, start, stop, empty, guide, mistie = (
        values[kept] for values in (left, right, start, stop, empty, guide, mistie)
    )

    gap, step, paths = _trial_paths(
        horizons, start, stop, (ends.dip[left], begins.dip[right]), guide
    )
    trace, inside = (
        horizons.trace[start][gap] + step,
        (step > _UNRELIABLE_PICKS) & (step <= empty[gap] + _UNRELIABLE_PICKS),
    )
    scores = np.empty((len(paths), len(left)))
    for score, path in zip(scores, paths, strict=True):
        places = trace[inside], path[inside], gap[inside]
        cosine = phases.stack(phases.cosine, *places, lags=np.zeros(1), count=len(left))[:, 0]
        score[:] = horizons.sign[start] * cosine * np.sqrt(2 * np.maximum(empty, 0))
    time = paths[scores.argmax(axis=0)[gap], np.arange(len(gap))]

    fading = ends.faded[left] & begins.faded[right]
    fading &= empty < np.minimum(horizons.lengths[left], horizons.lengths[right])
    significant = scores.max(axis=0) >= np.where(fading, -1, _MIN_SIGNIFICANCE)
    valid = np.flatnonzero((empty <= limits.max_gap) | significant)
    cost = empty + mistie / limits.period
    chosen = np.zeros(len(left), bool)
    chosen[valid[mutual_best_pairs(left[valid], right[valid], cost[valid])]] = True
    patches = Horizons(gap, trace, time, horizons.sign[start][gap], np.full(len(gap), -1), inside)
    return start[chosen], stop[chosen], patches.select(chosen[gap])
