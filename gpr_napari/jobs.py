"""Long work on a thread of its own, with progress and cancelling."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from qtpy.QtCore import QEventLoop, QObject, Qt, Signal
from qtpy.QtWidgets import QApplication, QProgressDialog

from gpr_napari.notices import report_errors
from sondage import progress
from sondage.errors import Cancelled, Notice, held_warnings, issue

T = TypeVar("T")


class Job(QObject):
    """One piece of work. Its signals arrive on the main thread."""

    progressed = Signal(str, int)  # the task's label, and its percentage
    ended = Signal()

    def __init__(
        self, work: Callable[[], Any], on_result: Callable[[Any], None] | None = None
    ) -> None:
        super().__init__()
        self._work, self._on_result, self._cancel = work, on_result, threading.Event()
        self.done = False
        self._result: Any = None
        self._error: Exception | None = None
        self._warnings: list[Notice] = []
        self._last_progress: tuple[str, int] | None = None

    def start(self) -> None:
        """Start the thread. `ended` is emitted however the work ends."""
        if (application := QApplication.instance()) is not None:
            application.aboutToQuit.connect(self.cancel)
        # Not napari's workers: their pooled threads outlive Python's state of them, and PROJ then
        # crashes on the context that it had kept there.
        threading.Thread(target=self._run, name="sondage job").start()

    def cancel(self) -> None:
        """Stop the work at its next progress report, and discard its result."""
        self._cancel.set()

    def _report_progress(self, update: progress.Update) -> None:
        state = (update.label, round(100 * update.fraction))
        if update.level <= 1 and state != self._last_progress:
            self._last_progress = state
            self.progressed.emit(*state)

    def _report_message(self, text: str) -> None:
        self._report_progress(progress.Update(text, 0, 0))

    def _run(self) -> None:
        try:
            watched = progress.watch(
                self._report_progress, cancel=self._cancel, tell=self._report_message
            )
            with held_warnings() as self._warnings, watched:
                self._result = self._work()
        except Exception as error:  # raised again on the main thread
            self._error = error
        self.done = True
        self.ended.emit()

    def result(self) -> Any:
        """Return the work's result. Its warnings are issued, and its error is raised, here."""
        for notice in self._warnings:
            issue(notice)
        if self._cancel.is_set():
            raise Cancelled("Stopped on request.")
        if self._error is not None:
            raise self._error
        return self._result

    def deliver(self) -> None:
        """Pass the result to `on_result`, or report why there is none."""
        with report_errors():
            result = self.result()
            if self._on_result is not None:
                self._on_result(result)


def run_with_dialog(work: Callable[[], T], title: str) -> T:
    """Do work whose result napari is waiting for, under a dialog with progress and Cancel."""
    if QApplication.instance() is None:
        return work()
    job, loop = Job(work), QEventLoop()
    dialog = QProgressDialog(title, "Cancel", 0, 101, QApplication.activeWindow())
    dialog.setWindowTitle(title)
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumDuration(500)
    dialog.canceled.connect(job.cancel)
    job.progressed.connect(dialog.setLabelText)
    job.progressed.connect(lambda label, percent: dialog.setValue(percent))
    job.ended.connect(loop.quit, Qt.ConnectionType.QueuedConnection)
    job.start()
    loop.exec()
    job.progressed.disconnect()
    dialog.reset()
    dialog.deleteLater()
    result: T = job.result()
    return result
