"""The Stolt mapping from frequency to vertical wavenumber, which both migrations rest on.

Everything is counted in samples: a length is the two-way time that a wave takes to cover it.
Spectra are read between their bins as in a non-uniform FFT, with a Kaiser-Bessel kernel whose
taper of early and late times is divided out beforehand (Beatty, Nishimura and Pauly 2005).
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from sondage import progress
from sondage.compute.kernels import kernel
from sondage.compute.parallel import cores, map_in_threads
from sondage.model import ComplexArray, FloatArray, IndexArray

_OVERSAMPLING = 1.25
_TAPS = 6
_STEPS = 2048
_SHAPE = np.pi * np.sqrt((_TAPS * (1 - 0.5 / _OVERSAMPLING)) ** 2 - 0.8)
_OFFSETS = np.arange(_TAPS) + 1 - _TAPS // 2 - (np.arange(_STEPS)[:, None] + 0.5) / _STEPS
_KERNEL = np.i0(_SHAPE * np.sqrt(1 - (2 * _OFFSETS / _TAPS) ** 2)) / np.i0(_SHAPE)
_KERNEL = _KERNEL.astype(np.float32)
_BLOCK = 2**18  # values in a piece of work that stays in the cache

# The layers above one that is imaged: the vertical time in each, and its velocity over that one's.
Overburden = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class LowRankTerm:
    """One of several migrations to be summed, with a weight for each trace and each plane wave.

    `wave_weights` is a table over f − kz, from 0 to 0.5 cycles a sample.
    """

    trace_weights: ComplexArray
    wave_weights: ComplexArray


def fade(values: FloatArray | IndexArray, whole: float, gone: float) -> FloatArray:
    """Weights that fall smoothly from 1 at `whole` to 0 at `gone`."""
    share = np.clip((gone - values) / (gone - whole), 0, 1).astype(np.float32)
    return np.asarray(share * share * (3 - 2 * share))


def cross_overburden(
    frequency: FloatArray, horizontal_squared: FloatArray, above: Overburden
) -> tuple[FloatArray, FloatArray]:
    """The cycles and the time that plane waves take to cross level layers.

    One that is too flat to cross a layer takes longer than any record.
    """
    cycles, delay = np.zeros((2, len(horizontal_squared), frequency.shape[-1]), np.float32)
    for time, ratio in above:
        vertical = np.sqrt(np.maximum(frequency**2 - horizontal_squared * ratio**2, 1e-20))
        cycles += time * vertical
        delay += time * frequency / vertical
    return cycles, delay


def migrate_fk(
    values: FloatArray,
    cell: Sequence[float],
    padded: Sequence[int],
    *,
    start: float = 0.0,
    highest: float = 0.5,
    terms: Sequence[LowRankTerm] | None = None,
    above: Overburden = (),
) -> FloatArray:
    """The image of a cube (rows, columns, samples), in which gaps count as silence.

    `cell` is the step between rows and between columns, `padded` the least number of each that
    keeps the image from wrapping round, and `start` the time of the first sample. Frequencies
    above `highest` cycles a sample are left out. With layers `above`, the image is true from
    their bottom down.
    """
    rows, columns, samples = values.shape
    sides = [scipy.fft.next_fast_len(side, real=True) for side in padded]
    length = _even_fast_length(_OVERSAMPLING * samples + _TAPS)
    # Late echoes spread up to time zero, also when the record starts after it.
    period = _even_fast_length(1.125 * (samples + max(start, 0)) + 16)
    vertical = np.arange(int(highest * period) + 1, dtype=np.float32) / np.float32(period)
    down = scipy.fft.rfftfreq(sides[0], cell[0]).astype(np.float32)
    across = scipy.fft.rfftfreq(sides[1], cell[1]).astype(np.float32)

    def stolt_mapping(row: int) -> tuple[IndexArray, ComplexArray, IndexArray]:
        horizontal_squared = (down[row] ** 2 + across**2)[:, None]
        frequency = np.sqrt(vertical**2 + horizontal_squared)
        obliquity = np.divide(vertical, frequency, np.ones_like(frequency), where=frequency > 0)
        obliquity[frequency > highest] = 0
        np.minimum(frequency, highest, out=frequency)
        lag = np.maximum(frequency - vertical, 0)
        phase = -2 * np.pi * (frequency * (samples // 2) + lag * float(start))
        if above:
            cycles, delay = cross_overburden(frequency, horizontal_squared, above)
            top = sum(time for time, _ in above)
            phase += 2 * np.pi * (cycles - top * vertical)
            # Early samples of a slow wave land far above the layer, and must not wrap round.
            room = period - samples - float(start) + top
            obliquity *= fade((delay - float(start)) * obliquity, (room + top - start) / 2, room)
            obliquity *= fade(delay, start + samples, start + samples + top / 4 + 16)
        factor = np.empty(phase.shape, np.complex64)
        factor.real, factor.imag = obliquity * np.cos(phase), obliquity * np.sin(phase)
        entry = lag * (2 * (len(terms[0].wave_weights) - 1) if terms else 0) + 0.5
        return (frequency * (length * _STEPS)).astype(np.int32), factor, entry.astype(np.int32)

    spectra = _trace_spectra(values, length, int(highest * length) + _TAPS + 1)
    if not any(row.any() for row in spectra):  # as in a tile that lies outside a block
        return np.zeros(values.shape, np.float32)
    waves = np.empty((sides[0], *spectra.shape[1:]), np.complex64)
    image = np.empty((sides[0], columns, len(vertical)), np.complex64)
    sums: dict[int, ComplexArray] = {}
    mapping_of = functools.cache(stolt_mapping) if terms else stolt_mapping

    def add(term: LowRankTerm | None, last: bool, row: int) -> None:
        # Waves that differ only in the signs of their wavenumbers share one mapping.
        pair = sorted({row, -row % sides[0]})
        slabs = np.empty((len(pair), sides[1], waves.shape[2]), np.complex64)
        slabs[:, columns:] = 0
        for slab, index in zip(slabs, pair, strict=True):
            slab[:columns] = waves[index]
        slabs = scipy.fft.fft(slabs, axis=1, overwrite_x=True)
        places, factor, entry = mapping_of(row)
        if term is not None:
            factor = factor * term.wave_weights.take(entry)
        if row not in sums:
            sums[row] = np.zeros((len(pair), sides[1], len(vertical)), np.complex64)
        _add_remapped(slabs, places, factor, _KERNEL, sums[row])
        if last:
            image[pair] = scipy.fft.ifft(sums.pop(row), axis=1, overwrite_x=True)[:, :columns]

    queue: Sequence[LowRankTerm | None] = terms or [None]
    with progress.task("Migrating", len(queue)) as task:
        for term in queue:
            _transform_rows(spectra, term, waves)
            work = functools.partial(add, term, term is queue[-1])
            map_in_threads(work, range(len(down)), "Wavenumbers")
            task.advance()
    spectra = waves = np.empty(0, np.complex64)  # free their memory before the last transforms
    image = scipy.fft.ifft(image, axis=0, overwrite_x=True, workers=cores())[:rows]
    return _inverse_transform(image, period, samples)


def _even_fast_length(least: float) -> int:
    return 2 * int(scipy.fft.next_fast_len(int(least / 2) + 1, real=True))


def _spans(count: int, size: int) -> list[slice]:
    """`count` items of `size` values each, in runs that fit the cache."""
    run = max(_BLOCK // size, 1)
    return [slice(first, first + run) for first in range(0, count, run)]


def _trace_spectra(values: FloatArray, length: int, bins: int) -> ComplexArray:
    """Spectra about the middle sample, with the bins that the kernel needs beyond both ends."""
    samples = values.shape[-1]
    middle = samples // 2
    root = np.sqrt(_SHAPE**2 - (np.pi * _TAPS * (np.arange(samples) - middle) / length) ** 2)
    deapodisation = (np.i0(_SHAPE) * root / (_TAPS * np.sinh(root))).astype(np.float32)
    wanted = (np.arange(bins) + 1 - _TAPS // 2) % length
    mirrored = wanted > length // 2
    wanted[mirrored] = length - wanted[mirrored]
    traces = values.reshape(-1, samples)
    spectra = np.empty((len(traces), bins), np.complex64)

    def work(span: slice) -> None:
        corrected = traces[span] * deapodisation
        corrected[~np.isfinite(corrected)] = 0
        rolled = np.zeros((len(corrected), length), np.float32)
        rolled[:, : samples - middle] = corrected[:, middle:]
        rolled[:, length - middle :] = corrected[:, :middle]
        scipy.fft.rfft(rolled).take(wanted, axis=1, out=spectra[span], mode="clip")
        spectra[span].imag[:, mirrored] *= -1

    map_in_threads(work, _spans(len(traces), length), "Spectra")
    return spectra.reshape(*values.shape[:-1], bins)


def _transform_rows(spectra: ComplexArray, term: LowRankTerm | None, waves: ComplexArray) -> None:
    """Fill `waves` with the weighted spectra's padded transform along their first axis."""

    def work(span: slice) -> None:
        block = np.empty(waves[:, span].shape, np.complex64)
        _apply_trace_weights(spectra, weights, span.start, block)
        waves[:, span] = scipy.fft.fft(block, axis=0, overwrite_x=True)

    weights = term.trace_weights if term else np.ones(spectra.shape[:2], np.complex64)
    map_in_threads(work, _spans(waves.shape[1], waves[:, 0].size), "Wavenumbers")


@kernel(fastmath=True)
def _apply_trace_weights(
    spectra: ComplexArray, weights: ComplexArray, first: int, block: ComplexArray
) -> None:
    for row in range(len(spectra)):
        for column in range(block.shape[1]):
            weight, spectrum = weights[row, first + column], spectra[row, first + column]
            for i in range(spectra.shape[2]):
                block[row, column, i] = weight * spectrum[i]
    block[len(spectra) :] = 0


def _inverse_transform(image: ComplexArray, period: int, samples: int) -> FloatArray:
    spectra = image.reshape(-1, image.shape[-1])
    traces = np.empty((len(spectra), samples), np.float32)

    def work(span: slice) -> None:
        traces[span] = scipy.fft.irfft(spectra[span], period)[:, :samples]

    map_in_threads(work, _spans(len(spectra), period), "Traces")
    return traces.reshape(*image.shape[:-1], samples)


@kernel(fastmath=True)
def _add_remapped(
    slabs: ComplexArray,
    places: IndexArray,
    factor: ComplexArray,
    taps: FloatArray,
    sums: ComplexArray,
) -> None:
    for column in range(len(places)):
        # The four signs go together. Where a wavenumber is its own opposite, two are one.
        mirror = -column % slabs.shape[1]
        a, b, c, d = slabs[0, column], slabs[0, mirror], slabs[-1, column], slabs[-1, mirror]
        e, f, g, h = sums[0, column], sums[0, mirror], sums[-1, column], sums[-1, mirror]
        for i in range(places.shape[1]):
            scale = factor[column, i]
            if scale == 0:
                continue
            place = np.uint64(places[column, i])
            first, step = place // np.uint64(_STEPS), place % np.uint64(_STEPS)
            p = q = r = s = np.complex64(0)
            for tap in range(_TAPS):
                weight, at = taps[step, tap], first + np.uint64(tap)
                p, q = p + weight * a[at], q + weight * b[at]
                r, s = r + weight * c[at], s + weight * d[at]
            e[i], f[i], g[i], h[i] = (
                e[i] + scale * p,
                f[i] + scale * q,
                g[i] + scale * r,
                h[i] + scale * s,
            )
