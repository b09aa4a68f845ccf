"""Drawing and selecting finds by hand, where napari's own ways would go wrong."""

from contextlib import suppress
from typing import Any

import numpy as np

from gpr_napari.interpretation.find_layers import describe
from gpr_napari.interpretation.finds import BLANK


def keep_clickable(layer: Any, event: Any) -> None:
    """Before a click on a layer of shapes, put its slice on the whole number that it is near.

    napari 0.9 draws the shapes within half a slice, but lets one select only those that are exactly
    on it. With depths in metres that fails for rounding alone.
    """
    with suppress(AttributeError):  # private, and so may be gone in a later napari
        layer._data_view.slice_key = np.rint(layer._data_view.slice_key)


class Pen:
    """Watches one layer. napari hands the features of the selected shape on to the next one drawn.

    That would give a grave the depth of the wall that was clicked before it.
    """

    def __init__(self, layer: Any, scene: Any) -> None:
        self._layer, self._scene, self._count = layer, scene, len(layer.data)
        layer.events.data.connect(self._stamp)
        layer.events.features.connect(self._stamp)

    def _stamp(self) -> None:
        before, self._count = self._count, len(self._layer.features)
        if self._count > before:
            fresh = BLANK | {"class": self._scene.drawing_class}
            describe(self._layer, list(range(before, self._count)), fresh)
