"""When the air wave's envelope peaks, and how well that is known.

Between antennas on the ground, the ground wave follows the air wave within a period, and the peak
of their sum is late. Only the leading flank is the air wave's own. So the flank is timed, and a
pulse's rise time is added, unless the top comes sooner.

Nothing chooses among peaks, and every threshold is a ramp, so a small change in the traces
makes a small change in the time.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from sondage.model import ComplexArray, FloatArray, times
from sondage.processing.first_arrival import first_break_spread, median_direct_wave
from sondage.steps.clipping import clipped_sides, longest_top, restore_clipped
from sondage.steps.measures import (
    CLIPPED_TOP,
    SLOPE_FREQUENCY,
    at_rest,
    ramp,
    sample_traces,
    spectral_peak,
)
from sondage.steps.unfiltered import unfiltered

# Times are in periods. Each pair holds the ends of a ramp.
_FINE = 64  # samples a period, at least, on which envelopes are read
_LOW_CUT, _SMOOTHING = 0.2, 0.075  # in dominant frequencies against wow, and a time against noise
_LOOK_AHEAD = 0.22  # the envelope is set against its height this soon after, before a ground wave
_FLANK = (0.37, 0.6)  # the flank is where it has reached this share of that height
_WEAKEST = 0.23  # of the strongest arrival: a much weaker one is not taken for the air wave
_OVER_NOISE = 10.0  # nor one that is much weaker than this many times the noise
_FLANK_WIDTH = 0.18  # over which its own frequency is read
_FLANK_WEIGHT = 0.65  # of that frequency, against the whole wave's
_RISE_TIME = 0.51  # from the flank to the peak, for a Ricker wavelet with a weak ground wave
_TOPS_FROM = np.linspace(0.7, 0.95, 11)  # of the limit. Any one would jump as a sample crossed it
_CLIPPED_RISE = 0.15  # a clipped wave's flank is this much earlier for each factor of e cut off
_TOP, _TOP_AHEAD = (0.9, 1.0), 0.3  # likewise for the envelope's top
_TOP_TIME = 0.12  # from there to the peak
_TOP_SMOOTHING = 0.11  # and as much again for each factor of e that clipping has cut off
_LOPSIDED = (0.001, 0.003)  # of the amplitude. So strict, since merged waves are nearly symmetric
_OTHER_RISE = (0.1, 0.16)  # a symmetric wave that peaks so far from the pick is a pair of pulses

# Parts of the standard error. They match the misses on full-wave simulations.
_LONE_ERROR = 0.02
_RISE_ERROR = 0.07
_MERGED_ERROR = 0.15  # when the top of the merged waves comes this much after the pick, or more
_CLIPPED_ERROR = 0.1  # for a wave that was cut to half its height, or less
_WANDERING = (0.5, 1.2)  # a first arrival that varies so much may be an echo: up to a period
_UNKNOWN_FLIGHT = 0.2  # antennas are commonly a fifth of a wavelength in air apart


def _analytic(wave: FloatArray, period: float, order: int) -> tuple[FloatArray, ComplexArray]:
    """Finely spaced sample numbers, and there the analytic wave's derivative of this order."""
    pad, factor = int(4 * period), int(np.ceil(_FINE / period))
    padded = np.pad(wave, pad, "edge")
    mirrored = np.r_[padded, padded[::-1]]
    frequency = scipy.fft.rfftfreq(len(mirrored)) * period
    band = np.exp(-2 * (np.pi * _SMOOTHING * frequency) ** 2)
    band *= frequency**order * -np.expm1(-((frequency / _LOW_CUT) ** 2))
    fine = scipy.fft.ifft(scipy.fft.rfft(mirrored) * band, len(mirrored) * factor)
    kept = np.arange((pad - int(period)) * factor, (pad + len(wave)) * factor)
    return kept / factor - pad, fine[kept]


def _first_reaches(
    at: FloatArray, envelope: FloatArray, reach: float, shares: tuple[float, float]
) -> float:
    """When the envelope first reaches a share of its height within `reach`: a mean over shares."""
    step = at[1] - at[0]
    width = int(reach / step)
    highest = ndimage.maximum_filter1d(envelope, width, origin=-(width // 2))
    highest = np.maximum(highest, np.interp(at + reach, at, envelope))
    noise = min(_OVER_NOISE * float(np.percentile(envelope, 25)), envelope.max() / 2)
    share = envelope / np.maximum(highest, max(_WEAKEST * envelope.max(), noise))
    waiting = np.interp(np.maximum.accumulate(share), shares, (1, 0))
    return float(at[0] + (waiting.sum() - 0.5) * step)


def _leading_flank(wave: FloatArray, whole_period: float, clipped: float) -> tuple[float, float]:
    """The sample at which the first arrival's envelope rises, and its period there."""
    # Overload draws out the later lobes, so then only the flank is believed.
    period, weight = whole_period, _FLANK_WEIGHT + (1 - _FLANK_WEIGHT) * clipped
    for _ in range(3):
        # The slope, since the ground takes the high frequencies out of the ground wave.
        at, slope = _analytic(wave, period, 1)
        flank = _first_reaches(at, np.abs(slope), _LOOK_AHEAD * period, _FLANK)
        near = np.exp(-0.5 * ((at[1:] - flank) / (_FLANK_WIDTH * period) - 1 / 3) ** 2)
        turn = np.angle(np.sum(near * slope[1:] * slope[:-1].conj()))
        frequency = turn / (2 * np.pi * (at[1] - at[0])) / SLOPE_FREQUENCY
        period = whole_period / np.clip(frequency * whole_period, 0.5, 4) ** weight
    return flank, period


def _first_top(wave: FloatArray, period: float, overload: float) -> float:
    """The sample at which the envelope first peaks. Smoothing fills the dents of clipping."""
    at, analytic = _analytic(wave, period, 0)
    smoothing = _TOP_SMOOTHING * (1 + math.log(overload)) * period / (at[1] - at[0])
    envelope = ndimage.gaussian_filter1d(np.abs(analytic), smoothing)
    return _first_reaches(at, envelope, _TOP_AHEAD * period, _TOP) + _TOP_TIME * period


def _centre_of_symmetry(
    at: FloatArray, analytic: ComplexArray, near: float, period: float
) -> tuple[float, float]:
    """The middle of a pulse of any constant phase, and the share of it that is not symmetric."""
    step = at[1] - at[0]
    reach = int(1.5 * period / step)
    lags = np.arange(-reach, reach + 1)
    centres = np.searchsorted(at, near) + lags[np.abs(lags) < reach / 4]
    pieces = analytic.take(centres[:, None] + lags, mode="clip") * np.hanning(len(lags)) ** 0.5
    match = np.abs(np.sum(pieces * pieces[:, ::-1], axis=1)) / np.sum(np.abs(pieces) ** 2, axis=1)
    best = int(np.argmax(match[1:-1])) + 1
    before, here, after = match[best - 1 : best + 2]
    shift = np.clip((before - after) / min(2 * (before - 2 * here + after), -1e-12), -1, 1)
    misfit = 1 - here + shift * (before - after) / 4
    return float(at[0] + (centres[best] + shift) * step), float(np.sqrt(max(misfit, 0) / 2))


def _period_in_samples(rows: FloatArray) -> float:
    return min(1 / spectral_peak(rows)[0], rows.shape[1])


@dataclass(frozen=True)
class DirectWave:
    """The median first arrival of some traces. Times are recorded ones, in ns.

    `restored` has its clipped tops back, `peak` is when the air wave's envelope peaks, and `error`
    is the standard error of that. `clipped` and `merged` go from 0 for not at all to 1.
    """

    time: FloatArray
    recorded: FloatArray
    restored: FloatArray
    period: float
    peak: float
    error: float
    clipped: float
    merged: float

    @classmethod
    def of(cls, data: xr.DataArray) -> Self | None:
        """The direct wave as it was before any filters, or None if the traces share none."""
        time, rows = times(data), sample_traces(data)
        rows = rows[np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1)]
        if not len(rows):
            return None
        if (recorded := unfiltered(rows, data)) is not None:
            rows = recorded.astype(np.float32)
        rough = _period_in_samples(at_rest(rows[:: len(rows) // 256 + 1]))
        wave = median_direct_wave(rows, rough)
        if wave is None:
            return None
        found = cls._timed(time, wave.astype(np.float64))
        doubt = ramp(first_break_spread(rows, rough), _WANDERING) * found.period
        return replace(found, error=math.hypot(found.error, doubt))

    @classmethod
    def _timed(cls, time: FloatArray, wave: FloatArray) -> Self:
        whole_period, sides = _period_in_samples(wave[None]), clipped_sides(wave[None])
        tops = np.concatenate([clipped_sides(wave[None], near) for near in _TOPS_FROM])
        restored = restore_clipped(np.tile(wave, (len(tops), 1)), tops, whole_period).mean(axis=0)
        overload = float(np.abs(restored).max() / np.abs(wave).max())
        clipped = ramp((longest_top(sides) - 0.5) / whole_period, CLIPPED_TOP)
        clipped *= ramp(overload, (1, 2))

        # The height of a restored top is uncertain, so here it may at most double the wave.
        flank, period = _leading_flank(wave + (restored - wave) / overload, whole_period, clipped)
        peak = flank + (_RISE_TIME + _CLIPPED_RISE * np.log(overload)) * period
        # A pulse that starts abruptly rises faster than that, and the top of its envelope shows it.
        top = _first_top(restored, period, overload)
        late = min(abs(top - peak) / period, _MERGED_ERROR)
        peak = min(peak, top)
        # A pulse that stands alone needs no assumed rise time.
        centre, lopsided = _centre_of_symmetry(*_analytic(restored, period, 2), peak, period)
        merged = max(ramp(lopsided, _LOPSIDED), ramp(abs(centre - peak) / period, _OTHER_RISE))
        peak = merged * peak + (1 - merged) * centre

        error = math.hypot(
            _LONE_ERROR, merged * _RISE_ERROR, merged * late, clipped * _CLIPPED_ERROR
        )
        interval = float(time[1] - time[0])
        peak, period = time[0] + peak * interval, period * interval
        return cls(
            time, wave, restored, float(period), float(peak), float(error * period), clipped, merged
        )

    def error_of_zero(self, separation: float) -> float:
        """The standard error of time zero. Real antennas are never 0 m apart: that is unknown."""
        flight = 0 if separation else _UNKNOWN_FLIGHT * self.period * self.merged
        return float(np.hypot(self.error, flight))
