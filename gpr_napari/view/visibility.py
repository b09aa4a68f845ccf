"""Hiding the layers that would mislead, or be in the way, in the present view."""

import weakref
from typing import Any

from napari.layers import Image, Surface

from gpr_napari.interpretation.find_layers import DEPTH_RANGES
from gpr_napari.layers.metadata import metadata_of


class HiddenLayers:
    """Layers that are switched on, but hidden until the view suits them again."""

    def __init__(self) -> None:
        self._layers: weakref.WeakSet[Any] = weakref.WeakSet()

    def _suits_view(self, viewer: Any, layer: Any) -> bool:
        dims = viewer.dims
        if isinstance(layer, Surface):
            return bool(dims.ndisplay == 3)
        if layer.ndim < dims.ndim and dims.order[0] != 0:
            return False  # napari would draw a map as if it were the section
        if dims.ndisplay == 2 or not (isinstance(layer, Image) or layer.name == DEPTH_RANGES):
            return True
        return not any(
            isinstance(other, Surface) and (other.visible or other in self._layers)
            for other in viewer.layers
            if metadata_of(other)
        )

    def show(self, viewer: Any, layer: Any) -> None:
        """Show a layer now, or as soon as the view suits it."""
        layer.visible = self._suits_view(viewer, layer)
        (self._layers.discard if layer.visible else self._layers.add)(layer)

    def show_only(self, viewer: Any, shown: Any) -> None:
        """Show one cube or map, and none of the others."""
        for layer in viewer.layers:
            if isinstance(layer, Image) and metadata_of(layer) and layer is not shown:
                layer.visible = False
                self._layers.discard(layer)
        self.show(viewer, shown)

    def hide_unsuitable(self, viewer: Any) -> None:
        """Hide what does not suit the view. Done before napari slices, it saves the reading."""
        for layer in viewer.layers:
            if metadata_of(layer) and layer.visible:
                self.show(viewer, layer)

    def restore_suitable(self, viewer: Any) -> None:
        """Show again what suits the view."""
        for layer in [layer for layer in viewer.layers if layer in self._layers]:
            self.show(viewer, layer)
