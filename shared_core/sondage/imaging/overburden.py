"""Under relief, swaps the layers above one for ground of its own velocity.

Topographic migration at that velocity then does the rest. The swap is a shift of phase along the
surface, exact for any plane slope. It is made for a few slopes, and each trace takes the blend that
suits its own (as in Gazdag and Sguazzero 1984). What it leaves out is the bend of the ground.
"""

import math

import numpy as np
import scipy.fft

from sondage.compute.parallel import map_in_threads
from sondage.gridding.resampling import gaussian_blur
from sondage.imaging.layers import MARGIN, Layer
from sondage.imaging.wavenumber import cross_overburden, fade
from sondage.model import ComplexArray, FloatArray

# Squared sines of slopes. Up to 14° only the layers' thickness is put right, and they focus as if
# level. From there to 30°, more and more of the shift is that for 30°.
_GENTLE, _STEEP = 0.06, 0.25
_DIRECTIONS = 4  # in half a turn, for which that is worked out
_SMOOTHING = 0.2  # of the layers' depth: the length over which a slope is taken
_LONGEST_DELAY = 2.0  # × the time in the layers. Flatter waves than that are left out.
_WAVENUMBERS = 4096  # in the table of shifts
_FREQUENCIES = 8  # in a piece of work


def _slopes(ground: FloatArray, cell: list[float], length: float) -> list[FloatArray]:
    """The smoothed gradient along rows and columns, and 0 where it is unknown."""
    slopes = []
    for axis, step in enumerate(cell):
        slope = np.gradient(ground, step, axis=axis) if ground.shape[axis] > 1 else 0 * ground
        slopes.append(np.nan_to_num(gaussian_blur(slope, np.divide(length, cell))))
    return slopes


def _blend(down: FloatArray, across: FloatArray) -> list[tuple[float, float, FloatArray]]:
    """The squared sine and the direction of each slope that is needed, and each trace's share."""
    squared = down**2 + across**2
    steep = np.clip((squared / (1 + squared) - _GENTLE) / (_STEEP - _GENTLE), 0, 1)
    turn = np.arctan2(down, across) / np.pi * _DIRECTIONS
    blend = [(0.0, 0.0, 1 - steep)]
    for direction in range(_DIRECTIONS):
        away = np.abs((turn - direction + _DIRECTIONS / 2) % _DIRECTIONS - _DIRECTIONS / 2)
        blend.append((_STEEP, direction * np.pi / _DIRECTIONS, steep * np.maximum(1 - away, 0)))
    return [(sine, angle, w.astype(np.float32)) for sine, angle, w in blend if w.max() > 1e-6]


def _phasors(cycles: FloatArray) -> ComplexArray:
    phase = (2 * np.pi * cycles).astype(np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real, result.imag = np.cos(phase), np.sin(phase)
    return result


def replace_overburden(
    values: FloatArray, layer: Layer, ground: FloatArray, cell: list[float], highest: float
) -> FloatArray:
    """A cube as it would be if the layer's velocity held from the surface down.

    Its first sample is then `layer.replaced - layer.top` later. `ground` and `cell` are in samples
    at that velocity. Frequencies above `highest` cycles a sample are left out.
    """
    rows, columns, samples = values.shape
    longer, gained = max(layer.top, layer.replaced), layer.top - layer.replaced
    room = min(_LONGEST_DELAY * longer, samples) + MARGIN
    length = scipy.fft.next_fast_len(samples + math.ceil(room), real=True)
    ratio = layer.fastest / layer.velocity
    sides = [
        scipy.fft.next_fast_len(size + math.ceil((room + longer) * ratio / step)) if size > 1 else 1
        for size, step in zip((rows, columns), cell, strict=True)
    ]
    down, across = np.meshgrid(*map(scipy.fft.fftfreq, sides, cell), indexing="ij", sparse=True)
    slopes = _slopes(ground, cell, _SMOOTHING * layer.replaced)
    # Across a slope the layers are thinner than they are deep. Half of that comes off at each end.
    thinning = gained * (1 / np.sqrt(1 + slopes[0] ** 2 + slopes[1] ** 2) - 1) / 2
    table = np.linspace(0, highest / ratio, _WAVENUMBERS, dtype=np.float32)[:, None] ** 2
    blend = []
    for sine, angle, share in _blend(*slopes):
        along = down * np.sin(angle) + across * np.cos(angle)
        wavenumber = np.sqrt(down**2 + across**2 - sine * along**2) * ratio / highest
        entries = np.rint(np.minimum(wavenumber, 1) * (_WAVENUMBERS - 1)).astype(np.int32)
        blend.append((math.sqrt(1 - sine), entries, share[..., None]))

    spectra = np.empty((rows, columns, min(int(highest * length), length // 2) + 1), np.complex64)
    for row, traces in enumerate(values):
        known = np.where(np.isfinite(traces), traces, np.float32(0))
        spectra[row] = scipy.fft.rfft(known, length)[:, : spectra.shape[2]]

    def work(first: int) -> None:
        part = spectra[..., first : first + _FREQUENCIES]
        frequency = np.maximum((first + np.arange(part.shape[2])) / length, 1e-9).astype(np.float32)
        cycles, delay = cross_overburden(frequency, table, layer.above)
        own_cycles, own_delay = cross_overburden(frequency, table, [(layer.replaced, 1.0)])
        weight = fade(np.abs(delay - own_delay - gained), room / 2, room)
        weight *= table * ratio**2 < frequency**2
        static = _phasors(thinning[..., None] * frequency)
        waves = scipy.fft.fft2(part * static, sides, axes=(0, 1), overwrite_x=True)
        part[:] = 0
        for cosine, entries, share in blend:
            shifts = weight * _phasors(cosine * (cycles - own_cycles - frequency * gained))
            moved = scipy.fft.ifft(waves * shifts.take(entries, axis=0), axis=0, overwrite_x=True)
            part += share * scipy.fft.ifft(moved[:rows], axis=1, overwrite_x=True)[:, :columns]
        part *= static

    map_in_threads(work, range(0, spectra.shape[2], _FREQUENCIES), "Layers above")
    result = np.empty(values.shape, np.float32)
    for row, traces in enumerate(spectra):
        result[row] = scipy.fft.irfft(traces, length)[:, :samples]
    return result
