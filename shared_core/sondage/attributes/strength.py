"""Attributes of the signal's strength in a sliding window."""

import numpy as np

from sondage.model import window_samples
from sondage.steps import step
from sondage.steps.parameters import Nanoseconds, Traces, periods
from sondage.steps.styles import Look
from sondage.waveforms import quadrature, running_mean


@step(reach=0, look=Look("Energy", "amplitude²", "gray_r"))
def energy(data: Traces, *, window: Nanoseconds = periods(2)) -> Traces:
    """Mean square amplitude in a sliding window: high over walls, floors and voids.

    Parameters
    ----------
    window
        Length of the window.
    """
    return data.copy(data=running_mean(data.values**2, window_samples(data, window)))


@step(reach=0, look=Look("Pseudo-relief", "amplitude", "gray_r", centred=True))
def pseudo_relief(data: Traces, *, window: Nanoseconds = periods(0.5)) -> Traces:
    """Hilbert transform of the RMS amplitude: shows layers like ledges in a lit rock face.

    Parameters
    ----------
    window
        Length of the window for the RMS amplitude.
    """
    rms = np.sqrt(running_mean(data.values**2, window_samples(data, window)))
    # A constant has no Hilbert transform, but cut off at the trace's ends it would flare there.
    known = np.maximum(np.sum(~np.isnan(rms), axis=-1, keepdims=True), 1)
    mean = np.nansum(rms, axis=-1, keepdims=True, dtype=np.float64) / known
    return data.copy(data=quadrature(rms - mean.astype(np.float32)))
