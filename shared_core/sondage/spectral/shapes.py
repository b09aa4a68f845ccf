"""The waveforms of atoms: a complex envelope on a carrier, of which an atom is the real part.

Kernels hold an atom as a row of five numbers, in samples: its delay, its frequency, the cycles in
its envelope, and the amplitudes of its even and odd parts.
"""

import functools
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from sondage.compute.kernels import kernel
from sondage.model import ComplexArray, FloatArray

Wavelet = Literal["ricker", "morlet", "gabor"]

DELAY, FREQUENCY, CYCLES, EVEN, ODD = range(5)
FASTMATH = {"reassoc", "contract", "arcp", "nsz"}

_TABLE_STEPS = 256  # rows of the table to a unit of the envelope's own time
_FWHM_FACTOR = 4 * np.log(2)


class Shape(NamedTuple):
    """An envelope out to ±`reach`, as rows of its real and imaginary parts and of their slopes.

    `sigma` is the width of the Gaussian that is most like it.
    """

    table: FloatArray
    reach: float
    sigma: float


def analytic_ricker(periods: FloatArray) -> ComplexArray:
    """A Ricker wavelet plus i times its Hilbert transform, so many periods from its peak."""
    x = np.pi * np.asarray(periods, np.float64)
    quadrature = (2 * x + (2 - 4 * x**2) * special.dawsn(x)) / np.sqrt(np.pi)
    return np.asarray((1 - 2 * x**2) * np.exp(-(x**2)) + 1j * quadrature)


@functools.cache
def shape_of(wavelet: Wavelet) -> Shape:
    """The envelope of a kind of atom. Morlet and Gabor atoms share a Gaussian."""
    reach = 2.5 if wavelet == "ricker" else 1.75
    time = np.arange(-reach * _TABLE_STEPS, reach * _TABLE_STEPS + 2) / _TABLE_STEPS
    if wavelet == "ricker":
        envelope, sigma = analytic_ricker(time) * np.exp(-2j * np.pi * time), 0.34
    else:
        envelope, sigma = np.exp(-_FWHM_FACTOR * time**2) + 0j, (2 * _FWHM_FACTOR) ** -0.5
    envelope *= np.clip(4 * (reach - np.abs(time)), 0, 1)
    slope = np.gradient(envelope, time)
    table = np.column_stack([envelope.real, envelope.imag, slope.real, slope.imag])
    return Shape(table, reach, float(sigma))


def envelope_at(wavelet: Wavelet, time: FloatArray) -> ComplexArray:
    """The complex envelope, at times in units of an atom's cycles."""
    table, reach, _ = shape_of(wavelet)
    known = np.arange(len(table)) / _TABLE_STEPS - reach
    return np.asarray(np.interp(time, known, table[:, 0] + 1j * table[:, 1]))


def spectrum_at(wavelet: Wavelet, ratio: FloatArray, cycles: FloatArray) -> FloatArray:
    """An atom's amplitude spectrum at multiples of its frequency, with 1 at the peak."""
    if wavelet == "ricker":
        return np.asarray(ratio**2 * np.exp(1 - ratio**2))
    return np.asarray(np.exp(-((np.pi * cycles * (ratio - 1)) ** 2) / _FWHM_FACTOR))


@kernel(fastmath=FASTMATH, error_model="numpy")
def atom_correlation(
    lag: float, first: float, second: float, width: float, other_width: float
) -> float:
    """Nearly the correlation of two atoms, from their lag, frequencies and Gaussian widths."""
    both = width**2 + other_width**2
    distance = lag**2 / 2 + 2 * (np.pi * (first - second) * width * other_width) ** 2
    return np.sqrt(2 * width * other_width / both) * np.exp(-distance / both)


@kernel(fastmath=FASTMATH, error_model="numpy")
def evaluate_atom(
    shape: Shape, atom: FloatArray, known: FloatArray, jacobian: FloatArray
) -> tuple[int, int]:
    """Fill five rows with the atom's derivatives by its five numbers, and give their span.

    Those by frequency and cycles are by the logarithm. The last two are the even and odd waveforms
    themselves. All are multiplied by `known`, which is 0 in gaps.
    """
    delay, frequency, even, odd = atom[DELAY], atom[FREQUENCY], atom[EVEN], atom[ODD]
    rate, table = frequency / atom[CYCLES], shape.table
    start = max(int(np.ceil(delay - shape.reach / rate)), 0)
    stop = max(min(int(np.floor(delay + shape.reach / rate)) + 1, len(known)), start)
    omega = 2 * np.pi * frequency
    cos, sin = np.cos(omega * (start - delay)), np.sin(omega * (start - delay))
    cos_step, sin_step = np.cos(omega), np.sin(omega)
    for sample in range(start, stop):
        i, lag = np.uint64(sample), sample - delay
        place = (lag * rate + shape.reach) * _TABLE_STEPS
        row = np.uint64(np.int64(place))
        after, share = row + np.uint64(1), place - np.int64(place)
        real = table[row, 0] + share * (table[after, 0] - table[row, 0])
        imaginary = table[row, 1] + share * (table[after, 1] - table[row, 1])
        c, s = cos * known[i], sin * known[i]
        u, v = real * c - imaginary * s, real * s + imaginary * c
        envelope_slope = rate * (
            table[row, 2] * (even * c + odd * s) + table[row, 3] * (odd * c - even * s)
        )
        slope = envelope_slope + omega * (odd * u - even * v)
        jacobian[DELAY, i], jacobian[FREQUENCY, i], jacobian[CYCLES, i] = (
            -slope,
            slope * lag,
            -envelope_slope * lag,
        )
        jacobian[EVEN, i], jacobian[ODD, i] = u, v
        cos, sin = cos * cos_step - sin * sin_step, sin * cos_step + cos * sin_step
    return start, stop


@kernel(fastmath=FASTMATH)
def add_atom(
    trace: FloatArray, jacobian: FloatArray, even: float, odd: float, start: int, stop: int
) -> None:
    """Add so much of an atom's even and odd waveforms to a trace."""
    for i in range(np.uint64(start), np.uint64(stop)):
        trace[i] += np.float32(even) * jacobian[EVEN, i] + np.float32(odd) * jacobian[ODD, i]


@kernel()
def synthesise(
    shape: Shape, atoms: FloatArray, known: FloatArray, jacobian: FloatArray, traces: FloatArray
) -> None:
    """Add each trace's atoms (trace, atom, 5) to it."""
    for row in range(len(atoms)):
        for index in range(atoms.shape[1]):
            atom = atoms[row, index]
            if atom[EVEN] != 0 or atom[ODD] != 0:
                start, stop = evaluate_atom(shape, atom, known, jacobian)
                add_atom(traces[row], jacobian, atom[EVEN], atom[ODD], start, stop)
