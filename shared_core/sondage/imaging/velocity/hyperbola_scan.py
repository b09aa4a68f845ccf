"""Finding diffractions in a section, by how well a stack along each trial hyperbola focuses.

The same search along hyperbolas turned upside down, which no buried object makes, tells how high
noise and layers can score by chance.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sondage.compute.kernels import kernel
from sondage.imaging.velocity.phasors import SAMPLES_PER_PERIOD
from sondage.model import ComplexArray, FloatArray, IndexArray

# Oblique walls and pipes look faster than the ground is, so the trials go well past any soil.
_TRIAL_VELOCITIES = np.geomspace(0.033, 0.26, 32)
_MOVEOUTS = (1.2, 3.0)  # periods by which the flanks fall: a short hyperbola and a long one
_MIN_MOVEOUT = 0.13  # of the apex's time: rays out to 28°, which a swell in a layer lacks
_APEX_STEP = SAMPLES_PER_PERIOD // 2
_MIN_TRACES = 7
_MIN_COHERENCE = 0.3


@dataclass(frozen=True)
class Candidate:
    """A hyperbola along which the traces are coherent. `aperture` is half its width, in metres."""

    distance: float
    time: float
    velocity: float
    aperture: float
    score: float


class HyperbolaScan:
    """The trial hyperbolas for sections with one trace spacing and one time axis."""

    def __init__(self, step: float, axis: FloatArray) -> None:
        self._step, self._axis = step, axis
        interval = axis[1] - axis[0]
        period = SAMPLES_PER_PERIOD * interval
        self._apexes = axis[::_APEX_STEP]
        short, long = np.multiply(_MOVEOUTS, period)
        least = _MIN_MOVEOUT * self._apexes
        shapes = []
        for moveout in (np.where(short > least, short, np.inf), np.maximum(long, least)):
            rows = np.flatnonzero(
                (self._apexes >= 0.8 * moveout) & (self._apexes + moveout < axis[-1])
            )
            shapes.append((rows, moveout[rows]))
        trials = []
        for velocity in _TRIAL_VELOCITIES:
            wavelength = velocity * period
            # On a coarse grid the apex must be tried between the traces too.
            shifts = min(math.ceil(step / (wavelength / 6)), 6)
            for rows, moveout in shapes:
                aperture = velocity / 2 * np.sqrt(moveout * (2 * self._apexes[rows] + moveout))
                # The root of the number of independent traces: closer ones share their clutter.
                fold_gain = np.sqrt(2 * aperture / max(step, wavelength / 6))
                for shift in (np.arange(shifts) + 0.5) / shifts - 0.5:
                    columns = (
                        rows,
                        velocity / 2 * interval / step,
                        aperture / step,
                        shift,
                        fold_gain,
                    )
                    table = np.column_stack(np.broadcast_arrays(*columns))
                    trials.append(table[2 * aperture / step >= _MIN_TRACES])
        self._trials = np.concatenate(trials)

    def candidates(self, phasors: ComplexArray, *, inverted: bool = False) -> list[Candidate]:
        """The score's local maxima in a section (trace, time) of phasors, highest first."""
        if not len(self._trials):  # the traces lie too far apart for any hyperbola
            return []
        parts = (np.ascontiguousarray(part.T, np.float32) for part in (phasors.real, phasors.imag))
        interval = self._axis[1] - self._axis[0]
        scores = np.zeros((len(self._apexes), len(phasors)), np.float32)
        best = np.zeros(scores.shape, np.int32)
        _scan(*parts, self._trials, self._axis[0] / interval, inverted, scores, best)
        width = 2 * math.ceil(0.05 * SAMPLES_PER_PERIOD * interval / self._step) + 1
        peaks = (scores > 0) & (scores == ndimage.maximum_filter(scores, (5, max(width, 5))))
        # The fastest trials only catch what is flatter still, such as a swell in a layer.
        peaks &= self._trials[best, 1] < _TRIAL_VELOCITIES[-3] / 2 * interval / self._step * 0.999
        found = []
        for row, trace in zip(*np.nonzero(peaks), strict=True):
            _, trace_velocity, aperture, shift, _ = self._trials[best[row, trace]]
            found.append(
                Candidate(
                    distance=(trace + shift) * self._step,
                    time=self._apexes[row],
                    velocity=float(2 * trace_velocity * self._step / interval),
                    aperture=aperture * self._step,
                    score=float(scores[row, trace]),
                )
            )
        return sorted(found, key=lambda candidate: -candidate.score)


@kernel(fastmath=True)
def _scan(
    real: FloatArray,
    imaginary: FloatArray,
    trials: FloatArray,
    start: float,
    inverted: bool,
    scores: FloatArray,
    best: IndexArray,
) -> None:
    samples, traces = real.shape
    sums = np.empty((6, traces), np.float32)
    counts = np.empty(3, np.float32)
    weakest = np.empty(traces, np.float32)
    for trial in range(len(trials)):
        row, trace_velocity, aperture, shift, fold_gain = trials[trial]
        if aperture > traces / 2:
            continue
        apex = start + row * _APEX_STEP
        end = math.hypot(apex, aperture / trace_velocity)
        sums[:] = 0
        counts[:] = 0
        for offset in range(math.ceil(shift - aperture), math.floor(shift + aperture) + 1):
            from_apex = offset - shift
            time = math.sqrt(apex**2 + (from_apex / trace_velocity) ** 2)
            sample = int((apex + end - time if inverted else time) - start + 0.5)
            part = _limb(from_apex, aperture)
            counts[part] += 1
            low, high = max(-offset, 0), min(traces - offset, traces)
            for plane, total in ((real, sums[2 * part]), (imaginary, sums[2 * part + 1])):
                source = plane[min(sample, samples - 1)]
                for i in range(high - low):
                    total[np.uint64(low + i)] += source[np.uint64(low + offset + i)]
        # A layer can touch the apex or one flank, so the weakest of the three parts counts.
        left, middle, right = np.float32(1) / counts
        for i in range(traces):
            x, y = sums[0, i] + sums[2, i] + sums[4, i], sums[1, i] + sums[3, i] + sums[5, i]
            weakest[i] = min(
                (sums[0, i] * x + sums[1, i] * y) * left,
                (sums[2, i] * x + sums[3, i] * y) * middle,
                (sums[4, i] * x + sums[5, i] * y) * right,
            ) / np.sqrt(x * x + y * y + np.float32(1e-12))
        for i in range(traces):
            if weakest[i] > _MIN_COHERENCE and weakest[i] * fold_gain > scores[int(row), i]:
                scores[int(row), i] = weakest[i] * fold_gain
                best[int(row), i] = trial


def strike_slope(
    traces: ComplexArray, row: int, cell: tuple[float, float], axis: FloatArray, found: Candidate
) -> float | None:
    """Metres by which a hyperbola's apex moves along the section, for each metre across it.

    That is the tangent of the angle off square for a wall or a pipe, and None for a small object.
    `traces` are (section, trace, time), and `cell` is the step between sections and traces.
    """
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    span = max(0.75, 1.5 * found.velocity * period, found.aperture)
    others = np.unique(
        np.rint(np.outer([-1, 1], np.linspace(span / 2, span, 5)) / cell[0]).astype(int)
    )
    others = others[(others != 0) & (row + others >= 0) & (row + others < len(traces))]
    if len(others) < 2:
        return None
    slopes = np.tan(np.radians(np.arange(-66, 67, 1.5)))
    stack = functools.partial(
        _coherence_at,
        traces,
        found.time / (axis[1] - axis[0]),
        axis[0] / (axis[1] - axis[0]),
        found.velocity / 2 * (axis[1] - axis[0]) / cell[1],
        found.aperture / cell[1],
    )
    own = stack(row, np.array([found.distance / cell[1]]))[0]
    each = [stack(row + k, (found.distance + slopes * k * cell[0]) / cell[1]) for k in others]
    # Between two survey lines an oblique hyperbola is blurred, so the better sections count.
    sides = (np.sort(np.array(each)[side], axis=0) for side in (others < 0, others > 0))
    along = np.mean([side[len(side) // 2 :].mean(axis=0) for side in sides if len(side)], axis=0)
    along = ndimage.gaussian_filter1d(along, 0.7)
    at = int(np.argmax(along))
    return float(slopes[at]) if along[at] > max(0.5 * own, _MIN_COHERENCE) else None


@kernel(fastmath=True)
def _coherence_at(
    traces: ComplexArray,
    apex: float,
    start: float,
    trace_velocity: float,
    aperture: float,
    row: int,
    places: FloatArray,
) -> FloatArray:
    coherence = np.zeros(len(places))
    sums, counts = np.zeros(3, np.complex128), np.zeros(3)
    for i, place in enumerate(places):
        low, high = (
            max(math.ceil(place - aperture), 0),
            min(int(place + aperture) + 1, traces.shape[1]),
        )
        for lag in (-_APEX_STEP, 0, _APEX_STEP):
            sums[:], counts[:] = 0, 0
            for trace in range(low, high):
                sample = int(
                    math.sqrt((apex + lag) ** 2 + ((trace - place) / trace_velocity) ** 2)
                    - start
                    + 0.5
                )
                if 0 <= sample < traces.shape[2]:
                    value, part = traces[row, trace, sample], _limb(trace - place, aperture)
                    sums[part] += value * (1 / np.sqrt(value.real**2 + value.imag**2 + 1e-30))
                    counts[part] += 1
            total = (sums[0] + sums[1] + sums[2]).conjugate()
            weakest = 1.0
            for part in range(3):
                weakest = min(
                    weakest, (sums[part] * total).real / (abs(total) * counts[part] + 1e-9)
                )
            coherence[i] = max(coherence[i], weakest)
    return coherence


@kernel()
def _limb(from_apex: float, aperture: float) -> int:
    """0 on the left flank, 1 about the apex, 2 on the right flank."""
    return 0 if from_apex < -0.4 * aperture else 2 if from_apex > 0.4 * aperture else 1
