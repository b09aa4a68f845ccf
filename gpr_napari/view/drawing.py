"""Drawing and selecting finds by hand, where napari's own behaviour needs correcting."""

from contextlib import suppress
from typing import Any

import numpy as np

from gpr_napari.interpretation.find_layers import set_features
from gpr_napari.interpretation.finds import DEFAULT_FEATURES


def round_slice_key(layer: Any, event: Any) -> None:
    """Before a click on a layer of shapes, round its slice index to a whole number.

    napari 0.9 draws the shapes within half a slice, but lets one select only those that are exactly
    on it. With depths in metres that fails for rounding alone.
    """
    with suppress(AttributeError):  # private, and so may be gone in a later napari
        layer._data_view.slice_key = np.rint(layer._data_view.slice_key)


class NewFindDefaults:
    """Gives each find that is drawn in a layer the default features and the chosen class.

    napari copies the features of the selected shape to the next one drawn. That would give a grave
    the depth of the wall that was clicked before it.
    """

    def __init__(self, layer: Any, scene: Any) -> None:
        self._layer, self._scene, self._count = layer, scene, len(layer.data)
        layer.events.data.connect(self._reset_new_features)
        layer.events.features.connect(self._reset_new_features)

    def _reset_new_features(self) -> None:
        before, self._count = self._count, len(self._layer.features)
        if self._count > before:
            fresh = DEFAULT_FEATURES | {"class": self._scene.drawing_class}
            set_features(self._layer, list(range(before, self._count)), fresh)
