"""The control that chooses a layer."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox

from gpr_napari.view.scene import Scene
from gpr_napari.widgets.controls import keep_narrow
from sondage.errors import InputError


class LayerChoice(QComboBox):
    """One of the scene's layers of some kinds. `none` names an entry that stands for no layer.

    Until someone chooses, it is the layer called `default`, or else the topmost that is visible.
    """

    changed = Signal()

    def __init__(self, scene: Scene, *kinds: str, none: str = "", default: str = "") -> None:
        super().__init__()
        self._scene, self._kinds, self._none, self._default = scene, kinds, none, default
        self._layers: list[Any] = []
        self._chosen_by_user = False
        keep_narrow(self)
        self.currentIndexChanged.connect(self._on_chosen)
        events = scene.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._refill, position="last")
        self._refill()

    @property
    def layer(self) -> Any:
        """The layer that is chosen, or None."""
        return self._layers[self.currentIndex()] if self._layers else None

    def require_layer(self) -> Any:
        """The layer that is chosen. It is an error if there is none."""
        if self.layer is None:
            raise InputError(f"Open a {self._kinds[0]} first: drop a results folder on the window.")
        return self.layer

    def choose(self, layer: Any) -> None:
        """Choose a layer as a person would."""
        self._chosen_by_user = True
        self.setCurrentIndex(self._layers.index(layer))

    def _on_chosen(self) -> None:
        self._chosen_by_user = True
        self.changed.emit()

    def _refill(self) -> None:
        before, layers = self.layer, self._scene.layers(*self._kinds)
        self._layers = [None, *layers] if self._none else layers
        self._chosen_by_user &= before in self._layers
        preferred = [before] if self._chosen_by_user else []
        preferred += [layer for layer in layers if layer.name == self._default]
        if not self._none:
            preferred += [layer for layer in (before, *layers) if layer in layers and layer.visible]
            preferred += [before] if before in layers else []
        self.blockSignals(True)
        self.clear()
        self.addItems([self._none if layer is None else layer.name for layer in self._layers])
        self.setCurrentIndex(self._layers.index(preferred[0]) if preferred else 0)
        self.blockSignals(False)
        if self.layer is not before:
            self.changed.emit()
