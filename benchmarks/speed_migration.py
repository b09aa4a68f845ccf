"""Both migrations, against an FFT of the same cube and back."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from measure import Ratio, round_trip, seconds
from sondage.imaging import stolt, topographic_migration
from sondage.waveforms import filtered


def _noise(shape: tuple[int, int, int], cell: float, interval: float) -> xr.DataArray:
    values = np.random.default_rng(0).standard_normal(shape, np.float32)
    steps = {"y": cell, "x": cell, "time": interval}
    coords = {dim: np.arange(n) * steps[dim] for dim, n in zip(steps, shape, strict=True)}
    return xr.DataArray(values, coords, tuple(steps))


def _hill(interval: float) -> xr.DataArray:
    """35 × 40 m with 4 m of relief, and the spectrum of a 200 MHz Ricker wavelet."""
    cube = _noise((280, 320, 750), 0.125, interval)
    peak = 0.2 * interval
    cube.data = filtered(cube.data, lambda f: (f / peak) ** 2 * np.exp(-((f / peak) ** 2)), pad=0)
    height = np.exp(-((cube.y - 17) ** 2 + (cube.x - 20) ** 2) / (2 * 9**2))
    return cube.copy().assign_coords(z=4 * (height - height.min()) / (1 - height.min()))


def ratios() -> Iterator[Ratio]:
    cube = _noise((256, 256, 512), 0.1, 0.4)
    cost = seconds(partial(stolt, cube, velocity=0.1)) / round_trip(cube.values)
    yield Ratio("Stolt, 256 × 256 × 512", cost, "FFT round trips", at_most=6)
    for interval in (0.2, 0.4):
        cube = _hill(interval)
        cost = seconds(partial(topographic_migration, cube, velocity=0.1), 2)
        name = f"Topographic migration, 35 × 40 m, 4 m of relief, 750 samples of {interval} ns"
        yield Ratio(name, cost / round_trip(cube.values), "FFT round trips", at_most=20)
