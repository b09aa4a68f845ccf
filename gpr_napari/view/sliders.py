"""Keeps napari's sliders on the samples of the cubes."""

from typing import Any

import numpy as np


class Sliders:
    """napari spans its sliders over all layers, and moves them to fit whenever that span changes.

    Maps and meshes reach beyond a cube, so the slice that is shown would creep.
    """

    def __init__(self, scene: Any) -> None:
        self._scene, self._spans, self._point = scene, (), ()
        scene.viewer.dims.events.range.connect(self._restore, position="last")
        scene.viewer.dims.events.point.connect(self._remember, position="first")

    def _remember(self) -> None:
        dims = self._scene.viewer.dims
        if dims.range == self._spans:
            self._point = dims.point

    def _restore(self) -> None:
        dims, cubes = self._scene.viewer.dims, self._scene.layers("cube")
        if not cubes or dims.ndim != 3:
            self._spans = self._point = ()
            return
        ends = np.concatenate([cube.extent.world for cube in cubes])
        steps = np.min([cube.extent.step for cube in cubes], axis=0)
        spans = tuple(zip(ends.min(axis=0), ends.max(axis=0), steps, strict=True))
        if dims.range != spans:
            point, self._spans = self._point or dims.point, ()
            dims.range = spans
            dims.point = point
        self._spans, self._point = dims.range, dims.point
