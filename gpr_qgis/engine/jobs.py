"""Long jobs. Each has a process to itself, which is kept a while for the next, as in a batch."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import Any

from gpr_qgis.engine import record
from gpr_qgis.engine.child import Child
from gpr_qgis.engine.processes import Watcher

_KEPT_FOR = 120  # seconds; after that its memory is worth more than its quick start

_lock = threading.Lock()
_idle: list[tuple[Child, threading.Timer]] = []


def _taken() -> Child | None:
    with _lock:
        if not _idle:
            return None
        child, timer = _idle.pop()
    timer.cancel()
    return child


def close_idle() -> None:
    """End the processes that wait for a job."""
    while child := _taken():
        child.close()


def _keep(child: Child) -> None:
    close_idle()
    if not child.ready:
        child.close()
        return
    timer = threading.Timer(_KEPT_FOR, close_idle)
    timer.daemon = True
    with _lock:
        _idle.append((child, timer))
    timer.start()


def carry_out(
    name: str,
    arguments: Mapping[str, Any],
    watcher: Watcher,
    release: Callable[[], None] = lambda: None,
) -> Any:
    """Do a job and wait for it. Cancelling ends its process."""
    python, child = record.interpreter(), _taken()
    if child is not None and not (child.ready and child.python == python):
        child.close()
        child = None
    if child is None:
        watcher.progress(0.0, "Starting the engine")
        child = Child(python)
    try:
        return child.ask(name, arguments, watcher, release)
    finally:
        _keep(child)
