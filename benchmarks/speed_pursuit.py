"""Tree-based pursuit, against trying every atom at every delay by FFT."""

import functools
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from measure import Ratio, seconds
from sondage import spectral
from sondage.compute import parallel

JOB = {"atoms": 90, "low": 12.5, "high": 500.0, "frequencies": 350}


def ratios() -> Iterator[Ratio]:
    """Böniger's job on simulated traces, each on one core. The search by FFT is timed on three."""
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
    signals = importlib.import_module("spectral_signals")
    line, frequencies = signals.crowded(650), np.geomspace(12.5, 500, 350)
    spectral.pursuit(line[:2], **JOB)
    slow = seconds(lambda: signals.exhaustive(line.values[:3], 0.4, frequencies, 90), 2) / 3 * 650
    unit = "times as fast as exhaustive pursuit"
    for refit, name in (
        (True, "Pursuit of 650 traces of 1,000 samples, 90 atoms from 350 frequencies"),
        (False, "The same with no refitting"),
    ):
        work = functools.partial(
            parallel.call_single_threaded, lambda r: spectral.pursuit(line, refit=r, **JOB), refit
        )
        yield Ratio(name, slow / seconds(work, 2), unit, at_least=30)
