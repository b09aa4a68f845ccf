"""Traces made ready for stacking: analytic, normalised, and resampled to the dominant period."""

import numpy as np
import scipy.fft
from scipy import ndimage

from sondage.model import ComplexArray, FloatArray

SAMPLES_PER_PERIOD = 8


def analytic_traces(
    values: FloatArray, time: FloatArray, period: float
) -> tuple[ComplexArray, FloatArray]:
    """The analytic traces within the antenna's band, and their new times. Gaps are silent."""
    interval = time[1] - time[0]
    length = scipy.fft.next_fast_len(len(time) + int(3 * period / interval), real=True)
    count = scipy.fft.next_fast_len(round(length * interval / period * SAMPLES_PER_PERIOD))
    cycles = scipy.fft.rfftfreq(length, interval)[: count // 2] * period
    band = np.interp(cycles, [0.1, 0.4, 2, 3], [0, 1, 1, 0]).astype(np.float32)
    known = np.where(np.isfinite(values), values, np.float32(0))
    traces = scipy.fft.ifft(scipy.fft.rfft(known, length)[..., : len(band)] * band, count)
    axis = time[0] + np.arange(count) * length * interval / count
    kept = int(np.sum(axis <= time[-1]))
    return traces[..., :kept], axis[:kept]


def normalise_amplitudes(traces: ComplexArray) -> ComplexArray:
    """Analytic traces with every clear event near modulus 1, and quiet stretches left quiet.

    What counts as clear is set by the neighbouring times.
    """
    power = traces.real**2 + traces.imag**2
    level = ndimage.uniform_filter1d(power, 4 * SAMPLES_PER_PERIOD + 1)
    floor = 1e-4 * level.max(axis=-1, keepdims=True) + 1e-30
    return traces / np.sqrt(power + 0.5 * np.maximum(level, floor))


def interpolate_at(traces: ComplexArray, axis: FloatArray, when: FloatArray) -> ComplexArray:
    """Analytic traces (trace, time) at the times `when` (trace, any); silent off the record."""
    place = (when - axis[0]) / (axis[1] - axis[0])
    inside = (place >= 0) & (place < len(axis) - 1)
    before = np.where(inside, place, 0).astype(np.intp)
    share = place - before
    row = np.arange(len(traces)).reshape(-1, *[1] * (when.ndim - 1))
    return (traces[row, before] * (1 - share) + traces[row, before + 1] * share) * inside


def envelope_peak(strength: FloatArray) -> float:
    """The place of the largest value, between samples, by a parabola."""
    at = int(np.argmax(strength))
    if not 0 < at < len(strength) - 1:
        return float(at)
    left, top, right = strength[at - 1 : at + 2]
    return at + float((left - right) / (2 * (left - 2 * top + right)))


def pick_event(
    traces: ComplexArray, axis: FloatArray, curve: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """An event's arrival in each trace near `curve`, a weight for each, and its semblance.

    Differences between traces come from the phase, which is sharp. The common time comes from the
    peak of the stack's envelope, as time zero does, so the wavelet's shape does not matter.
    """
    step = axis[1] - axis[0]
    lags = np.arange(-SAMPLES_PER_PERIOD * 3 // 4, SAMPLES_PER_PERIOD * 3 // 4 + 1)
    window = interpolate_at(traces, axis, curve[:, None] + lags * step)
    taper = np.cos(np.pi * lags / (2 * lags[-1] + 2)) ** 2
    energy = np.abs(window) ** 2 @ taper
    if not energy.any():
        return curve, energy, 0.0
    # Strong traces, and those crossed by a stronger event, must not dominate the pilot.
    scale = np.sqrt(energy + 0.3 * np.median(energy[energy > 0]))
    window /= scale[:, None]
    pilot = window.mean(axis=0)
    match = window @ (pilot.conj() * taper)
    phase_step = np.angle(np.sum(pilot[1:] * pilot[:-1].conj() * taper[1:]))
    delay = -np.angle(match) / max(phase_step, np.pi / SAMPLES_PER_PERIOD)
    centre = lags[0] + envelope_peak(np.abs(pilot))
    weight = np.abs(match) * np.cos(np.angle(match) / 2) ** 4
    semblance = np.abs(pilot) ** 2 @ taper * len(window) / np.sum(energy / scale**2)
    return curve + (delay + centre) * step, weight, float(semblance)
