"""Building the engine's private environment from the source in the zip, or adopting another."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from gpr_qgis import shipped
from gpr_qgis.engine import installer, record
from gpr_qgis.engine.child import Child
from gpr_qgis.engine.processes import Watcher, clean_environment
from gpr_qgis.errors import EngineNeeded, Problem, Stopped

_PYTHONS = ">=3.11,<3.14"
_NETWORK = ("download", "fetch", "connect", "network", "dns", "request", "certificate", "offline")


class _Steps:
    """Turns what the installer prints into progress, and keeps it to explain a failure."""

    def __init__(self, watcher: Watcher) -> None:
        self.watcher = watcher
        self._lines: list[str] = []
        self._title, self._start, self._end = "", 0.0, 0.0

    def begin(self, title: str, start: float, end: float) -> None:
        self._lines.clear()
        self._title, self._start, self._end = title, start, end
        self.watcher.progress(start, title)

    def heard(self, line: str) -> None:
        self._lines.append(line)
        self.watcher.warn(line)
        # uv names each large package as it starts to fetch it, and again when it has it.
        begun, done = (
            sum(row.split()[:1] == [word] for row in self._lines)
            for word in ("Downloading", "Downloaded")
        )
        if done:
            share = self._start + (self._end - self._start) * done / max(begun, done)
            self.watcher.progress(share, f"{self._title}: {done} of {max(begun, done)} downloads")

    def failure(self) -> Problem:
        offline = any(word in " ".join(self._lines[-15:]).lower() for word in _NETWORK)
        cause = (
            "It needs the internet this once. Check the connection, and the proxy under Settings > "
            "Options > Network, then try again."
            if offline
            else "Check that the disk has 2 GB free. The details are below."
        )
        return Problem(f"The set-up stopped at: {self._title.lower()}. {cause}")


def adopt(python: Path, watcher: Watcher) -> None:
    """Use this interpreter, once it has shown that it runs the core."""
    try:
        child = Child(python)
        try:
            child.ask("abilities", {}, watcher)
        finally:
            child.close()
    except EngineNeeded as error:
        raise Problem(error.fault) from None
    record.remember(python)


def build(watcher: Watcher, *, napari: bool = False) -> None:
    """Make or update the private environment. `watcher.warn` gets all that the installer says."""
    steps, python = _Steps(watcher), record.private_python()
    steps.begin("Getting the installer", 0.0, 0.1)
    try:
        uv = installer.find_uv(watcher, steps.heard)
    except Stopped:
        raise
    except Problem as problem:
        steps.heard(str(problem))
        raise steps.failure() from None
    environment = installer.with_proxy(clean_environment())
    environment["UV_PYTHON_INSTALL_DIR"] = str(record.home() / "python")
    # The system's certificates are the ones that an institution's proxy is known by.
    environment.setdefault("UV_SYSTEM_CERTS", "true")

    def call(*command: str | Path) -> bool:
        return installer.call(command, environment, watcher, steps.heard)

    steps.begin("Finding a Python", 0.1, 0.2)
    if not (python.is_file() and call(python, "-c", "")):
        shutil.rmtree(python.parents[1], ignore_errors=True)
        if not call(uv, "venv", "--no-project", "--python", _PYTHONS, python.parents[1]):
            raise steps.failure()

    steps.begin("Installing the libraries", 0.2, 0.85)
    with tempfile.TemporaryDirectory(prefix="sondage-") as scratch:
        source = Path(shutil.copytree(shipped.CORE, Path(scratch, "core")))  # a build leaves files
        # Names from inside the folder, because uv splits the path of constraints at spaces.
        words = ["--directory", str(source), "--python", str(python), "--reinstall-package=sondage"]
        if (source / "constraints.txt").is_file():
            words.append("--constraint=constraints.txt")
        if not call(uv, "pip", "install", *words, ".[napari]" if napari else "."):
            raise steps.failure()

    steps.begin("Trying the engine", 0.85, 1.0)
    adopt(python, watcher)
