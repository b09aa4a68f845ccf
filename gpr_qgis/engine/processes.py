"""Starting a program that must see nothing of QGIS's own Python, Qt, GDAL and PROJ."""

from __future__ import annotations

import os
import queue
import subprocess
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from gpr_qgis.errors import Stopped

_FOREIGN = (
    *("PYTHON", "QGIS_", "GDAL_", "PROJ_", "GEOTIFF_", "DYLD_", "LD_LIBRARY_PATH", "LD_PRELOAD"),
    *("QT_PLUGIN_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH", "QT_API", "QML", "VIRTUAL_ENV"),
    *("CONDA_PREFIX", "MPLBACKEND", "__PYVENV_LAUNCHER__"),
)
_GRACE = 3  # seconds for a child to clear its scratch files


def _nothing(*_: Any) -> None:
    """Nobody is watching."""


@dataclass(frozen=True)
class Watcher:
    """Who follows a job. `progress` gets the share that is done, from 0 to 1, and what goes on."""

    progress: Callable[[float, str], None] = _nothing
    warn: Callable[[str], None] = _nothing
    cancelled: Callable[[], bool] = lambda: False


def _own_folders() -> list[Path]:
    """Where QGIS keeps its libraries, unless it shares the system's."""
    prefix = Path(QgsApplication.prefixPath())
    bundles = [folder for folder in (prefix, *prefix.parents) if folder.suffix == ".app"]
    root = os.environ.get("OSGEO4W_ROOT")
    roots = [*bundles, *([Path(root)] if root else []), *([prefix] if os.name == "nt" else [])]
    return [folder.resolve() for folder in roots]


def clean_environment() -> dict[str, str]:
    """This process's environment, without what QGIS's launcher put into it."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(_FOREIGN)}
    own = _own_folders()
    kept["PATH"] = os.pathsep.join(
        entry
        for entry in os.environ.get("PATH", "").split(os.pathsep)
        if entry and not any(Path(entry).resolve().is_relative_to(folder) for folder in own)
    )
    return kept | {"PYTHONUTF8": "1"}


def start(
    command: Sequence[object], environment: Mapping[str, str] | None = None, **streams: Any
) -> subprocess.Popen[str]:
    """Start a program with no shell and no console window."""
    return subprocess.Popen(  # nosec B603: a list of words, never a shell
        [str(word) for word in command],
        env=clean_environment() if environment is None else environment,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        encoding="utf-8",
        errors="replace",
        **{"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, **streams},
    )


def end(process: subprocess.Popen[str]) -> None:
    """End a process, and wait until it is gone."""
    process.terminate()
    try:
        process.wait(_GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class Output:
    """The lines that a process prints, which can be waited for with an eye on Cancel."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=self._read, name="sondage-output", daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            for line in stream:
                self._lines.put(line)
        self._lines.put("")

    def line(self, cancelled: Callable[[], bool]) -> str:
        """The next line, or nothing at the end. Cancelling ends the process."""
        while not cancelled():
            try:
                return self._lines.get(timeout=0.1)
            except queue.Empty:
                continue
        end(self._process)
        raise Stopped
