"""Taking the air wave and its tail out of a gather.

With the traces aligned on the air wave, that wave and its tail change slowly from trace to trace,
however they ring or spread, while the ground wave cuts across them. So what changes slowly goes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from sondage.imaging.velocity.direct_waves import DirectWave, Spread
from sondage.imaging.velocity.phasors import (
    SAMPLES_PER_PERIOD,
    analytic_traces,
)
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray, times

_SMOOTHING = 0.4  # the tail's smoothing length, over that in which a wave falls a period behind
_MOST_TRACES = 160
_WIDEST_START = 0.7  # wavelengths in air between the antennas at first, when that is not known


@dataclass(frozen=True, eq=False)
class Aligned:
    """Analytic traces of like strength, against the `delay` after the air wave.

    Events may have been taken out of the `traces`, but not out of the `whole` ones.
    """

    traces: ComplexArray
    whole: ComplexArray
    delay: FloatArray
    offsets: FloatArray  # from the first trace
    clipped_until: FloatArray  # a delay for each trace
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
        until = np.where(member, spread.clipped_until - arrival[:, 0], -np.inf).max(axis=1)
        return cls(traces, traces, delay, offsets, until, period)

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


def without_air_wave(
    gather: xr.DataArray, air: DirectWave, ground: DirectWave, period: float
) -> xr.DataArray:
    """The traces in which the ground wave was followed, to be drawn against `offset` and `time`."""
    offsets = gather["offset"].values
    traces, axis = analytic_traces(gather.values, times(gather), period)
    lag = 1 / ground.velocity - 1 / air.velocity
    spread = Spread(traces, traces, axis, offsets - offsets[0], np.full(len(offsets), -np.inf))
    aligned = Aligned.on(air, spread, 3 * lag)
    time = air.time + aligned.offsets[:, None] / air.velocity + aligned.delay
    dims = "trace", "delay"
    coords = {"offset": ("trace", offsets[0] + aligned.offsets), "time": (dims, time)}
    return xr.DataArray(aligned.without_tail(lag).real, coords, dims)
