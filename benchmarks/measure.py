"""Timing, and the unit that most targets are given in."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import psutil
import scipy.fft

from sondage.compute.parallel import cores


@dataclass(frozen=True)
class Ratio:
    """One row of the table. A row with no bound is there for comparison."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several runs, so that compiling and a busy moment do not count."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def round_trip(values: np.ndarray) -> float:
    """Seconds for a float32 3D real FFT of the cube and back, on all cores."""
    values = np.ascontiguousarray(values, np.float32)

    def there_and_back() -> None:
        scipy.fft.irfftn(scipy.fft.rfftn(values, workers=cores()), values.shape, workers=cores())

    return seconds(there_and_back, 5)


def command(*words: object, **environment: str) -> tuple[float, float]:
    """The seconds, and the peak of memory in GB, of a `sondage` command from its very start."""
    line, start, peak = [sys.executable, "-m", "sondage", *map(str, words)], time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(line, env=os.environ | environment, **quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return time.perf_counter() - start, peak / 1e9
