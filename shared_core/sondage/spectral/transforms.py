"""Time-frequency planes (trace, time, frequency) of rows of traces, at any frequencies.

Times are in ns and frequencies in MHz. The transforms give a steady wave its amplitude, and the
plane of atoms gives each atom its own.
"""

import numpy as np
import scipy

from sondage.model import FloatArray, nearest_odd
from sondage.spectral.shapes import Wavelet, envelope_at, spectrum_at
from sondage.waveforms import quadrature

_MORLET_SIGMA = 5 / (2 * np.pi)  # periods: Morlet's own choice, the shortest that is free of DC


def _hann(samples: int) -> FloatArray:
    window = scipy.signal.windows.hann(samples + 2)[1:-1]
    return np.asarray(window / window.sum())


def _filter_bank_amplitude(
    rows: FloatArray, window: FloatArray, interval: float, frequencies: FloatArray
) -> FloatArray:
    """The amplitude after complex band-pass filters, with one window or one for each frequency."""
    lag = (np.arange(len(window)) - len(window) // 2)[:, None] * interval
    kernels = 2 * window.reshape(len(lag), -1) * np.exp(2e-3j * np.pi * lag * frequencies)
    full = scipy.signal.fftconvolve(rows[..., None], kernels[None].astype(np.complex64), axes=1)
    return np.abs(full[:, len(lag) // 2 :][:, : rows.shape[1]])


def short_time_fourier(
    rows: FloatArray, interval: float, frequencies: FloatArray, window: float
) -> FloatArray:
    """The spectrum under a Hann window about each sample."""
    return _filter_bank_amplitude(
        rows, _hann(nearest_odd(window / interval)), interval, frequencies
    )


def morlet(rows: FloatArray, interval: float, frequencies: FloatArray) -> FloatArray:
    """The continuous wavelet transform, whose Gaussian window shortens as the frequency rises."""
    sigma = _MORLET_SIGMA * 1000 / frequencies / interval
    half = min(int(4 * sigma.max()), rows.shape[1])
    windows = np.exp(-((np.arange(-half, half + 1)[:, None] / sigma) ** 2) / 2)
    return _filter_bank_amplitude(
        rows, windows / (np.sqrt(2 * np.pi) * sigma), interval, frequencies
    )


def wigner_ville(
    rows: FloatArray, interval: float, frequencies: FloatArray, window: float
) -> FloatArray:
    """The root of the smoothed pseudo Wigner-Ville distribution, where that is positive.

    Lags are tapered by a Hann window, and times smoothed by one a third as long.
    """
    taper = _hann(nearest_odd(window / interval))
    half, samples = len(taper) // 2, rows.shape[1]
    analytic = np.pad(rows + 1j * quadrature(rows).astype(np.float64), [(0, 0), (half, half)])
    around = np.lib.stride_tricks.sliding_window_view(analytic, len(taper), axis=1)
    products = around[..., half:] * around[..., half::-1].conj() * taper[half:]
    products[..., 1:] *= 2  # for the negative lags, which are the conjugates
    fourier_kernel = np.exp(-4e-3j * np.pi * np.arange(half + 1)[:, None] * interval * frequencies)
    smoothing = _hann(nearest_odd(window / 3 / interval))[None, :, None]
    power = scipy.signal.fftconvolve((products @ fourier_kernel).real, smoothing, axes=1)
    return np.sqrt(np.maximum(power[:, smoothing.size // 2 :][:, :samples], 0))


def atom_spectrogram(
    table: FloatArray, wavelet: Wavelet, time: FloatArray, frequencies: FloatArray
) -> FloatArray:
    """Each atom's envelope times its spectrum, added in power, so with no cross terms."""
    delay, frequency, _, amplitude, cycles = table[..., None]
    envelopes = amplitude * np.abs(envelope_at(wavelet, (time - delay) * frequency / 1e3 / cycles))
    spectra = spectrum_at(wavelet, frequencies / frequency, cycles)
    return np.sqrt(envelopes.transpose(0, 2, 1) ** 2 @ spectra**2)
