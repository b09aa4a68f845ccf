"""Phase symmetry of slices (Kovesi 1997), and the high-boost filter that may go before it."""

import functools
import threading
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import scipy.fft
import xarray as xr
from annotated_types import Ge, Gt, Le

from sondage.compute.kernels import kernel
from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.model import ComplexArray, FloatArray, IndexArray, horizontal_spacing
from sondage.steps import step
from sondage.steps.parameters import Metres, Slices, measured
from sondage.steps.styles import Look

_RELATIVE_WIDTH = 0.55  # of each log-Gabor filter: about two octaves
_MIN_GAIN = 2e-3
_NEGLIGIBLE = 1e-4  # of a slice's contrast
_NOISE_CELLS = 2**13  # enough for a median to 1%
_POLARITIES = {"both": 0, "high": 1, "low": -1}
_bank_lock = threading.Lock()


def _high_boost(values: FloatArray, sizes: tuple[float, ...], keep: float) -> FloatArray:
    """keep·f − ∇²f, in units of the longer side of a cell."""
    result = values * np.float32(keep)
    for axis, size in enumerate(sizes):
        curvature = np.nan_to_num(np.diff(values, 2, axis), copy=False)  # none beside a gap
        inner = np.moveaxis(result, axis, 0)[1:-1]
        inner -= np.moveaxis(curvature, axis, 0) * (max(map(abs, sizes)) / size) ** 2
    return result


@step(reach=1, look=Look("High boost", "", "gray_r"))
def high_boost(data: Slices, *, keep: Annotated[float, Ge(0)] = 1.0) -> Slices:
    """Each slice less its Laplacian: lifts small, sharp features above broad geology.

    Parameters
    ----------
    keep
        Weight of the slice itself. With 0 only the sharp features are left.

    Returns
    -------
    `keep` × the slice less its Laplacian, in the units of the data, on the same grid. The Laplacian
    counts lengths in the longer side of a cell.

    Examples
    --------
    >>> spike = examples.map_of(lambda x, y: 1.0 * (np.hypot(x, y) == 0))
    >>> float(sondage.attributes.high_boost(spike).sel(x=0, y=0))  # 1, and 1 for each neighbour
    5.0

    References
    ----------
    Böniger (2010), section 5.4.
    """
    return data.copy(data=_high_boost(data.values, horizontal_spacing(data), keep))


@dataclass(frozen=True)
class _FilterBank:
    """Log-Gabor filters on a padded slice's spectrum. Each is radial times angular."""

    radial_filters: list[FloatArray]
    angular_filters: list[FloatArray]
    columns: list[list[IndexArray]]  # the passbands, by orientation and scale


@functools.lru_cache(maxsize=1)
def _log_gabor_bank(
    shape: tuple[int, int], sizes: tuple[float, ...], wavelengths: tuple[float, ...], count: int
) -> _FilterBank:
    per_row = scipy.fft.fftfreq(shape[0]).astype(np.float32)[:, None]
    per_column = scipy.fft.fftfreq(shape[1]).astype(np.float32)
    along_y, along_x = per_row / sizes[0], per_column / sizes[1]
    # Without this low-pass the diagonals would have higher frequencies than the axes.
    low_pass = 1 / (1 + ((per_row**2 + per_column**2) / 0.4**2) ** 10)
    square = along_y**2 + along_x**2
    square[0, 0], low_pass[0, 0] = 1, 0
    log_radius = np.log(square) / 2
    radial_filters = []
    for wavelength in wavelengths:
        off_centre = (log_radius + float(np.log(wavelength))) / float(np.log(_RELATIVE_WIDTH))
        radial_filters.append(low_pass * np.exp(-np.minimum(off_centre**2 / 2, 30)))
    bearing = np.arctan2(along_y, along_x)
    angular_filters = []
    for index in range(count):
        apart = np.abs(bearing - np.pi * index / count)
        apart = np.minimum(apart, 2 * np.pi - apart)
        angular_filters.append((1 + np.cos(np.minimum(apart * (count / 2), np.pi))) / 2)
    columns = [
        [_passbands((radial * angular).max(axis=0)) for radial in radial_filters]
        for angular in angular_filters
    ]
    return _FilterBank(radial_filters, angular_filters, columns)


def _passbands(gain: FloatArray) -> IndexArray:
    """Start and stop of each run of columns whose gain counts."""
    return np.flatnonzero(np.diff(gain > _MIN_GAIN, prepend=False, append=False)).reshape(-1, 2)


def three_cells(data: xr.DataArray) -> float:
    """The shortest wavelength that slices hold well, in metres."""
    return float(f"{3 * max(map(abs, horizontal_spacing(data))):.6g}")


@step(reach="slice", split=False, look=Look("Phase symmetry", "", "gray_r"))
def phase_symmetry(
    data: Slices,
    *,
    scales: Annotated[int, Ge(1), Le(12)] = 5,
    orientations: Annotated[int, Ge(2), Le(36)] = 6,
    wavelength: Metres = measured(three_cells, "3 cells"),
    factor: Annotated[float, Gt(1), Le(10)] = 2.1,
    noise: Annotated[float, Ge(0)] = 2.0,
    polarity: Literal["both", "high", "low"] = "both",
    sharpen: bool = False,
) -> Slices:
    """Symmetry of each slice about each cell: draws walls, pipes and pits, faint or strong alike.

    Parameters
    ----------
    scales, orientations
        How many wavelengths and directions the filters have.
    wavelength
        The shortest wavelength: about twice the width of the narrowest feature.
    factor
        Ratio of each wavelength to the one before.
    noise
        Responses count from this many standard deviations above the mean of the noise.
    polarity
        Find features that are higher than their surroundings, lower, or both.
    sharpen
        Apply the high-boost filter first, to hold back broad geology.

    Returns
    -------
    The symmetry, from 0 to 1, on the same grid. It is highest along the middle of a feature.

    Examples
    --------
    >>> wall = examples.map_of(lambda x, y: 0.001 * np.exp(-(((x - 3) / 0.4) ** 2)))
    >>> float(sondage.attributes.phase_symmetry(wall).sel(y=0).idxmax())
    3.0

    References
    ----------
    Kovesi (1997), Symmetry and asymmetry from local phase.
    Böniger (2010), section 5.4.1.
    """
    sizes = tuple(abs(size) for size in horizontal_spacing(data))
    if wavelength < 1.999 * min(sizes):
        raise InputError(
            f"phase_symmetry: cells of {min(sizes):g} m cannot hold a wavelength of "
            f"{wavelength:g} m. Give {2 * min(sizes):g} m or more."
        )
    wavelengths = tuple(wavelength * factor**scale for scale in range(scales))
    rows, columns = (
        scipy.fft.next_fast_len(count + min(int(wavelengths[-1] / size), count) // 2 + 1, real=True)
        for count, size in zip(data.shape, sizes, strict=False)
    )
    with _bank_lock:  # so that the tiles of one cube share one bank
        bank = _log_gabor_bank((rows, columns), sizes, wavelengths, orientations)
    # Noise is Rayleigh-distributed in the finest filter, and weaker in each coarser one.
    spread = (np.sqrt(np.pi / 2) + noise * np.sqrt(2 - np.pi / 2)) / np.sqrt(np.log(4))
    noise_factor = float(spread * sum(factor**-scale for scale in range(scales)))
    stack = data.values.reshape(*data.shape[:2], -1)
    result = np.empty_like(stack)

    def work(level: int) -> None:
        image = _high_boost(stack[..., level], sizes, 1) if sharpen else stack[..., level]
        result[..., level] = _slice_symmetry(image, bank, noise_factor, _POLARITIES[polarity])

    map_in_threads(work, range(stack.shape[-1]), "Slices")
    return data.copy(data=result.reshape(data.shape))


def _slice_symmetry(
    image: FloatArray, bank: _FilterBank, noise_factor: float, polarity: int
) -> FloatArray:
    """One slice. A cell counts as noise up to `noise_factor` × the finest filter's median."""
    image = np.ascontiguousarray(image)
    known = np.isfinite(image)
    rows, columns = image.shape
    padded = np.full(bank.radial_filters[0].shape, np.nan, np.float32)
    if not _detrend_and_scale(image, padded):
        return np.where(known, np.float32(0), np.float32(np.nan))
    spectrum = scipy.fft.fft2(_fill_gaps(padded), norm="forward")

    probes = np.flatnonzero(known)
    probes = probes[:: len(probes) // _NOISE_CELLS | 1]

    def filter_orientation(index: int) -> tuple[FloatArray, FloatArray]:
        excess, amplitude = np.zeros((2, rows, columns), np.float32)
        passed = np.empty_like(spectrum)
        for radial, bands in zip(bank.radial_filters, bank.columns[index], strict=True):
            # The inverse transform, without the columns that are zero or the rows that are padding.
            _apply_filter(
                spectrum.view(np.float32),
                radial,
                bank.angular_filters[index],
                bands,
                passed.view(np.float32),
            )
            for start, stop in bands:
                part = passed[:, start:stop]
                done = scipy.fft.ifft(part, axis=0, norm="forward", overwrite_x=True)
                if not np.may_share_memory(done, part):
                    part[:] = done
            response = scipy.fft.ifft(passed[:rows], norm="forward", overwrite_x=True)
            _accumulate_response(response, polarity, excess, amplitude)
            if radial is bank.radial_filters[0]:
                finest = amplitude.take(probes)
                finest.partition(len(finest) // 2)
                excess -= max(noise_factor * finest[len(finest) // 2], _NEGLIGIBLE)
        return excess, amplitude

    excesses, amplitudes = zip(
        *map_in_threads(filter_orientation, range(len(bank.angular_filters)), "Orientations"),
        strict=True,
    )
    symmetry = np.maximum(sum(excesses), 0) / (sum(amplitudes) + _NEGLIGIBLE)
    return np.where(known, symmetry, np.float32(np.nan))


@kernel()
def _detrend_and_scale(image: FloatArray, result: FloatArray) -> bool:
    """Write the slice, less its best plane and of unit spread, unless nothing is left of it.

    A slope would meet the level padding in a ridge along the border.
    """
    n = y = x = v = yy = xx = yx = vy = vx = largest = 0.0
    for j, i in np.ndindex(image.shape):
        value = np.float64(image[j, i])
        if np.isfinite(value):
            n, y, x, v, largest = n + 1, y + j, x + i, v + value, max(largest, abs(value))
            yy, xx, yx, vy, vx = yy + j * j, xx + i * i, yx + j * i, vy + value * j, vx + value * i
    if not largest:
        return False
    y, x, v = y / n, x / n, v / n
    yy, xx, yx = yy / n - y * y + 1e-9, xx / n - x * x + 1e-9, yx / n - y * x
    vy, vx = vy / n - v * y, vx / n - v * x
    determinant = max(yy * xx - yx * yx, 1e-18)
    per_row, per_column = (vy * xx - vx * yx) / determinant, (vx * yy - vy * yx) / determinant
    squares = 0.0
    for j, i in np.ndindex(image.shape):
        if np.isfinite(image[j, i]):
            rest = (image[j, i] - v - per_row * (j - y) - per_column * (i - x)) / largest
            result[j, i] = rest
            squares += rest * rest
    spread = np.sqrt(squares / n)
    if spread < 2e-7:  # the rounding of float32
        return False
    result *= np.float32(1 / spread)
    return True


def _fill_gaps(values: FloatArray) -> FloatArray:
    """Fill the gaps in place with a smooth surface that wraps round, from coarse to fine.

    Mirroring would not do for the borders: it makes each of them an axis of symmetry.
    """
    if np.isnan(values).any():
        _relax_gaps(values, _fill_gaps(_downsample(values)))
    return values


@kernel(error_model="numpy")
def _downsample(values: FloatArray) -> FloatArray:
    shape = (values.shape[0] + 1) // 2, (values.shape[1] + 1) // 2
    total, count = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for j, i in np.ndindex(values.shape):
        if not np.isnan(values[j, i]):
            total[j // 2, i // 2] += values[j, i]
            count[j // 2, i // 2] += 1
    return total / count


@kernel()
def _relax_gaps(values: FloatArray, coarse: FloatArray) -> None:
    """Start the gaps from the coarser surface, and smooth them."""
    rows, columns = values.shape
    gaps = np.isnan(values)
    for j, i in np.ndindex(rows, columns):
        if gaps[j, i]:
            values[j, i] = coarse[j // 2, i // 2]
    row = np.empty(columns + 2, np.float32)
    for _ in range(6):
        for j in range(rows):
            own, above, below = values[j], values[j - 1], values[(j + 1) % rows]
            row[0], row[-1] = own[-1], own[0]
            for i in range(columns):
                row[i + 1] = own[i]
            for i in range(columns):
                mean = (row[i] + row[i + 1] + row[i + 2] + above[i] + below[i]) * np.float32(0.2)
                own[i] = mean if gaps[j, i] else row[i + 1]


@kernel()
def _apply_filter(
    spectrum: FloatArray,
    radial: FloatArray,
    angular: FloatArray,
    bands: IndexArray,
    result: FloatArray,
) -> None:
    """Filter the bands of columns and clear the rest. Complex numbers come as pairs of floats."""
    for j in range(len(spectrum)):
        result[j] = 0
        for band in range(len(bands)):
            for i in range(np.uint64(bands[band, 0]), np.uint64(bands[band, 1])):
                gain, real, imaginary = radial[j, i] * angular[j, i], i + i, i + i + np.uint64(1)
                result[j, real] = spectrum[j, real] * gain
                result[j, imaginary] = spectrum[j, imaginary] * gain


@kernel(fastmath=True)
def _accumulate_response(
    response: ComplexArray, polarity: int, excess: FloatArray, amplitude: FloatArray
) -> None:
    """Add one filter's even response less its odd one, and its amplitude."""
    sign = np.float32(polarity)
    for j in range(excess.shape[0]):
        for i in range(excess.shape[1]):
            even, odd = response[j, i].real, response[j, i].imag
            excess[j, i] += (sign * even if polarity else abs(even)) - abs(odd)
            amplitude[j, i] += np.sqrt(even * even + odd * odd)
