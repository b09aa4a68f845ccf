"""Reads a cube of any size in overlapping, smoothed tiles, for the search for anomalies."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.model import FloatArray, horizontal_spacing
from sondage.picking.volumes import load_values, smooth_with_gaps

Core = tuple[tuple[int, int], ...]

_TILE, _OVERLAP = 320, 40  # cells
_MAX_LEVELS = 160  # two a period for 80 periods, which few records exceed


@dataclass(frozen=True)
class Tiles:
    """A cube, the smoothing in metres, and −1 as `sign` to search for lows instead of highs."""

    cube: xr.DataArray
    smoothing: float
    sign: int

    @property
    def samples_per_level(self) -> int:
        """How many samples are averaged into one level."""
        return math.ceil(self.cube.shape[2] / _MAX_LEVELS)

    @property
    def sigmas(self) -> list[float]:
        """The standard deviations of the Gaussian smoothing, in cells and levels."""
        return [*(self.smoothing / abs(size) for size in horizontal_spacing(self.cube)), 1]

    def cores(self) -> list[Core]:
        """The row and column ranges of each tile, without its overlap."""
        edges = (
            np.linspace(0, size, math.ceil(size / _TILE) + 1).astype(int).tolist()
            for size in self.cube.shape[:2]
        )
        return list(itertools.product(*map(itertools.pairwise, edges)))

    def read(self, core: Core) -> tuple[list[int], FloatArray]:
        """The first row and column of a tile, and its values."""
        overlap = max(_OVERLAP, int(4 * max(self.sigmas)) + 1)
        window = tuple(slice(max(start - overlap, 0), stop + overlap) for start, stop in core)
        values = load_values(self.cube, window)
        total = np.zeros(values[..., :: self.samples_per_level].shape, np.float32)
        count = np.zeros(total.shape, np.float32)
        for offset in range(self.samples_per_level):
            part = values[..., offset :: self.samples_per_level]
            known = np.isfinite(part)
            total[..., : part.shape[2]] += np.where(known, part, 0)
            count[..., : part.shape[2]] += known
        total /= np.where(count, self.sign * count, np.float32(np.nan))
        return [part.start for part in window], smooth_with_gaps(total, self.sigmas)

    def support(self, values: FloatArray) -> FloatArray:
        """The share of the smoothing kernel that covers data. Edges have less, so more noise."""
        known = (~np.isnan(values).all(axis=2, keepdims=True)).astype(np.float32)
        down = np.ones(values.shape[2], np.float32)
        share = ndimage.gaussian_filter(known, [*self.sigmas[:2], 0], mode="constant")
        return np.maximum(share, 0.5) * ndimage.gaussian_filter(
            down, self.sigmas[2], mode="constant"
        )
