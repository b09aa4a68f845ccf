"""The events of a gather with linear moveout, and the first of them: the air wave."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.imaging.velocity.phasors import (
    SAMPLES_PER_PERIOD,
    analytic_traces,
    interpolate_at,
    normalise_amplitudes,
    pick_event,
)
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray, times
from sondage.steps.measures import dominant_period

_MIN_STACK = 2.6  # stack over the root of the number of traces; noise stays below it
_LIGHT_TOLERANCE = 0.04  # share by which a well measured air wave may differ from light
_PRECURSOR = 0.05  # filters put ripples of up to this share of a strong wave ahead of it


@dataclass(frozen=True)
class DirectWave:
    """A wave's velocity and its uncertainty, and its time at the first offset.

    It was followed for `length` metres from there.
    """

    velocity: float
    uncertainty: float
    time: float
    length: float

    def after(self, zero: float) -> Self:
        """The same wave, timed from `zero`."""
        return replace(self, time=float(self.time - zero))


@dataclass(frozen=True, eq=False)
class Spread:
    """A gather's analytic traces, plain and normalised, and their offsets from the first.

    `clipped_until` is the time of each trace's last clipped sample, or minus infinity.
    """

    traces: ComplexArray
    phasors: ComplexArray
    axis: FloatArray
    relative_offsets: FloatArray
    clipped_until: FloatArray

    @property
    def period(self) -> float:
        """The dominant period."""
        return float(SAMPLES_PER_PERIOD * (self.axis[1] - self.axis[0]))

    def slownesses(self, low: float, high: float) -> FloatArray:
        """Trial ns/m, an eighth of a period apart at the last trace."""
        count = math.ceil((high - low) * self.relative_offsets[-1] / self.period * 8)
        return np.linspace(low, high, min(max(count, 16), 1200))


def prepare_spread(
    raw: xr.DataArray, cleaned: xr.DataArray, recorded: FloatArray
) -> tuple[Spread, float]:
    """The traces made ready for stacking, and the period of the pulse in them."""
    pulse = dominant_period(cleaned / np.maximum(cleaned.std("time"), 1e-30))
    # The ground lengthens the pulse, but the air wave keeps the antenna's own period.
    period = np.clip(1000 / (cleaned.attrs.get("frequency") or 1), pulse / 2, pulse)
    traces, axis = analytic_traces(cleaned.values, times(cleaned), period)
    relative_offsets = np.abs(recorded - recorded[0])
    values = np.nan_to_num(raw.values)
    clipped = np.zeros(values.shape, bool)
    for side in (values - np.median(values), np.median(values) - values):
        flat = (side == side.max(axis=1, keepdims=True)) & (side > side.max() / 2)
        clipped |= flat & (flat.sum(axis=1, keepdims=True) > 2)
    until = np.where(clipped, times(raw), -np.inf).max(axis=1)
    phasors = normalise_amplitudes(traces)
    return Spread(traces, phasors, axis, relative_offsets, until), pulse


def find_air_wave(
    spread: Spread, known: DirectWave | None = None, ground: DirectWave | None = None
) -> DirectWave | None:
    """The earliest linear event, of any speed. A `known` one is refitted clear of `ground`."""
    if known is not None:
        again = ground and _fit_direct_wave(spread, known.time, 1 / known.velocity, ground)
        into_tail = again and again.velocity < min(known.velocity, 0.98 * LIGHT_SPEED)
        return None if into_tail else again
    # From well over twice the speed of light to well under a third, which covers feet for metres.
    slowness = spread.slownesses(0, 4 / LIGHT_SPEED)
    kept = slice(None, None, len(spread.relative_offsets) // 128 + 1)
    relative_offsets, size = spread.relative_offsets[kept, None], np.abs(spread.traces[kept])
    ahead = 2 * SAMPLES_PER_PERIOD
    coming = ndimage.maximum_filter1d(size, 2 * ahead + 1, origin=-ahead)
    phasors = spread.phasors[kept] * (size > _PRECURSOR * coming)
    # The first arrival cannot come after the strongest part of the first traces.
    strongest = spread.axis[np.argmax(np.abs(spread.traces[:3]).sum(axis=0))]
    starts = spread.axis[spread.axis <= strongest + spread.period]
    stack = np.array(
        [
            np.abs(interpolate_at(phasors, spread.axis, starts + p * relative_offsets).sum(axis=0))
            for p in slowness
        ]
    ) / math.sqrt(len(relative_offsets))
    peaks = stack == ndimage.maximum_filter(stack, (17, SAMPLES_PER_PERIOD + 1))
    rows, columns = np.nonzero(
        peaks & (stack > max(0.5 * stack.max(), _stack_threshold(len(relative_offsets))))
    )
    if not len(rows):
        return None
    halfway = starts[columns] + slowness[rows] * relative_offsets[-1] / 2
    best = np.argmax(stack[rows, columns] * (halfway < halfway.min() + spread.period))
    if slowness[rows[best]] < 0.25 / LIGHT_SPEED:
        return None
    air = _fit_direct_wave(spread, starts[columns[best]], slowness[rows[best]], None)
    if air is None or not 0.6 < air.velocity / LIGHT_SPEED < 1 - _LIGHT_TOLERANCE:
        return air
    # A strong tail may have drawn the fit away. Then the leading edge still has light's speed.
    at_light = stack[np.argmin(np.abs(slowness - 1 / LIGHT_SPEED))]
    onset = starts[at_light > 0.6 * stack.max()]
    return (_fit_leading_edge(spread, onset[0]) if len(onset) else None) or air


def _fit_leading_edge(spread: Spread, onset: float) -> DirectWave | None:
    """The first period after an onset, if it travels as light does."""
    delay = spread.axis - onset - spread.relative_offsets[:, None] / LIGHT_SPEED
    early = spread.traces * np.clip(2.5 - 2 * delay / spread.period, 0, 1)
    start = onset + spread.period / 2
    wave = _fit_direct_wave(replace(spread, traces=early), start, 1 / LIGHT_SPEED, None)
    return wave if wave and abs(wave.velocity / LIGHT_SPEED - 1) < _LIGHT_TOLERANCE else None


def _stack_threshold(traces: int) -> float:
    return min(_MIN_STACK, 0.55 * math.sqrt(traces))


def _fit_direct_wave(
    spread: Spread,
    start: float,
    slowness: float,
    other: DirectWave | None,
) -> DirectWave | None:
    used = np.ones(len(spread.relative_offsets), bool)
    if other is not None:
        # Where the two waves overlap, each pulls the other's phase.
        gap = np.abs(start - other.time + spread.relative_offsets * (slowness - 1 / other.velocity))
        apart = used & (gap > spread.period)
        used = apart if apart.sum() >= max(5, used.sum() / 2) else used
    # A wavelet cut off by the start of the record has a false phase.
    whole = used & (start + slowness * spread.relative_offsets > spread.axis[0] + spread.period / 2)
    used = whole if whole.sum() >= max(5, used.sum() / 2) else used
    relative_offsets = spread.relative_offsets[used]
    for _ in range(4):
        picks, weights, _ = pick_event(
            spread.traces[used], spread.axis, start + slowness * relative_offsets
        )
        if len(np.unique(relative_offsets[weights > 0])) < 4:
            return None
        (slowness, start), covariance = np.polyfit(
            relative_offsets, picks, 1, w=np.sqrt(weights), cov=True
        )
    if slowness <= 0:
        return None
    # The wavelet changes on its way, by something like a twentieth of a period.
    error = math.hypot(math.sqrt(covariance[0, 0]), spread.period / 20 / np.ptp(relative_offsets))
    return DirectWave(*map(float, (1 / slowness, error / slowness**2, start, relative_offsets[-1])))
