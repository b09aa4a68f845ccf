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

from sondage.model import Floats, horizontal_spacing, vertical
from sondage.picking.volumes import loaded
from sondage.steps.measures import dominant_period

CELLS, LEVELS = 5, 8  # to a wavelength

_CORE, _OVERLAP = 160, 30  # cells
_LAYERS = 3.5  # cells: what is smooth over this distance is a layer
_FAINTEST = 0.02  # of the strongest echoes: the least that counts as the background
_TURN = 4 * np.pi / LEVELS  # of the phase, from one level to the next

Box = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Patch:
    """The analytic signal (orientation, row, column, level), with the layers taken out.

    It is in multiples of `background`, the usual amplitude at each level. `known` is where each
    orientation has data, and `corner` the patch's first row and column. `layers` is the amplitude
    of what was taken out.
    """

    signal: Floats
    layers: Floats
    background: Floats
    known: Floats
    corner: Floats

    @property
    def levels(self) -> Floats:
        """Their numbers."""
        return np.arange(len(self.background))

    def at(self, points: Floats) -> Floats:
        """The signal of each orientation at points (..., 3) between rows, columns and levels."""
        flat = points.reshape(-1, 3).T
        values = [ndimage.map_coordinates(each, flat, order=1) for each in self.signal]
        return np.reshape(values, (-1, *points.shape[:-1])) * np.exp(1j * _TURN * points[..., 2])

    def covers(self, points: Floats) -> Floats:
        """Whether each orientation has data at these points."""
        plan = np.moveaxis(points[..., :2], -1, 0)
        return np.array([ndimage.map_coordinates(each, plan, order=0) for each in self.known])

    def imbalance(self) -> float:
        """The logarithm of the ratio of two orientations' usual amplitudes, or NaN."""
        both = np.abs(self.signal[:, self.known.all(axis=0), ::LEVELS])
        usual = np.median(both, axis=(1, 2)) if len(both) == 2 and both.size else np.zeros(2)
        # In ground that is empty, the usual amplitude is only what is left over from the pipes.
        return float(np.log(usual[0] / usual[1])) if usual.all() and usual.max() > 0.5 else np.nan

    def waves(self) -> Floats:
        """The whole signal. It is held without its carrier, so that it can be interpolated."""
        carrier = np.exp(1j * _TURN * self.levels).astype(np.complex64)
        return np.asarray(self.signal * carrier)


@dataclass(frozen=True)
class Ground:
    """The cubes, and the size in metres of a cell and of a level."""

    cubes: list[xr.DataArray]
    cell: float
    level: float
    depths: Floats

    @classmethod
    def of(cls, cubes: list[xr.DataArray], velocity: float, max_depth: float | None) -> Self:
        """Cells are wider than the wavelength asks for if the lines are too far apart for that."""
        first = cubes[0]
        wavelength = velocity * float(np.mean([dominant_period(cube) for cube in cubes]))
        apart = max(float(cube.attrs.get("line_spacing", 0)) for cube in cubes)
        cell = max(wavelength, 1.6 * apart, 2.5 * max(np.abs(horizontal_spacing(first)))) / CELLS
        down = vertical(first)
        depths = first[down].values * (velocity / 2 if down == "time" else 1)
        count = max(int(np.sum(depths <= (max_depth or np.inf) + 1.5 * wavelength)), 2)
        return cls(cubes, float(cell), wavelength / LEVELS, depths[:count])

    def _axis(self, dim: str) -> Floats:
        values = self.cubes[0][dim].values
        return np.asarray((values - values.min()) / self.cell)

    def cores(self) -> list[Box]:
        """The rows and columns that each patch answers for."""
        sizes = [int(self._axis(dim).max() + 0.5) + 1 for dim in "yx"]
        counts = [max(math.ceil((size - 2 * _OVERLAP) / _CORE), 1) for size in sizes]
        edges = (np.linspace(0, s, n + 1).astype(int) for s, n in zip(sizes, counts, strict=True))
        return list(itertools.product(*map(itertools.pairwise, edges)))

    def metres(self, points: Floats) -> Floats:
        """Rows, columns and levels as the frame's x and y, and depth."""
        y, x = (float(self.cubes[0][dim].min()) for dim in "yx")
        return np.asarray(points[:, [1, 0, 2]] * (self.cell, self.cell, self.level) + (x, y, 0))

    def _to_levels(self) -> Floats:
        """The matrix from samples to the analytic signal at each level, in the antenna's band."""
        levels, samples = (
            np.arange(int(self.depths.max() / self.level) + 1),
            self.depths / self.level,
        )
        step = abs(samples[1] - samples[0])
        # Frequencies are in multiples of the dominant one, and close enough not to wrap round.
        share = np.arange(0, min(4, np.pi / _TURN / step), np.pi / _TURN / (len(levels) + 30))
        weights = share * np.exp(1 - share)
        there = np.exp(-1j * _TURN * np.outer(samples, share)) * weights / weights.sum()
        back = np.exp(1j * _TURN * np.outer(share - 1, levels))
        return np.ascontiguousarray(there @ back, np.complex64)

    def patch(self, core: Box) -> Patch:
        """The patch round a core."""
        window, spreads, corner = [], [], []
        for dim, (start, stop) in zip("yx", core, strict=True):
            axis = self._axis(dim)
            cells = np.arange(max(start - _OVERLAP, 0), min(stop + _OVERLAP, axis.max() + 0.5))
            used = np.flatnonzero((axis > cells[0] - 2) & (axis < cells[-1] + 2))
            blur = max(0.45, abs(axis[1] - axis[0]) / 2)
            weights = np.exp(-np.minimum(((cells[:, None] - axis[used]) / blur) ** 2 / 2, 30))
            spreads.append((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))
            window.append(slice(used[0], used[-1] + 1))
            corner.append(cells[0])

        def on_cells(values: Floats) -> Floats:
            return np.asarray(spreads[1] @ np.tensordot(spreads[0], values, 1))

        to_levels, signals, layers, knowns = self._to_levels().view(np.float32), [], [], []
        for cube in self.cubes:
            values = loaded(cube, tuple(window))[..., : len(self.depths)]
            share = on_cells(np.asarray(np.isfinite(values).any(axis=2, keepdims=True), np.float32))
            values = on_cells(np.nan_to_num(values) @ to_levels) / np.maximum(share, 0.5)
            knowns.append(share[..., 0] > 0.5)
            signals.append(_without_layers(values, knowns[-1]).view(np.complex64))
            layers.append(np.abs(values.view(np.complex64) - signals[-1]))
        signal, known = np.array(signals), np.array(knowns)
        background = _background(signal, np.asarray(known.any(axis=0)))
        smooth = np.hypot.reduce(layers) / background
        return Patch(signal / background, smooth, background, known, np.array([*corner, 0]))


def _without_layers(values: Floats, known: Floats) -> Floats:
    def blurred(values: Floats) -> Floats:
        return np.asarray(
            ndimage.gaussian_filter(values, _LAYERS, mode="constant", truncate=3, axes=(0, 1))
        )

    inside = known[..., None].astype(np.float32)
    values, weight = values * inside, inside / np.maximum(blurred(inside), 1e-6)
    for _ in range(2):  # once would leave too much of a layer that dips
        values -= blurred(values) * weight
    return np.ascontiguousarray(values)


def _background(signal: Floats, known: Floats) -> Floats:
    """One level for both orientations, so that they stay comparable."""
    rows = np.hypot.reduce(np.abs(signal[:, ::2, ::2][:, known[::2, ::2]]), axis=0)
    if not rows.any():
        return np.ones(signal.shape[-1], np.float32)
    usual = np.maximum(np.median(rows, axis=0), _FAINTEST * np.percentile(rows, 99.9) + 1e-30)
    return np.asarray(ndimage.gaussian_filter1d(usual, LEVELS / 2, mode="nearest"), np.float32)


def weights_of(signal: Floats) -> Floats:
    """Weights for a mean along a line, which keep a stone or a crossing pipe from ruling it."""
    return np.asarray(1 / np.sqrt(np.sum(signal.real**2 + signal.imag**2, axis=0) + 9))
