"""Traces sorted by the azimuth of their dipoles, on lines whose directions are planted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sondage.frame import Frame
from sondage.positioning import dipoles

TRACES = 41


def lines(azimuth, *, first=0, east=0.0, count=9):
    """A zigzag over a square of 4 m, by the row at which each line starts."""
    along, frame = np.linspace(-2, 2, TRACES), Frame(east, 0, azimuth)
    return {
        first + i * TRACES: np.column_stack(
            [*frame.to_map(np.full(TRACES, i / 2 - 2), along * (-1) ** i), 0 * along]
        )
        for i in range(count)
    }


def track(walked, dipole_azimuth=90.0):
    return dipoles.OrientedTraces.from_lines(walked, 0.5, dipole_azimuth)


def degrees_apart(one, other):
    return abs((one - other + 90) % 180 - 90)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0, 360))
def test_a_crossed_walk_is_split_by_direction_however_it_is_turned(azimuth):
    block = track(lines(azimuth) | lines(azimuth + 90, first=9 * TRACES, count=7))
    axes = dipoles.dipole_axes(block)
    groups = [dipoles.select_orientation({"walk": block}, axis).values() for axis in axes]
    labels = dipoles.label_traces(groups, 17 * TRACES)
    assert labels.tolist() == np.repeat([0] * 9 + [1] * 7 + [-1], TRACES).tolist()
    first = dipoles.describe_orientation(groups[0])
    assert degrees_apart(first["line_azimuth"], azimuth) < 0.01
    assert degrees_apart(first["dipole_azimuth"], azimuth + 90) < 0.01


def test_on_a_grid_the_dipoles_count_from_the_site_and_not_from_the_heading():
    block = dipoles.OrientedTraces.from_lines(lines(120), 0.5, 10.0, grid_azimuth=30.0)
    assert dipoles.mean_azimuth(block.dipoles) == 40
    assert block.follows((130, 40))
    assert not block.follows((85, 175))


def test_a_few_crossing_traces_are_turns_and_no_second_orientation():
    block = track(lines(0) | lines(90, first=9 * TRACES, count=2))
    assert not dipoles.select_orientation({"walk": block}, dipoles.dipole_axes(block)[1])


def test_the_mean_of_azimuths_on_either_side_of_north_is_north():
    assert dipoles.mean_azimuth(np.array([175.0, 5.0, 355.0, 185.0])) == 0


@pytest.mark.parametrize(("east", "share"), [(0, 1), (2.5, 4 / 9), (9, 0)])
def test_overlap_is_the_share_of_lines_on_common_ground(east, share):
    assert dipoles.overlap([track(lines(0))], [track(lines(0, east=east))]) == pytest.approx(share)


def test_lines_without_positions_have_no_orientation():
    assert track({0: np.full((TRACES, 3), np.nan)}) is None
