"""Work in the background, shown in QGIS's own list of tasks."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable
from typing import Any, ClassVar

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import pyqtSignal

from gpr_qgis.engine.child import log
from gpr_qgis.engine.processes import Watcher
from gpr_qgis.errors import Problem, Stopped


class Task(QgsTask):
    """Calls `work` with a watcher on another thread. One of the last two signals ends it."""

    advanced = pyqtSignal(float, str)
    warned = pyqtSignal(str)
    succeeded = pyqtSignal(object)
    failed = pyqtSignal(object)

    running: ClassVar[list[Task]] = []  # or Python would collect them

    def __init__(self, title: str, work: Callable[[Watcher], Any]) -> None:
        super().__init__(title)
        self._work = work
        self._outcome: Any = Stopped()
        self._working = threading.Lock()
        self._wanted = True

    def start(self) -> None:
        """Begin."""
        self.running.append(self)
        QgsApplication.taskManager().addTask(self)

    @classmethod
    def abandon_all(cls) -> None:
        """Cancel every task, wait for its process to end, and tell nobody."""
        for task in cls.running[:]:
            task._wanted = False
            task.cancel()
            with task._working:
                pass

    def _advance(self, share: float, text: str) -> None:
        self.setProgress(100 * share)
        self.advanced.emit(share, text)

    def run(self) -> bool:
        """QGIS calls this on another thread, where nothing may be raised."""
        try:
            with self._working:
                self._outcome = self._work(
                    Watcher(self._advance, self.warned.emit, self.isCanceled)
                )
        except Problem as problem:
            self._outcome = problem
        except OSError as error:
            self._outcome = Problem(
                f"{error.filename or 'A file'} cannot be used: {error.strerror}."
            )
        except Exception as error:
            log(traceback.format_exc())
            self._outcome = Problem(f"The plugin met a fault of its own ({error!r}).")
        return not isinstance(self._outcome, Problem)

    def finished(self, _: bool) -> None:
        """QGIS calls this on its own thread."""
        self.running.remove(self)
        if self._wanted:
            signal = self.failed if isinstance(self._outcome, Problem) else self.succeeded
            signal.emit(self._outcome)
