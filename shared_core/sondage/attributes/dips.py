"""The local dip of the reflections, and the median filter that follows it."""

import numpy as np
import xarray as xr

from sondage.attributes.neighbours import as_volume, cells_within, read_shifted
from sondage.attributes.scaling import normalised
from sondage.compute.kernels import kernel
from sondage.frame import Frame
from sondage.model import (
    FloatArray,
    IndexArray,
    horizontal_spacing,
    nearest_odd,
    sample_interval,
    window_samples,
)
from sondage.steps import step
from sondage.steps.parameters import (
    Cube,
    Megahertz,
    Metres,
    Nanoseconds,
    Traces,
    periods,
    times_dominant_frequency,
)
from sondage.steps.styles import Look
from sondage.waveforms import filtered, running_mean

_DIP_CELLS = 2
_BINS = 5  # in a window, at least


def steering_cells(cells: tuple[int, int]) -> tuple[int, int]:
    """How far round to measure the dip that leads to neighbours so many cells away.

    Measured between those neighbours alone, it would step over a wall and hide it.
    """
    return 2 * cells[0] + 1, 2 * cells[1] + 1


def local_slopes(
    data: xr.DataArray, window: float, frequency: float, cells: tuple[int, int]
) -> tuple[FloatArray, FloatArray]:
    """Samples by which the reflections descend for each cell along y and along x, as volumes.

    This is a structure tensor of the analytic trace: the phase difference to the next trace over
    that to the next sample, each summed over `cells` on all sides and over the window. Unlike
    finite differences, phase differences stay true up to half a period a trace.
    """
    centre = min(frequency / 1000 * sample_interval(data), 0.25)  # cycles a sample
    signal = np.nan_to_num(normalised(as_volume(data.values)), copy=False)

    def band(f: FloatArray) -> FloatArray:
        # Drops wow and hiss, and shortens the Hilbert operator's tails.
        return (f / centre) ** 2 * np.exp(-((f / centre) ** 2))

    pad = min(int(3 / centre), signal.shape[-1])
    real = np.ascontiguousarray(filtered(signal, band, pad=pad))
    imaginary = np.ascontiguousarray(filtered(signal, lambda f: -1j * band(f), pad=pad))
    gaps = np.isnan(as_volume(data.values))
    real[gaps] = imaginary[gaps] = 0
    # The window is long, so the lag products are first summed in bins, which saves time.
    size = max(window_samples(data, window) // _BINS, 1)
    bins = nearest_odd(window_samples(data, window) / size)

    def phase_difference(dy: int, dx: int, dt: int) -> FloatArray:
        products = np.zeros((2, *real.shape[:2], -(-real.shape[2] // size)), np.float32)
        _bin_lag_products(real, imaginary, dy, dx, dt, size, products)
        cosine, sine = (
            running_mean(_sum_neighbourhood(part, dy, dx, *cells), bins) for part in products
        )
        return np.arctan2(sine, cosine)

    downward = -np.maximum(phase_difference(0, 0, 1), np.float32(np.pi * centre / 2))
    along_y, along_x = (
        _interpolate_bins(phase_difference(*way, 0) / downward, size, real.shape[2])
        for way in ((1, 0), (0, 1))
    )
    return along_y, along_x


@kernel()
def _bin_lag_products(
    real: FloatArray,
    imaginary: FloatArray,
    dy: int,
    dx: int,
    dt: int,
    size: int,
    products: FloatArray,
) -> None:
    """The real and imaginary parts of z(next)·conj(z), summed in bins of `size` samples."""
    rows, columns, samples = real.shape
    in_phase, in_quadrature = np.zeros((2, products.shape[3] * size), np.float32)
    for y in range(rows - dy):
        for x in range(columns - dx):
            a, b = real[y, x], imaginary[y, x]
            c, d = real[y + dy, x + dx, dt:], imaginary[y + dy, x + dx, dt:]
            for t in range(samples - dt):
                in_phase[t] = a[t] * c[t] + b[t] * d[t]
                in_quadrature[t] = a[t] * d[t] - b[t] * c[t]
            cosine, sine = products[0, y, x], products[1, y, x]
            for offset in range(size):
                for place in range(len(cosine)):
                    at = np.uint64(place * size + offset)
                    cosine[place] += in_phase[at]
                    sine[place] += in_quadrature[at]


@kernel()
def _sum_neighbourhood(
    products: FloatArray, dy: int, dx: int, reach_y: int, reach_x: int
) -> FloatArray:
    """The sum over all pairs of traces within reach of each cell."""
    rows, columns, bins = products.shape
    result, across = np.zeros_like(products), np.empty((columns, bins), np.float32)
    for y in range(rows):
        across[:] = 0
        for j in range(max(y - reach_y, 0), min(y + reach_y + 1, rows) - dy):
            across += products[j]
        for x in range(columns):
            total = result[y, x]
            for i in range(max(x - reach_x, 0), min(x + reach_x + 1, columns) - dx):
                other = across[i]
                for t in range(bins):
                    total[t] += other[t]
    return result


def _interpolate_bins(values: FloatArray, size: int, samples: int) -> FloatArray:
    """A value for each sample, on straight lines between the middles of the bins."""
    place = np.clip((np.arange(samples) - (size - 1) / 2) / size, 0, values.shape[2] - 1)
    result = np.empty((*values.shape[:2], samples), np.float32)
    below, above = np.floor(place).astype(np.uint64), np.ceil(place).astype(np.uint64)
    _interpolate(values, below, above, (place % 1).astype(np.float32), result)
    return result


@kernel()
def _interpolate(
    values: FloatArray, below: IndexArray, above: IndexArray, share: FloatArray, result: FloatArray
) -> None:
    for y, x in np.ndindex(values.shape[:2]):
        bins, trace = values[y, x], result[y, x]
        for t in range(len(trace)):
            trace[t] = bins[below[t]] + share[t] * (bins[above[t]] - bins[below[t]])


def _time_gradient(
    data: xr.DataArray, window: float, distance: float | None, frequency: float
) -> tuple[FloatArray, FloatArray]:
    """Nanoseconds of descent a metre, towards the frame's +y and +x."""
    sizes = horizontal_spacing(data)
    along_y, along_x = local_slopes(
        data, window, frequency, cells_within(data, distance, _DIP_CELLS)
    )
    scale = np.where(np.isnan(data.values), np.float32(np.nan), np.float32(sample_interval(data)))
    return (
        along_y.reshape(data.shape) * scale / sizes[0],
        along_x.reshape(data.shape) * scale / sizes[-1],
    )


def _dip_reach(data: xr.DataArray, distance: float | None) -> int:
    horizontal_spacing(data)  # uneven spacing may not show within one tile
    return max(cells_within(data, distance, _DIP_CELLS))


def steering_reach(data: xr.DataArray, distance: float | None) -> int:
    """The reach of a step that follows the dip to neighbours at this distance."""
    return max(steering_cells(cells_within(data, distance)))


@step(reach=_dip_reach, look=Look("Dip", "ns/m", "magma_r"))
def dip(
    data: Traces,
    *,
    window: Nanoseconds = periods(2),
    distance: Metres | None = None,
    frequency: Megahertz = times_dominant_frequency(1),
) -> Traces:
    """Steepness of the reflections, in two-way time a metre: shows the flanks of ditches and pits.

    Parameters
    ----------
    window
        Length of the window in which the dip is averaged.
    distance
        How far to each side it is averaged. Two cells by default.
    frequency
        Centre of the band in which the dip is measured.

    Returns
    -------
    The size of the dip, in nanoseconds per metre, on the same grid. It is never negative.

    Examples
    --------
    >>> time, distance = np.arange(200) * 0.25, np.arange(20)[:, None] * 0.05
    >>> line = examples.line(np.sin(2 * np.pi * (time - 5.0 * distance) / 4))
    >>> round(float(sondage.attributes.dip(line).median()), 1)
    5.0

    References
    ----------
    This form of the structure tensor is Sondage's own. See docs/attributes.md.
    """
    return data.copy(data=np.hypot(*_time_gradient(data, window, distance, frequency)))


@step(reach=_dip_reach, look=Look("Dip azimuth", "°", "twilight", limits=(0, 360), cycle=360))
def azimuth(
    data: Cube,
    *,
    window: Nanoseconds = periods(2),
    distance: Metres | None = None,
    frequency: Megahertz = times_dominant_frequency(1),
) -> Cube:
    """Direction in which the reflections descend, clockwise from north on the map.

    Parameters
    ----------
    window, distance, frequency
        As for the dip.

    Returns
    -------
    The azimuth, in degrees from 0 to 360, on the same grid. It means nothing where the dip is near
    zero.

    Examples
    --------
    >>> delay = examples.map_of(lambda x, y: 5.0 * x, side=1.0, cell=0.1)  # later to the east
    >>> cube = np.sin(2 * np.pi * (examples.sine().time - delay) / 4)
    >>> round(float(sondage.attributes.azimuth(cube).median()))
    90

    References
    ----------
    This form of the structure tensor is Sondage's own. See docs/attributes.md.
    """
    along_y, along_x = _time_gradient(data, window, distance, frequency)
    return data.copy(
        data=(np.degrees(np.arctan2(along_x, along_y)) + Frame.of(data).rotation) % 360
    )


@step(reach=steering_reach, look=Look("Dip-steered median", "amplitude", "gray_r", centred=True))
def steered_median(
    data: Traces,
    *,
    distance: Metres | None = None,
    window: Nanoseconds = periods(2),
    frequency: Megahertz = times_dominant_frequency(1),
) -> Traces:
    """Median of the neighbouring traces along the local dip: removes noise and keeps edges.

    Parameters
    ----------
    distance
        How far to each side traces are taken. One cell by default.
    window, frequency
        As for the dip.

    Returns
    -------
    The filtered signal, in its own units, on the same grid.

    Examples
    --------
    >>> line = examples.beds({20.0: 1.0})
    >>> line[10] *= 9
    >>> round(float(sondage.attributes.steered_median(line).max()), 2)
    1.0

    References
    ----------
    Böniger (2010), section 3.3.
    """
    cells = cells_within(data, distance)
    volume = as_volume(data.values)
    result = np.empty_like(volume)
    _median_along_dip(
        volume, *local_slopes(data, window, frequency, steering_cells(cells)), *cells, result
    )
    return data.copy(data=result.reshape(data.shape))


@kernel()
def _median_along_dip(
    volume: FloatArray,
    slope_y: FloatArray,
    slope_x: FloatArray,
    reach_y: int,
    reach_x: int,
    result: FloatArray,
) -> None:
    rows, columns, samples = volume.shape
    most = min(2 * reach_y + 1, rows) * min(2 * reach_x + 1, columns)
    ranked = np.empty((most, samples), np.float32)
    shifts, known = np.empty(samples, np.float32), np.empty(samples, np.int32)
    for y, x in np.ndindex(rows, columns):
        count = 0
        known[:] = 0
        for j in range(max(y - reach_y, 0), min(y + reach_y + 1, rows)):
            for i in range(max(x - reach_x, 0), min(x + reach_x + 1, columns)):
                for t in range(samples):
                    shifts[t] = (j - y) * slope_y[y, x, t] + (i - x) * slope_x[y, x, t]
                new = ranked[count]
                read_shifted(volume[j, i], shifts, new)
                for t in range(samples):
                    known[t] += not np.isnan(new[t])
                    new[t] = np.inf if np.isnan(new[t]) else new[t]
                for place in range(count):  # an insertion sort of all samples at once
                    old = ranked[place]
                    for t in range(samples):
                        old[t], new[t] = min(old[t], new[t]), max(old[t], new[t])
                count += 1
        for t in range(samples):
            middle = ranked[max(known[t] - 1, 0) // 2, t] / 2 + ranked[known[t] // 2, t] / 2
            result[y, x, t] = np.nan if np.isnan(volume[y, x, t]) else middle
