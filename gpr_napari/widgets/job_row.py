"""The row of a panel that runs jobs, and shows their progress."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QProgressBar, QWidget

from gpr_napari.jobs import Job
from gpr_napari.widgets.controls import button, form_layout, text_label


def _cancel_all(jobs: list[Job], *_: Any) -> None:
    for job in jobs:
        job.cancel()


class JobRow(QWidget):
    """Runs one job at a time, and shows its progress with a button to cancel it."""

    def __init__(self) -> None:
        super().__init__()
        self._jobs: list[Job] = []
        self.bar, self.stop = QProgressBar(), button("Cancel", self.cancel)
        self._label = text_label()
        form = form_layout(self)
        form.addRow(self._label)
        form.addRow(self.stop, self.bar)
        self.hide()
        self.destroyed.connect(partial(_cancel_all, self._jobs))

    @property
    def busy(self) -> bool:
        """Whether any job has yet to end."""
        return bool(self._jobs)

    def run(self, work: Callable[[], Any], on_result: Callable[[Any], None]) -> None:
        """Cancel what is running, do the work on a thread, and call `on_result` on this one."""
        self.cancel()
        job = Job(work, on_result)
        self._jobs.append(job)
        job.progressed.connect(self._show_progress)
        job.ended.connect(self._on_ended)
        self._show_progress("Reading", 0)
        self.show()
        job.start()

    def cancel(self) -> None:
        """Stop the running job."""
        _cancel_all(self._jobs)

    def _show_progress(self, label: str, percent: int) -> None:
        self._label.setText(label)
        self.bar.setValue(percent)

    def _on_ended(self) -> None:
        for job in [job for job in self._jobs if job.done]:
            self._jobs.remove(job)
            job.deliver()
        self.setVisible(self.busy)
