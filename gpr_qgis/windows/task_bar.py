"""A progress bar that runs one task at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QProgressBar

from gpr_qgis.engine.processes import Watcher
from gpr_qgis.engine.tasks import Task
from gpr_qgis.errors import Problem


class TaskBar(QProgressBar):
    """It is hidden while `task` is None, as it is again when it tells the outcome."""

    warned = pyqtSignal(str)
    succeeded = pyqtSignal(object)
    failed = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.task: Task | None = None
        self.hide()

    def start(self, title: str, work: Callable[[Watcher], Any]) -> None:
        """Begin the work in the background."""
        task = self.task = Task(title, work)
        task.advanced.connect(self._advance)
        task.warned.connect(self.warned)
        task.succeeded.connect(self._end)
        task.failed.connect(self._end)
        self._advance(0.0, "Starting")
        self.show()
        task.start()

    def _advance(self, share: float, doing: str) -> None:
        self.setValue(round(100 * share))
        self.setFormat(f"{doing} (%p%)")

    def _end(self, outcome: Any) -> None:
        self.task = None
        self.hide()
        (self.failed if isinstance(outcome, Problem) else self.succeeded).emit(outcome)
