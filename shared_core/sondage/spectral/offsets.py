"""Amplitude and frequency versus offset (AVO and AVF) of one reflection in a gather."""

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.imaging import velocity_from_gather
from sondage.model import FloatArray, sample_interval, times
from sondage.steps import step
from sondage.steps.measures import dominant_period, nan_median
from sondage.steps.parameters import Distance, Line, Nanoseconds, Profile, Time, Velocity
from sondage.steps.styles import Look
from sondage.waveforms import envelope_of, sampled_at

_MIN_SIGNAL_TO_NOISE = 3.0  # over a trace's median envelope; noise seldom reaches it


def _assign_offsets(
    gather: xr.DataArray, time_zero: float, first_offset: float | None, half_step: bool
) -> xr.DataArray:
    """The gather against `offset` and the time after time zero, with no help from direct waves."""
    if "offset" not in gather.coords:
        if "distance" not in gather.coords:
            raise InputError("A gather needs the coordinate `offset` or `distance`, in metres.")
        offset = gather["distance"].values * (2 if half_step else 1)
        if first_offset is not None:
            offset = offset - np.nanmin(offset) + first_offset
        gather = gather.assign_coords(offset=("trace", offset))
    return gather.assign_coords(time=times(gather) - time_zero)


def _peak_frequencies(values: FloatArray, centres: FloatArray, period: float) -> FloatArray:
    """Where each trace's spectrum peaks in 2½ periods about a sample, in cycles a sample."""
    lags = np.arange(-round(1.25 * period), round(1.25 * period) + 1)
    # Flat in the middle: a taper over the wavelet itself would widen and move its spectrum.
    taper = np.sin(np.pi / 2 * np.clip(3 * (1 - np.abs(lags) / (lags[-1] + 1)), 0, 1)) ** 2
    windows = np.nan_to_num(sampled_at(values, lags, centres)) * taper
    length = 128 * len(lags)
    return np.asarray(np.abs(np.fft.rfft(windows, length)).argmax(axis=1) / length)


@step(reach="steps", look=Look("Amplitude"))
def offset_response(
    gather: Line,
    *,
    time: Nanoseconds | None = None,
    velocity: Velocity | None = None,
    time_zero: Time | None = None,
    first_offset: Distance | None = None,
    half_step: bool = False,
    spreading: bool = False,
) -> Profile:
    """Amplitude and frequency of one reflection against offset, in a CMP or WARR gather.

    Give the gather with no gain.

    Parameters
    ----------
    time
        The reflection's two-way time with no offset, after time zero. By default the clearest one.
    velocity
        Above the reflector. By default, that of the nearest reflection that is found.
    time_zero
        The recorded time at which the pulse left. By default the air wave tells, or it is 0 if the
        gather has the coordinate `offset`.
    first_offset
        Between the antennas where they were closest, if not as the gather says.
    half_step
        The distances are those that each antenna of a CMP moved.
    spreading
        Make up for the longer path, so that the reflector and the ground's loss remain.

    Returns
    -------
    For each trace, the peak of the envelope within half a period of the reflection's hyperbola. Its
    coordinates are `offset` (m), the `angle` of incidence (°), the peak's `delay` (ns) and the
    `frequency` (MHz) at which its spectrum peaks. The last two are blank where the reflection is
    lost in noise.

    Examples
    --------
    Half of a diffraction has the times of a CMP gather. Antennas 2 m apart see a reflector 1 m deep
    at 45°, after √2 × 20 ns:

    >>> gather = examples.diffraction()[40:61].assign_coords(offset=("trace", np.arange(21) / 10))
    >>> widest = sondage.spectral.offset_response(gather, time=20, velocity=0.1)[-1]
    >>> round(float(widest["angle"])), round(float(widest["delay"]))
    (45, 28)

    References
    ----------
    Francese (2012), chapter 1, on amplitude and frequency versus offset.
    """
    gather = gather.compute()
    if time_zero is not None or "offset" in gather.coords:
        if time is None or velocity is None:
            raise InputError("With its own time zero or offsets, a gather needs time and velocity.")
        gather = _assign_offsets(gather, time_zero or 0.0, first_offset, half_step)
    else:
        found = velocity_from_gather(gather, half_step=half_step, first_offset=first_offset)
        gather, echoes = found.gather, found.reflections
        if time is None:
            if not echoes:
                raise InputError("The gather shows no clear reflection. Give its time.")
            time = max(echoes, key=lambda echo: echo.semblance).time
        nearest = min(echoes, key=lambda echo: abs(echo.time - time), default=found)
        velocity = velocity or nearest.velocity
    axis, interval, offset = times(gather), sample_interval(gather), gather["offset"].values
    if not axis[0] <= time <= axis[-1]:
        raise InputError(
            f"There is no reflection at {time:g} ns: the gather runs from {axis[0]:.4g} to "
            f"{axis[-1]:.4g} ns after time zero."
        )
    expected = np.hypot(time, offset / velocity)
    centres = (expected - axis[0]) / interval
    strength = np.maximum(gather.fillna(0).std("time"), 1e-30)
    period = dominant_period(gather / strength) / interval
    lags = np.linspace(-period / 2, period / 2, 41)
    envelope = envelope_of(gather.values)
    near = np.nan_to_num(sampled_at(envelope, lags, centres), nan=-1)
    amplitude, lag = near.max(axis=1), lags[near.argmax(axis=1)]
    known = np.where(near[:, len(lags) // 2] < 0, np.nan, 1)
    frequency = _peak_frequencies(gather.values, centres + lag, period) * 1000 / interval
    clear = np.where(amplitude > _MIN_SIGNAL_TO_NOISE * nan_median(envelope, axis=1), known, np.nan)
    columns = {
        "angle": np.degrees(np.arctan2(np.abs(offset), velocity * time)),
        "delay": (expected + lag * interval) * clear,
        "frequency": frequency * clear,
    }
    values = np.float32(amplitude * known * (expected / time if spreading else 1))
    coords = {"offset": offset} | columns
    return xr.DataArray(
        values,
        {name: ("trace", column) for name, column in coords.items()},
        ("trace",),
        attrs={"time": float(time), "velocity": float(velocity)},
    )
