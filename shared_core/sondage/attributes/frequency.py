"""Local frequency, bandwidth and quality factor (after Barnes 1993)."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import xarray as xr
from annotated_types import Gt

from sondage.attributes.complex_trace import derivative
from sondage.attributes.scaling import normalised, ratio
from sondage.compute.kernels import kernel
from sondage.model import ComplexArray, FloatArray, sample_interval, window_samples
from sondage.steps import step
from sondage.steps.parameters import Fraction, Nanoseconds, Traces, periods
from sondage.steps.styles import Look
from sondage.waveforms import as_rows, envelope_of, quadrature, running_mean


def _analytic(data: xr.DataArray) -> ComplexArray:
    signal = normalised(data.values)
    return signal + np.complex64(1j) * quadrature(signal)


def _phase_rate(analytic: ComplexArray) -> FloatArray:
    """Radians a sample, from the phase differences to both neighbours, with no unwrapping."""
    known = np.nan_to_num(analytic)
    product = known[..., 1:] * known[..., :-1].conj()
    both = np.zeros_like(known)
    both[..., 1:] += product
    both[..., :-1] += product
    return np.angle(both)


@dataclass(frozen=True)
class _PowerWeighting:
    """Averages rates with the weight a², in windows of so many samples."""

    window: int
    span: int
    damping: float
    interval: float

    @classmethod
    def for_data(
        cls, data: xr.DataArray, window: float | None, span: float, damping: float
    ) -> Self:
        samples = 1 if window is None else window_samples(data, window)
        return cls(samples, window_samples(data, span), damping, sample_interval(data))

    def frequency(self, analytic: ComplexArray) -> FloatArray:
        power = np.abs(analytic) ** 2
        return self._megahertz(power * _phase_rate(analytic), power)

    def bandwidth(self, analytic: ComplexArray) -> FloatArray:
        amplitude = np.abs(analytic)
        return self._megahertz(amplitude * np.abs(derivative(amplitude)), amplitude**2)

    def _megahertz(self, weighted_rate: FloatArray, power: FloatArray) -> FloatArray:
        # Where the power dips, the result leans to the mean of its neighbourhood. A constant
        # added to the divisor alone would drag it to zero, most of all late in the trace.
        numerator, denominator = (
            (running_mean(part, self.window) if self.window > 1 else part)
            + self.damping * running_mean(part, self.span)
            for part in (weighted_rate, power)
        )
        return ratio(numerator, denominator) * (1000 / (2 * np.pi * self.interval))


@step(reach=0, look=Look("Instantaneous frequency", "MHz", "viridis"))
def instantaneous_frequency(
    data: Traces,
    *,
    window: Nanoseconds | None = None,
    damping: Fraction = 0.01,
    span: Nanoseconds = periods(2),
) -> Traces:
    """Rate of change of phase: low under wet, clayey or compacted ground, which absorbs.

    Parameters
    ----------
    window
        Average in a window of this length, weighted by the squared envelope. By default, none.
    damping
        Where the squared envelope falls below this share of its local mean, the result gives way
        to the local mean frequency instead of spiking.
    span
        Length of the window for those local means.

    Returns
    -------
    The frequency, in MHz, on the same grid.

    Examples
    --------
    >>> line = examples.sine(frequency=400.0)
    >>> round(float(sondage.attributes.instantaneous_frequency(line).median()), -1)
    400.0

    References
    ----------
    Taner, Koehler and Sheriff (1979), Complex seismic trace analysis.
    """
    weighting = _PowerWeighting.for_data(data, window, span, damping)
    return data.copy(data=weighting.frequency(_analytic(data)))


@step(reach=0, look=Look("Bandwidth", "MHz", "viridis"))
def bandwidth(
    data: Traces,
    *,
    window: Nanoseconds | None = None,
    damping: Fraction = 0.01,
    span: Nanoseconds = periods(2),
) -> Traces:
    """Relative rate of change of the envelope, |a′|/(2πa): high at short, sharp reflections.

    Parameters
    ----------
    window, damping, span
        As for the instantaneous frequency.

    Returns
    -------
    The instantaneous bandwidth, in MHz, on the same grid.

    Examples
    --------
    >>> line = examples.sine(frequency=250.0)
    >>> pulse = line * np.exp(-0.5 * ((line.time - 25) / 5) ** 2)
    >>> width = sondage.attributes.bandwidth(pulse)
    >>> round(float(width[0].sel(time=30.0)))  # one σ from the peak: 1000 / (2π × 5 ns)
    32

    References
    ----------
    Barnes (1993), Instantaneous spectral bandwidth and dominant frequency.
    """
    weighting = _PowerWeighting.for_data(data, window, span, damping)
    return data.copy(data=weighting.bandwidth(_analytic(data)))


@step(reach=0, look=Look("Quality factor", "", "cividis"))
def quality_factor(
    data: Traces,
    *,
    window: Nanoseconds = periods(1),
    damping: Fraction = 0.01,
    span: Nanoseconds = periods(2),
    ceiling: Annotated[float, Gt(0)] = 100.0,
    definition: Literal["barnes", "akinsunmade"] = "barnes",
) -> Traces:
    """Frequency over twice the bandwidth: high where the signal rings, low where it dies fast.

    Parameters
    ----------
    window
        Frequency and bandwidth are first averaged in a window of this length.
    damping, span
        As for the instantaneous frequency.
    ceiling
        The largest value. Q has no bound on the crest of the envelope, where the bandwidth is 0.
    definition
        "akinsunmade" gives f/|a′| instead, which is Q/(πa) and so depends on the gain.

    Returns
    -------
    Q, from 0 to `ceiling`, on the same grid. It has no unit, but with "akinsunmade" it is in
    1/amplitude. It describes the waveform, and does not measure the Q of the soil.

    Examples
    --------
    >>> line = examples.sine(frequency=250.0)
    >>> decaying = line * np.exp(-np.pi * 0.25 * abs(line.time - 25) / 4)  # exp(−πft/Q), Q = 4
    >>> quality = sondage.attributes.quality_factor(decaying)
    >>> round(float(quality[0].sel(time=32.0)))
    4

    References
    ----------
    Barnes (1993), Instantaneous spectral bandwidth and dominant frequency.
    Akinsunmade and others (2019), on complex-trace attributes of compacted farmland.
    """
    weighting, analytic = _PowerWeighting.for_data(data, window, span, damping), _analytic(data)
    frequency = np.maximum(weighting.frequency(analytic), 0)
    quality = ratio(frequency, np.maximum(2 * weighting.bandwidth(analytic), frequency / ceiling))
    if definition == "akinsunmade":
        quality = ratio(quality, np.pi * envelope_of(data.values))
    return data.copy(data=quality)


@step(reach=0, look=Look("Event frequency", "MHz", "viridis"))
def event_frequency(data: Traces) -> Traces:
    """Inverse of the time from peak to peak and from trough to trough: how close events lie.

    Returns
    -------
    The frequency, in MHz, on the same grid. It is 0 where a trace has neither two peaks nor two
    troughs.

    Examples
    --------
    >>> line = examples.sine(frequency=250.0)
    >>> round(float(sondage.attributes.event_frequency(line).median()))
    250

    References
    ----------
    Akinsunmade and others (2019), on complex-trace attributes of compacted farmland.
    """
    rows = as_rows(data.values)
    result = np.empty_like(rows)
    _event_rates(rows, result)
    return data.copy(data=result.reshape(data.shape) * (1000 / sample_interval(data)))


@kernel()
def _event_rates(rows: FloatArray, result: FloatArray) -> None:
    samples = rows.shape[1]
    places = np.empty(samples)
    for row in range(len(rows)):
        start = 0
        while start < samples:
            stop = start
            while stop < samples and not np.isnan(rows[row, stop]):
                stop += 1
            rates, series = result[row, start:stop], 0
            rates[:] = 0
            for sign in (1.0, -1.0):
                count = _find_peaks(rows[row, start:stop], sign, places)
                if count < 2:
                    continue
                series += 1
                event = 0  # the first and last intervals also serve the ends of the trace
                for i in range(len(rates)):
                    while event < count - 2 and i >= places[event + 1]:
                        event += 1
                    rates[i] += (1 / (places[event + 1] - places[event]) - rates[i]) / series
            result[row, stop : stop + 1] = np.nan
            start = stop + 1


@kernel()
def _find_peaks(trace: FloatArray, sign: float, places: FloatArray) -> int:
    """Put the fractional places of the peaks of sign × trace in `places`, and count them."""
    count, risen_to = 0, -1
    for i in range(1, len(trace)):
        change = sign * (np.float64(trace[i]) - trace[i - 1])
        if change > 0:
            risen_to = i
        elif change < 0 and risen_to > 0:
            place = (risen_to + i - 1) / 2  # the middle of a clipped peak
            if risen_to == i - 1:
                rise = sign * (np.float64(trace[i - 1]) - trace[i - 2])
                place += (rise + change) / (rise - change) / 2
            places[count] = place
            count, risen_to = count + 1, -1
    return count
