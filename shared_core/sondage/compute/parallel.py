"""Runs work in parallel: on this machine's threads, or on the workers of a Dask cluster."""

import contextvars
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import dask

from sondage import progress
from sondage.errors import Notice, OutputError, held_warnings, issue

T = TypeVar("T")
R = TypeVar("R")

_NO_WORKERS_TIMEOUT = 300  # seconds for which a cluster may have no worker

_threads = contextvars.ContextVar[int | None]("threads", default=None)
_in_turn = contextvars.ContextVar("in_turn", default=False)
_client = contextvars.ContextVar[Any]("client", default=None)


@contextmanager
def _set_temporarily(variable: contextvars.ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def cores() -> int:
    """How many threads the caller may use: one inside a block, since the others are taken."""
    affinity = getattr(os, "sched_getaffinity", None)
    return _threads.get() or (len(affinity(0)) if affinity else os.cpu_count() or 1)


@contextmanager
def limit_threads_by_memory(memory: float, *, each: float) -> Iterator[None]:
    """Use no more threads than there is room for, if `each` takes so many bytes."""
    with _set_temporarily(_threads, int(max(min(cores(), memory // each), 1))):
        yield


@contextmanager
def on_cluster(client: Any) -> Iterator[None]:
    """Send the block's work to this Dask client, if any, as far as it can be shared out."""
    with _set_temporarily(_client, client):
        yield


def is_clustered() -> bool:
    """Whether work goes to a cluster, so that its data must be on the shared disk."""
    return _client.get() is not None


def call_single_threaded(function: Callable[..., R], *arguments: Any) -> R:
    """Call a function as one block among many: on one thread, and with no progress of its own."""
    with _set_temporarily(_threads, 1), _set_temporarily(_in_turn, False), progress.unseen():
        return function(*arguments)


def call_as_tile(function: Callable[..., R], *arguments: Any) -> R:
    """Call a function within a Dask task: on one thread, unless tiles are computed in turn."""
    if not _in_turn.get():
        return call_single_threaded(function, *arguments)
    with progress.unseen():
        return function(*arguments)


def map_in_threads(function: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
    """`function` of each item, on all cores, with progress. An error or a cancel stops the rest."""
    if cores() == 1 or len(items) == 1:
        return [function(item) for item in progress.track(items, label)]
    pool = ThreadPoolExecutor(cores())
    try:
        jobs = [
            pool.submit(contextvars.copy_context().run, call_single_threaded, function, i)
            for i in items
        ]
        return [job.result() for job in progress.track(jobs, label)]
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def in_background() -> Iterator[Callable[[Callable[[], object]], None]]:
    """Gives a function that starts jobs on one other thread. The block ends when they have."""
    pool, jobs = ThreadPoolExecutor(1), []
    try:
        yield lambda job: jobs.append(
            pool.submit(contextvars.copy_context().run, call_single_threaded, job)
        )
        for job in jobs:
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _call_holding_warnings(item: T, function: Callable[[T], R]) -> tuple[R, list[Notice]]:
    with held_warnings() as held:
        return call_single_threaded(function, item), held


def map_on_cluster(function: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
    """As `map_in_threads`, but on the cluster if there is one. A call may be made twice."""
    if not is_clustered():
        return map_in_threads(function, items, label)
    futures = _client.get().map(_call_holding_warnings, items, function=function, pure=False)
    results = _gather_results(futures, label)
    for notice in (notice for _, held in results for notice in held):
        issue(notice)
    return [result for result, _ in results]


def _gather_results(futures: list[Any], label: str) -> list[Any]:
    """The results of a cluster's work. The scheduler redoes what a lost worker had."""
    client, counted, workers_last_seen = _client.get(), 0, time.monotonic()
    try:
        with progress.task(label, len(futures)) as task:
            while not any(future.status in ("error", "cancelled") for future in futures):
                done = sum(future.status == "finished" for future in futures)
                task.advance(max(done - counted, 0))
                counted = max(done, counted)
                if done == len(futures):
                    break
                workers_last_seen = time.monotonic() if client.nthreads() else workers_last_seen
                if time.monotonic() - workers_last_seen > _NO_WORKERS_TIMEOUT:
                    raise OutputError("The cluster has no workers left. Start some, and run again.")
                time.sleep(0.05)
        return list(client.gather(futures))
    finally:
        client.cancel(futures)


def compute_with_progress(*lazy: Any, label: str, in_turn: bool = False) -> tuple[Any, ...]:
    """Compute Dask collections, with progress and cancelling.

    Tiles run side by side on a thread each, or `in_turn` on all cores: so they may be larger.
    """
    if is_clustered():
        return tuple(_gather_results(_client.get().compute(list(lazy)), label))
    with progress.task(label, 1) as task:

        def advance(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            left = len(state["ready"]) + len(state["waiting"]) + len(state["running"])
            task.advance(1 / (left + len(state["finished"])))

        hooks = [(None, None, None, advance, None)]
        if in_turn:
            with _set_temporarily(_in_turn, True):
                return tuple(dask.compute(*lazy, scheduler="sync", callbacks=hooks))
        # A pool of our own, so that no tile is still being written after an error or a cancel.
        pool = ThreadPoolExecutor(cores())
        try:
            return tuple(dask.compute(*lazy, scheduler="threads", pool=pool, callbacks=hooks))
        finally:
            pool.shutdown(cancel_futures=True)
