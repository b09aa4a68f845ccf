"""The window that sets up the engine, or chooses one that exists."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path

from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QDialog,
    QFileDialog,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from gpr_qgis.engine import record, setup
from gpr_qgis.engine.processes import Watcher
from gpr_qgis.engine.tasks import Task
from gpr_qgis.errors import EngineNeeded, Problem
from gpr_qgis.windows.controls import button, plain_label, row
from gpr_qgis.windows.task_bar import TaskBar

_ABOUT = (
    "Sondage does its calculations in a Python environment of its own, so that nothing in QGIS is "
    "changed. Setting it up needs the internet once, a few minutes, and about 1 GB of disk."
)


class EngineDialog(QDialog):
    """`stop_engine` ends the processes that would keep the old environment's files open."""

    def __init__(self, parent: QWidget, stop_engine: Callable[[], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Sondage: engine")
        self._stop_engine = stop_engine
        self._then: Callable[[], None] | None = None
        self.status, self.bar, self.details = plain_label(), TaskBar(), QPlainTextEdit()
        self.bar.succeeded.connect(self._succeed)
        self.bar.failed.connect(self._fail)
        self.bar.warned.connect(self.details.appendPlainText)
        self.status.setStyleSheet("font-weight: bold")
        self.details.setReadOnly(True)
        self.details.setPlaceholderText("What the installer says appears here.")
        self.napari = QCheckBox("Also install napari, the 3D viewer (about 0.5 GB more)")
        self.set_up = button("Set up", self._build)
        self.set_up.setDefault(True)
        self.choose = button(
            "Use an existing environment…",
            self._choose,
            "Choose the python program of an environment in which Sondage is installed.",
        )
        self.cancel = button("Close", self.reject)
        layout = QVBoxLayout(self)
        for part in (plain_label(_ABOUT), self.status, self.napari, self.bar, self.details):
            layout.addWidget(part)
        layout.addLayout(row(self.choose, None, self.set_up, self.cancel))
        self.resize(560, 340)
        self._show_idle()

    def offer(self, fault: str = "", then: Callable[[], None] | None = None) -> None:
        """Open with what is wrong. `then` is called once the engine works."""
        self._then = then
        if self.bar.task is None:
            try:
                self.status.setText(fault or f"The engine is at {record.interpreter()}.")
            except EngineNeeded as problem:
                self.status.setText(problem.fault)
            self._show_idle()
        self.show()
        self.raise_()

    def reject(self) -> None:
        """Cancel the work if there is any, and else close."""
        if self.bar.task is None:
            super().reject()
        else:
            self.bar.task.cancel()

    def adopt(self, python: Path) -> None:
        """Try an interpreter, and use it if it has the core."""
        self._start(functools.partial(setup.adopt, python))

    def _choose(self) -> None:
        # Links are not followed: an environment's python is one, to a Python that lacks Sondage.
        name, _ = QFileDialog.getOpenFileName(
            self,
            "The python program of the environment",
            filter="Python (python.exe python python3*);;All files (*)",
            options=QFileDialog.Option.DontResolveSymlinks,
        )
        if name:
            self.adopt(Path(name))

    def _build(self) -> None:
        self._start(functools.partial(setup.build, napari=self.napari.isChecked()))

    def _start(self, work: Callable[[Watcher], None]) -> None:
        if Task.running:
            self.status.setText("Sondage is at work. Wait for it to finish, or cancel it.")
            return
        self._stop_engine()
        self.details.clear()
        self.status.setText("QGIS can be used meanwhile.")
        self.bar.start("Setting up Sondage's engine", work)
        self._show_idle(False)

    def _show_idle(self, idle: bool = True) -> None:
        for control in (self.set_up, self.choose, self.napari):
            control.setEnabled(idle)
        self.set_up.setText("Update" if record.recorded() == record.private_python() else "Set up")
        self.cancel.setText("Close" if idle else "Cancel")

    def _succeed(self, _: None) -> None:
        self._show_idle()
        self.status.setText("The engine is ready.")
        if self._then is not None:
            then, self._then = self._then, None
            self.accept()
            then()

    def _fail(self, problem: Problem) -> None:
        self._show_idle()
        self.status.setText(str(problem))
