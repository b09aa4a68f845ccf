"""Time zero for picking: the main phase of the direct wave, if the line has one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage import progress
from sondage.errors import InputError, assume, warn
from sondage.model import LIGHT_SPEED, FloatArray, sample_interval, times
from sondage.picking.reflections.cleaning import clean_line
from sondage.picking.reflections.phases import Phases
from sondage.picking.reflections.thresholds import Thresholds, sample_evenly
from sondage.processing.arrival import (
    is_clipped,
    measure_drift,
    measure_time_zero,
    reference_direct_wave,
)
from sondage.processing.filters import dewow

_DRIFT_TRACES = 500
_PEAK_TOLERANCE = 0.15  # periods
_MAX_DELAY = 1.5  # periods after the header's zero; in field files the direct wave is within one
_MAX_RANGE = 0.2  # periods; in field files the direct wave's time varies by up to 0.13
_MAX_RANGE_IF_LATE = 0.05  # periods: stricter for an arrival that is also late


def _arrival_range(sample: xr.DataArray, period: float, start: list[float]) -> float:
    """The range of the first arrival's time along the line, in periods and without jitter."""
    shifts = measure_drift(sample, 1, period, start)[0]
    if shifts is None:
        return np.inf
    steady = ndimage.median_filter(shifts, min(9, len(shifts) - 1 + len(shifts) % 2))
    return float(np.ptp(np.percentile(steady, [10, 90])) * sample_interval(sample) / period)


def _main_phase_time(
    raw: xr.DataArray, start: list[float], peak: float, limits: Thresholds
) -> float:
    """The time of the strongest phase near the envelope's peak, unless clipping has hidden it.

    `start` is the usual first arrival after cleaning, which rounds the flat tops that `raw` has.
    """
    recorded = np.array(reference_direct_wave(raw, limits.period))
    if not start or is_clipped(recorded, limits.period / sample_interval(raw)):
        return peak
    phases = Phases.of(raw[:1].copy(data=np.array([start], np.float32)), limits)
    time = phases.time + times(raw)[0]
    strength = np.abs(phases.amplitude) * (np.abs(time - peak) < 0.35 * limits.period)
    if not strength.any():
        return peak
    return float(time[np.argmax(strength * 1.05 >= strength.max())])


def _sample_without_hint(line: xr.DataArray) -> xr.DataArray:
    sample = sample_evenly(line).copy()
    sample.attrs.pop("time_zero_hint", None)
    return sample


def _envelope_peak_time(raw: xr.DataArray, limits: Thresholds) -> float:
    """The direct wave's envelope peak, found as a run finds it."""
    with progress.unseen():
        return measure_time_zero(dewow(raw, window=2 * limits.period) if limits.clean else raw, 0)


def shift_to_main_phase(
    line: xr.DataArray, zero: FloatArray, separation: float, limits: Thresholds
) -> FloatArray:
    """A run's time zero, moved from the direct wave's envelope peak to its main phase.

    One that lies elsewhere was chosen by a person, and stays.
    """
    raw, arrival = _sample_without_hint(line), float(np.median(zero)) + separation / LIGHT_SPEED
    if not reference_direct_wave(raw, limits.period):
        return zero
    peak = _envelope_peak_time(raw, limits)
    if abs(peak - arrival) > _PEAK_TOLERANCE * limits.period:
        return zero
    start = reference_direct_wave(clean_line(raw, limits), limits.period)
    return zero + _main_phase_time(raw, start, peak, limits) - arrival


@dataclass(frozen=True)
class TimeZero:
    """The recorded time at which the pulse left, for each trace, and where that is from."""

    times: FloatArray
    source: str

    @classmethod
    def given(cls, line: xr.DataArray, at: FloatArray | float, source: str = "as given") -> Self:
        """A time zero that is known, checked against the record."""
        time, at = times(line), np.broadcast_to(np.asarray(at, float), len(line))
        if not np.all((2 * time[0] - time[-1] <= at) & (at < time[-1])):
            raise InputError(
                f"Time zero at {at[0]:g} ns is off the record ({time[0]:g} to {time[-1]:g} ns)."
            )
        return cls(at, source)

    @classmethod
    def measured(
        cls, recorded: xr.DataArray, line: xr.DataArray, separation: float, limits: Thresholds
    ) -> Self:
        """From a line as recorded and as cleaned. An arrival whose time varies is a reflection."""
        if "zeroed" in line.attrs or '"step": "time_zero"' in line.attrs.get("history", ""):
            return cls.given(line, 0.0, "as processed")
        period, first = limits.period, times(line)[0]
        hint = line.attrs.get("time_zero_hint", 0.0 if first < 0 else None)
        raw, sample = _sample_without_hint(recorded), _sample_without_hint(line)
        if start := reference_direct_wave(sample, period):
            peak, air_time = _envelope_peak_time(raw, limits), separation / LIGHT_SPEED
            late = hint is not None and peak - air_time - hint > _MAX_DELAY * period
            allowed = _MAX_RANGE if hint is None else _MAX_RANGE_IF_LATE if late else np.inf
            if _arrival_range(sample, period, start) <= allowed:
                zero = _main_phase_time(raw, start, peak, limits) - air_time
                if late:
                    warn(
                        f"The first arrival is steady, so it was taken for the direct wave. It "
                        f"puts time zero at {zero:.1f} ns, but the header at {hint:.1f} ns.",
                        remedy="If it is a flat reflector, set time zero.",
                    )
                long = len(line) > 2 * _DRIFT_TRACES
                drift = measure_drift(line, _DRIFT_TRACES, period, start)[0] if long else None
                shifts = 0 if drift is None else drift * sample_interval(line)
                return cls.given(line, zero + shifts, "from the direct wave")
        source = "from the start of the record" if hint is None else "from the header"
        zero = first if hint is None else hint
        assume(
            "time_zero",
            round(float(zero), 2),
            f"No direct wave was found, so time zero was taken {source}: {zero:.1f} ns. Every "
            "depth rests on this.",
        )
        return cls.given(line, zero, source)
