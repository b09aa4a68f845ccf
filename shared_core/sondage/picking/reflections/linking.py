"""From phases to horizons: link neighbouring traces, and drop links that noise could explain."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sondage.compute.kernels import kernel
from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.picking.reflections.horizon_arrays import Horizons, connected_components, nearest_index
from sondage.picking.reflections.phases import WAVELET_LAGS, Phases, correlation
from sondage.picking.reflections.thresholds import Thresholds

_MIN_SCATTER = 0.02  # periods: the smallest scatter of picks assumed on a reflection
_LINK_PENALTY = 0.25  # on the log-likelihood ratio; more than a link in noise gains
_MAX_CARRY = 3.0  # log-likelihood that can carry a horizon through a poor stretch
_CLEAN_CORRELATION = 0.9  # of neighbouring wavelets along an undisturbed reflection
_ABRUPT_RATIO = 4.0  # of amplitudes in neighbouring traces
_OVERRUN = 6  # picks
_BATCH = 100_000  # picks


def match_neighbours(
    place: FloatArray, sign: NDArray[Any], span: float, max_shift: float
) -> tuple[IndexArray, IndexArray]:
    """Phases of one sign in adjacent traces that are nearest to each other, and near enough.

    `place` is trace × span + time, sorted. Of two links that cross, the steeper is dropped.
    """
    following = np.full(len(place), -1)
    for same_sign in (np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)):
        if len(same_sign):
            own = place[same_sign]
            ahead = nearest_index(own, own + span)
            good = nearest_index(own, own - span)[ahead] == np.arange(len(own))
            good &= np.abs(own[ahead] - own - span) <= min(max_shift, span / 4)
            following[same_sign[good]] = same_sign[ahead[good]]
    left = np.flatnonzero(following >= 0)
    while len(crossed := np.flatnonzero(np.diff(following[left]) < 0)):
        shift = np.abs(place[following[left]] - place[left] - span)
        left = np.delete(left, crossed + (shift[crossed + 1] > shift[crossed]))
    return left, following[left]


def _log_likelihood_ratio(horizons: Horizons, phases: Phases, period: float) -> FloatArray:
    """For each link, the log of how much likelier its step is on a reflection than in noise.

    In noise, the next phase of a sign lies anywhere within the local period. On a reflection it
    lies near to where the dip points.
    """
    steps = horizons.time_steps()
    residual = np.abs(steps - horizons.running_mean(steps, 5))
    above, below = (np.clip(horizons.phase + k, 0, len(phases.time) - 1) for k in (-2, 2))
    whole = (phases.trace[above] == phases.trace[below]) & (below - above == 4)
    local = np.where(whole, (phases.time[below] - phases.time[above]) / 2, period)
    local = np.minimum((local + np.roll(local, 1)) / 2, 1.5 * period)
    spread = 2 * np.log(1 + 1 / (3 * _MIN_SCATTER))
    return np.nan_to_num(np.log(local / (spread * (residual + _MIN_SCATTER * local))))


@kernel()
def _clipped_cumulative_sum(gains: FloatArray) -> FloatArray:
    """The CUSUM of the links' gains. What is carried on is clipped to 0 and `_MAX_CARRY`."""
    sums, total = gains.copy(), 0.0
    for i in range(len(gains)):
        sums[i] += total
        total = min(max(sums[i], 0.0), _MAX_CARRY)
    return sums


def _cycle_skips(horizons: Horizons, phases: Phases, limits: Thresholds) -> BoolArray:
    """The links at which a clean wavelet changes shape: a fault that throws by one cycle."""
    similarity, lags = np.full(len(horizons), np.nan), WAVELET_LAGS[::3] * limits.period
    for first in range(0, len(horizons) - 1, _BATCH):
        trace, time = (v[first : first + _BATCH + 1] for v in (horizons.trace, horizons.time))
        each = np.arange(len(trace))
        wavelets = phases.stack(phases.signal, trace, time, each, lags=lags, count=len(each))
        similarity[first + 1 : first + len(each)] = correlation(wavelets[:-1], wavelets[1:])
    similarity[~horizons.linked] = np.nan
    beside = np.min([np.roll(similarity, k) for k in (-3, -2, -1, 1, 2, 3)], axis=0, initial=1)
    return np.asarray((similarity < limits.likeness) & (beside > _CLEAN_CORRELATION))


def _overruns(horizons: Horizons, phases: Phases) -> BoolArray:
    """The links by which a horizon runs on into noise, where its reflection ends abruptly."""
    size, index = np.abs(phases.amplitude[horizons.phase]), np.arange(len(horizons))
    first, last = (end[horizons.horizon] for end in horizons.ends)
    drops = (size * _ABRUPT_RATIO < np.roll(size, 1)) & (last - index < _OVERRUN)
    return np.asarray(
        drops | (size > _ABRUPT_RATIO * np.roll(size, 1)) & (index - first <= _OVERRUN)
    )


def _drop_short(horizons: Horizons, min_traces: int) -> Horizons:
    return horizons.select((horizons.lengths >= max(min_traces, 2))[horizons.horizon])


def link_phases(phases: Phases, limits: Thresholds) -> Horizons:
    """The horizons of a line, before any patching."""
    usable = np.flatnonzero(phases.usable)
    trace, time, sign = phases.trace[usable], phases.time[usable], np.sign(phases.amplitude[usable])
    links = match_neighbours(trace * phases.span + time, sign, phases.span, limits.max_shift)
    every = Horizons(
        connected_components(len(usable), *links), trace, time, sign, usable, usable < 0
    )
    horizons = _drop_short(every.sort_picks(), limits.min_traces)
    if limits.evidence == 0:
        return horizons
    evidence = _log_likelihood_ratio(horizons, phases, limits.period)
    gains = np.where(horizons.linked, evidence - _LINK_PENALTY, -np.inf)
    weak = (_clipped_cumulative_sum(gains) <= 0) | (
        _clipped_cumulative_sum(gains[::-1].copy())[::-1] <= 0
    )
    horizons = horizons.split_at(weak | _cycle_skips(horizons, phases, limits))
    horizons = horizons.split_at(_overruns(horizons, phases))
    total = horizons.mean(np.where(horizons.linked, evidence, 0)) * horizons.lengths
    return _drop_short(
        horizons.select((total >= limits.evidence)[horizons.horizon]), limits.min_traces
    )
