"""Gridding of magnetic readings, on cells that are turned to the survey lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from sondage.frame import SITE, Frame
from sondage.gridding import Grid
from sondage.gridding.tiles import grid_in_tiles
from sondage.gridding.weights import Method
from sondage.magnetics.blocks import BlockSignals
from sondage.magnetics.transforms import FIELD, GRADIENT
from sondage.model import FloatArray
from sondage.positioning.walked_lines import Lines

LOOKS = {"gradient": GRADIENT, "field": FIELD}

# The search radius in line spacings. Passes that wander leave wider gaps than taped lines.
_TAPED_RADIUS, _WANDERING_RADIUS = 0.72, 1.1
_SPACING_CLASS = 2.5  # blocks are gridded together if their spacings differ by less than this
_SPARSE_LINES = 9  # cells between lines, beyond which readings would show as rows of dots


def scattered_spacing(x: FloatArray, y: FloatArray) -> float | None:
    """What stands for the line spacing of scattered readings: twice their mean distance.

    None means that they are too few, or lie along one line.
    """
    narrow, broad = np.linalg.eigvalsh(np.cov(x, y)) if len(x) > 9 else (0, 0)
    if narrow <= 1e-3 * broad:
        return None
    area = 12 * (narrow * broad) ** 0.5  # of the rectangle with these variances
    return float(f"{2 * (area / len(x)) ** 0.5:.2g}")


@dataclass(frozen=True)
class MapGeometry:
    """The cells of the maps, in a frame that is turned to the block with the closest lines.

    `spacings` are the metres between the lines of each block, and `search_radius` is in those.
    """

    spacings: Sequence[float]
    frame: Frame
    grid: Grid
    search_radius: float

    @classmethod
    def covering(
        cls,
        blocks: Sequence[Lines],
        spacings: Sequence[float],
        *,
        cell: float | None = None,
        crs: str = SITE,
    ) -> Self:
        """Cells over all blocks: by default half the line spacing, or a quarter for dense lines."""
        spacing, lines = min(spacings), blocks[int(np.argmin(spacings))]
        cell = cell or spacing / (2 if lines.step > 0.4 * spacing else 4)
        longest = int(np.argmax(lines.lengths))
        parallel = np.abs(lines.ahead[lines.is_traverse] @ lines.ahead[longest]) > 1 - 1e-8
        taped = parallel.sum() > 0.8 * len(parallel)
        azimuth = np.arctan2(*lines.ahead[longest]) if taped else lines.azimuth
        rotation = round((float(np.degrees(azimuth)) + 45) % 90 - 45, 8)
        # With the origin on a reading, taped readings fall on the centres of cells.
        east, north = lines.places(lines.starts[[longest]])[0].tolist()
        frame = Frame(east, north, rotation if taped or abs(rotation) > 2 else 0.0, crs)
        corners = [
            [end(axis) for axis in frame.from_map(block.x, block.y)]
            for block in blocks
            for end in (np.min, np.max)
        ]
        x, y = np.transpose(corners)
        radius = _TAPED_RADIUS if taped else _WANDERING_RADIUS
        return cls(spacings, frame, Grid.covering(x, y, cell), radius)


def _smooth_along_lines(values: FloatArray, lines: Lines, cell: float) -> FloatArray:
    """The values, averaged over half the line spacing if the lines are many cells apart."""
    spacing = lines.spacing or 0.0
    return lines.running_mean(values, spacing / 2) if spacing > _SPARSE_LINES * cell else values


def grid_blocks(
    blocks: Sequence[BlockSignals],
    geometry: MapGeometry,
    *,
    method: Method = "natural",
    max_distance: float | None = None,
) -> dict[str, xr.DataArray]:
    """A map of each signal. Blocks of like spacing are gridded together; coarser ones fill gaps."""
    names, spacings = list(blocks[0].signals), geometry.spacings
    frame, grid = geometry.frame, geometry.grid
    values = np.full((len(names), *grid.shape), np.nan, np.float32)
    classes = np.floor(np.log(np.divide(spacings, min(spacings))) / np.log(_SPACING_CLASS))
    for members in (np.flatnonzero(classes == each).tolist() for each in np.unique(classes)):
        group = [blocks[i] for i in members]
        x, y = (np.concatenate([getattr(block.lines, axis) for block in group]) for axis in "xy")
        x, y = (axis.round(6) for axis in frame.from_map(x, y))
        gap = max(max(spacings[i], blocks[i].lines.step) for i in members)
        signals = [
            np.concatenate(
                [_smooth_along_lines(b.signals[name], b.lines, grid.cell) for b in group]
            )
            for name in names
        ]
        radius = max_distance or max(geometry.search_radius * gap, grid.cell)
        gridded = grid_in_tiles(x, y, signals, grid, max_distance=radius, method=method)
        np.copyto(values, gridded, where=np.isnan(values))
    axes = {"y": grid.y, "x": grid.x}
    return {
        name: LOOKS[name].on(frame.attach(xr.DataArray(layer, axes, ("y", "x"), name)))
        for name, layer in zip(names, values, strict=True)
    }
