"""How the radar lines of a taped block were walked: zigzag or one way, and with what stagger."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sondage import progress
from sondage.model import FloatArray
from sondage.positioning.neighbours import (
    better_reversed,
    correlate_neighbours,
    find_reversal_points,
    find_reversed_lines,
)
from sondage.positioning.stagger import LineCorrelator, common_stagger, residual_shifts
from sondage.positioning.taped import TapedLine, group_swaths, median_length


@dataclass(frozen=True)
class WalkPattern:
    """How the lines of a block were walked, in metres. `shifts` are by a line's place in it.

    Lines that were walked back start at `far_edge`, which has taken up `edge_moved` of stagger.
    """

    zigzag: bool
    far_edge: float
    stagger: float = 0.0
    shifts: dict[int, float] = field(default_factory=dict)
    edge_moved: float = 0.0

    def along(self, line: TapedLine) -> FloatArray:
        """Metres from the near edge at each trace, with the stagger removed."""
        along = line.along(self.zigzag, self.far_edge) + self.shifts.get(line.place, 0.0)
        along += self.stagger / 2 if line.back(self.zigzag) else -self.stagger / 2
        return along


@dataclass(frozen=True)
class WalkDoubts:
    """What the data leave open, and where they disagree with the pattern. Lines are by index.

    Each of the `reversed_lines` fits its neighbours only when reversed. From each of the
    `reversal_points` on, all lines do.
    """

    zigzag_unknown: bool = False
    zigzag_contradicted: bool = False
    stagger_unknown: bool = False
    reversed_lines: Sequence[int] = ()
    reversal_points: Sequence[int] = ()


def correlate_neighbouring_lines(
    lines: Sequence[TapedLine], zigzag: bool, far_edge: float, frequency: float, side: float = 1.0
) -> tuple[LineCorrelator, FloatArray, FloatArray]:
    """The correlation of each line with the next, as laid out and with the next reversed.

    Swaths are compared where they meet. `side` is positive if each lies to the right of the last.
    """
    traces = np.median([np.ptp(line.distance) / max(len(line.distance) - 1, 1) for line in lines])
    step = max(float(traces), min(10 / frequency, far_edge / 40), 1e-3)  # a tenth of a wavelength
    correlator, swaths = LineCorrelator.over(0.0, far_edge, step), group_swaths(lines)

    def laid_out(line: TapedLine, zigzag: bool) -> tuple[FloatArray, FloatArray]:
        keep = np.isfinite(values := line.data.values).any(axis=1)
        return values[keep], line.along(zigzag, far_edge)[keep]

    def correlate_edges(zigzag: bool) -> FloatArray:
        across = [sorted(swath, key=lambda line: side * line.aside(zigzag)) for swath in swaths]
        edges = (
            (laid_out(a[-1], zigzag), laid_out(b[0], zigzag)) for a, b in itertools.pairwise(across)
        )
        return np.concatenate([correlate_neighbours(correlator, pair)[0] for pair in edges])

    if len(swaths) < len(lines):
        return correlator, correlate_edges(zigzag), correlate_edges(not zigzag)
    sections = (laid_out(line, zigzag) for line in progress.track(lines, "Comparing lines"))
    return correlator, *correlate_neighbours(correlator, sections)


def estimate_walk(
    lines: Sequence[TapedLine],
    frequency: float,
    *,
    zigzag: bool | None = None,
    stagger: float | None = None,
    length: float | None = None,
    side: float = 1.0,
) -> tuple[WalkPattern, WalkDoubts]:
    """The pattern of a block, in which whatever is None is measured, and the doubts about it.

    The data show how far the two directions are apart, but not which is right. With a `length`
    each takes half of the stagger. Without one, the forward lines stay and the far edge moves.
    """
    far_edge = length or median_length(lines)
    walk = WalkPattern(bool(zigzag), far_edge, 0.0 if stagger is None else stagger)
    passes = [swath[0] for swath in group_swaths(lines)]
    if len(passes) < 2:
        return walk, WalkDoubts()
    correlator, laid, flipped = correlate_neighbouring_lines(
        lines, walk.zigzag, far_edge, frequency, side
    )
    better_flipped = better_reversed(laid, flipped)
    if zigzag is None and better_flipped:
        walk = replace(walk, zigzag=True)
        correlator, laid, flipped = correlate_neighbouring_lines(
            lines, True, far_edge, frequency, side
        )
    contradicted = zigzag is not None and bool(better_flipped)
    doubts = WalkDoubts(zigzag is None and better_flipped is None, contradicted)
    if len(passes) == len(lines):  # the channels of an array cannot be reversed one by one
        doubts = replace(
            doubts,
            reversed_lines=[] if contradicted else find_reversed_lines(laid, flipped).tolist(),
            reversal_points=find_reversal_points(laid, flipped).tolist(),
        )
    if stagger is not None:
        return walk, doubts

    back = np.array([line.back(walk.zigzag) for line in passes])
    measured = common_stagger(correlator, laid, back)
    doubts = replace(doubts, stagger_unknown=measured is None and bool(0 < back.sum() < len(back)))
    stagger = round(measured or 0.0, 3)
    shifts = residual_shifts(correlator, laid, back, stagger).round(3).tolist()
    by_place = dict(zip([line.place for line in passes], shifts, strict=True))
    if stagger and length is None:
        moved_edge = round(far_edge + stagger, 3)
        return WalkPattern(walk.zigzag, moved_edge, 0.0, by_place, stagger), doubts
    return WalkPattern(walk.zigzag, far_edge, stagger, by_place), doubts
