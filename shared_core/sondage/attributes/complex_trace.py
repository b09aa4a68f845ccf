"""Amplitude and phase of the analytic trace a·exp(iθ), and their rates of change."""

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.attributes.scaling import ratio
from sondage.errors import InputError
from sondage.model import FloatArray, sample_interval, window_samples
from sondage.steps import step
from sondage.steps.parameters import Nanoseconds, Traces
from sondage.steps.styles import Look
from sondage.waveforms import envelope_of, quadrature

# Central differences of order 2, 4, 6 and 8: the weights of samples 1, 2, ... places away.
_STENCILS = (
    (1 / 2,),
    (2 / 3, -1 / 12),
    (3 / 4, -3 / 20, 1 / 60),
    (4 / 5, -1 / 5, 4 / 105, -1 / 280),
)


def derivative(values: FloatArray) -> FloatArray:
    """Change per sample, by the widest central difference that fits between ends and gaps.

    A derivative by FFT would spread the ringing of a strong start over the weak end of the trace.
    """
    samples, room = values.shape[-1], len(_STENCILS)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(room, room)], constant_values=np.nan)
    moved = {k: padded[..., room + k : room + k + samples] for k in range(-room, room + 1)}
    across = [moved[k] - moved[-k] for k in range(1, room + 1)]
    result = values * np.float32(0)
    for estimate in (moved[1] - values, values - moved[-1]):
        np.copyto(result, estimate, where=~np.isnan(estimate))
    for weights in _STENCILS:
        central = sum(weight * change for weight, change in zip(weights, across, strict=False))
        np.copyto(result, central, where=~np.isnan(central + values))
    return result


def _quadrature(data: xr.DataArray, window: float | None) -> FloatArray:
    """The Hilbert transform: in full, or with its operator 2/(πk), k odd, cut to the window."""
    if window is None:
        return quadrature(data.values)
    half = min(window_samples(data, window) // 2, data.shape[-1])
    if half < 1:
        raise InputError(
            f"A Hilbert window of {window:g} ns holds one sample of {sample_interval(data):g} ns. "
            "Make it a period or two long."
        )
    offset = np.arange(-half, half + 1)
    operator = np.where(offset % 2, 2 / (np.pi * np.where(offset, offset, 1)), 0)
    return ndimage.convolve1d(np.nan_to_num(data.values), operator, mode="constant")


@step(reach=0, look=Look("Envelope", "amplitude", "gray_r"))
def envelope(data: Traces) -> Traces:
    """Strength of the reflections, whatever their phase: what depth slices usually show.

    Returns
    -------
    The instantaneous amplitude, in the units of the signal, on the same grid.

    Examples
    --------
    >>> line = examples.sine(amplitude=2.0)
    >>> round(float(sondage.attributes.envelope(line).median()), 1)
    2.0

    References
    ----------
    Taner, Koehler and Sheriff (1979), Complex seismic trace analysis.
    """
    return data.copy(data=envelope_of(data.values))


@step(reach=0, look=Look("Phase", "°", "twilight", limits=(-180, 180), cycle=360))
def phase(data: Traces, *, window: Nanoseconds | None = None) -> Traces:
    """Instantaneous phase: 0° on a peak and ±180° in a trough, however weak the reflection.

    Parameters
    ----------
    window
        Length of a truncated Hilbert operator. By default the transform is the full one.

    Returns
    -------
    The phase, in degrees from −180 to 180, on the same grid. It grows with time.

    Examples
    --------
    >>> phase = sondage.attributes.phase(examples.sine(frequency=250.0), window=8.0)
    >>> round(float(phase[0].sel(time=21.0))), round(float(phase[0].sel(time=22.0)))  # peak, zero
    (0, 90)

    References
    ----------
    Taner, Koehler and Sheriff (1979), Complex seismic trace analysis.
    """
    return data.copy(data=np.degrees(np.arctan2(_quadrature(data, window), data.values)))


@step(reach=0, look=Look("Cosine of phase", "", "gray_r", limits=(-1, 1), centred=True))
def cosine_phase(data: Traces, *, window: Nanoseconds | None = None) -> Traces:
    """The signal over its envelope: weak and strong layers are equally easy to follow.

    Parameters
    ----------
    window
        Length of a truncated Hilbert operator, a period or two, which keeps the direct wave from
        leaking into weak events. By default the transform is the full one.

    Returns
    -------
    The cosine of the instantaneous phase, from −1 to 1, on the same grid.

    Examples
    --------
    >>> line = examples.beds({15.0: 1.0, 35.0: -0.01})
    >>> cosine = sondage.attributes.cosine_phase(line, window=8.0)
    >>> [round(float(cosine[0].sel(time=time)), 2) for time in (15.0, 35.0)]
    [1.0, -1.0]

    References
    ----------
    Taner, Koehler and Sheriff (1979), Complex seismic trace analysis.
    Dossi, Forte and Pipan (2015), on automated picking, for the truncated operator.
    """
    return data.copy(data=ratio(data.values, np.hypot(data.values, _quadrature(data, window))))


@step(reach=0, look=Look("First derivative", "amplitude/ns", "gray_r", centred=True))
def first_derivative(data: Traces) -> Traces:
    """Rate of change of the signal with time: sharpens thin layers and their breaks.

    Returns
    -------
    The derivative, in amplitude per nanosecond, on the same grid.

    Examples
    --------
    >>> slope = sondage.attributes.first_derivative(examples.sine(frequency=250.0))
    >>> round(float(slope[0].sel(time=20.0)), 2)  # 2π × 0.25 cycles a nanosecond
    1.57

    References
    ----------
    Akinsunmade and others (2019), on complex-trace attributes of compacted farmland.
    """
    return data.copy(data=derivative(data.values) / sample_interval(data))


@step(reach=0, look=Look("Envelope derivative", "amplitude/ns", "RdBu_r", centred=True))
def envelope_derivative(data: Traces) -> Traces:
    """Rate of change of the envelope with time: positive at the onset of a sharp interface.

    Returns
    -------
    The derivative of the envelope, in amplitude per nanosecond, on the same grid.

    Examples
    --------
    >>> line = examples.sine()
    >>> growing = line * 0.1 * line.time
    >>> round(float(sondage.attributes.envelope_derivative(growing).median()), 1)
    0.1

    References
    ----------
    Akinsunmade and others (2019), on complex-trace attributes of compacted farmland.
    """
    return data.copy(data=derivative(envelope_of(data.values)) / sample_interval(data))
