"""Progress and cancelling, the same for a terminal, QGIS and napari."""

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TypeVar

from sondage.errors import Cancelled

__all__ = ["Update", "watch"]

T = TypeVar("T")


@dataclass(frozen=True)
class Update:
    """How far a task has come. Tasks nest: `level` 0 is the whole job."""

    label: str
    fraction: float
    level: int


@dataclass(frozen=True)
class _Watcher:
    show: Callable[[Update], None] | None = None
    cancel: threading.Event | None = None
    level: int = 0
    tell: Callable[[str], None] | None = None
    told: set[str] = field(default_factory=set)


_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def _watched_by(watcher: _Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def watch(
    show: Callable[[Update], None] | None = None,
    *,
    cancel: threading.Event | None = None,
    tell: Callable[[str], None] | None = None,
) -> Iterator[None]:
    """Pass the progress of the work in this block to `show`, and stop it when `cancel` is set.

    The work stops at its next report, by raising `sondage.Cancelled`. `tell` gets a sentence
    if the work is held up, as when code is compiled.

    Returns
    -------
    A context manager. It watches the work that is started inside its block.

    Examples
    --------
    >>> updates = []
    >>> with sondage.progress.watch(updates.append):
    ...     _ = sondage.processing.remove_dc(examples.sine())
    >>> updates[-1]
    Update(label='Remove dc', fraction=1.0, level=0)

    References
    ----------
    This is Sondage's own. See docs/python.md.
    """
    with _watched_by(_Watcher(show, cancel, tell=tell)):
        yield


def notice(text: str) -> None:
    """Say why the work is held up, once."""
    watcher = _watcher.get() or _Watcher()
    if watcher.tell is not None and text not in watcher.told:
        watcher.told.add(text)
        watcher.tell(text)


@contextmanager
def unseen() -> Iterator[None]:
    """Hide the tasks in this block, which are details of another. Cancelling still works."""
    watcher = _watcher.get() or _Watcher()
    with _watched_by(replace(watcher, show=None)):
        yield


class Task:
    """A piece of work of known size."""

    def __init__(self, label: str, total: float, watcher: _Watcher) -> None:
        self._label, self._total, self._watcher = label, total, watcher
        self._done = 0.0

    def advance(self, amount: float = 1) -> None:
        """Report that more is done, and stop here if the job was cancelled."""
        watcher = self._watcher
        if watcher.cancel is not None and watcher.cancel.is_set():
            raise Cancelled("Stopped on request.")
        self._done += amount
        if watcher.show is not None:
            fraction = min(self._done / self._total, 1.0) if self._total else 1.0
            watcher.show(Update(self._label, fraction, watcher.level))


@contextmanager
def task(label: str, total: float) -> Iterator[Task]:
    """Announce work of `total` parts. Tasks begun inside the block are one level deeper."""
    watcher = _watcher.get() or _Watcher()
    current = Task(label, total, watcher)
    current.advance(0)
    with _watched_by(replace(watcher, level=watcher.level + 1)):
        yield current


def track(items: Collection[T], label: str) -> Iterator[T]:
    """Go through `items`, reporting after each."""
    current = Task(label, len(items), _watcher.get() or _Watcher())
    current.advance(0)
    for item in items:
        yield item
        current.advance()
