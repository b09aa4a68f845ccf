"""Traces with known contents for the spectral tests, made without the code under test."""

import numpy as np
import scipy.fft
from scipy import signal

import arrays

_FINE = np.arange(-8192, 8192) * 0.01  # ns

# Delay (ns), frequency (MHz), phase (°) and amplitude. The fourth and fifth interfere.
EIGHT = np.array(
    [
        (14.13, 400, 0, 1.0),
        (29.0, 150, 60, 0.7),
        (47.37, 300, -90, 0.5),
        (65.0, 200, 30, 0.9),
        (69.1, 160, 150, 0.7),
        (95.55, 100, -45, 0.6),
        (118.0, 250, 180, 0.4),
        (138.8, 120, 100, 0.8),
    ]
)


def wavelet(lag, frequency, phase=0.0, shape="ricker"):
    periods = _FINE * frequency / 1000
    since = np.maximum(periods, 0)
    if shape == "ricker":
        values = (1 - 2 * (np.pi * periods) ** 2) * np.exp(-((np.pi * periods) ** 2))
    elif shape == "damped":
        values = np.sin(2 * np.pi * since) * np.exp(-2 * since)
    else:  # the response of a causal band-pass, which none of the fitted formulas describes
        sections = signal.butter(
            2, np.multiply([0.5, 1.6], frequency), "band", fs=1e5, output="sos"
        )
        values = signal.sosfilt(sections, 1.0 * (_FINE == 0))
    turned = (signal.hilbert(values) * np.exp(1j * np.radians(phase))).real
    return np.interp(lag, _FINE, turned / np.abs(values).max(), left=0, right=0)


def rickers(events=EIGHT, interval=0.2, samples=800):
    time = np.arange(samples) * interval
    return arrays.line(sum(a * wavelet(time - d, f, p) for d, f, p, a in events), interval)


def noisy(line, share, seed=0):
    noise = np.random.default_rng(seed).normal(size=line.shape)
    return line + np.float32(share * np.abs(line.values).max() * noise)


def bed(thickness, ratio=-1.0, frequency=200, interval=0.25, **shape):
    """A bed of 0.1 m/ns whose top lies at 38 ns."""
    lag = np.arange(0, 80, interval) - 38
    base = wavelet(lag - 20 * np.asarray(thickness)[:, None], frequency, **shape)
    return arrays.line(wavelet(lag, frequency, **shape) + ratio * base, interval)


def attenuating(delays, quality=25.0, frequency=250.0, interval=0.25, samples=880):
    """Reflectors (trace, reflector) of equal height, whose Rickers have lost e^(-πft/Q)."""
    f = scipy.fft.rfftfreq(4 * samples, interval)
    delays = np.asarray(delays)[..., None]
    spectra = f**2 * np.exp(-((f * 1000 / frequency) ** 2) - np.pi * f * delays / quality)
    spectra = spectra / spectra.sum(axis=-1, keepdims=True) * np.exp(-2j * np.pi * f * delays)
    return arrays.line(scipy.fft.irfft(spectra.sum(axis=1))[:, :samples] * 2 * samples, interval)


def peak_frequency(line, start, end):
    """Where the mean spectrum of a window peaks, in MHz."""
    window = line.sel(time=slice(start, end))
    tapered = window.values * signal.windows.tukey(window.shape[1], 0.4)
    power = (np.abs(scipy.fft.rfft(tapered, 8192)) ** 2).mean(axis=0)
    return 1000 * scipy.fft.rfftfreq(8192, float(line.time[1] - line.time[0]))[power.argmax()]


def exhaustive(rows, interval, frequencies, count):
    """What is left after plain pursuit, with every Ricker tried at every delay and phase by FFT."""
    samples = rows.shape[1]
    half = min(int(2500 / min(frequencies) / interval), samples)
    length = scipy.fft.next_fast_len(samples + half)
    lag = scipy.fft.fftfreq(length, 1 / length)
    x = (np.pi * np.asarray(frequencies)[:, None] / 1000 * lag * interval) ** 2
    atoms = signal.hilbert((1 - 2 * x) * np.exp(-x))
    atoms /= np.linalg.norm(atoms.real, axis=1, keepdims=True)
    spectra, left = scipy.fft.fft(atoms).conj().astype(np.complex64), rows.astype(np.float32)
    for trace in left:
        for _ in range(count):
            matches = scipy.fft.ifft(spectra * scipy.fft.fft(trace, length), overwrite_x=True)
            best, delay = divmod(int(np.abs(matches[:, :samples]).argmax()), samples)
            trace -= (matches[best, delay] * np.roll(atoms[best], delay)[:samples]).real
    return left


def crowded(traces, samples=1000, interval=0.4, seed=0):
    """A line full of echoes of 200 MHz, with 2% of noise."""
    rng = np.random.default_rng(seed)
    pulse = wavelet(np.arange(-40, 41) * interval, 200, 40)
    values = signal.fftconvolve(rng.laplace(size=(traces, samples)) ** 3, pulse[None], "same")
    values /= values.std()
    return arrays.line(values + rng.normal(0, 0.02, values.shape), interval)
