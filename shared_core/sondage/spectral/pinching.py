"""Francese's (2012) indicator of beds that merge. It is experimental: see the manual."""

import numpy as np
import scipy
import xarray as xr

from sondage.errors import InputError
from sondage.model import Floats, sample_interval, window_samples
from sondage.spectral.rows import across, by_trace, window_of
from sondage.steps import step
from sondage.steps.measures import dominant_period
from sondage.steps.parameters import Nanoseconds, ProfileOrMap, Time, Traces, measured
from sondage.steps.styles import Look

_LOOK = Look("Pinch-out indicator, experimental", "MHz/rad", "magma_r")
_ORDER, _CUTOFF, _PADDING = 4, 0.1, 12  # her filter, and the padding that MATLAB gives it
_FEWEST = 17
_FLATTEST = 1e-3  # radians over the band: the indicator has no bound of its own


def _operator(samples: int) -> Floats:
    """The matrix that takes a window's samples to the upper half of their filtered spectrum."""
    tapered = np.diag(scipy.signal.windows.hann(samples, sym=False))
    smooth = scipy.signal.filtfilt(*scipy.signal.butter(_ORDER, _CUTOFF), tapered, padlen=_PADDING)
    return np.asarray(np.fft.rfft(smooth)[:, samples // 4 : (samples + 1) // 2])


def _inverse_slope(windows: Floats, operator: Floats, interval: float) -> Floats:
    spectrum = np.nan_to_num(windows, posinf=0, neginf=0).astype(np.float64) @ operator
    # arctan(Im/Re) repeats every half turn, and its jumps are no part of the slope.
    phase = np.unwrap(np.angle(spectrum), period=np.pi)
    frequency = np.arange(operator.shape[1]) * 1000 / (len(operator) * interval)
    centred = frequency - frequency.mean()
    slope = np.abs(phase @ centred) / (centred @ centred)
    return np.where(spectrum.any(axis=-1), 1 / np.maximum(slope, _FLATTEST / frequency[-1]), 0)


@step(reach="steps", look=_LOOK)
def pinch_out(data: Traces, *, start: Time, end: Time) -> ProfileOrMap:
    """Experimental: a spike where beds are said to merge, for one window of each trace.

    The window is tapered and low-passed at a tenth of the Nyquist frequency. The indicator is the
    inverse slope of its phase in the upper half of the spectrum. It is 0 for a silent window.

    Parameters
    ----------
    start, end
        The two-way times between which the beds lie.
    """
    windows = data.data[..., window_of(data, start, end, _FEWEST)]
    operator, interval = _operator(windows.shape[-1]), sample_interval(data)

    def work(rows: Floats) -> Floats:
        values = _inverse_slope(rows, operator, interval)
        return np.where(np.isfinite(rows).any(axis=1), values, np.nan)[:, None]

    return across(data, by_trace(work, windows, "Pinch-outs")[..., 0])


def _few_periods(data: xr.DataArray) -> float:
    return float(f"{max(3 * dominant_period(data), _FEWEST * sample_interval(data)):.4g}")


@step(reach="steps", look=_LOOK)
def pinch_out_sweep(
    data: Traces, *, window: Nanoseconds = measured(_few_periods, "3 × dominant period")
) -> Traces:
    """Experimental: the pinch-out indicator in a window about every sample.

    Parameters
    ----------
    window
        Length of the window.
    """
    samples, interval = window_samples(data, window), sample_interval(data)
    if not _FEWEST <= samples <= max(data.shape[-1], _FEWEST):
        raise InputError(
            f"A window of {window:g} ns holds {samples} samples. It needs {_FEWEST} or more, and "
            f"no more than the {data.shape[-1]} of a trace."
        )
    operator = _operator(samples)

    def work(rows: Floats) -> Floats:
        padded = np.pad(rows, [(0, 0), (samples // 2, samples // 2)])
        windows = np.lib.stride_tricks.sliding_window_view(padded, samples, axis=1)
        return np.where(np.isfinite(rows), _inverse_slope(windows, operator, interval), np.nan)

    return data.copy(data=by_trace(work, data.data, "Pinch-outs"))
