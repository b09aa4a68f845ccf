"""From segments to pipes: artefacts are dropped, and ends are joined over gaps and at bends."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from sondage.model import BoolArray, FloatArray
from sondage.picking.pipes.patches import CELLS, LEVELS, Box
from sondage.picking.pipes.segments import Segment, tangents

_PARALLEL_COSINE = np.cos(np.radians(25))
_SHARPEST_BEND_COSINE = np.cos(np.radians(105))
_MAX_CORNER_DISTANCE = 2.5 * CELLS  # between a corner and the end of a segment


def _artefact_stations(segment: Segment, source: Segment, aspect: float) -> BoolArray:
    """Which stations are side lobes, multiples or migration smiles of the `source` segment.

    `aspect` is the size of a level, in cells.
    """
    nearest = KDTree(source.points[:, :2]).query(segment.points[:, :2])[1]
    step, along = segment.points - source.points[nearest], tangents(source.points)[nearest]
    cosine = np.abs(np.sum(tangents(segment.points) * along, axis=1))
    overshoot = np.abs(np.sum(step[:, :2] * along, axis=1))
    beside, below = np.hypot(*step[:, :2].T), step[:, 2]
    ratio = segment.strength / source.strength
    side_lobe = (beside < 1.3 * CELLS) & (np.abs(below) < LEVELS) & (ratio < 0.4)
    # A pipe's bottom reflects too and may ring, but the top reflection is never much weaker.
    multiple = (beside < 0.7 * CELLS) & (np.abs(below) > 2) & (ratio < np.where(below > 0, 4, 0.25))
    # Migration leaves faint smiles on both sides, which reach about as far as the pipe is deep.
    smiles = (beside < 1.5 * aspect * source.points[nearest, 2] + CELLS) & (ratio < 0.15)
    return np.asarray(
        (cosine > _PARALLEL_COSINE) & (overshoot < 1.5) & (side_lobe | multiple | smiles)
    )


def drop_artefacts(segments: list[Segment], aspect: float) -> list[Segment]:
    """Drop the segments that are artefacts of others over most of their length."""
    kept = []
    for segment in segments:
        others = (o for o in segments if o is not segment and o.confidence > segment.confidence / 2)
        artefacts = sum(
            (_artefact_stations(segment, o, aspect) for o in others), np.zeros(len(segment))
        )
        if np.mean(artefacts > 0) < 0.5:
            kept.append(segment)
    return kept


def clip_to_core(segment: Segment, core: Box, earlier: list[Segment]) -> list[Segment]:
    """The parts of a segment in or near a patch's core that no earlier patch has found."""
    low, high = np.transpose(core)
    plan = segment.points[:, :2]
    new = ((plan > low - CELLS) & (plan < high + CELLS)).all(axis=1)
    for other in earlier:
        if (other.points[:, :2].min(axis=0) < plan.max(axis=0) + 2).all() and (
            other.points[:, :2].max(axis=0) > plan.min(axis=0) - 2
        ).all():
            distance, nearest = KDTree(other.points).query(segment.points)
            cosine = np.sum(tangents(segment.points) * tangents(other.points)[nearest], axis=1)
            new &= (distance > 2) | (np.abs(cosine) < _PARALLEL_COSINE)
    runs = np.split(np.arange(len(segment)), np.flatnonzero(np.diff(new)) + 1)
    return [segment[run] for run in runs if new[run[0]] and len(run) > 2]


def _end_and_heading(segment: Segment) -> tuple[FloatArray, FloatArray]:
    """The last point, and the unit vector of the segment's heading there."""
    step = segment.points[-1, :2] - segment.points[max(len(segment) - 3 * CELLS, 0), :2]
    return segment.points[-1], step / max(float(np.hypot(*step)), 1e-9)


def _trim_overshoot(segment: Segment, place: FloatArray) -> Segment:
    """Cut off the end of a segment that overshoots a place."""
    past = (segment.points[:, :2] - place) @ _end_and_heading(segment)[1] > -0.5
    return segment[: max(len(segment) - int(np.argmin(past[::-1])), 2)]


def _try_join(one: Segment, other: Segment, max_gap: float) -> tuple[float, Segment] | None:
    """The cost of joining the last ends of two segments, and the segment that they then make."""
    (p, u), (q, v) = _end_and_heading(one), _end_and_heading(other)
    step, turn = q[:2] - p[:2], -float(u @ v)
    gap = float(np.hypot(*step))
    if abs(p[2] - q[2]) > LEVELS / 3 + gap / 8 or turn < _SHARPEST_BEND_COSINE:
        return None
    heading = (u - v) / np.hypot(*(u - v))
    ahead, lateral = float(step @ heading), abs(float(step @ (heading[::-1] * (1, -1))))
    if turn > _PARALLEL_COSINE:
        if not (
            -_MAX_CORNER_DISTANCE <= ahead <= min(max_gap, len(one) + 2, len(other) + 2)
            and lateral <= 1.5 + max(ahead, 0) / 12
        ):
            return None
        middle = (p[:2] + q[:2]) / 2
        whole = _trim_overshoot(one, middle) + _trim_overshoot(other, middle)[::-1]
        return abs(ahead) / 2 + lateral, whole
    reach = np.linalg.solve(np.column_stack([u, -v]), step)
    if np.abs(reach).max() > _MAX_CORNER_DISTANCE or min(one.confidence, other.confidence) < 0.5:
        return None
    corner = np.append(p[:2] + reach[0] * u, (p[2] + q[2]) / 2)
    bend = Segment(corner[None], np.full_like(one.amplitude[:1], np.nan), np.zeros(1))
    whole = _trim_overshoot(one, corner[:2]) + bend + _trim_overshoot(other, corner[:2])[::-1]
    return max_gap + float(np.abs(reach).sum()), whole


def join_segments(
    segments: list[Segment], max_gap: float, compatible: Callable[[Segment, Segment], bool]
) -> list[Segment]:
    """Join ends, the best match first: so a pipe goes straight on where it crosses another."""
    # Each end has a number, and the segment that runs toward it.
    toward = dict(enumerate(each for segment in segments for each in (segment, segment[::-1])))
    far_end = {end: end ^ 1 for end in toward}
    places = np.reshape([segment.points[-1, :2] for segment in toward.values()], (-1, 2))
    pairs = [
        (link[0], a, b)
        for a, b in KDTree(places).query_pairs(max(max_gap, 2 * _MAX_CORNER_DISTANCE) + CELLS)
        if far_end[a] != b and (link := _try_join(toward[a], toward[b], max_gap))
    ]
    for _, a, b in sorted(pairs):
        free = a in toward and b in toward and far_end[a] != b
        if (
            free
            and compatible(toward[a], toward[b])
            and (link := _try_join(toward[a], toward[b], max_gap))
        ):
            start, stop = far_end[a], far_end[b]
            del toward[a], toward[b]
            toward[stop], toward[start] = link[1], link[1][::-1]
            far_end[start], far_end[stop] = stop, start
    return [segment for end, segment in toward.items() if end < far_end[end]]
