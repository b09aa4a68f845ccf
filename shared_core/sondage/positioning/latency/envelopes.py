"""The detrended envelopes by which neighbouring passes are correlated."""

import numpy as np
import scipy.fft
from scipy import ndimage

from sondage.compute.parallel import map_in_threads
from sondage.model import (
    BoolArray,
    FloatArray,
    IndexArray,
    sample_interval,
)
from sondage.positioning.latency.recordings import Recording
from sondage.steps.measures import dominant_period

_BAND = (0.3, 2.0)  # times the dominant frequency
_STACK = 0.04  # m over which waveforms are averaged along the pass
_TREND = 2.4  # m over which the envelope's trend is taken
_MOST_BINS = 64


def envelope_features(recordings: list[Recording], needed: list[BoolArray]) -> FloatArray:
    """Coarse envelopes of the needed traces, compressed and without their trend.

    What is below the noise counts for almost nothing, or empty ground would drown a few targets.
    What is above counts by its logarithm, or the two passes beside one bright target would decide.
    """
    longest = max(recordings, key=lambda each: len(each.rows))
    period = dominant_period(longest.line) / sample_interval(longest.line)
    length = scipy.fft.next_fast_len(longest.line.shape[1] + int(2 * period), real=True)
    low = int(_BAND[0] * length / period)
    high = int(np.clip(_BAND[1] * length / period, low + 3, length // 2 + 1))
    taper = np.sin(np.pi * (np.arange(high - low) + 0.5) / (high - low)).astype(np.float32)
    edges = np.arange(0, high - low, -(-(high - low) // _MOST_BINS))
    step = min(longest.step, 1.0)

    def envelopes(job: tuple[Recording, IndexArray]) -> FloatArray:
        recording, rows = job
        # The inverse transform of one band alone is the analytic trace, already thinned.
        bands = [
            scipy.fft.rfft(recording.traces(part), length)[:, low:high] * taper
            for part in np.array_split(rows, len(rows) // 1024 + 1)
        ]
        analytic = scipy.fft.ifft(np.concatenate(bands), overwrite_x=True)
        stacked = ndimage.gaussian_filter1d(analytic.view(np.float32), _STACK / step, axis=0)
        return np.asarray(np.add.reduceat(np.abs(stacked.view(np.complex64)), edges, axis=1))

    jobs = [
        (recording, run)
        for recording, rows in zip(recordings, map(np.flatnonzero, needed), strict=True)
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        if len(run)
    ]
    parts = map_in_threads(envelopes, jobs, "Measuring latency")
    sample = np.concatenate(parts)[:: sum(map(len, parts)) // 5000 + 1]
    # The quietest quarter of the ground shows the noise at each time, which gain may have raised.
    floor = 2 * np.percentile(sample, 25, axis=0) + 0.05 * np.percentile(sample, 99.5)
    floor = np.maximum(floor, 1e-4 * sample.max() or 1.0).astype(np.float32)
    width = 2 * round(_TREND / step / 2) + 1
    for part in parts:
        part[:] = np.log1p((part / floor) ** 3)
        trend = ndimage.uniform_filter1d(part, width, axis=0)
        part -= ndimage.uniform_filter1d(trend, width, axis=0)
    return np.concatenate(parts)
