"""Whether the radar's clock and the log's differ by far more than a latency.

Clocks are set by hand, and GPS time runs 18 s ahead of UTC. The log then still overlaps the radar,
and every trace gets a wrong place. Opposite passes show it, as they show the latency.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.model import FloatArray
from sondage.positioning.joining import Join, Log
from sondage.positioning.latency import survey
from sondage.positioning.latency.envelopes import envelope_features
from sondage.positioning.latency.recordings import Recording, longest_interval, recordings_of

_MAX_OFFSET = 180.0  # s that are searched, of both signs

_LATENCY_RANGE = 2.0  # s within which the search for the latency takes over
_STEP = 0.1  # s
_MOST_TRACES = 20_000
_MOST_PROBES = 2500
_SIGNIFICANT = 8.0  # standard deviations; there are thousands of trials
_MIN_IMPROVEMENT = 1.4  # times as good as the clocks are now
_MIN_PEAK_RATIO = 1.15  # times as good as any other shift


@dataclass(frozen=True)
class ClockError:
    """Seconds to add to the clock offset. An even pace makes others fit too: then not `unique`."""

    seconds: float
    unique: bool


def clock_error(joins: Sequence[Join], spacing: float, latency: float = 0.0) -> ClockError | None:
    """The shift of seconds or minutes at which opposite passes agree far better, if any.

    The lines are joined to one log, whose passes lie `spacing` apart.
    """
    log = joins[0].log
    if len(log.by_trace[0]):
        return None
    found = [replace(each, clock=each.clock + latency) for each in _first_traces(joins)]
    if not found:
        return None
    clock = np.concatenate([each.clock for each in found])
    walk = _log_as_recording(log, clock[0] - _MAX_OFFSET, clock[-1] + _MAX_OFFSET)
    stamps, side, where, _, _ = survey.pair_opposite_passes([walk], walk.clock, spacing)
    # Just before and after a turn the traces are alike, wherever they are taken to be.
    apart = np.flatnonzero(np.abs(stamps[:, 0] - stamps[:, 1]) > 3)
    if len(apart) < 200:
        return None
    chosen = apart[:: len(apart) // _MOST_PROBES + 1]
    features = envelope_features(found, [np.ones(len(each.rows), bool) for each in found])
    trials = np.arange(-_MAX_OFFSET, _MAX_OFFSET + _STEP / 2, _STEP)
    tile = survey.tile_numbers(where[chosen], 2.0) % 40
    sums = np.zeros((tile.max() + 1, 2, 4, len(trials)))
    pause = longest_interval(clock)
    survey.accumulate_products(
        features, clock, pause, stamps[chosen], tile, side[chosen], trials, sums
    )

    # An oblique feature puts the peaks of the two sides a little apart.
    sides = survey.correlation(sums.sum(axis=0))
    agreement = ndimage.maximum_filter1d(sides, 7, axis=1).mean(axis=0)
    # A shift that takes traces beyond the log cannot be the true one.
    some = clock[:: len(clock) // 500 + 1]
    covered = _coverage(walk, some + trials[:, None]) >= _coverage(walk, some) - 0.02
    best = int(np.argmax(np.where(covered, agreement + 0.01 * sides.mean(axis=0), -np.inf)))
    around = np.abs(trials - trials[best]) <= _LATENCY_RANGE
    if agreement[best] <= max(
        _MIN_IMPROVEMENT * agreement[np.abs(trials) <= _LATENCY_RANGE].max(), 0
    ):
        return None
    if not survey.is_significant(sums.sum(axis=1)[..., around], _SIGNIFICANT):
        return None
    unique = agreement[best] > _MIN_PEAK_RATIO * agreement[covered & ~around].max(initial=0)
    return ClockError(round(float(trials[best]), 1), bool(unique))


def _first_traces(joins: Sequence[Join]) -> list[Recording]:
    """The start of the survey, thinned, in the order of the one clock that it shares."""
    kept: list[Recording] = []
    room = _MOST_TRACES
    for each in sorted(recordings_of(joins), key=lambda each: each.clock[0]):
        if (
            room > 2
            and np.isfinite(each.step)
            and not (kept and each.clock[0] <= kept[-1].clock[-1])
        ):
            each = survey.thin_traces(each)
            kept.append(each.subset(slice(room)))
            room -= len(each.rows)
    return kept


def _log_as_recording(log: Log, start: float, end: float) -> Recording:
    """The log between these times, as if it were one unbroken recording."""
    stamps = log.by_clock[0]
    clock = np.arange(max(start, stamps.min()), min(end, stamps.max()), _STEP / 2)
    line = xr.DataArray(np.zeros((len(clock), 1)), {"clock": ("trace", clock)}, ("trace", "time"))
    placed = Join.of(line.assign_attrs(date=log.fixes.attrs.get("date")), log).at(0.0)
    heading = np.radians(placed[:, 3])
    ahead = np.column_stack([np.sin(heading), np.cos(heading)])
    return Recording(line, np.arange(len(clock)), clock, placed[:, :2], ahead)


def _coverage(walk: Recording, clock: FloatArray) -> FloatArray:
    """The share of these times at which the log has a position."""
    known = np.isfinite(walk.xy[:, 0]).astype(np.float64)
    return np.asarray(np.interp(clock, walk.clock, known, left=0, right=0).mean(axis=-1))
