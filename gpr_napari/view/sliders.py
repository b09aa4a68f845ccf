"""Keeps napari's sliders on the samples of the cubes."""

from typing import Any

import numpy as np


class SliderRanges:
    """napari spans its sliders over all layers, and moves them to fit whenever that span changes.

    Maps and meshes reach beyond a cube, so the slice that is shown would drift.
    """

    def __init__(self, scene: Any) -> None:
        self._scene, self._ranges, self._point = scene, (), ()
        scene.viewer.dims.events.range.connect(self._restore, position="last")
        scene.viewer.dims.events.point.connect(self._store_point, position="first")

    def _store_point(self) -> None:
        dims = self._scene.viewer.dims
        if dims.range == self._ranges:
            self._point = dims.point

    def _restore(self) -> None:
        dims, cubes = self._scene.viewer.dims, self._scene.layers("cube")
        if not cubes or dims.ndim != 3:
            self._ranges = self._point = ()
            return
        ends = np.concatenate([cube.extent.world for cube in cubes])
        steps = np.min([cube.extent.step for cube in cubes], axis=0)
        ranges = tuple(zip(ends.min(axis=0), ends.max(axis=0), steps, strict=True))
        if dims.range != ranges:
            point, self._ranges = self._point or dims.point, ()
            dims.range = ranges
            dims.point = point
        self._ranges, self._point = dims.range, dims.point
