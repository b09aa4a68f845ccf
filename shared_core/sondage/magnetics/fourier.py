"""Filters in wavenumber, for maps with ragged edges and holes."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import xarray as xr

from sondage.compute.parallel import cores
from sondage.model import (
    ComplexArray,
    FloatArray,
    horizontal_spacing,
)

Response = Callable[[FloatArray, FloatArray], FloatArray | ComplexArray]

_SWEEPS = 12
_WIDEST_MARGIN = 400  # cells


def _fill_gaps(values: FloatArray) -> FloatArray:
    """Gaps filled by Laplace interpolation, coarse to fine, with periodic edges."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    rows, columns = values.shape
    even = np.pad(values, ((0, rows % 2), (0, columns % 2)), constant_values=np.nan)
    quarters = [even[row::2, column::2] for row in (0, 1) for column in (0, 1)]
    count = sum(np.isfinite(quarter).astype(np.float32) for quarter in quarters)
    coarse = _fill_gaps(
        sum(map(np.nan_to_num, quarters)) / np.where(count, count, np.float32("nan"))
    )
    filled = np.where(gaps, coarse.repeat(2, 0).repeat(2, 1)[:rows, :columns], values)
    for _ in range(_SWEEPS):
        ring = np.pad(filled, 1, "wrap")
        around = ring[:-2, 1:-1] + ring[2:, 1:-1] + ring[1:-1, :-2] + ring[1:-1, 2:] + filled
        np.copyto(filled, around / 5, where=gaps)
    return filled


def _regional_plane(values: FloatArray) -> FloatArray:
    """A robust plane through the rim of the map. Dipoles would tilt one through all of it."""
    known = np.pad(np.isfinite(values), 1)
    inner = known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:]
    row, column = np.nonzero(known[1:-1, 1:-1] & ~inner)
    rim = values[row, column].astype(np.float64)
    design = np.column_stack([np.ones(len(row)), row - row.mean(), column - column.mean()])
    plane = np.array([np.median(rim), 0, 0])
    for _ in range(10):
        residual = rim - design @ plane
        weights = 1 / np.hypot(residual, np.median(np.abs(residual)) + 1e-9) ** 0.5
        plane += np.linalg.lstsq(design * weights[:, None], residual * weights)[0]
    down, across = (
        np.arange(values.shape[0]) - row.mean(),
        np.arange(values.shape[1]) - column.mean(),
    )
    return np.asarray(plane[0] + plane[1] * down[:, None] + plane[2] * across, np.float32)


def apply_filters(
    data: xr.DataArray, *responses: Response, regional: bool = False
) -> list[FloatArray]:
    """The map under each response, a function of the wavenumbers along x and y in radians a metre.

    The regional plane has no spectrum. It is left out, or with `regional` put back as it was.
    """
    gaps = ~np.isfinite(data.values)
    step_y, step_x = horizontal_spacing(data)
    if gaps.all():
        return [np.full(data.shape, np.nan, np.float32) for _ in responses]
    plane, (rows, columns) = _regional_plane(data.values), data.shape
    shape = [
        scipy.fft.next_fast_len(size + min(max(size, 32), _WIDEST_MARGIN), real=True)
        for size in data.shape
    ]
    padded = np.full(shape, np.nan, np.float32)
    padded[:rows, :columns] = np.where(gaps, np.nan, data.values - plane)
    spectrum = scipy.fft.rfft2(_fill_gaps(padded), workers=cores())
    ky = (2 * np.pi * scipy.fft.fftfreq(shape[0], step_y)).astype(np.float32)[:, None]
    kx = (2 * np.pi * scipy.fft.rfftfreq(shape[1], step_x)).astype(np.float32)
    results = []
    for response in responses:
        product = (spectrum * response(kx, ky)).astype(np.complex64, copy=False)
        result = scipy.fft.irfft2(product, shape, workers=cores())[:rows, :columns]
        results.append(np.where(gaps, np.nan, result + plane if regional else result))
    return results
