"""From phases to horizons: link neighbours, and keep what noise would not have lined up."""

import numpy as np

from sondage.compute.kernels import kernel
from sondage.model import Floats
from sondage.picking.reflections.chains import Chains, connected, nearest
from sondage.picking.reflections.phases import AROUND, Phases, correlation
from sondage.picking.reflections.thresholds import Thresholds

_PRECISION = 0.02  # periods: the least scatter that a reflection is credited with
_TOLL = 0.25  # evidence that a link costs, which is more than one in noise brings
_CREDIT = 3.0  # evidence that can be saved up to carry a horizon through a poor stretch
_CLEAN = 0.9  # correlation of neighbouring wavelets along an undisturbed reflection
_ABRUPT = 4.0  # ratio of amplitudes in neighbouring traces
_OVERRUN = 6  # picks
_BATCH = 100_000  # picks


def pairs(place: Floats, sign: Floats, span: float, max_shift: float) -> tuple[Floats, Floats]:
    """Phases of one sign in adjacent traces that are nearest to each other, and near enough.

    `place` is trace × span + time, sorted. Of two links that cross, the steeper is dropped.
    """
    following = np.full(len(place), -1)
    for alike in (np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)):
        if len(alike):
            own = place[alike]
            ahead = nearest(own, own + span)
            good = nearest(own, own - span)[ahead] == np.arange(len(own))
            good &= np.abs(own[ahead] - own - span) <= min(max_shift, span / 4)
            following[alike[good]] = alike[ahead[good]]
    left = np.flatnonzero(following >= 0)
    while len(crossed := np.flatnonzero(np.diff(following[left]) < 0)):
        shift = np.abs(place[following[left]] - place[left] - span)
        left = np.delete(left, crossed + (shift[crossed + 1] > shift[crossed]))
    return left, following[left]


def _evidence(chains: Chains, phases: Phases, period: float) -> Floats:
    """For each link, the log of how much likelier its step is on a reflection than in noise.

    In noise, the next phase of a sign lies anywhere within the local period. On a reflection it
    lies near to where the dip points.
    """
    steps = chains.steps()
    miss = np.abs(steps - chains.running_mean(steps, 5))
    above, below = (np.clip(chains.phase + k, 0, len(phases.time) - 1) for k in (-2, 2))
    whole = (phases.trace[above] == phases.trace[below]) & (below - above == 4)
    local = np.where(whole, (phases.time[below] - phases.time[above]) / 2, period)
    local = np.minimum((local + np.roll(local, 1)) / 2, 1.5 * period)
    spread = 2 * np.log(1 + 1 / (3 * _PRECISION))
    return np.nan_to_num(np.log(local / (spread * (miss + _PRECISION * local))))


@kernel()
def _credit(gains: Floats) -> Floats:
    """What has been saved up after each link. Debts are not carried on."""
    saved, total = gains.copy(), 0.0
    for i in range(len(gains)):
        saved[i] += total
        total = min(max(saved[i], 0.0), _CREDIT)
    return saved


def _breaks(chains: Chains, phases: Phases, limits: Thresholds) -> Floats:
    """The links at which a clean wavelet turns into another: a fault that slips by a cycle."""
    alike, lags = np.full(len(chains), np.nan), AROUND[::3] * limits.period
    for first in range(0, len(chains) - 1, _BATCH):
        trace, time = (v[first : first + _BATCH + 1] for v in (chains.trace, chains.time))
        each = np.arange(len(trace))
        wavelets = phases.averaged(phases.signal, trace, time, each, lags=lags, count=len(each))
        alike[first + 1 : first + len(each)] = correlation(wavelets[:-1], wavelets[1:])
    alike[~chains.linked] = np.nan
    beside = np.min([np.roll(alike, k) for k in (-3, -2, -1, 1, 2, 3)], axis=0, initial=1)
    return np.asarray((alike < limits.likeness) & (beside > _CLEAN))


def _overruns(chains: Chains, phases: Phases) -> Floats:
    """The links by which a horizon runs on into noise, where its reflection ends abruptly."""
    size, index = np.abs(phases.amplitude[chains.phase]), np.arange(len(chains))
    first, last = (end[chains.horizon] for end in chains.ends)
    drops = (size * _ABRUPT < np.roll(size, 1)) & (last - index < _OVERRUN)
    return np.asarray(drops | (size > _ABRUPT * np.roll(size, 1)) & (index - first <= _OVERRUN))


def _long(chains: Chains, least: int) -> Chains:
    return chains.taken((chains.lengths >= max(least, 2))[chains.horizon])


def linked(phases: Phases, limits: Thresholds) -> Chains:
    """The horizons of a line, before any patching."""
    usable = np.flatnonzero(phases.usable)
    trace, time, sign = phases.trace[usable], phases.time[usable], np.sign(phases.amplitude[usable])
    links = pairs(trace * phases.span + time, sign, phases.span, limits.max_shift)
    every = Chains(connected(len(usable), *links), trace, time, sign, usable, usable < 0)
    chains = _long(every.ordered(), limits.min_traces)
    if limits.evidence == 0:
        return chains
    evidence = _evidence(chains, phases, limits.period)
    gains = np.where(chains.linked, evidence - _TOLL, -np.inf)
    weak = (_credit(gains) <= 0) | (_credit(gains[::-1].copy())[::-1] <= 0)
    chains = chains.cut(weak | _breaks(chains, phases, limits))
    chains = chains.cut(_overruns(chains, phases))
    total = chains.mean(np.where(chains.linked, evidence, 0)) * chains.lengths
    return _long(chains.taken((total >= limits.evidence)[chains.horizon]), limits.min_traces)
