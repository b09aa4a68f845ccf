"""The cubes in overlapping patches, on cells and levels that follow the wavelength.

So every length in the search for pipes is a number of cells or levels, whatever the antenna.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.model import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IndexArray,
    horizontal_spacing,
    vertical,
)
from sondage.picking.volumes import load_values
from sondage.steps.measures import dominant_period

CELLS, LEVELS = 5, 8  # per wavelength

_CORE, _OVERLAP = 160, 30  # cells
_LAYER_SIGMA = 3.5  # cells: what is laterally smooth over this distance is a layer
_BACKGROUND_FLOOR = 0.02  # of the strongest echoes
_CARRIER_STEP = 4 * np.pi / LEVELS  # radians of the carrier's phase from one level to the next

Box = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Patch:
    """The demodulated analytic signal (orientation, row, column, level), with layers removed.

    It is in multiples of `background`, the median amplitude at each level. `known` is where each
    orientation has data, and `corner` the patch's first row and column. `layers` is the amplitude
    of what was removed.
    """

    signal: ComplexArray
    layers: FloatArray
    background: FloatArray
    known: BoolArray
    corner: FloatArray

    @property
    def levels(self) -> IndexArray:
        """The index of each level."""
        return np.arange(len(self.background))

    def at(self, points: FloatArray) -> ComplexArray:
        """The analytic signal of each orientation, interpolated at points (..., 3)."""
        flat = points.reshape(-1, 3).T
        values = [ndimage.map_coordinates(each, flat, order=1) for each in self.signal]
        carrier = np.exp(1j * _CARRIER_STEP * points[..., 2])
        return np.reshape(values, (-1, *points.shape[:-1])) * carrier

    def covers(self, points: FloatArray) -> BoolArray:
        """Whether each orientation has data at these points."""
        plan = np.moveaxis(points[..., :2], -1, 0)
        return np.array([ndimage.map_coordinates(each, plan, order=0) for each in self.known])

    def log_gain_ratio(self) -> float:
        """The logarithm of the ratio of the two orientations' median amplitudes, or NaN."""
        both = np.abs(self.signal[:, self.known.all(axis=0), ::LEVELS])
        median = np.median(both, axis=(1, 2)) if len(both) == 2 and both.size else np.zeros(2)
        # In ground with no clutter, the median amplitude is only residue from the pipes.
        measurable = median.all() and median.max() > 0.5
        return float(np.log(median[0] / median[1])) if measurable else np.nan

    def analytic_signal(self) -> ComplexArray:
        """The signal with its carrier restored. It is stored demodulated, for interpolation."""
        carrier = np.exp(1j * _CARRIER_STEP * self.levels).astype(np.complex64)
        return np.asarray(self.signal * carrier)


@dataclass(frozen=True)
class SearchGrid:
    """The cubes, and the size in metres of a cell and of a level."""

    cubes: list[xr.DataArray]
    cell: float
    level: float
    depths: FloatArray

    @classmethod
    def of(cls, cubes: list[xr.DataArray], velocity: float, max_depth: float | None) -> Self:
        """The grid for these cubes. Widely spaced lines make cells larger than λ/5."""
        first = cubes[0]
        wavelength = velocity * float(np.mean([dominant_period(cube) for cube in cubes]))
        line_spacing = max(float(cube.attrs.get("line_spacing", 0)) for cube in cubes)
        trace_spacing = max(np.abs(horizontal_spacing(first)))
        cell = max(wavelength, 1.6 * line_spacing, 2.5 * trace_spacing) / CELLS
        down = vertical(first)
        depths = first[down].values * (velocity / 2 if down == "time" else 1)
        count = max(int(np.sum(depths <= (max_depth or np.inf) + 1.5 * wavelength)), 2)
        return cls(cubes, float(cell), wavelength / LEVELS, depths[:count])

    def _axis(self, dim: str) -> FloatArray:
        values = self.cubes[0][dim].values
        return np.asarray((values - values.min()) / self.cell)

    def cores(self) -> list[Box]:
        """The row and column ranges of each patch, without its overlap."""
        sizes = [int(self._axis(dim).max() + 0.5) + 1 for dim in "yx"]
        counts = [max(math.ceil((size - 2 * _OVERLAP) / _CORE), 1) for size in sizes]
        edges = (np.linspace(0, s, n + 1).astype(int) for s, n in zip(sizes, counts, strict=True))
        return list(itertools.product(*map(itertools.pairwise, edges)))

    def metres(self, points: FloatArray) -> FloatArray:
        """Rows, columns and levels as the frame's x and y, and depth."""
        y, x = (float(self.cubes[0][dim].min()) for dim in "yx")
        return np.asarray(points[:, [1, 0, 2]] * (self.cell, self.cell, self.level) + (x, y, 0))

    def _analytic_operator(self) -> ComplexArray:
        """The matrix from samples to the analytic signal at each level, in the antenna's band."""
        levels, samples = (
            np.arange(int(self.depths.max() / self.level) + 1),
            self.depths / self.level,
        )
        step = abs(samples[1] - samples[0])
        # Frequencies are in multiples of the dominant one, and close enough not to wrap round.
        nyquist = np.pi / _CARRIER_STEP  # of the levels
        frequency = np.arange(0, min(4, nyquist / step), nyquist / (len(levels) + 30))
        weights = frequency * np.exp(1 - frequency)
        fourier = np.exp(-1j * _CARRIER_STEP * np.outer(samples, frequency))
        forward = fourier * weights / weights.sum()
        inverse = np.exp(1j * _CARRIER_STEP * np.outer(frequency - 1, levels))
        return np.ascontiguousarray(forward @ inverse, np.complex64)

    def patch(self, core: Box) -> Patch:
        """The patch round a core."""
        window, resamplers, corner = [], [], []
        for dim, (start, stop) in zip("yx", core, strict=True):
            axis = self._axis(dim)
            cells = np.arange(max(start - _OVERLAP, 0), min(stop + _OVERLAP, axis.max() + 0.5))
            used = np.flatnonzero((axis > cells[0] - 2) & (axis < cells[-1] + 2))
            blur = max(0.45, abs(axis[1] - axis[0]) / 2)
            weights = np.exp(-np.minimum(((cells[:, None] - axis[used]) / blur) ** 2 / 2, 30))
            resamplers.append((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))
            window.append(slice(used[0], used[-1] + 1))
            corner.append(cells[0])

        def resample(values: FloatArray) -> FloatArray:
            return np.asarray(resamplers[1] @ np.tensordot(resamplers[0], values, 1))

        operator, signals, layers, knowns = self._analytic_operator().view(np.float32), [], [], []
        for cube in self.cubes:
            values = load_values(cube, tuple(window))[..., : len(self.depths)]
            share = resample(np.asarray(np.isfinite(values).any(axis=2, keepdims=True), np.float32))
            values = resample(np.nan_to_num(values) @ operator) / np.maximum(share, 0.5)
            knowns.append(share[..., 0] > 0.5)
            signals.append(_remove_layers(values, knowns[-1]).view(np.complex64))
            layers.append(np.abs(values.view(np.complex64) - signals[-1]))
        signal, known = np.array(signals), np.array(knowns)
        background = _background_amplitude(signal, np.asarray(known.any(axis=0)))
        smooth = np.hypot.reduce(layers) / background
        return Patch(signal / background, smooth, background, known, np.array([*corner, 0]))


def _remove_layers(values: FloatArray, known: BoolArray) -> FloatArray:
    def smooth_laterally(values: FloatArray) -> FloatArray:
        return np.asarray(
            ndimage.gaussian_filter(values, _LAYER_SIGMA, mode="constant", truncate=3, axes=(0, 1))
        )

    inside = known[..., None].astype(np.float32)
    values, weight = values * inside, inside / np.maximum(smooth_laterally(inside), 1e-6)
    for _ in range(2):  # once would leave too much of a layer that dips
        values -= smooth_laterally(values) * weight
    return np.ascontiguousarray(values)


def _background_amplitude(signal: ComplexArray, known: BoolArray) -> FloatArray:
    """The median amplitude by level, shared by both orientations to keep their ratio."""
    rows = np.hypot.reduce(np.abs(signal[:, ::2, ::2][:, known[::2, ::2]]), axis=0)
    if not rows.any():
        return np.ones(signal.shape[-1], np.float32)
    median = np.maximum(
        np.median(rows, axis=0), _BACKGROUND_FLOOR * np.percentile(rows, 99.9) + 1e-30
    )
    return np.asarray(ndimage.gaussian_filter1d(median, LEVELS / 2, mode="nearest"), np.float32)


def robust_weights(signal: ComplexArray) -> FloatArray:
    """Weights for stacking along a line, so that a stone or a crossing pipe cannot dominate."""
    return np.asarray(1 / np.sqrt(np.sum(signal.real**2 + signal.imag**2, axis=0) + 9))
