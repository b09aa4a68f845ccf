"""Quick questions to one long-lived worker. Asking never blocks, and answers come as calls."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal

from gpr_qgis.engine import record
from gpr_qgis.engine.child import Child
from gpr_qgis.engine.processes import Watcher
from gpr_qgis.errors import Problem


@dataclass(frozen=True, eq=False)
class _Question:
    topic: str
    name: str
    arguments: dict[str, Any]
    answered: Callable[[Any], None]
    failed: Callable[[Problem], None]


class Questions(QObject):
    """A new question replaces any on the same topic that still waits, so a drag builds no queue."""

    warned = pyqtSignal(str, str)  # the topic, and the warning
    _done = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._waiting: dict[str, _Question] = {}
        self._latest: dict[str, _Question] = {}
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._child: Child | None = None
        self._done.connect(self._deliver)

    @property
    def busy(self) -> bool:
        """Whether an answer is awaited."""
        return bool(self._latest)

    def ask(
        self,
        topic: str,
        name: str,
        arguments: dict[str, Any],
        answered: Callable[[Any], None],
        failed: Callable[[Problem], None],
    ) -> None:
        """Ask the worker. One of the two functions is called later, on QGIS's own thread."""
        question = self._latest[topic] = _Question(topic, name, arguments, answered, failed)
        with self._lock:
            self._waiting[topic] = question
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="sondage", daemon=True)
                self._thread.start()

    def forget(self, topic: str) -> None:
        """No longer want the answer."""
        self._latest.pop(topic, None)
        with self._lock:
            self._waiting.pop(topic, None)

    def stop(self) -> None:
        """End the worker. The next question starts another."""
        self._latest.clear()
        with self._lock:
            self._waiting.clear()
            thread = self._thread
        self._stopping.set()
        if thread is not None:
            thread.join()
        self._stopping.clear()
        if self._child is not None:
            self._child.close()
            self._child = None

    def _serve(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._thread = None
                    return
                question = self._waiting.pop(next(iter(self._waiting)))
            self._done.emit(question, self._answer(question))

    def _answer(self, question: _Question) -> Any:
        watcher = Watcher(
            warn=lambda text: self.warned.emit(question.topic, text),
            cancelled=self._stopping.is_set,
        )
        try:
            if self._child is None or not self._child.ready:
                if self._child is not None:
                    self._child.close()
                self._child = Child(record.interpreter())
            return self._child.ask(question.name, question.arguments, watcher)
        except Problem as problem:
            return problem

    def _deliver(self, question: _Question, answer: Any) -> None:
        if self._latest.get(question.topic) is question:
            del self._latest[question.topic]
            (question.failed if isinstance(answer, Problem) else question.answered)(answer)
