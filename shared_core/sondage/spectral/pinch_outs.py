"""Francese's (2012) indicator of beds that merge. It is experimental: see the manual."""

import numpy as np
import scipy
import xarray as xr

from sondage.errors import InputError
from sondage.model import FloatArray, sample_interval, window_samples
from sondage.spectral.rows import as_profile_or_map, map_traces, time_window
from sondage.steps import step
from sondage.steps.measures import dominant_period
from sondage.steps.parameters import Nanoseconds, ProfileOrMap, Time, Traces, measured
from sondage.steps.styles import Look

_LOOK = Look("Pinch-out indicator, experimental", "MHz/rad", "magma_r")
_ORDER, _CUTOFF, _PADDING = 4, 0.1, 12  # Francese's Butterworth filter, and MATLAB's padding
_MIN_SAMPLES = 17
_MIN_PHASE_CHANGE = 1e-3  # radians over the band: the indicator has no bound of its own


def _spectrum_operator(samples: int) -> FloatArray:
    """The matrix that takes a window's samples to the upper half of their filtered spectrum."""
    tapered = np.diag(scipy.signal.windows.hann(samples, sym=False))
    smooth = scipy.signal.filtfilt(*scipy.signal.butter(_ORDER, _CUTOFF), tapered, padlen=_PADDING)
    return np.asarray(np.fft.rfft(smooth)[:, samples // 4 : (samples + 1) // 2])


def _inverse_phase_slope(windows: FloatArray, operator: FloatArray, interval: float) -> FloatArray:
    spectrum = np.nan_to_num(windows, posinf=0, neginf=0).astype(np.float64) @ operator
    # arctan(Im/Re) repeats every half turn, and its jumps are no part of the slope.
    phase = np.unwrap(np.angle(spectrum), period=np.pi)
    frequency = np.arange(operator.shape[1]) * 1000 / (len(operator) * interval)
    centred = frequency - frequency.mean()
    slope = np.abs(phase @ centred) / (centred @ centred)
    return np.where(
        spectrum.any(axis=-1), 1 / np.maximum(slope, _MIN_PHASE_CHANGE / frequency[-1]), 0
    )


@step(reach="steps", look=_LOOK)
def pinch_out(data: Traces, *, start: Time, end: Time) -> ProfileOrMap:
    """Experimental: a spike where beds are said to merge, for one window of each trace.

    The window is tapered and low-passed at a tenth of the Nyquist frequency. The indicator is the
    inverse slope of its phase in the upper half of the spectrum.

    Parameters
    ----------
    start, end
        The two-way times between which the beds lie.

    Returns
    -------
    The indicator in MHz per radian, as a profile for a line or a map for a cube. It is 0 for a
    silent window, and NaN for a missing one.

    Examples
    --------
    It depends on phase alone, so a trace four times as strong gives the same, and a silent one 0:

    >>> line = examples.line(np.outer([1, 4, 0], examples.beds({20: 1, 22: -1})[0]))
    >>> indicator = sondage.spectral.pinch_out(line, start=12, end=32)
    >>> (indicator / indicator[0]).values.round(2).tolist()
    [1.0, 1.0, 0.0]

    References
    ----------
    Francese (2012), chapters 3 and 4. For how it fares on a simulated wedge, see docs/spectral.md.
    """
    windows = data.data[..., time_window(data, start, end, _MIN_SAMPLES)]
    operator, interval = _spectrum_operator(windows.shape[-1]), sample_interval(data)

    def indicator(rows: FloatArray) -> FloatArray:
        values = _inverse_phase_slope(rows, operator, interval)
        return np.where(np.isfinite(rows).any(axis=1), values, np.nan)[:, None]

    return as_profile_or_map(data, map_traces(indicator, windows, "Pinch-outs")[..., 0])


def _default_window(data: xr.DataArray) -> float:
    return float(f"{max(3 * dominant_period(data), _MIN_SAMPLES * sample_interval(data)):.4g}")


@step(reach="steps", look=_LOOK)
def pinch_out_sweep(
    data: Traces, *, window: Nanoseconds = measured(_default_window, "3 × dominant period")
) -> Traces:
    """Experimental: the pinch-out indicator in a window about every sample.

    Parameters
    ----------
    window
        Length of the window.

    Returns
    -------
    The indicator in MHz per radian, on the same grid. It is 0 where the window is silent.

    Examples
    --------
    At 20 ns it is the indicator of the window about that time:

    >>> line = examples.beds({20: 1, 22: -1})
    >>> sweep = sondage.spectral.pinch_out_sweep(line, window=12.25).sel(time=20)
    >>> round(float(sweep[0] / sondage.spectral.pinch_out(line, start=14, end=26)[0]), 2)
    1.0

    References
    ----------
    Francese (2012), Spectral analysis of thinning beds using ground penetrating radar, which
    proposes the sweep.
    """
    samples, interval = window_samples(data, window), sample_interval(data)
    if not _MIN_SAMPLES <= samples <= max(data.shape[-1], _MIN_SAMPLES):
        raise InputError(
            f"A window of {window:g} ns holds {samples} samples. It needs {_MIN_SAMPLES} or more, "
            f"and no more than the {data.shape[-1]} of a trace."
        )
    operator = _spectrum_operator(samples)

    def indicator(rows: FloatArray) -> FloatArray:
        padded = np.pad(rows, [(0, 0), (samples // 2, samples // 2)])
        windows = np.lib.stride_tricks.sliding_window_view(padded, samples, axis=1)
        return np.where(
            np.isfinite(rows), _inverse_phase_slope(windows, operator, interval), np.nan
        )

    return data.copy(data=map_traces(indicator, data.data, "Pinch-outs"))
