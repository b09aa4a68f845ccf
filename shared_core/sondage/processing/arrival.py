"""Time zero, and its drift from trace to trace."""

import numpy as np
import xarray as xr

from sondage.errors import InputError, assume, warn
from sondage.model import LIGHT_SPEED, FloatArray, sample_interval, times, window_samples, with_axis
from sondage.processing.background import check_curve, median_stacks
from sondage.processing.direct_wave import DirectWave
from sondage.processing.filters import without_wow
from sondage.processing.first_arrival import correlation_delays, median_direct_wave
from sondage.processing.geometry import recorded_separation
from sondage.steps import step
from sondage.steps.measures import sample_traces
from sondage.steps.parameters import (
    Count,
    Curve,
    Distance,
    Line,
    Nanoseconds,
    Time,
    Traces,
    measured,
    periods,
)
from sondage.waveforms import sampled_at

_FAR_FROM_HEADER = 3.0  # periods


def zero_from(wave: DirectWave | None, data: xr.DataArray, separation: float, key: str) -> float:
    """Time zero from the direct wave of these data, if any. `key` is where a recipe can set it."""
    hint = data.attrs.get("time_zero_hint")
    if wave is None:
        zero = round(float(times(data)[0] if hint is None else hint), 3)
        source = "the start of the record" if hint is None else "the header"
        assume(
            key,
            zero,
            f"No direct wave was found, so time zero was taken from {source}: {zero:.1f} ns. Every "
            "depth rests on this.",
        )
        return zero
    zero = round(float(wave.peak - separation / LIGHT_SPEED), 3)
    if hint and abs(zero - hint) > _FAR_FROM_HEADER * wave.period:
        warn(
            f"The first arrival puts time zero at {zero:.1f} ns, but the header at {hint:.1f} ns. "
            "The data were believed.",
            remedy="Look at a radargram, and set time_zero if they mislead.",
            key=key,
        )
    return zero


def measure_time_zero(data: xr.DataArray, separation: float) -> float:
    """The recorded time at which the pulse left: the air wave's peak less its travel time."""
    return zero_from(DirectWave.of(data), data, separation, "radar.time_zero")


@step(reach=0)
def time_zero(
    data: Traces,
    *,
    separation: Distance = measured(recorded_separation, "from the file"),
    at: Time = measured(measure_time_zero, "the direct wave's envelope peak, less its flight"),
) -> Traces:
    """Start the traces at the moment when the pulse left.

    Depths are read from envelope peaks, so zero is set by the direct wave's envelope peak too. The
    first break, which headers usually mark, would put everything half a wavelet too deep. The peak
    is found from the wave's leading flank, which the ground wave disturbs least, with clipped tops
    restored. A dewow or band-pass in the data's history is undone for this, and so has no effect.

    Parameters
    ----------
    separation
        Distance between the antennas, which the direct wave crosses at the speed of light.
    at
        The recorded time that becomes zero.

    Returns
    -------
    The traces from time zero on, at the same sample interval. Their `time` starts at 0 ns.

    Examples
    --------
    >>> line = examples.beds({10.0: 5.0, 30.0: 1.0})  # the direct wave, and an echo 20 ns later
    >>> shifted = sondage.processing.time_zero(line)
    >>> float(shifted[0].sel(time=slice(10, None)).idxmax())
    20.0

    References
    ----------
    The choice of the envelope's peak is Sondage's own. See docs/processing.md.
    """
    time, interval = times(data), sample_interval(data)
    count = int((time[-1] - at) / interval + 1e-6) + 1
    if not 2 <= count <= 2 * len(time):
        raise InputError(
            f"Time zero at {at:g} ns is off the record ({time[0]:g} to {time[-1]:g} ns)."
        )
    values = sampled_at(data.values, np.arange(count) + (at - time[0]) / interval)
    result = with_axis(data, values, "time", np.arange(count) * interval)
    result.attrs.pop("time_zero_hint", None)
    return result


def reference_direct_wave(data: xr.DataArray, period: float) -> list[float]:
    """The median direct wave, or nothing if the traces share no first arrival."""
    wave = median_direct_wave(sample_traces(data), period / sample_interval(data))
    return [] if wave is None else [float(f"{value:.5g}") for value in wave]


def measure_drift(
    data: xr.DataArray, traces: int, period: float, reference: list[float], *, raw: bool = False
) -> tuple[FloatArray | None, bool]:
    """Samples by which each trace lags the reference, and whether the line's polarity is reversed.

    The first is None if no trace is like the reference. Of `raw` ones, the wow is taken off first.
    """
    wave = check_curve(reference, data, "The reference")
    middles, rows = median_stacks(data.values, traces)
    if raw:
        rows, wave = (without_wow(each, window_samples(data, 2 * period)) for each in (rows, wave))
    delays, inverted = correlation_delays(rows, wave, period / sample_interval(data))
    found = np.isfinite(delays)
    if not found.any():
        return None, False
    return np.interp(np.arange(len(data)), middles[found], delays[found]), inverted


def shifted(line: xr.DataArray, shifts: FloatArray, inverted: bool) -> xr.DataArray:
    """The line with each trace moved up by so many samples, and turned over if it is inverted."""
    result = line.copy(data=sampled_at(line.values, np.arange(line.shape[1]), shifts))
    return result.copy(data=-result.values).assign_attrs(inverted=1) if inverted else result


@step(reach="whole")
def correct_drift(
    data: Line,
    *,
    traces: Count = 1,
    period: Nanoseconds = periods(1),
    reference: Curve = measured(reference_direct_wave, "the median direct wave"),
) -> Line:
    """Shift traces so that their first arrivals line up, as time zero drifts with temperature.

    A line that is upside down against the reference, because one antenna was turned round, is
    turned back and gets the attribute `inverted`.

    Parameters
    ----------
    traces
        How many traces are measured together. 1 also removes jitter; hundreds follow only the slow
        drift, and are not misled by the ground.
    period
        The dominant period.
    reference
        The trace to line up with.

    Returns
    -------
    The aligned line, on the same grid. Samples that were shifted in from beyond the record are NaN.
    With no common first arrival the line is unchanged.

    Examples
    --------
    >>> line = examples.beds({10.0: 1.0})
    >>> line[35:] = examples.beds({11.0: 1.0})[35:]
    >>> np.unique(sondage.processing.correct_drift(line).idxmax("time")).tolist()
    [10.0]

    References
    ----------
    Common practice, with no single source. See docs/processing.md.
    """
    if not reference:
        return data.copy()
    shifts, inverted = measure_drift(data, traces, period, reference)
    return data.copy() if shifts is None else shifted(data, shifts, inverted)
