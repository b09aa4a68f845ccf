"""The pattern of a taped block, from radar lines whose direction and stagger are planted."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from sondage.positioning.taped import TapedLine, nearest_line_distance
from sondage.positioning.zigzag import WalkDoubts, estimate_walk
from sondage.simulate.examples import line

COUNT, FREQUENCY = 16, 250.0
DISTANCE = np.arange(241) * 0.05
ODD = np.arange(COUNT) % 2 == 1


def block(back, stagger=0.0, likeness=1.5):
    """Lines of 12 m, and where their traces truly lie. The wheel runs ahead by half the stagger."""
    random = np.random.default_rng(0)
    ground = ndimage.gaussian_filter(random.normal(size=(COUNT, 400, 96)), (likeness, 6, 5))
    ground, lines, truth = np.exp(ground / ground.std()), [], []
    for place, reverse in enumerate(back):
        truth.append(12 - DISTANCE + stagger / 2 if reverse else DISTANCE - stagger / 2)
        envelope = ground[place, np.round(truth[-1] / 0.05).astype(int) + 80]
        values = envelope * np.cos(np.arange(96) * 0.7 + random.uniform(0, 7))
        lines.append(TapedLine(line(values), DISTANCE, place))
    return lines, np.array(truth)


@pytest.mark.parametrize(("zigzag", "stagger"), [(False, 0), (True, 0), (True, 0.4), (True, -0.6)])
def test_every_trace_returns_to_where_it_was_recorded(zigzag, stagger):
    lines, truth = block(ODD & zigzag, stagger)
    walk, doubts = estimate_walk(lines, FREQUENCY, length=12.0)
    assert walk.zigzag is zigzag
    assert doubts == WalkDoubts(reversed_lines=[], reversal_points=[])
    assert_allclose([walk.along(each) for each in lines], truth, atol=0.05)


def test_without_a_length_the_forward_lines_stay_and_the_far_edge_moves():
    walk, _ = estimate_walk(block(ODD, 0.4)[0], FREQUENCY)
    assert walk.stagger == 0
    assert (walk.edge_moved, walk.far_edge) == pytest.approx((0.4, 12.4), abs=0.03)


def test_what_is_given_is_followed_even_against_the_data():
    walk, doubts = estimate_walk(block(ODD)[0], FREQUENCY, zigzag=False, stagger=0.2)
    assert (walk.zigzag, walk.stagger, walk.shifts) == (False, 0.2, {})
    assert doubts.zigzag_contradicted
    assert not doubts.reversed_lines


def test_lines_that_share_nothing_leave_direction_and_stagger_unknown():
    lines, _ = block(ODD, likeness=0)
    walk, doubts = estimate_walk(lines, FREQUENCY)
    assert (walk.zigzag, doubts.zigzag_unknown) == (False, True)
    walk, doubts = estimate_walk(lines, FREQUENCY, zigzag=True)
    assert (walk.stagger, doubts.stagger_unknown) == (0, True)


def test_one_line_that_was_walked_the_other_way_is_named_until_it_is_reversed():
    lines, _ = block(np.arange(COUNT) == 6)
    assert estimate_walk(lines, FREQUENCY)[1].reversed_lines == [6]
    lines[6] = replace(lines[6], reverse=True)
    assert not estimate_walk(lines, FREQUENCY)[1].reversed_lines


def test_a_lost_line_shows_as_the_point_from_which_a_zigzag_is_reversed():
    lines, _ = block(ODD ^ (np.arange(COUNT) >= 9))
    assert estimate_walk(lines, FREQUENCY, zigzag=True)[1].reversal_points == [9]


def test_one_stray_line_does_not_change_the_spacing_of_the_rest():
    lines = [np.column_stack([np.full(241, x), DISTANCE]) for x in (0, 0.75, 1.5, 2.25, 30)]
    assert nearest_line_distance(lines) == 0.75
