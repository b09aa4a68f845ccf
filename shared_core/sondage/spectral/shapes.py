"""The waveforms of atoms: a complex envelope on a carrier, of which an atom is the real part.

Kernels hold an atom as a row of five numbers, in samples: its delay, its frequency, the cycles in
its envelope, and the sizes of its even and odd parts.
"""

import functools
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from sondage.compute.kernels import kernel
from sondage.model import Floats

Wavelet = Literal["ricker", "morlet", "gabor"]

DELAY, FREQUENCY, CYCLES, EVEN, ODD = range(5)
FAST = {"reassoc", "contract", "arcp", "nsz"}

_STEPS = 256  # rows of the table to a unit of the envelope's own time
_HALF_HEIGHT = 4 * np.log(2)


class Shape(NamedTuple):
    """An envelope out to ±`reach`, as rows of its real and imaginary parts and of their slopes.

    `sigma` is the width of the Gaussian that is most like it.
    """

    table: Floats
    reach: float
    sigma: float


def analytic_ricker(periods: Floats) -> Floats:
    """A Ricker wavelet plus i times its Hilbert transform, so many periods from its peak."""
    x = np.pi * np.asarray(periods, np.float64)
    turned = (2 * x + (2 - 4 * x**2) * special.dawsn(x)) / np.sqrt(np.pi)
    return np.asarray((1 - 2 * x**2) * np.exp(-(x**2)) + 1j * turned)


@functools.cache
def shape_of(wavelet: Wavelet) -> Shape:
    """The envelope of a kind of atom. Morlet and Gabor atoms share a Gaussian."""
    reach = 2.5 if wavelet == "ricker" else 1.75
    time = np.arange(-reach * _STEPS, reach * _STEPS + 2) / _STEPS
    if wavelet == "ricker":
        envelope, sigma = analytic_ricker(time) * np.exp(-2j * np.pi * time), 0.34
    else:
        envelope, sigma = np.exp(-_HALF_HEIGHT * time**2) + 0j, (2 * _HALF_HEIGHT) ** -0.5
    envelope *= np.clip(4 * (reach - np.abs(time)), 0, 1)
    slope = np.gradient(envelope, time)
    table = np.column_stack([envelope.real, envelope.imag, slope.real, slope.imag])
    return Shape(table, reach, float(sigma))


def envelope_at(wavelet: Wavelet, time: Floats) -> Floats:
    """The complex envelope, at times in units of an atom's cycles."""
    table, reach, _ = shape_of(wavelet)
    known = np.arange(len(table)) / _STEPS - reach
    return np.asarray(np.interp(time, known, table[:, 0] + 1j * table[:, 1]))


def spectrum_at(wavelet: Wavelet, ratio: Floats, cycles: Floats) -> Floats:
    """An atom's amplitude spectrum at multiples of its frequency, with 1 at the peak."""
    if wavelet == "ricker":
        return np.asarray(ratio**2 * np.exp(1 - ratio**2))
    return np.asarray(np.exp(-((np.pi * cycles * (ratio - 1)) ** 2) / _HALF_HEIGHT))


@kernel(fastmath=FAST, error_model="numpy")
def likeness(lag: float, first: float, second: float, long: float, other_long: float) -> float:
    """Nearly the correlation of two atoms, from their lag, frequencies and Gaussian widths."""
    both = long**2 + other_long**2
    apart = lag**2 / 2 + 2 * (np.pi * (first - second) * long * other_long) ** 2
    return np.sqrt(2 * long * other_long / both) * np.exp(-apart / both)


@kernel(fastmath=FAST, error_model="numpy")
def draw(shape: Shape, atom: Floats, known: Floats, parts: Floats) -> tuple[int, int]:
    """Fill five rows with the atom's derivatives by its five numbers, and give their span.

    Those by frequency and cycles are by the logarithm. The last two are the even and odd waveforms
    themselves. All are multiplied by `known`, which is 0 in gaps.
    """
    delay, frequency, even, odd = atom[DELAY], atom[FREQUENCY], atom[EVEN], atom[ODD]
    rate, table = frequency / atom[CYCLES], shape.table
    start = max(int(np.ceil(delay - shape.reach / rate)), 0)
    stop = max(min(int(np.floor(delay + shape.reach / rate)) + 1, len(known)), start)
    turn = 2 * np.pi * frequency
    cos, sin = np.cos(turn * (start - delay)), np.sin(turn * (start - delay))
    cos_step, sin_step = np.cos(turn), np.sin(turn)
    for sample in range(start, stop):
        i, lag = np.uint64(sample), sample - delay
        place = (lag * rate + shape.reach) * _STEPS
        row = np.uint64(np.int64(place))
        after, share = row + np.uint64(1), place - np.int64(place)
        real = table[row, 0] + share * (table[after, 0] - table[row, 0])
        imaginary = table[row, 1] + share * (table[after, 1] - table[row, 1])
        c, s = cos * known[i], sin * known[i]
        u, v = real * c - imaginary * s, real * s + imaginary * c
        swell = rate * (table[row, 2] * (even * c + odd * s) + table[row, 3] * (odd * c - even * s))
        slope = swell + turn * (odd * u - even * v)
        parts[DELAY, i], parts[FREQUENCY, i], parts[CYCLES, i] = -slope, slope * lag, -swell * lag
        parts[EVEN, i], parts[ODD, i] = u, v
        cos, sin = cos * cos_step - sin * sin_step, sin * cos_step + cos * sin_step
    return start, stop


@kernel(fastmath=FAST)
def add(trace: Floats, parts: Floats, even: float, odd: float, start: int, stop: int) -> None:
    """Add so much of an atom's two drawn waveforms to a trace."""
    for i in range(np.uint64(start), np.uint64(stop)):
        trace[i] += np.float32(even) * parts[EVEN, i] + np.float32(odd) * parts[ODD, i]


@kernel()
def synthesise(shape: Shape, atoms: Floats, known: Floats, parts: Floats, traces: Floats) -> None:
    """Add each trace's atoms (trace, atom, 5) to it."""
    for row in range(len(atoms)):
        for index in range(atoms.shape[1]):
            atom = atoms[row, index]
            if atom[EVEN] != 0 or atom[ODD] != 0:
                start, stop = draw(shape, atom, known, parts)
                add(traces[row], parts, atom[EVEN], atom[ODD], start, stop)
