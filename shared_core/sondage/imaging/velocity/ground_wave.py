"""The ground wave, which in damp soil dies out before it has left the air wave's tail.

With the traces aligned on the air wave, that wave and its tail change slowly from trace to trace,
however they ring or spread, while the ground wave cuts across them. So what changes slowly is
taken off, and the ground wave is followed in the rest, from the first trace for as far as it lasts.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from sondage.imaging.velocity.direct_waves import DirectWave, Spread
from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY
from sondage.imaging.velocity.phasors import (
    SAMPLES_PER_PERIOD,
    analytic_traces,
    interpolate_at,
    normalise_amplitudes,
    pick_event,
)
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray, times

# What counts as a ground wave.
_MIN_STACK = 1.9  # stack over the root of the number of traces
_MIN_AGREEMENT = 0.4  # of the near, the middle and the far traces with the whole stack
_MIN_PARTING = 1.2  # periods by which it must fall behind the air wave while it lasts
_MIN_PROMINENCE = 0.4  # its strength in the near traces, over that of the strongest event there
_MIN_PICKS = 5
_SLOWEST_TAIL = 0.14  # m/ns: a faster event may be the air wave's tail
_WIDEST_START = 0.7  # wavelengths in air between the antennas at first, when that is not known
_CLEARER = 1.5  # times the score, for an event that does not fit the recorded first offset
# The search.
_SMOOTHING = 0.4  # the tail's smoothing length, over that in which a wave falls a period behind
_BAND = 1.4  # ratio of the greatest to the least of the lags that share a smoothing length
_MOST_TRACES = 160
# The fit.
_FIRST_PARTING, _FIRST_PICKS = 2.0, 8  # the shortest line that is fitted, in periods and in traces
_CONSISTENT = 1.5  # standard errors by which a longer line may differ from a shorter one
_DRIFT = 1 / 8  # periods by which the wavelet changes on its way, or is pulled by the tail
_LEAST_ERROR = 0.01  # share of the velocity


@dataclass(frozen=True, eq=False)
class _Aligned:
    """Analytic traces of like strength, against the `delay` after the air wave.

    Events may have been taken out of the `traces`, but not out of the `whole` ones.
    """

    traces: ComplexArray
    whole: ComplexArray
    delay: FloatArray
    offsets: FloatArray  # from the first trace
    period: float

    @classmethod
    def on(cls, air: DirectWave, spread: Spread, max_lag: float) -> Self:
        """Traces that lie closer than the slowest wave needs are stacked."""
        period, offsets = spread.period, spread.relative_offsets
        step = period / SAMPLES_PER_PERIOD
        delay = np.arange(-2 * period, min(spread.axis[-1] - air.time, 30 * period), step)
        arrival = air.time + offsets[:, None] / air.velocity
        # Splines: the ripple that straight lines leave on a strong air wave would pass for a wave.
        place = (arrival + delay - spread.axis[0]) / (spread.axis[1] - spread.axis[0])
        traces = np.array(
            [
                ndimage.map_coordinates(trace, [at], order=5)
                for trace, at in zip(spread.traces, place, strict=True)
            ]
        )
        width = max(period / max_lag / 4, offsets[-1] / 3 / _MOST_TRACES)
        member = np.unique(np.round(offsets / width))[:_MOST_TRACES, None] == np.round(
            offsets / width
        )
        mean = member / member.sum(axis=1, keepdims=True)
        traces, offsets = mean @ traces, mean @ offsets
        # A smooth curve, since each trace's own strength would print the ground wave on the tail.
        strength = np.linalg.norm(traces[:, delay < 2 * period], axis=1) + 1e-30
        along = np.log(offsets + period * air.velocity / 4)
        trend = np.polynomial.Polynomial.fit(along, np.log(strength), min(3, len(offsets) - 1))
        traces /= np.exp(trend(along))[:, None]
        return cls(traces, traces, delay, offsets, period)

    def starts(self, lag: float, first_offset: float | None) -> tuple[float, float]:
        """The least and the most by which a ground wave can follow the air wave at first."""
        widest = max(_WIDEST_START * LIGHT_SPEED * self.period, 1.0)
        least, most = (0.0, widest) if first_offset is None else (first_offset, first_offset)
        return least * lag - self.period / 2, most * lag + self.period / 2

    def smoother(self, lag: float) -> FloatArray:
        """The matrix that keeps the tail, and drops a wave that falls behind by `lag` ns/m.

        It fits a parabola around each trace, so it follows a fading tail to the first trace.
        """
        gaps = np.gradient(self.offsets)[:, None]
        away = self.offsets - self.offsets[:, None]
        away /= np.maximum(_SMOOTHING * self.period / lag, 1.2 * gaps)
        root = np.exp(-(away**2) / 4)
        design = root[..., None] * away[..., None] ** np.arange(3)
        return np.asarray(np.linalg.pinv(design)[:, 0] * root)

    def without_tail(self, lag: float) -> ComplexArray:
        """What cuts across the air wave and its tail."""
        return np.asarray(self.traces - self.smoother(lag) @ self.traces)

    def without(self, lag: float) -> Self:
        """The same traces, less the events that fall behind by about `lag` ns/m."""
        samples, step = len(self.delay), self.delay[1] - self.delay[0]
        cycles = scipy.fft.fftfreq(2 * samples, step)
        turn = np.exp(2j * np.pi * lag * self.offsets[:, None] * cycles)
        level = scipy.fft.fft(self.without_tail(lag), 2 * samples) * turn
        rest = scipy.fft.ifft((level - self.smoother(lag) @ level) / turn)
        return replace(self, traces=rest[:, :samples])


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
    aligned = _Aligned.on(air, spread, high)
    if len(aligned.offsets) < _MIN_PICKS:
        return None
    fast = (LIGHT_SPEED / _SLOWEST_TAIL - 1) / air.velocity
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


def without_air_wave(
    gather: xr.DataArray, air: DirectWave, ground: DirectWave, period: float
) -> xr.DataArray:
    """The traces in which the ground wave was followed, to be drawn against `offset` and `time`."""
    offsets = gather["offset"].values
    traces, axis = analytic_traces(gather.values, times(gather), period)
    lag = 1 / ground.velocity - 1 / air.velocity
    aligned = _Aligned.on(air, Spread(traces, traces, axis, offsets - offsets[0]), 3 * lag)
    time = air.time + aligned.offsets[:, None] / air.velocity + aligned.delay
    dims = "trace", "delay"
    coords = {"offset": ("trace", offsets[0] + aligned.offsets), "time": (dims, time)}
    return xr.DataArray(aligned.without_tail(lag).real, coords, dims)


def _best_event(
    aligned: _Aligned, lags: tuple[float, float], tail_lag: float, first_offset: float | None
) -> _Event | None:
    """The clearest event between these lags. Up to `tail_lag`, it yields to a slower one."""
    low, high = lags
    edges = np.geomspace(low, high, math.ceil(math.log(high / low, _BAND)) + 1)
    found = (_scan(aligned, band, first_offset) for band in pairwise(edges))
    fitted = (_fit(aligned, event, first_offset) for event in found if event)
    events = [event for event in fitted if event and low < event.lag < high]
    best = max(events, key=lambda event: event.score, default=None)
    if best is None or best.lag > tail_lag:
        return best
    # A tail lasts longer and so scores higher, but no direct wave is slower than the ground's.
    slower = _best_event(aligned.without(best.lag), (_BAND * best.lag, high), 0, first_offset)
    if slower is None:
        return best
    apart = slower.lag - best.lag
    if apart * aligned.offsets[slower.count - 1] < _MIN_PARTING * aligned.period:
        return replace(slower, error=apart)  # it may be only what clipping made of the faster one
    return slower


def _scan(
    aligned: _Aligned, band: tuple[float, float], first_offset: float | None
) -> _Event | None:
    """The most coherent straight event among these lags, over any number of the first traces."""
    period, (low, high) = aligned.period, band
    offsets = aligned.offsets[aligned.offsets * low < aligned.delay[-1], None]
    if len(offsets) < _MIN_PICKS:
        return None
    traces = aligned.without_tail(math.sqrt(low * high))[: len(offsets)]
    phasors = normalise_amplitudes(traces, across=False)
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


def _fit(aligned: _Aligned, event: _Event, first_offset: float | None) -> _Event | None:
    """The line through an event's picks, unless they lead away from it, as a tail's do.

    Where the ground wave fades, an echo from just below may carry on in nearly its direction. So
    the line is lengthened by steps, and only while it agrees with the shorter ones.
    """
    period, rest = aligned.period, aligned.without_tail(event.lag)[: event.count]
    phasors = normalise_amplitudes(rest, across=False)
    shortest = max(
        np.searchsorted(aligned.offsets, _FIRST_PARTING * period / event.lag), _FIRST_PICKS
    )
    fits: list[_Event] = []
    for count in np.unique(np.geomspace(min(shortest, event.count), event.count, 7).round()):
        fit = _fit_line(aligned, phasors[: int(count)], fits[-1] if fits else event)
        if fit is None or any(abs(fit.lag - each.lag) > _CONSISTENT * each.error for each in fits):
            break
        fits.append(fit)
    if not fits or abs(fits[-1].lag / event.lag - 1) > 0.2:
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
    wander = np.std([each.lag for each in fits[-4:]])
    return replace(fit, error=math.hypot(fit.error, 1.5 * wander))


def _fit_line(aligned: _Aligned, phasors: ComplexArray, guess: _Event) -> _Event | None:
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
