"""Drops the fixes that cannot be true, and counts them by reason."""

import bisect
from collections.abc import Callable

import numpy as np
import pandas as pd

from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.positioning.tracks import (
    fix_coordinates,
    is_walk,
    scatter,
    speed_outliers,
    spread_over_ticks,
    time_axis,
)

# The horizontal error, in metres, that is usual for each kind of fix.
NOMINAL_ERROR = {
    "station": 0.01,
    "fixed": 0.02,
    "float": 0.3,
    "differential": 0.7,
    "autonomous": 3.0,
}

_SHORT_BURST = 3  # fixes
_MAX_GRADIENT = 0.7  # rise over run that a sledge can follow


def clean_track(fixes: pd.DataFrame) -> pd.DataFrame:
    """The fixes without those that cannot be true. `attrs["dropped"]` counts them by reason.

    Out go repeated and backward stamps, fixes of much worse quality than the bulk, positions
    frozen by lost lock, spikes and bursts at impossible speed, and spikes in height. An antenna
    that stands still is kept. Spot heights are no walk, so their speed is not judged.

    Parameters
    ----------
    fixes
        One recording, in file order, with `x` and `y` in metres.

    Returns
    -------
    The rows that were kept, in their order and with all their columns.

    Examples
    --------
    >>> fixes = pd.DataFrame({"clock": np.arange(30.0), "x": np.arange(30.0), "y": 0.0})
    >>> fixes.loc[12, "y"] = 50.0
    >>> sondage.positioning.clean_track(fixes).attrs["dropped"]
    {'impossible speed': 1}

    References
    ----------
    The tests are Sondage's own. See docs/tracks.md, under What is checked.
    """
    fixes = _refine_timestamps(fixes)
    kind, axis = time_axis(fixes)
    points, errors, timed = fix_coordinates(fixes), nominal_errors(fixes), kind == "clock"
    tests: dict[str, Callable[[IndexArray], BoolArray]] = {
        "no position": lambda i: ~np.isfinite(points[i, 0] + points[i, 1]),
        "no time": lambda i: ~np.isfinite(axis[i]),
        "poor quality": lambda i: _poor_quality(errors[i]),
        "repeated stamp": lambda i: np.diff(axis[i], prepend=np.nan) == 0,
        "backward stamp": lambda i: _out_of_order(axis[i]),
    }
    if is_walk(fixes):
        tests |= {
            "frozen position": lambda i: _frozen_positions(axis[i], points[i]),
            "impossible speed": lambda i: _too_fast(axis[i], points[i], timed),
            "height spike": lambda i: _height_spikes(axis[i], points[i]),
        }
    kept, dropped = np.arange(len(fixes)), dict(fixes.attrs.get("dropped", {}))
    for reason, test in tests.items():
        if len(kept) and (bad := test(kept)).any():
            dropped[reason] = dropped.get(reason, 0) + int(bad.sum())
            kept = kept[~bad]
    result = fixes.iloc[kept].reset_index(drop=True)
    result.attrs = {**fixes.attrs, "dropped": dropped}
    return result


def _refine_timestamps(fixes: pd.DataFrame) -> pd.DataFrame:
    """A log that writes whole seconds for several new fixes a second gets times for them all."""
    kind, clock = time_axis(fixes)
    if kind != "clock" or len(fixes) < 3 or not np.isfinite(clock).all():
        return fixes
    lapse, moved = np.diff(clock), np.diff(fix_coordinates(fixes)[:, :2], axis=0).any(axis=1)
    if np.mean((lapse == 0) & moved) < 0.3:
        return fixes
    return fixes.assign(clock=spread_over_ticks(clock))


def nominal_errors(fixes: pd.DataFrame) -> FloatArray:
    """The error to expect of each fix from its stated quality, and NaN where it states none."""
    if "quality" not in fixes:
        return np.full(len(fixes), np.nan)
    return np.array(fixes["quality"].map(NOMINAL_ERROR), np.float64)


def _poor_quality(errors: FloatArray) -> BoolArray:
    stated = errors[np.isfinite(errors)]
    bulk = np.quantile(stated, 0.5, method="lower") if len(stated) else np.inf
    return np.asarray(errors > 4 * bulk)


def _out_of_order(axis: FloatArray) -> BoolArray:
    """All but the longest rising sequence, so that one stamp far ahead costs only itself."""
    if np.all(np.diff(axis) > 0):
        return np.zeros(len(axis), bool)
    tails: list[float] = []
    ends: list[int] = []
    previous = np.full(len(axis), -1)
    for i, value in enumerate(axis.tolist()):
        length = bisect.bisect_left(tails, value)
        if length == len(tails) or value < tails[length]:
            previous[i] = ends[length - 1] if length else -1
            tails[length : length + 1], ends[length : length + 1] = [value], [i]
    bad, i = np.ones(len(axis), bool), ends[-1]
    while i >= 0:
        bad[i], i = False, previous[i]
    return bad


def _frozen_positions(axis: FloatArray, points: FloatArray) -> BoolArray:
    """Repeats of one position that end in a leap. An antenna that stood still walks on from it."""
    repeat = np.append(False, np.all(np.diff(points[:, :2], axis=0) == 0, axis=1))
    first = np.flatnonzero(~repeat)
    if len(first) < 2 or not repeat.any():
        return np.zeros(len(axis), bool)
    step = np.hypot(*np.diff(points[first, :2], axis=0).T)
    pace = step / np.diff(axis[first])
    padded = np.pad(pace, 3)
    around = np.max([padded[k : k + len(pace)] for k in (0, 1, 2, 4, 5, 6)], axis=0)
    usual = np.median(pace)
    leap = step > 1.5 * np.maximum(around, usual) * (axis[first[1:]] - axis[first[1:] - 1]) + 0.03
    never_regained = pace[-1] > usual / 2 and len(axis) - first[-1] > _SHORT_BURST
    return np.asarray(repeat & np.append(leap, never_regained)[np.cumsum(~repeat) - 1])


def _too_fast(axis: FloatArray, points: FloatArray, timed: bool) -> BoolArray:
    return _excursions(
        points[:, :2], lambda i: speed_outliers(axis[i], points[i], timed=timed), drop_bursts=True
    )


def _height_spikes(axis: FloatArray, points: FloatArray) -> BoolArray:
    bad, known = np.zeros(len(axis), bool), np.isfinite(points[:, 2])
    if known.sum() < 9:  # too few to tell the noise
        return bad
    axis, points = axis[known], points[known]
    allowance = 6 * 2**0.5 * scatter(axis, points[:, 2]) + 0.03

    def too_steep(i: IndexArray) -> BoolArray:
        east, north, rise = np.diff(points[i], axis=0).T
        return np.asarray(np.abs(rise) > _MAX_GRADIENT * np.hypot(east, north) + allowance)

    bad[known] = _excursions(points[:, 2:], too_steep, drop_bursts=False)
    return bad


def _excursions(
    values: FloatArray, leaps: Callable[[IndexArray], BoolArray], *, drop_bursts: bool
) -> BoolArray:
    """Stretches that the track leaps to and back from, shortest first.

    Leaps that do not come back, as from the end of one line to the start of the next, are left.
    `drop_bursts` adds stretches that are very short, or that stay put as on a false reflector.
    """
    kept = np.arange(len(values))
    while len(kept) > 2 and len(cuts := np.flatnonzero(leaps(kept)) + 1):
        starts, here = np.append(0, cuts), values[kept]
        count = np.diff(starts, append=len(kept))
        leap = here[cuts] - here[cuts - 1]
        size = np.linalg.norm(leap, axis=1)
        smaller = np.minimum(size[:-1], size[1:])
        inner = count[1:-1]
        suspect = np.linalg.norm(leap[:-1] + leap[1:], axis=1) < smaller
        if drop_bursts:
            extent = np.maximum.reduceat(here, starts) - np.minimum.reduceat(here, starts)
            suspect |= np.linalg.norm(extent[1:-1], axis=1) < smaller / 4
        suspect &= inner <= np.minimum(count[:-2], count[2:])
        bad = np.pad(suspect | (drop_bursts & (inner <= _SHORT_BURST)), 1)
        if not bad.any():
            ends, neighbours = count[[0, -1]], count[[1, -2]]
            bad[[0, -1]] = (ends < neighbours) & (ends <= np.clip(neighbours // 10, 1, 25))
        if not bad.any():
            break
        kept = kept[~np.repeat(bad, count)]
    return ~np.isin(np.arange(len(values)), kept)
