"""Finding diffractions in a section, by how well a stack along each trial hyperbola focuses.

The same search along hyperbolas turned upside down, which no buried object makes, tells how high
noise and layers can score by chance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sondage.compute.kernels import kernel
from sondage.imaging.velocity.phasors import SAMPLES_PER_PERIOD
from sondage.imaging.velocity.search.enhancement import Section
from sondage.model import FloatArray, IndexArray

# Oblique walls and pipes look faster than the ground is, so the trials go well past any soil.
_TRIAL_VELOCITIES = np.geomspace(0.033, 0.26, 32)
_MOVEOUTS = (0.9, 1.6, 3.0)  # periods by which the flanks fall, from a short hyperbola to a long
_MIN_MOVEOUT, _MAX_MOVEOUT = 0.08, 3.0  # of the apex's time: rays out to 22° and to 75°
_MIN_DEPTH = 0.4  # of the separation: anything shallower is seen along the surface
_APEX_STEP = 3  # samples
_MIN_TRACES = 7


@dataclass(frozen=True)
class Candidate:
    """A hyperbola along which the traces are coherent. `aperture` is half its width, in metres.

    `distance` counts from the section's first trace.
    """

    distance: float
    time: float
    velocity: float
    aperture: float
    score: float


def _trials(section: Section, separation: float) -> FloatArray:
    """Rows for `_scan`, with lengths in traces."""
    step, period, apexes = section.step, section.period, section.axis[::_APEX_STEP]
    axes = _TRIAL_VELOCITIES, np.multiply(_MOVEOUTS, period), np.arange(len(apexes))
    velocity, moveout, row = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1))
    time, half = apexes[row.astype(int)], separation / 2
    squared = (velocity * time / 2) ** 2 - half**2
    kept = (moveout > _MIN_MOVEOUT * time) & (moveout < _MAX_MOVEOUT * time)
    kept &= time + moveout < section.axis[-1]
    kept &= squared > (_MIN_DEPTH * separation) ** 2
    velocity, moveout, row, time, squared = (
        a[kept] for a in (velocity, moveout, row, time, squared)
    )
    # Where the ellipse of the flank's last time meets the object's depth.
    major = velocity * (time + moveout) / 2
    aperture = major * np.sqrt(1 - squared / (major**2 - half**2))
    # Closer traces than this share their clutter. On coarser ones, the apex may lie between two.
    independent = velocity * period / 6
    shifts = np.minimum(np.ceil(step / independent), 4).astype(int)
    fold_gain = np.sqrt(2 * aperture / np.maximum(step, independent))
    speed = velocity * period / SAMPLES_PER_PERIOD / step
    table = np.column_stack([row, speed, np.sqrt(squared) / step, aperture / step, fold_gain])
    wide = (2 * aperture / step >= _MIN_TRACES) & (aperture / step <= len(section.traces) / 2)
    table, shifts = table[wide], shifts[wide]
    nth = np.arange(shifts.sum()) - np.repeat(np.cumsum(shifts) - shifts, shifts)
    shift = (nth + 0.5) / np.repeat(shifts, shifts) - 0.5
    return np.column_stack([np.repeat(table, shifts, axis=0), shift])


def scan_hyperbolas(
    section: Section, separation: float, *, inverted: bool = False
) -> list[Candidate]:
    """The score's local maxima, highest first."""
    trials, traces, step = _trials(section, separation), section.whitened, section.step
    if not len(trials):  # the traces lie too far apart for any hyperbola
        return []
    parts = (np.ascontiguousarray(part.T, np.float32) for part in (traces.real, traces.imag))
    interval, apexes = section.axis[1] - section.axis[0], section.axis[::_APEX_STEP]
    scores = np.zeros((len(apexes), len(traces)), np.float32)
    best = np.zeros(scores.shape, np.int32)
    start, half = section.axis[0] / interval, separation / 2 / step
    _scan(*parts, trials, start, half, inverted, scores, best)
    width = max(2 * int(0.05 * section.period / step) + 1, 5)
    rows, columns = np.nonzero(
        (scores > 0) & (scores == ndimage.maximum_filter(scores, (7, width)))
    )
    _, speed, _, aperture, _, shift = trials[best[rows, columns]].T
    found = np.column_stack(
        [
            (columns + shift) * step,
            apexes[rows],
            speed * step / interval,
            aperture * step,
            scores[rows, columns],
        ]
    )
    # The fastest trials only catch what is flatter still, such as a swell in a layer.
    found = found[found[:, 2] < 0.999 * _TRIAL_VELOCITIES[-2]]
    return [Candidate(*row) for row in found[np.argsort(-found[:, 4])].tolist()]


@kernel(fastmath=True)
def _scan(
    real: FloatArray,
    imaginary: FloatArray,
    trials: FloatArray,
    start: float,
    half: float,
    inverted: bool,
    scores: FloatArray,
    best: IndexArray,
) -> None:
    samples, traces = real.shape
    sums = np.empty((6, traces), np.float32)
    counts = np.empty(3, np.float32)
    weakest = np.empty(traces, np.float32)
    for trial in range(len(trials)):
        row, speed, depth, aperture, fold_gain, shift = trials[trial]
        apex = start + row * _APEX_STEP
        end = (math.hypot(aperture - half, depth) + math.hypot(aperture + half, depth)) / speed
        sums[:] = 0
        counts[:] = 0
        for offset in range(math.ceil(shift - aperture), math.floor(shift + aperture) + 1):
            away = offset - shift
            path = math.sqrt((away - half) ** 2 + depth**2) + math.sqrt(
                (away + half) ** 2 + depth**2
            )
            time = apex + end - path / speed if inverted else path / speed
            sample = min(int(time - start + 0.5), samples - 1)
            part = 0 if away < -0.4 * aperture else 2 if away > 0.4 * aperture else 1
            counts[part] += 1
            low, high = max(-offset, 0), min(traces - offset, traces)
            for plane, total in ((real, sums[2 * part]), (imaginary, sums[2 * part + 1])):
                source = plane[sample]
                for i in range(high - low):
                    total[np.uint64(low + i)] += source[np.uint64(low + offset + i)]
        # A layer can touch the apex or one flank, so the weakest of the three parts counts.
        left, middle, right = np.float32(fold_gain) / counts
        for i in range(traces):
            x, y = sums[0, i] + sums[2, i] + sums[4, i], sums[1, i] + sums[3, i] + sums[5, i]
            weakest[i] = min(
                (sums[0, i] * x + sums[1, i] * y) * left,
                (sums[2, i] * x + sums[3, i] * y) * middle,
                (sums[4, i] * x + sums[5, i] * y) * right,
            ) / np.sqrt(x * x + y * y + np.float32(1e-12))
        highest, chosen = scores[int(row)], best[int(row)]
        for i in range(traces):
            if weakest[i] > highest[i]:
                highest[i], chosen[i] = weakest[i], trial
