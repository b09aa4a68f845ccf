"""Heading error, stripes and drift: what must be taken from each line to level it with the next.

Neighbouring lines are compared where the ground is quiet, so strong anomalies count little. The
differences add up to a profile across the lines. In it, what follows the direction of walking is
heading error, what changes slowly is drift, and what changes from line to line is stripes. What
stands well above those over a few lines is the ground's, such as a ditch along them, and is kept.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.positioning.walked_lines import Lines, interpolate_at

_DRIFT_WAVELENGTH = 16.0  # m across the lines: changes that last half as long count as drift
_CORRELATION_LENGTH = 0.5  # m: the correlation length of the sharpest anomaly that a ditch gives
_SIGNIFICANT = 3.5  # standard deviations of the stripes


@dataclass(frozen=True)
class Levels:
    """For each reading, its `error` and its `panel`: lines that were levelled as one sheet.

    `parallel_features` counts those along the lines that were spared.
    """

    error: FloatArray
    panel: IndexArray
    parallel_features: int


def _robust_means(
    group: IndexArray, values: FloatArray, weights: FloatArray, count: int
) -> FloatArray:
    """The weighted mean of each group's values, with outliers weighted down (Cauchy)."""
    medians = pd.Series(values).groupby(group).median()
    centre = np.zeros(count)
    centre[medians.index] = medians
    for _ in range(4):
        residual = values - centre[group]
        scale = 3.5 * np.median(np.abs(residual[:: len(residual) // 99_999 + 1])) + 1e-9
        robust_weights = weights / (1 + (residual / scale) ** 2)
        total = np.maximum(np.bincount(group, robust_weights, count), 1e-300)
        centre += np.bincount(group, robust_weights * residual, count) / total
    return centre


def _quiet_weights(values: FloatArray, lines: Lines) -> FloatArray:
    """A weight for each reading, which falls from 1 as the anomalies around it grow."""
    width = max(3.0, 6 * lines.step)
    amplitude = lines.running_mean(np.abs(values - lines.running_mean(values, width)), width)
    usual = np.median(amplitude[:: len(values) // 99_999 + 1]) + 1e-9
    return np.asarray(1 / (1 + (amplitude / (2 * usual)) ** 2) ** 2, np.float32)


def _running_median(values: FloatArray, size: int) -> FloatArray:
    if len(values) <= size // 2 + 1:
        return np.full(len(values), np.median(values))
    return np.asarray(ndimage.median_filter(values, size | 1, mode="mirror"))


def heading_error(values: FloatArray, lines: Lines, heading: FloatArray) -> FloatArray:
    """The part of the readings that depends on the `heading` alone, in radians, on a free walk."""
    pairs = lines.neighbours
    if len(pairs.here) < 50:
        return np.zeros(len(values))
    some = slice(None, None, len(pairs.here) // 50_000 + 1)
    here, there = pairs.here[some], pairs.there[some]
    waves = [(wave, order) for order in (1, 2) for wave in (np.cos, np.sin)]
    ends = heading[here], heading[there.astype(int)]
    design = np.column_stack([wave(n * ends[0]) - wave(n * ends[1]) for wave, n in waves])
    difference, fit = values[here] - interpolate_at(values, there), np.zeros(4)
    for _ in range(8):
        residual = difference - design @ fit
        robust_weights = 1 / (1 + (residual / (2 * np.median(np.abs(residual)) + 1e-9)) ** 2)
        # The damping leaves alone those headings that were seldom walked.
        normal = (design.T * robust_weights) @ design + 0.02 * robust_weights.sum() * np.eye(4)
        fit = np.linalg.solve(normal, (design.T * robust_weights) @ difference)
    return np.asarray(sum(f * wave(n * heading) for f, (wave, n) in zip(fit, waves, strict=True)))


def drift_within_lines(values: FloatArray, lines: Lines, clock: FloatArray) -> FloatArray:
    """The change of the Earth's field during each line, about its middle.

    Where a line turns back beside the last, the time between the two grows along them, and so does
    their difference. The ground adds to that at one end of the field, and takes at the other.
    """
    pairs = lines.neighbours
    line, other = lines.line[pairs.here], lines.line[pairs.there.astype(int)]
    rank = np.cumsum(lines.is_traverse)
    chosen = pairs.opposite & (rank[other] == rank[line] + 1)
    if len(np.unique(line[chosen])) < 6:
        return np.zeros(len(values))
    here, there = pairs.here[chosen], pairs.there[chosen]
    used, group = np.unique(line[chosen], return_inverse=True)
    weight = _quiet_weights(values, lines)
    weight = weight[here] * weight[there.astype(int)] + 1e-12
    total = np.bincount(group, weight)
    lapse = interpolate_at(clock, there) - clock[here]
    lapse -= (np.bincount(group, weight * lapse) / total)[group]
    change = interpolate_at(values, there) - values[here]
    spread = np.bincount(group, weight * lapse**2) + 1e-12
    rates = np.bincount(group, weight * lapse * change) / spread
    rates = _running_median((rates[1:] + rates[:-1]) / 2, 7)
    rate = np.interp(np.arange(len(lines.is_traverse)), used[1:], rates)
    middle = (clock[lines.starts[:-1]] + clock[lines.starts[1:] - 1]) / 2
    return np.asarray(rate[lines.line] * (clock - middle[lines.line]))


def _panels(
    left: IndexArray, right: IndexArray, pair_counts: IndexArray, is_traverse: BoolArray
) -> list[list[int]]:
    """Runs of lines from left to right. Those with the most paired readings are linked first."""
    following: dict[int, int] = {}
    followed: set[int] = set()
    for link in np.argsort(-pair_counts, kind="stable"):
        if pair_counts[link] >= 4 and left[link] not in following and right[link] not in followed:
            following[int(left[link])] = int(right[link])
            followed.add(int(right[link]))
    panels, seen = [], set()
    for line in sorted(np.flatnonzero(is_traverse).tolist(), key=followed.__contains__):
        panel = []
        while line >= 0 and line not in seen:
            seen.add(line)
            panel.append(line)
            line = following.get(line, -1)
        panels += [panel] if panel else []
    return panels


def _diurnal_drift(profile: FloatArray, spacing: float) -> FloatArray:
    """A curve through a profile that follows broad swings to its very ends, but no narrow bump."""
    count = len(profile)
    third = sparse.diags_array([-1.0, 3, -3, 1], offsets=range(4), shape=(count - 3, count))
    stiffness = max(_DRIFT_WAVELENGTH / spacing / (2 * np.pi), 1.5) ** 6 * (third.T @ third)
    robust_weights = np.ones(count)
    for _ in range(12):
        curve = spsolve(
            (sparse.diags_array(robust_weights) + stiffness).tocsc(), robust_weights * profile
        )
        residual = profile - curve
        robust_weights = 1 / (1 + (residual / (3 * np.median(np.abs(residual)) + 1e-9)) ** 2)
    return np.asarray(curve)


def _parallel_features(
    profile: FloatArray, kinds: IndexArray, spacing: float, total_field: bool
) -> tuple[FloatArray, int]:
    """The part of a profile across the lines that is the ground's, and the count of its features.

    Lines of one of the `kinds` share a direction and a probe, and so a heading error.
    """
    ground, rest = np.zeros(len(profile)), np.zeros(len(profile))
    if len(profile) < 8:
        return ground, 0
    if total_field:
        profile = profile - _diurnal_drift(profile, spacing)
    for kind in np.unique(kinds):
        own = np.flatnonzero(kinds == kind)
        if len(own) > 2:
            size = max(int(_DRIFT_WAVELENGTH / spacing * len(own) / len(profile)), 9)
            # A median follows a steep slope through every bump, so the slope goes first.
            lag = max(min(size, len(own)) // 4, 1)
            slopes = (profile[own[lag:]] - profile[own[:-lag]]) / (own[lag:] - own[:-lag])
            slope = np.interp(
                own[1:], (own[lag:] + own[:-lag]) / 2, _running_median(slopes, 2 * size)
            )
            level = profile[own] - np.r_[0, np.cumsum(slope * np.diff(own))]
            rest[own] = level - _running_median(level, size)
    bends = np.abs(np.diff(rest, 2)) * 1.4826 / 6**0.5
    stripes = np.maximum(_running_median(np.pad(bends, 1, "edge"), 41), np.median(bends)) + 1e-6

    offsets = np.arange(-10, 11) * spacing
    kernel = np.exp(-((offsets / _CORRELATION_LENGTH) ** 2) / 2)
    seen = (
        rest
        if spacing > 1.2 * _CORRELATION_LENGTH
        else ndimage.median_filter(rest, 3, mode="mirror")
    )
    filter_output = np.abs(
        ndimage.convolve1d(seen, kernel / np.linalg.norm(kernel), mode="constant")
    )
    clear = ndimage.binary_propagation(
        filter_output > _SIGNIFICANT * stripes, mask=filter_output > stripes
    )
    regions, count = ndimage.label(ndimage.binary_dilation(clear, iterations=int(1 / spacing) + 1))
    for (span,) in ndimage.find_objects(regions):
        across = np.arange(span.stop - span.start) * spacing
        covariance = np.exp(-(((across[:, None] - across) / _CORRELATION_LENGTH) ** 2) / 2)
        covariance *= np.mean(rest[span] ** 2)
        ground[span] = covariance @ np.linalg.solve(
            covariance + np.diag(stripes[span] ** 2), rest[span]
        )
    return ground, count


def line_levels(
    values: FloatArray,
    lines: Lines,
    *,
    total_field: bool,
    probe: IndexArray | None = None,
    grid: IndexArray | None = None,
    keep_parallel: bool = True,
) -> Levels:
    """What levels each line with its neighbours, and the panel's quiet ground with zero.

    Parameters
    ----------
    total_field
        The readings have a regional slope, so a line's own mean says little about its level.
    probe, grid
        Of each reading. Lines in different grids were walked at different times.
    keep_parallel
        Spare features that run along the lines.
    """
    count, pairs, first = len(lines.is_traverse), lines.neighbours, lines.starts[:-1]
    if not lines.is_traverse.any():
        return Levels(np.full(len(values), np.median(values)), np.zeros(len(values), np.int32), 0)
    smooth, quiet = lines.running_mean(values, 0.4), _quiet_weights(values, lines)
    nodes, there = lines.nodes, pairs.there.astype(int)
    own = _robust_means(lines.line[nodes], smooth[nodes], quiet[nodes], count)

    line, other = lines.line[pairs.here], lines.line[there]
    rightward = pairs.right != lines.back[line]
    left, right = np.where(rightward, line, other), np.where(rightward, other, line)
    links, link = np.unique(left.astype(np.int64) * count + right, return_inverse=True)
    rise = (interpolate_at(smooth, pairs.there) - smooth[pairs.here]) * np.where(rightward, 1, -1)
    weight = quiet[pairs.here] * quiet[there]
    rises = _robust_means(link, rise, weight, len(links)) if len(links) else rise
    left, right, pair_counts = *np.divmod(links, count), np.bincount(link)
    if grid is not None:
        pair_counts[grid[first[left]] != grid[first[right]]] = 0

    kinds = lines.back + (0 if probe is None else 2 * probe[first].astype(np.int64))
    error, panel, parallel_features = np.zeros(count), np.zeros(count, np.int32), 0
    for number, members in enumerate(
        map(np.array, _panels(left, right, pair_counts, lines.is_traverse))
    ):
        steps = rises[np.searchsorted(links, members[:-1] * count + members[1:])]
        profile, spacing = np.r_[0, np.cumsum(steps)], lines.spacing or 1.0
        # Small errors add up across the lines. A gradient's own levels hold them in check.
        size = 2 * len(members) if total_field else max(int(_DRIFT_WAVELENGTH / spacing), 15)
        profile += _running_median(own[members] - profile, size)
        ground, features = (
            _parallel_features(profile, kinds[members], spacing, total_field)
            if keep_parallel
            else (0, 0)
        )
        error[members], panel[members], parallel_features = (
            profile - ground,
            number,
            parallel_features + features,
        )

    # A turn passes from the error of one line to that of the next.
    passes = np.flatnonzero(lines.is_traverse)
    ends = np.column_stack([first[passes], lines.starts[passes + 1] - 1]).ravel()
    errors = np.interp(np.arange(len(values)), ends, np.repeat(error[passes], 2))
    latest = np.maximum.accumulate(np.where(lines.is_traverse, np.arange(count), passes[0]))
    return Levels(errors, panel[latest][lines.line], parallel_features)
