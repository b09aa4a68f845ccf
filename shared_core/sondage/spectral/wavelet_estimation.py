"""Wavelet estimation for a bed's two reflections, from the traces alone. Times are in samples.

Where the thickness varies, the traces determine the wavelet, whatever its shape. Where it does not,
any thickness suits some wavelet, and only a parametric wavelet can decide.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy import ndimage

from sondage.errors import warn
from sondage.model import ComplexArray, FloatArray
from sondage.spectral.reflection_pairs import (
    Pulse,
    fit_wavelet_and_pairs,
    grid_search_pairs,
    single_reflection_misfit,
)
from sondage.spectral.shapes import analytic_ricker

_KNOTS = 10  # in a period
_REACH = 3  # periods on each side of the centre
_TIME = np.arange(-_REACH * _KNOTS, _REACH * _KNOTS + 1) / _KNOTS
_SCREENING_TRACES = 10  # on which the starting guesses are ranked
_STARTS = 3
_SPLINE_MISFIT = 1e-5  # of a trace's energy: what the spline itself may miss


def _spline_weights(values: FloatArray) -> FloatArray:
    return np.asarray(ndimage.spline_filter1d(values, mode="grid-constant"))


def pulse_from_samples(samples: FloatArray, period: float) -> Pulse:
    """A wavelet that is given sample by sample, centred on the peak of its envelope."""
    padded = np.pad(samples, len(samples))
    centre = int(np.argmax(np.abs(scipy.signal.hilbert(padded)))) - len(samples)
    half = max(centre, len(samples) - centre)
    values = np.pad(samples, (half - centre, half + 1 + centre - len(samples)))
    return Pulse(_spline_weights(values / np.abs(values).max()), 1.0, period)


def _rotate_phase(analytic: ComplexArray, phase: float) -> FloatArray:
    return _spline_weights((analytic * np.exp(1j * phase)).real)


def _ricker(parameters: FloatArray) -> FloatArray:
    return _rotate_phase(analytic_ricker(_TIME * np.exp(parameters[0])), parameters[1])


def _modulate(envelope: FloatArray, parameters: FloatArray) -> FloatArray:
    return _rotate_phase(
        envelope * np.exp(2j * np.pi * _TIME * np.exp(parameters[0])), parameters[1]
    )


def _gaussian(parameters: FloatArray) -> FloatArray:
    return _modulate(np.exp(-2 * (_TIME * np.exp(parameters[2])) ** 2), parameters)


def _berlage(parameters: FloatArray) -> FloatArray:
    """Berlage's wavelet: a power of time, an exponential decay, and a carrier."""
    power, decay = 2 * np.exp(parameters[3]), 5 * np.exp(parameters[2])
    since = np.maximum(1 + _TIME * decay / power, 1e-30)
    return _modulate(np.exp(power * (np.log(since) + 1 - since)), parameters)


_FAMILIES = ((_ricker, 2), (_gaussian, 3), (_berlage, 4))


def _deconvolved_guesses(rows: FloatArray, period: float) -> list[FloatArray]:
    """Starting wavelets: three traces, deconvolved for many thicknesses and both polarities."""
    samples, knot = rows.shape[1], period / _KNOTS
    length = 2 * max(samples, int(2 * _REACH * period))
    frequency, guesses = np.fft.rfftfreq(length), []
    delays = np.array([0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.5, 2, 3])[:, None, None] * period
    beds = 1 + np.array([-0.85, 0.85])[:, None] * np.exp(-2j * np.pi * frequency * delays)
    beds = np.vstack([np.ones(len(frequency)), *beds])
    for spectrum in np.fft.rfft(rows[[0, len(rows) // 2, -1]], length):
        for wavelet in np.fft.irfft(spectrum * beds.conj() / (np.abs(beds) ** 2 + 0.02), length):
            centre = np.argmax(np.abs(scipy.signal.hilbert(wavelet)))
            places = centre + (np.arange(len(_TIME)) - len(_TIME) // 2) * knot
            values = ndimage.map_coordinates(wavelet, [places], mode="grid-wrap")
            values *= np.exp(-((_TIME / 1.8) ** 4))
            guesses.append(_spline_weights(values / (np.abs(values).max() or 1)))
    return guesses


def _pulse(weights: FloatArray, period: float) -> Pulse:
    return Pulse(weights, period / _KNOTS, period)


def _fit_from_guesses(
    rows: FloatArray,
    guesses: list[FloatArray],
    make_pulse: Callable[[FloatArray], Pulse],
    penalty: FloatArray,
) -> tuple[Pulse, float]:
    """The best wavelet from the most promising starting guesses, and its residual energy."""
    screening = rows[
        np.unique(np.linspace(0, len(rows) - 1, _SCREENING_TRACES).round().astype(int))
    ]
    order = np.argsort(
        [grid_search_pairs(screening, make_pulse(guess))[1].sum() for guess in guesses]
    )
    tries = [
        fit_wavelet_and_pairs(screening, guesses[i], make_pulse, penalty, 8)
        for i in order[:_STARTS]
    ]
    parameters, cost = fit_wavelet_and_pairs(
        rows, min(tries, key=lambda t: t[1])[0], make_pulse, penalty, 25
    )
    return make_pulse(parameters), cost


def _fit_parametric(rows: FloatArray, period: float) -> tuple[Pulse, float, bool]:
    """The best parametric wavelet, its residual energy, and whether it is a Ricker.

    Each further parameter is penalised.
    """
    fits = []
    for family, count in _FAMILIES:

        def make_pulse(
            parameters: FloatArray, family: Callable[[FloatArray], FloatArray] = family
        ) -> Pulse:
            return _pulse(family(parameters.clip(-8, 8)), period)

        scales, phases = np.log([0.7, 0.85, 1, 1.2, 1.45]), np.arange(6) * np.pi / 6
        grid = [np.array([s, p, s, 0][:count]) for s in scales for p in phases]
        pulse, cost = _fit_from_guesses(rows, grid, make_pulse, np.zeros(count))
        score = (cost + _SPLINE_MISFIT * len(rows)) * (1 + 8 * count / rows.size)
        fits.append((score, pulse, cost, family is _ricker))
    return min(fits, key=lambda fit: fit[0])[1:]


def _is_one_waveform(rows: FloatArray, period: float, noise: float) -> bool:
    """Whether the traces are one waveform, but for their delay and strength."""
    pulse, known = (
        pulse_from_samples(rows[np.argmax(np.ptp(rows, axis=1))], period),
        np.ones(rows.shape),
    )
    return bool(single_reflection_misfit(rows, known, pulse).sum() < 4 * noise)


def estimate_wavelet(rows: FloatArray, period: float) -> Pulse:
    """The wavelet that best explains each trace as two reflections."""
    rows = rows / np.sqrt(np.mean(np.sum(rows**2, axis=1)))
    parametric, parametric_cost, is_ricker = _fit_parametric(rows, period)
    # A wavelet is short: of two that fit alike, the one with less far from its centre is better.
    penalty = parametric_cost / rows.size * 30 * (_TIME**4 + 0.01)
    guesses = [parametric.weights, *_deconvolved_guesses(rows, period)]
    guesses = [guess / (np.linalg.norm(guess) or 1) for guess in guesses]
    free, cost = _fit_from_guesses(rows, guesses, lambda weights: _pulse(weights, period), penalty)
    cost += _SPLINE_MISFIT * len(rows)
    as_good = parametric_cost < cost * (1 + 2 * len(_TIME) / rows.size)
    if not _is_one_waveform(rows, period, cost):
        return parametric if as_good else free
    if not (is_ricker and parametric_cost < 3 * cost):
        warn(
            "The bed looks the same in every trace, so its wavelet and its thickness cannot be "
            "told apart. The nearest simple wavelet was assumed.",
            remedy="Give `wavelet` if you know it.",
        )
    return parametric
