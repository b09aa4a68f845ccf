"""The adaptive Wiener filter of maps."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Ge
from scipy import ndimage

from sondage.model import (
    FloatArray,
    horizontal_spacing,
    nearest_odd,
)
from sondage.steps import step
from sondage.steps.parameters import Map, Metres, measured

_MOST_CELLS = 2_000_000  # in which the noise is measured


def _sizes(data: xr.DataArray, window: float) -> list[int]:
    return [nearest_odd(window / abs(cell)) for cell in horizontal_spacing(data)]


def _moments(data: xr.DataArray, window: float) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of the known cells around each cell."""
    known = np.isfinite(data.values)
    level = float(data.values[known][0]) if known.any() else 0.0  # a total field is a large number
    values = np.where(known, data.values - np.float64(level), 0)
    share, mean, square = (
        ndimage.uniform_filter(part, _sizes(data, window), np.float64, mode="constant")
        for part in (known, values, values**2)
    )
    share = np.where(known, share, np.nan)
    return mean / share + level, np.maximum(square / share - (mean / share) ** 2, 0)


def _three_cells(data: xr.DataArray) -> float:
    return round(3 * float(np.max(np.abs(horizontal_spacing(data)))), 6)


def _noise(data: xr.DataArray, window: float) -> float:
    """The usual choice, the mean variance, would let one piece of iron blur a whole field."""
    rows = max(8 * _sizes(data, window)[0], 32)
    stride = rows * (data.size // _MOST_CELLS + 1)
    starts = range(0, len(data) - 1, stride)
    strips = [data] if stride == rows else [data[first : first + rows] for first in starts]
    variance = np.concatenate([_moments(strip.compute(), window)[1] for strip in strips])
    known = variance[np.isfinite(variance)]
    return float(f"{np.sqrt(np.percentile(known, 33)):.4g}") if known.size else 0.0


@step(reach=lambda data, window: max(_sizes(data, window)) // 2)
def wiener(
    data: Map,
    *,
    window: Metres = measured(_three_cells, "three cells"),
    noise: Annotated[float, Ge(0)] = measured(_noise, "that of the quietest third"),
) -> Map:
    """Adaptive Wiener filter: smooths quiet ground and leaves anomalies as sharp as they were.

    Parameters
    ----------
    window
        Width of the square in which the mean and the variance are taken.
    noise
        Standard deviation of the noise, in the map's units.

    Returns
    -------
    The filtered map, in the same units and on the same grid.

    Examples
    --------
    One cell of 0.9 nT is within the noise, and is spread over nine. One of 100 nT stays.

    >>> cell = examples.map_of(lambda x, y: (x == 0) & (y == 0))
    >>> round(float(sondage.maps.wiener(0.9 * cell, noise=1.0).max()), 2)
    0.1
    >>> round(float(sondage.maps.wiener(100 * cell, noise=1.0).max()))
    100

    References
    ----------
    Lee (1980), Digital image enhancement and noise filtering by use of local statistics.
    Böniger (2010), chapter 4.
    """
    mean, variance = _moments(data, window)
    signal = np.maximum(variance - noise**2, 0) / np.maximum(variance, 1e-30)
    return data.copy(data=(mean + signal * (data.values - mean)).astype(np.float32))
