"""Asks before a window closes on finds or picks that have not been saved."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, QThread
from qtpy.QtWidgets import QMessageBox, QWidget

from gpr_napari.interpretation.changes import has_unsaved_changes, save_changes
from gpr_napari.layers.metadata import require_metadata
from gpr_napari.notices import report_errors

_Button = QMessageBox.StandardButton


def confirm_discarding_picks(parent: QWidget, scene: Any) -> bool:
    """Whether the window has no unsaved edits of picks, or the user agrees to discard them."""
    line_picks = scene.line_picks()
    if line_picks is None or not line_picks.unsaved:
        return True
    question = "The picks have edits that are not saved. Discard them?"
    answer = QMessageBox.question(parent, "Sondage", question, _Button.Discard | _Button.Cancel)
    return bool(answer == _Button.Discard)


class CloseGuard(QObject):
    """Intercepts the closing of a scene's window."""

    def __init__(self, window: QWidget, scene: Any) -> None:
        super().__init__(window)
        self._window, self._scene = window, scene
        window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Keep the window open if the user cancels. With no event loop, a script is closing it."""
        closing = event.type() == QEvent.Type.Close and QThread.currentThread().loopLevel() > 0
        if closing and not (
            confirm_discarding_picks(self._window, self._scene) and self.confirm_closing()
        ):
            event.ignore()
            return True
        return False

    def confirm_closing(self) -> bool:
        """Ask about unsaved finds, and save them if that is the answer."""
        with report_errors():
            layers = [layer.as_layer_data_tuple() for layer in self._scene.with_role("finds")]
            unsaved = [
                layer
                for layer in layers
                if has_unsaved_changes(layer, require_metadata(layer[1]).interpretation_path)
            ]
            if not unsaved:
                return True
            choices = _Button.Save | _Button.Discard | _Button.Cancel
            answer = QMessageBox.question(self._window, "Sondage", "Save what you drew?", choices)
            for layer in unsaved if answer == _Button.Save else []:
                save_changes(layer, require_metadata(layer[1]).interpretation_path)
            return bool(answer != _Button.Cancel)
        return False
