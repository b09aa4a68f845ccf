"""The ground wave, which in damp soil dies out before it has left the air wave's tail.

It is followed in what is left without that tail, from the first trace for as far as it lasts.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sondage.imaging.velocity.air_tail import Aligned
from sondage.imaging.velocity.direct_waves import DirectWave, Spread
from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY
from sondage.imaging.velocity.phasors import (
    interpolate_at,
    normalise_amplitudes,
    pick_event,
)
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray

# What counts as a ground wave.
_MIN_STACK = 1.9  # stack over the root of the number of traces
_MIN_AGREEMENT = 0.4  # of the near, the middle and the far traces with the whole stack
_MIN_PARTING = 1.2  # periods by which it must fall behind the air wave while it lasts
_MIN_PROMINENCE = 0.4  # its strength in the near traces, over that of the strongest event there
_SURE_STACK = 2.3  # below this, it overrules no clearer event, and rivals widen its error
_RIVAL = 0.85  # share of its score that makes another event a rival
_MIN_UNCLIPPED = 0.25  # share of its traces in which it is clear of clipping, or it is doubted
_MIN_SHARE = 0.06  # of the traces' strength; a fainter event is a ripple left by the air wave
_SURE_SHARE = 0.2  # below this, it is doubted when it overrules a clearer event
_MIN_PICKS = 5
FASTEST_SOIL = 0.18  # m/ns
_SLOWEST_TAIL = 0.14  # m/ns: a faster event may be the air wave's tail
_CLEARER = 1.5  # times the score, for an event that does not fit the recorded first offset
# The search.
_BAND = 1.4  # ratio of the greatest to the least of the lags that share a smoothing length
# The fit.
_FIRST_PARTING, _FIRST_PICKS = 2.0, 8  # the shortest line that is fitted, in periods and in traces
_CONSISTENT = 1.5  # standard errors by which a longer line may differ from a shorter one
_DRIFT = 1 / 8  # periods by which the wavelet changes on its way, or is pulled by the tail
_MAX_CHANGE = 0.2  # share by which the lag may move in the fit
_DOUBT = 0.25  # share of the lag, for an event that may be something else
_LEAST_ERROR = 0.01  # share of the velocity


@dataclass(frozen=True)
class _Event:
    """A straight event, `start` ns behind the air wave at first and `lag` more for each metre."""

    score: float
    start: float
    lag: float
    count: int  # of the traces in which it shows
    error: float = math.nan  # of the lag


def find_ground_wave(
    spread: Spread, air: DirectWave, first_offset: float | None
) -> DirectWave | None:
    """The straight event that leaves the air wave at zero offset, and is not its tail."""
    # In step with the air wave, which is off if the distances are.
    low, high = ((LIGHT_SPEED / limit - 1) / air.velocity for limit in (MAX_VELOCITY, MIN_VELOCITY))
    aligned = Aligned.on(air, spread, high)
    if len(aligned.offsets) < _MIN_PICKS:
        return None
    fast = (
        (LIGHT_SPEED / FASTEST_SOIL - 1) / air.velocity,
        (LIGHT_SPEED / _SLOWEST_TAIL - 1) / air.velocity,
    )
    best = _best_event(aligned, (low, high), fast, first_offset)
    if first_offset is not None:
        # The first offset may be wrong. But many events are straight, so this must be far clearer.
        free = _best_event(aligned, (low, high), fast, None)
        if free and free.score > _CLEARER * max(best.score if best else 0, _MIN_STACK):
            best = free
    if best is None:
        return None
    velocity = 1 / (best.lag + 1 / air.velocity)
    error = math.hypot(best.error, air.uncertainty / air.velocity**2 / 2) * velocity**2
    error = math.hypot(error, _LEAST_ERROR * velocity)
    length = float(aligned.offsets[best.count - 1])
    return DirectWave(velocity, error, air.time + best.start, length)


def _best_event(
    aligned: Aligned,
    lags: tuple[float, float],
    fast: tuple[float, float],
    first_offset: float | None,
) -> _Event | None:
    """The clearest event between these lags.

    Below the `fast` lags it is no wave in soil, and between them dry sand's or a tail.
    """
    low, high = lags
    edges = np.geomspace(low, high, math.ceil(math.log(high / low, _BAND)) + 1)
    found = (_scan(aligned, band, first_offset) for band in pairwise(edges))
    fitted = (_fit(aligned, event, first_offset) for event in found if event)
    events = [event for event in fitted if event and low < event.lag < high]
    best = max(events, key=lambda event: event.score, default=None)
    if best is None:
        return None
    if best.score < _SURE_STACK:
        rivals = [event.lag - best.lag for event in events if event.score > _RIVAL * best.score]
        best = replace(best, error=max(best.error, float(np.abs(rivals).max()) / 2))
    if best.lag > fast[1]:
        return _doubted(best) if _is_in_clipping(aligned, best) else best
    # A tail lasts longer and so scores higher, but no direct wave is slower than the ground's.
    slower = _best_event(aligned.without(best.lag), (_BAND * best.lag, high), (0, 0), first_offset)
    if slower is None:
        return best
    parting = (slower.lag - best.lag) * aligned.offsets[slower.count - 1] / aligned.period
    if (
        slower.score > _SURE_STACK
        and parting > _MIN_PARTING
        and not _is_in_clipping(aligned, slower)
    ):
        return slower if _share_of_traces(aligned, slower) > _SURE_SHARE else _doubted(slower)
    return _doubted(best if best.lag > fast[0] else slower)


def _doubted(event: _Event) -> _Event:
    return replace(event, error=max(event.error, _DOUBT * event.lag))


def _share_of_traces(aligned: Aligned, event: _Event) -> float:
    """An event's strength where it shows best, over that of all that was recorded there."""
    delay = event.start + event.lag * aligned.offsets[: event.count]
    own, whole = (
        np.abs(interpolate_at(traces[: event.count], aligned.delay, delay))
        for traces in (aligned.without_tail(event.lag), aligned.whole)
    )
    return float(np.percentile(own / (whole + 1e-30), 80))


def _is_in_clipping(aligned: Aligned, event: _Event) -> bool:
    """Where two waves are clipped together they make a third, which ends with the clipping."""
    delay = event.start + event.lag * aligned.offsets[: event.count]
    clear = delay > aligned.clipped_until[: event.count] + aligned.period / 2
    return bool(clear.mean() < _MIN_UNCLIPPED)


def _scan(aligned: Aligned, band: tuple[float, float], first_offset: float | None) -> _Event | None:
    """The most coherent straight event among these lags, over any number of the first traces."""
    period, (low, high) = aligned.period, band
    offsets = aligned.offsets[aligned.offsets * low < aligned.delay[-1], None]
    if len(offsets) < _MIN_PICKS:
        return None
    traces = aligned.without_tail(math.sqrt(low * high))[: len(offsets)]
    phasors = normalise_amplitudes(traces)
    count = math.ceil((high - low) * offsets[-1, 0] / period * 8)
    best = None
    for lag in np.linspace(low, high, max(count, 6)):
        earliest, latest = aligned.starts(lag, first_offset)
        starts = np.arange(earliest, latest + period / 8, period / 4)
        score = _linear_coherence(interpolate_at(phasors, aligned.delay, starts + lag * offsets))
        score *= offsets * lag > _MIN_PARTING * period
        last, column = np.unravel_index(np.argmax(score), score.shape)
        if score[last, column] > (best.score if best else _MIN_STACK):
            best = _Event(float(score[last, column]), starts[column], lag, int(last) + 1)
    return best


def _linear_coherence(read: ComplexArray) -> FloatArray:
    """How well phasors (trace, trial) agree up to each trace, since a wave may die out early.

    The near, middle and far traces must all agree: a reflection is straight too, but only far out.
    """
    total, count = (np.insert(np.cumsum(v, axis=0), 0, 0, axis=0) for v in (read, read != 0))
    ends = (np.arange(1, len(total)) * np.array([[0], [1 / 3], [2 / 3], [1]])).astype(int)
    parts, sizes = np.diff(total[ends], axis=0), np.diff(count[ends], axis=0)
    agreement = (parts * np.exp(-1j * np.angle(total[1:]))).real / np.maximum(sizes, 1)
    return (
        np.abs(total[1:])
        / np.sqrt(np.maximum(count[1:], 1))
        * (agreement.min(axis=0) > _MIN_AGREEMENT)
    )


def _fit(aligned: Aligned, event: _Event, first_offset: float | None) -> _Event | None:
    """The line through an event's picks, unless they lead away from it, as a tail's do.

    Where the ground wave fades, an echo from just below may carry on in nearly its direction. So
    the line is lengthened by steps, and only while it agrees with the shorter ones.
    """
    period, rest = aligned.period, aligned.without_tail(event.lag)[: event.count]
    phasors = normalise_amplitudes(rest)
    shortest = max(
        int(np.searchsorted(aligned.offsets, _FIRST_PARTING * period / event.lag)), _FIRST_PICKS
    )
    fits: list[_Event] = []
    for count in np.unique(np.geomspace(min(shortest, event.count), event.count, 7).round()):
        fit = _fit_line(aligned, phasors[: int(count)], fits[-1] if fits else event)
        if fit is None or any(abs(fit.lag - each.lag) > _CONSISTENT * each.error for each in fits):
            break
        fits.append(fit)
    if not fits or abs(fits[-1].lag / event.lag - 1) > _MAX_CHANGE:
        return None
    fit = fits[-1]
    earliest, latest = aligned.starts(fit.lag, first_offset)
    leeway = 0 if first_offset is None else period / 2
    if not earliest - period / 2 < fit.start < latest + leeway:
        return None
    whole = replace(aligned, traces=aligned.whole).without_tail(event.lag)
    near = np.abs(whole[: max(fit.count // 3, 2)])
    along = interpolate_at(
        rest[: len(near)], aligned.delay, fit.start + fit.lag * aligned.offsets[: len(near)]
    )
    if np.mean(np.abs(along) / (near.max(axis=1) + 1e-30)) < _MIN_PROMINENCE:
        return None
    if _share_of_traces(aligned, fit) < _MIN_SHARE:
        return None
    # The time is read on the plain traces, since normalising flattens the envelope's peak.
    line = fit.start + fit.lag * aligned.offsets[: fit.count]
    picks, weights, _ = pick_event(rest[: fit.count], aligned.delay, line)
    fit = replace(fit, start=fit.start + float(np.average(picks - line, weights=weights)))
    wander = np.std([each.lag for each in fits[-4:]])
    return replace(fit, error=math.hypot(fit.error, 1.5 * wander))


def _fit_line(aligned: Aligned, phasors: ComplexArray, guess: _Event) -> _Event | None:
    start, lag, offsets = guess.start, guess.lag, aligned.offsets[: len(phasors)]
    for _ in range(3):
        picks, weights, _ = pick_event(phasors, aligned.delay, start + lag * offsets)
        if np.count_nonzero(weights) < _MIN_PICKS:
            return None
        # In the first traces the tail is known from one side only, and the waves may be clipped.
        weights *= np.clip(offsets * guess.lag / aligned.period, 0.1, 1)
        (lag, start), covariance = np.polyfit(offsets, picks, 1, w=np.sqrt(weights), cov=True)
    error = math.hypot(math.sqrt(covariance[0, 0]), _DRIFT * aligned.period / offsets[-1])
    return _Event(guess.score, float(start), float(lag), len(offsets), error)
