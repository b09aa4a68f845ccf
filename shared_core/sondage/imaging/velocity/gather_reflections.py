"""The reflections of a gather: its velocity spectrum, and a hyperbola fitted at each peak."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import ndimage, optimize

from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY
from sondage.imaging.velocity.phasors import (
    SAMPLES_PER_PERIOD,
    envelope_peak,
    interpolate_at,
    pick_event,
)
from sondage.model import ComplexArray, FloatArray

MIN_TRACES = 6
_MAX_OFFSET_RATIO = 1.2  # offset over the vertical two-way path: rays up to 50° from the vertical
_MIN_SEMBLANCE = 0.45
_MIN_COHERENT_TRACES = 7  # the semblance times the fold; noise stays below it
_MAX_SKEW = 0.12  # share by which the velocity may change if the apex may leave zero offset
_PHASE_TURN = 0.25  # periods by which the phase of a flank may usually be early
_SLIGHT_TURN = 0.12  # periods: a smaller turn is corrected only in part
_INDEPENDENT_TRACES = 8
_UNCONFIRMED = 0.1  # share of doubt in a lone reflection: a stone or a dipping bed looks the same
_STONE_CERTAIN, _STONE_POSSIBLE = 0.8, 2.0  # a stone's misfit to the picks, over a reflector's


@dataclass(frozen=True)
class Reflection:
    """A reflector: its vertical two-way time after time zero, and the rms velocity above it.

    It was fitted out to the offset `widest`.
    """

    time: float
    velocity: float
    uncertainty: float
    semblance: float
    widest: float

    @property
    def depth(self) -> float:
        """Metres below the surface."""
        return self.velocity * self.time / 2

    def allowing_for(self, offset_error: float) -> Self:
        """The same reflection, if all offsets may be wrong by so many metres."""
        more = self.velocity * offset_error / self.widest
        return replace(self, uncertainty=math.hypot(self.uncertainty, more))


def velocity_spectrum(
    phasors: ComplexArray, axis: FloatArray, offsets: FloatArray, scale: float
) -> tuple[xr.DataArray, FloatArray]:
    """The velocity spectrum, and the fold of each of its values."""
    kept = slice(None, None, len(offsets) // 100 + 1)
    phasors, offsets = phasors[kept], offsets[kept, None]
    apexes = axis[axis > 0][::2]
    trials = np.geomspace(MIN_VELOCITY, MAX_VELOCITY, 160) * scale
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    values, counts = np.zeros((2, len(apexes), len(trials)))
    for column, velocity in enumerate(trials):
        when = np.hypot(apexes, offsets / velocity)
        read = interpolate_at(phasors, axis, when) * (
            offsets <= _MAX_OFFSET_RATIO * velocity * apexes
        )
        count = np.count_nonzero(read, axis=0)
        stack = ndimage.uniform_filter1d(np.abs(read.sum(axis=0)) ** 2, 3)
        energy = ndimage.uniform_filter1d(
            count * np.sum(np.abs(read) ** 2 + 0.05, axis=0, where=read != 0), 3
        )
        # A curve that is nearly flat over its traces says nothing about velocity.
        moveout = when.max(axis=0, where=read != 0, initial=0) - when.min(
            axis=0, where=read != 0, initial=np.inf
        )
        counts[:, column] = count * ((count >= MIN_TRACES) & (moveout > period / 2))
        values[:, column] = stack / np.maximum(energy, 1e-6) * (counts[:, column] > 0)
    coords = {"time": apexes, "velocity": trials}
    return xr.DataArray(values, coords, tuple(coords), "semblance"), counts


def fit_reflections(
    traces: ComplexArray,
    axis: FloatArray,
    offsets: FloatArray,
    spectrum: xr.DataArray,
    counts: FloatArray,
    topsoil: float | None,
) -> list[Reflection]:
    """The reflections at the peaks of a velocity spectrum, from the top down.

    `topsoil` is the ground wave's velocity, if there is one.
    """
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    evidence = spectrum.values * np.sqrt(counts)
    peaks = evidence == ndimage.maximum_filter(
        evidence, (SAMPLES_PER_PERIOD - 1, len(spectrum.velocity))
    )
    peaks &= (spectrum.values > _MIN_SEMBLANCE) & (counts * spectrum.values > _MIN_COHERENT_TRACES)
    apexes, trials = spectrum["time"].values, spectrum["velocity"].values
    found: list[Reflection] = []
    for row, column in zip(*np.nonzero(peaks), strict=True):
        near = offsets <= _MAX_OFFSET_RATIO * trials[column] * apexes[row]
        echo = _fit_hyperbola(
            traces[near], axis, offsets[near], apexes[row], trials[column], topsoil
        )
        if echo is None or (found and echo.time < found[-1].time + period / 2):
            continue
        if trials[0] < echo.velocity < trials[-1] and abs(echo.time - apexes[row]) < 0.6 * period:
            found.append(echo)
    if len(found) == 1 and topsoil is None:
        error = math.hypot(found[0].uncertainty, _UNCONFIRMED * found[0].velocity)
        return [replace(found[0], uncertainty=error)]
    return found


def _fit_hyperbola(
    traces: ComplexArray,
    axis: FloatArray,
    offsets: FloatArray,
    time: float,
    velocity: float,
    topsoil: float | None,
) -> Reflection | None:
    """The reflection near this time and velocity, if the event there has the shape of one."""
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    for _ in range(3):
        curve = np.hypot(time, offsets / velocity)
        picks, weights, semblance = pick_event(traces, axis, curve)
        if len(np.unique(offsets[weights > 0])) < MIN_TRACES:
            return None
        weights = np.sqrt(weights) / curve
        (slope, apex), covariance = np.polyfit(offsets**2, picks**2, 1, w=weights, cov=True)
        if min(slope, apex) <= 0:
            return None
        time, velocity = math.sqrt(apex), slope**-0.5
    # A level reflector is flattest at zero offset. A tail, a stone or a dipping bed is not.
    (bend, *_), doubt = np.polyfit(offsets, picks**2, 2, w=weights, cov=True)
    skew = abs(bend / slope - 1) / 2
    if semblance < _MIN_SEMBLANCE or skew - math.sqrt(doubt[0, 0]) / slope > _MAX_SKEW:
        return None
    scatter, from_time_zero = math.sqrt(covariance[0, 0]) / slope, period / 10 / (2 * time)
    error = velocity * math.hypot(scatter, from_time_zero, skew / 3, 0.01)
    weights *= curve / np.max(weights * curve)
    as_bed = np.linalg.norm(weights * (picks - np.hypot(time, offsets / velocity)))
    as_stone, around_stone = _fit_stone(offsets, picks, weights, topsoil, velocity)
    if topsoil and as_stone < _STONE_CERTAIN * as_bed:
        return None
    # Without a ground wave the stone's velocity is free, so it has to fit better to count.
    if as_stone < (_STONE_POSSIBLE if topsoil else _STONE_CERTAIN) * as_bed:
        error = math.hypot(error, (velocity - around_stone) / 1.5)
    time, share, from_phase = _correct_phase(traces, axis, offsets, weights, time, velocity)
    error = math.hypot(error, from_phase * velocity)
    return Reflection(*map(float, (time, velocity * share, error, semblance, offsets[-1])))


def _correct_phase(
    traces: ComplexArray,
    axis: FloatArray,
    offsets: FloatArray,
    weights: FloatArray,
    time: float,
    velocity: float,
) -> tuple[float, float, float]:
    """The apex's time, a factor for the velocity, and its error, from the event's envelope.

    Antennas on the ground turn the phase of slanting rays by up to half a period, so the flanks
    seem early and the ground too fast. The envelope is free of that, but noisier, so it counts for
    as much as its scatter allows.
    """
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    curve, lags = np.hypot(time, offsets / velocity), np.linspace(-0.75, 0.75, 25) * period
    envelope = interpolate_at(np.abs(traces), axis, curve[:, None] + lags)
    peaks = np.array([envelope_peak(row) for row in envelope])
    late = np.interp(peaks, np.arange(len(lags)), lags)
    # A stronger event can hide the peak, as the direct waves do just behind their mute.
    unmuted = interpolate_at(traces, axis, curve - 1.25 * period) != 0
    weights = weights * np.where(unmuted & (np.abs(late) < lags[-2]), 1, 0.01)
    # Against the moveout, the delay's slope is the share by which the moveout is too small.
    moveout = curve - time
    (slope, _), covariance = np.polyfit(moveout, late, 1, w=weights, cov=True)
    # Another event disturbs a run of traces, so their errors are not independent.
    noise = covariance[0, 0] * max(len(offsets) / _INDEPENDENT_TRACES, 1)
    possible = (_PHASE_TURN * period / np.ptp(moveout)) ** 2
    # Antennas only ever make the flanks early, and a slight drift is more likely another event's.
    seen = np.ptp(moveout[unmuted]) if unmuted.any() else 0.0
    slight = noise + (_SLIGHT_TURN * period / max(seen, 1e-6)) ** 2
    trust = possible / (possible + noise) * min(seen / period, 1) ** 2
    slope = min(trust * slope**5 / (slope**4 + slight**2), 1) if slope > 0 else 0.0
    time -= slope * float(np.average(moveout, weights=weights**2))
    widest = time + (1 + slope) * moveout[-1]
    share = offsets[-1] / velocity / math.sqrt(abs(widest**2 - time**2))
    return time, share, math.hypot(math.sqrt((1 - trust) * possible) / 2, (share - 1) / 3)


def _fit_stone(
    offsets: FloatArray, picks: FloatArray, weights: FloatArray, known: float | None, guess: float
) -> tuple[float, float]:
    """The misfit of a small object seen with one antenna at rest, and the velocity around it.

    Near that antenna its echo is much like a reflection, but from ground some 30% slower.
    """

    def misfit(trial: FloatArray) -> FloatArray:
        along, away, velocity = trial
        path = np.hypot(along, away) + np.hypot(offsets - along, away)
        return np.asarray(weights * (path / (known or velocity) - picks))

    start = known or guess
    limits = [-np.inf, 0, guess / 2], [np.inf, np.inf, 2 * guess]
    best = optimize.least_squares(misfit, [0, start * picks[0] / 2, guess], bounds=limits)
    return float(np.linalg.norm(best.fun)), known or float(best.x[2])
