"""Time zero for picking: that of a run, unless the first arrival is plainly a reflection."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.errors import InputError, assume, held_warnings, warn
from sondage.model import FloatArray, sample_interval, times
from sondage.picking.reflections.thresholds import sample_evenly
from sondage.processing.arrival import measure_drift
from sondage.processing.zeroing import SAMPLE_TRACES, Zeroing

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
    def measured(cls, line: xr.DataArray, separation: float) -> Self:
        """From a line as it was recorded. An arrival whose time varies is a reflection."""
        if "zeroed" in line.attrs or '"step": "time_zero"' in line.attrs.get("history", ""):
            return cls.given(line, 0.0, "as processed")
        first = times(line)[0]
        hint = line.attrs.get("time_zero_hint", 0.0 if first < 0 else None)
        with held_warnings():
            zeroing = Zeroing.of(line[:: len(line) // SAMPLE_TRACES + 1], separation, "auto", "")
        if zeroing.wave is not None:
            zero, period, start = zeroing.at, zeroing.period, zeroing.wave.recorded.tolist()
            late = hint is not None and zero - hint > _MAX_DELAY * period
            allowed = _MAX_RANGE if hint is None else _MAX_RANGE_IF_LATE if late else np.inf
            if _arrival_range(sample_evenly(line), period, start) <= allowed:
                if late:
                    warn(
                        f"The first arrival is steady, so it was taken for the direct wave. It "
                        f"puts time zero at {zero:.1f} ns, but the header at {hint:.1f} ns.",
                        remedy="If it is a flat reflector, set time zero.",
                    )
                return cls.given(line, zero + zeroing.drift(line)[0], "from the direct wave")
        source = "from the start of the record" if hint is None else "from the header"
        zero = first if hint is None else hint
        assume(
            "time_zero",
            round(float(zero), 2),
            f"No direct wave was found, so time zero was taken {source}: {zero:.1f} ns. Every "
            "depth rests on this.",
        )
        return cls.given(line, zero, source)
