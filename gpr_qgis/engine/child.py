"""One process of the core, and the JSON lines that pass to and from it."""

from __future__ import annotations

import base64
import json
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsMessageLog

from gpr_qgis import shipped
from gpr_qgis.engine.processes import Output, Watcher, end, start
from gpr_qgis.errors import EngineNeeded, Problem
from gpr_qgis.notices import in_words


def _arrays(entry: dict[str, Any]) -> Any:
    if entry.keys() != {"array", "type", "shape"}:
        return entry
    return np.frombuffer(base64.b64decode(entry["array"]), entry["type"]).reshape(entry["shape"])


def log(text: str) -> None:
    """Keep details in QGIS's log panel, for a report of the fault."""
    QgsMessageLog.logMessage(text, "Sondage", Qgis.MessageLevel.Warning, False)


class Child:
    """A worker. Its calls block, so they belong on a thread other than QGIS's own."""

    def __init__(self, python: Path) -> None:
        self.python = python
        self._greeted = self._answering = False
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115, as it lasts as long as the process
        command = [python, "-P", "-m", "sondage.cli.worker"]
        try:
            self.process = start(command, stdin=subprocess.PIPE, stderr=self._errors)
        except OSError as error:
            self._errors.close()
            raise EngineNeeded(f"{python} cannot be started: {error.strerror}.") from None
        self._output = Output(self.process)

    @property
    def ready(self) -> bool:
        """Whether it can take another request."""
        return self.process.poll() is None and not self._answering

    def close(self) -> None:
        """End the process."""
        end(self.process)
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()
        self._errors.close()

    def ask(
        self,
        name: str,
        arguments: Mapping[str, Any],
        watcher: Watcher,
        release: Callable[[], None] = lambda: None,
    ) -> Any:
        """The answer to a request. `release` is called before a survey's files are swapped."""
        cancelled, whole = watcher.cancelled, 0.0
        if not self._greeted:
            self._greet(cancelled)
        self._send(json.dumps({"ask": name, "with": arguments}, default=str))
        self._answering = True
        while line := self._output.line(cancelled):
            if not line.endswith("\n"):
                continue  # cut short by a crash
            message = json.loads(line, object_hook=_arrays)
            self._answering = not message.keys() & {"result", "error", "bug"}
            if "result" in message:
                return message["result"]
            if "error" in message:
                raise Problem(message["error"])
            if "bug" in message:
                log(message["traceback"])
                raise Problem(
                    f"Sondage met a fault of its own ({message['bug']}). The details are under "
                    "Sondage in the Log Messages panel."
                )
            if "warning" in message:
                watcher.warn(in_words(message["warning"]))
            elif "release" in message:
                release()
                cancelled = Watcher().cancelled  # the swap is brief, and must not be cut in half
                self._send("")
            elif message["level"] <= 1:
                whole = message["progress"] if message["level"] == 0 else whole
                watcher.progress(whole, message["label"])
        self._last_words()
        raise Problem(
            f"Sondage's engine stopped unexpectedly (code {self.process.returncode}). Earlier "
            "results are as they were. It may have run out of memory: close other programs, and "
            "try again."
        )

    def _send(self, line: str) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # if it has died, reading tells
            self.process.stdin.write(line + "\n")
            self.process.stdin.flush()

    def _greet(self, cancelled: Callable[[], bool]) -> None:
        while line := self._output.line(cancelled):
            if line.startswith('{"version"'):
                found, wanted = json.loads(line)["version"], shipped.catalogue()["version"]
                if found != wanted:
                    self.close()
                    raise EngineNeeded(
                        f"The engine is Sondage {found}, but the plugin is {wanted}."
                    )
                self._greeted = True
                return
        raise EngineNeeded(f"Sondage does not start with {self.python} ({self._last_words()}).")

    def _last_words(self) -> str:
        self.process.wait()
        text = ""
        with suppress(ValueError):  # another thread has closed it
            self._errors.seek(0)
            text = self._errors.read().decode(errors="replace").strip()
        self.close()
        if text:
            log(text[-8000:])
        return text.rpartition("\n")[2][-200:] or "it says nothing"
