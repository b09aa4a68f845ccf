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

    Returns
    -------
    The energy, in squared amplitude, on the same grid.

    Examples
    --------
    >>> line = examples.sine(amplitude=2.0)
    >>> round(float(sondage.attributes.energy(line, window=8.0).median()), 1)  # 2² / 2
    2.0

    References
    ----------
    Böniger (2010), section 3.4.1.
    """
    return data.copy(data=running_mean(data.values**2, window_samples(data, window)))


@step(reach=0, look=Look("Pseudo-relief", "amplitude", "gray_r", centred=True))
def pseudo_relief(data: Traces, *, window: Nanoseconds = periods(0.5)) -> Traces:
    """Hilbert transform of the RMS amplitude: shows layers like ledges in a lit rock face.

    Parameters
    ----------
    window
        Length of the window for the RMS amplitude.

    Returns
    -------
    The relief, in the units of the signal, on the same grid. It is negative above a reflection and
    positive below it.

    Examples
    --------
    >>> relief = sondage.attributes.pseudo_relief(examples.beds({25.0: 1.0}))
    >>> np.sign(relief[0].sel(time=[23.0, 27.0])).values.tolist()
    [-1.0, 1.0]

    References
    ----------
    Akinsunmade and others (2019), on complex-trace attributes of compacted farmland.
    """
    rms = np.sqrt(running_mean(data.values**2, window_samples(data, window)))
    # A constant has no Hilbert transform, but cut off at the trace's ends it would flare there.
    known = np.maximum(np.sum(~np.isnan(rms), axis=-1, keepdims=True), 1)
    mean = np.nansum(rms, axis=-1, keepdims=True, dtype=np.float64) / known
    return data.copy(data=quadrature(rms - mean.astype(np.float32)))
