"""Asks before a window closes on finds or picks that have not been saved."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, QThread
from qtpy.QtWidgets import QMessageBox, QWidget

from gpr_napari.interpretation.changes import is_changed, save_drawn
from gpr_napari.layers.metadata import known
from gpr_napari.notices import reported

_Button = QMessageBox.StandardButton


def may_drop_picks(parent: QWidget, scene: Any) -> bool:
    """Whether the window has no unsaved edits of picks, or the person lets them go."""
    sheet = scene.line_picks()
    if sheet is None or not sheet.unsaved:
        return True
    question = "The picks have edits that are not saved. Discard them?"
    answer = QMessageBox.question(parent, "Sondage", question, _Button.Discard | _Button.Cancel)
    return bool(answer == _Button.Discard)


class CloseGuard(QObject):
    """Watches the window of a scene."""

    def __init__(self, window: QWidget, scene: Any) -> None:
        super().__init__(window)
        self._window, self._scene = window, scene
        window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Hold the window open if need be. With no event loop, a script is closing it."""
        closing = event.type() == QEvent.Type.Close and QThread.currentThread().loopLevel() > 0
        if closing and not (may_drop_picks(self._window, self._scene) and self.may_close()):
            event.ignore()
            return True
        return False

    def may_close(self) -> bool:
        """Ask about unsaved finds, and save them if that is the answer."""
        with reported():
            layers = [layer.as_layer_data_tuple() for layer in self._scene.with_role("finds")]
            unsaved = [layer for layer in layers if is_changed(layer, known(layer[1]).file)]
            if not unsaved:
                return True
            choices = _Button.Save | _Button.Discard | _Button.Cancel
            answer = QMessageBox.question(self._window, "Sondage", "Save what you drew?", choices)
            for layer in unsaved if answer == _Button.Save else []:
                save_drawn(layer, known(layer[1]).file)
            return bool(answer != _Button.Cancel)
        return False
