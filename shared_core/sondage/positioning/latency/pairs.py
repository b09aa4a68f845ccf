"""Latency from one line walked there and back (Böniger 2010, ch. 2)."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import scipy
from scipy import ndimage
from skimage import metrics

from sondage import progress
from sondage.errors import InputError, warn
from sondage.model import (
    BoolArray,
    FloatArray,
    IndexArray,
    sample_interval,
)
from sondage.positioning.latency.recordings import Lines, Recording, longest_interval, recordings
from sondage.positioning.passes import Tracks
from sondage.steps.measures import dominant_period

MEASURES = ("correlation", "mean_squared_error", "structural_similarity")

_SIGNS = np.array([1, -1, 1])  # the sign of an improvement in each measure
_MIN_PASS_LENGTH = 1.0  # m
_MAX_SIDEWAYS_OFFSET = 0.5  # m that the way back may lie from the way there
_MOST_COLUMNS = 400
_FEWEST_COLUMNS = 11  # the window of the structural similarity
_MIN_CORRELATION = 0.3  # the least correlation of a pair that shows the same ground


@dataclass(frozen=True)
class Pair:
    """One way there and back: the best latency by each measure, and the scan that gave it."""

    name: str
    speed: float
    latencies: dict[str, float]
    trials: FloatArray = field(repr=False)
    scores: FloatArray = field(repr=False)  # (measure, trial)


@dataclass(frozen=True)
class PairLatency:
    """The latency of several pairs together, in seconds."""

    pairs: tuple[Pair, ...]

    def mean(self, measure: str = "structural_similarity") -> float:
        """The mean over the pairs, by one measure."""
        return float(np.mean([pair.latencies[measure] for pair in self.pairs]))

    def spread(self, measure: str = "structural_similarity") -> float:
        """The standard deviation between the pairs, and NaN for a single pair."""
        values = [pair.latencies[measure] for pair in self.pairs]
        return float(np.std(values, ddof=1)) if len(values) > 1 else np.nan

    @property
    def latency(self) -> float:
        """The value to use: the mean by structural similarity."""
        return self.mean()

    @property
    def uncertainty(self) -> float:
        """The standard error of that mean, and NaN for a single pair."""
        return float(self.spread() / len(self.pairs) ** 0.5)


@dataclass(frozen=True)
class _Pass:
    recording: Recording
    rows: IndexArray

    @property
    def name(self) -> str:
        return str(self.recording.line.attrs.get("source", "the line"))

    @property
    def xy(self) -> FloatArray:
        return np.asarray(self.recording.xy[self.rows])


def latency_from_pairs(
    lines: Lines, fixes: Tracks, *, clock_offset: float = 0.0, limit: float = 2.0
) -> PairLatency:
    """The latency at which the way there and the way back show the same section.

    Parameters
    ----------
    lines
        Dewowed and gained lines in the order walked. Each pass is paired with the next if that
        comes back over it, so a pair is two lines or one recording with a turn in it.
    fixes
        Cleaned, and free of any lever arm: one log for all lines, or a table for each.
    clock_offset
        Seconds to add to the radar's clock to get the log's.
    limit
        Latencies up to this many seconds are tried, of both signs.

    Returns
    -------
    A `PairLatency`, with the `latency` and its `uncertainty` in seconds, and each pair's own. The
    latency is positive when positions arrive late.

    Examples
    --------
    There and back over a target at 1 m/s, with fixes that are stamped 0.3 s late:

    >>> trace, clock = np.r_[0:80, 80:0:-1], np.arange(160) * 0.05
    >>> line = examples.diffraction()[trace].assign_coords(clock=("trace", clock))
    >>> fixes = pd.DataFrame({"clock": clock + 0.3, "x": 0.0, "y": trace * 0.05})
    >>> round(sondage.positioning.latency_from_pairs(line, fixes).latency, 2)
    0.3

    References
    ----------
    Böniger (2010), chapter 2.
    """
    if not 0.1 <= limit <= 30:
        raise InputError(f"The limit of the latency search must be 0.1 to 30 s, not {limit:g}.")
    found = recordings(lines, fixes, clock_offset)
    if not found:
        raise InputError(
            "Neither the traces nor the fixes have times, so no latency can be measured. "
            "Record the positions with their times."
        )
    waiting = [each for recording in found for each in _passes(recording)]
    couples, faults = [], []
    while waiting:
        first = waiting.pop(0)
        if waiting and _retraces(first, waiting[0]):
            couples.append((first, waiting.pop(0)))
        else:
            faults.append(f"a pass of {first.name} is not followed by one back over it")
    scans = [_scan(*couple, limit) for couple in progress.track(couples, "Measuring latency")]
    faults = list(dict.fromkeys(faults + [scan for scan in scans if isinstance(scan, str)]))
    pairs = tuple(scan for scan in scans if isinstance(scan, Pair))
    if not pairs:
        raise InputError(
            f"No latency can be measured: {'; '.join(faults[:3]) or 'no pass is 1 m long'}. Walk "
            "one straight line there and back over a pipe or a wall, and give the lines in order."
        )
    for fault in faults:
        warn(f"Left out of the latency: {fault}.")
    return PairLatency(pairs)


def _direction(xy: FloatArray) -> FloatArray:
    """The unit vector along which points spread, from the first towards the last."""
    axis = np.linalg.eigh(np.cov(xy.T))[1][:, 1]
    return np.asarray(axis if (xy[-1] - xy[0]) @ axis >= 0 else -axis)


def _passes(recording: Recording) -> list[_Pass]:
    """The long stretches that run one way along the recording's main direction."""
    rows = np.flatnonzero(np.isfinite(recording.ahead).all(axis=1))
    if len(rows) < _FEWEST_COLUMNS:
        return []
    axis = _direction(recording.xy[rows])
    rows = rows[np.abs(recording.ahead[rows] @ axis) > 0.8]
    turns = np.flatnonzero(np.diff(recording.ahead[rows] @ axis > 0)) + 1
    runs = [rows[a:b] for a, b in itertools.pairwise([0, *turns, len(rows)]) if b - a > 2]
    lengths = [np.ptp(recording.xy[run] @ axis) for run in runs]
    least = max([_MIN_PASS_LENGTH, *(length / 3 for length in lengths)])
    return [_Pass(recording, run) for run, n in zip(runs, lengths, strict=True) if n >= least]


def _retraces(there: _Pass, back: _Pass) -> bool:
    axis, start = _direction(there.xy), there.xy.mean(axis=0)
    aside = np.median(np.abs((back.xy - start) @ [axis[1], -axis[0]]))
    first, second = there.xy @ axis, back.xy @ axis
    shared = min(first.max(), second.max()) - max(first.min(), second.min())
    return bool(
        axis @ _direction(back.xy) < -0.9
        and aside < _MAX_SIDEWAYS_OFFSET
        and shared >= _MIN_PASS_LENGTH
    )


class _Section:
    """One pass as an image on fixed places along the line, for any latency."""

    def __init__(
        self, part: _Pass, along: FloatArray, places: FloatArray, limit: float, stride: int
    ):
        clock = part.recording.clock
        order = slice(None, None, 1 if along[-1] > along[0] else -1)
        monotonic = scipy.optimize.isotonic_regression(along[order]).x
        self.stamps = np.interp(places, monotonic, clock[part.rows][order])
        after = np.clip(np.searchsorted(monotonic, places), 1, len(monotonic) - 1)
        outage = np.diff(monotonic)[after - 1] > max(4 * np.median(np.diff(monotonic)), 0.2)
        self.stamps[outage] = np.nan

        near = slice(*np.searchsorted(clock, clock[part.rows[[0, -1]]] + [-limit - 1, limit + 1]))
        self.clock, self.pause = clock[near], longest_interval(clock[near])
        traces = part.recording.traces(near)[:, ::stride]
        # A slow walk has many traces to a column, and all of them should count.
        traces_per_column = (places[1] - places[0]) * len(along) / np.ptp(along)
        self.traces = ndimage.gaussian_filter1d(
            traces - traces.mean(axis=0), traces_per_column / 2, axis=0
        )

    def _bracket(self, latency: float) -> tuple[IndexArray, FloatArray, FloatArray]:
        when = self.stamps - latency
        i = np.clip(np.searchsorted(self.clock, when) - 1, 0, len(self.clock) - 2)
        lapse = self.clock[i + 1] - self.clock[i]
        return i, (when - self.clock[i]) / lapse, lapse

    def covered(self, latency: float) -> BoolArray:
        _, part, lapse = self._bracket(latency)
        return np.asarray((part >= 0) & (part <= 1) & (lapse <= self.pause))

    def image(self, latency: float, columns: BoolArray) -> FloatArray:
        i, part, _ = (values[columns] for values in self._bracket(latency))
        rise = self.traces[i + 1] - self.traces[i]
        return np.asarray(self.traces[i] + part[:, None].astype(np.float32) * rise)


def _similarity_measures(a: FloatArray, b: FloatArray, span: float) -> list[float]:
    """The three measures. The error is relative to the power of the two images."""
    power_a, power_b = float(np.mean(a * a)) + 1e-30, float(np.mean(b * b)) + 1e-30
    structure = metrics.structural_similarity(  # on grey levels from 0, as it is defined
        a / span + 0.5,
        b / span + 0.5,
        data_range=1.0,
        gaussian_weights=True,
        sigma=1.5,
        use_sample_covariance=False,
    )
    correlation = float(np.mean(a * b)) / (power_a * power_b) ** 0.5
    return [correlation, float(np.mean((a - b) ** 2)) / (power_a + power_b), float(structure)]


def _scan(there: _Pass, back: _Pass, limit: float) -> Pair | str:
    """The pair's result, or what is wrong with it."""
    name = there.name if there.recording is back.recording else f"{there.name} and {back.name}"
    axis, line = _direction(there.xy), there.recording.line
    along = [(part.xy - there.xy[0]) @ axis for part in (there, back)]
    low, high = max(part.min() for part in along), min(part.max() for part in along)
    # Columns are out of step with the traces, or the noise would rise and fall with the latency.
    cell = max(0.87 * np.ptp(along[0]) / len(along[0]), (high - low) / _MOST_COLUMNS, 0.02)
    places = np.arange(low, high, cell)
    stride = max(int(dominant_period(line) / sample_interval(line) / 6), 1)
    if min(len(places) // 2, line.shape[1] // stride) < _FEWEST_COLUMNS:
        return f"{name}: there are too few traces or samples"
    first = _Section(there, along[0], places, limit, stride)
    second = _Section(back, along[1], places, limit, stride)
    span = 2 * float(max(np.abs(first.traces).max(), np.abs(second.traces).max())) or 1.0

    def scores(trials: FloatArray, *, same_columns: bool) -> FloatArray:
        covered = np.array([first.covered(trial) & second.covered(trial) for trial in trials])
        if same_columns:
            covered[:] = covered.all(axis=0)
        rows = [
            _similarity_measures(first.image(trial, columns), second.image(trial, columns), span)
            if columns.sum() >= max(len(places) // 3, _FEWEST_COLUMNS)
            else [np.nan] * len(MEASURES)
            for trial, columns in zip(trials, covered, strict=True)
        ]
        return np.array(rows).T

    speed = float(cell / np.nanmedian(np.abs(np.diff([first.stamps, second.stamps]))))
    count = int(np.ceil(limit / np.clip(max(cell, 0.04) / speed, 0.01, limit / 5)))
    trials, step = np.linspace(-limit, limit, 2 * count + 1, retstep=True)
    coarse = scores(trials, same_columns=False)
    if not np.any(coarse[0] > _MIN_CORRELATION):
        return f"{name}: the two ways show nothing in common within ±{limit:g} s"
    # Empty ground is structurally similar to itself, so the correlation says where to look.
    best = int(np.nanargmax(coarse[0]))
    around = trials[best] + np.linspace(-1.5, 1.5, 25) * step
    fine = scores(around, same_columns=True)
    if best in (0, len(trials) - 1) or np.isnan(fine).any():
        return f"{name}: the two ways agree best at {trials[best]:.1f} s or beyond"
    peaks = [_parabolic_peak(around, curve) for curve in fine * _SIGNS[:, None]]
    return Pair(name, speed, dict(zip(MEASURES, peaks, strict=True)), trials, coarse)


def _parabolic_peak(trials: FloatArray, curve: FloatArray) -> float:
    """The top of a parabola through the best trial and its neighbours."""
    best = int(np.argmax(curve))
    near = slice(max(best - 3, 0), best + 4)
    bend, rise, _ = np.polyfit(trials[near] - trials[best], curve[near], 2)
    top = trials[best] - (rise / (2 * bend) if bend < 0 else 0)
    return float(np.clip(top, trials[0], trials[-1]))
