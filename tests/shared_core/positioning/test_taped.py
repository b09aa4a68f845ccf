import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from arrays import line
from sondage import InputError, SondageWarning
from sondage.positioning.taped import along_the_grid, taped_distances


def timed(count, marks=(), **attrs):
    """A line recorded against time, with marks at these traces."""
    data = line(np.zeros((count, 4))).drop_vars("distance").assign_attrs(attrs)
    return data.assign_coords(mark=("trace", np.isin(np.arange(count), marks)))


def wheeled(distance, marks=(), **attrs):
    return timed(len(distance), marks, **attrs).assign_coords(distance=("trace", distance))


def test_with_marks_a_metre_apart_at_scans_0_40_and_100_scan_70_lies_at_one_and_a_half():
    for data, marks in [
        (timed(101, [0, 40, 100]), 1),
        (timed(101, [0, 40, 100], mark_spacing=1), None),
    ]:
        assert_allclose(taped_distances(data, marks=marks)[[0, 20, 70, 100]], [0, 0.5, 1.5, 2])


def test_beyond_the_outer_marks_the_nearest_pace_goes_on():
    found = taped_distances(timed(131, [10, 50, 110]), marks=2.0)
    assert_allclose(found[[0, 10, 130]], [-0.5, 0, 4 + 2 / 3])


def test_a_button_held_down_is_one_mark():
    found = taped_distances(timed(101, [0, 1, 2, 40, 41, 100]), marks=1.0)
    assert found[70] == pytest.approx(1.5)


@given(st.lists(st.integers(30, 45), min_size=1, max_size=12), st.floats(0.25, 5))
def test_every_mark_lies_on_its_tape_mark_and_the_walk_never_turns(paces, spacing):
    marks = np.cumsum([5, *paces])
    found = taped_distances(timed(marks[-1] + 9, marks), marks=spacing)
    assert_allclose(found[marks], np.arange(len(marks)) * spacing, atol=1e-9)
    assert np.all(np.diff(found) > 0)


@pytest.mark.parametrize(("length", "last"), [(2.0, 2), (2.4, 2), (3.0, 3), (1.8, 1.8)])
def test_a_length_is_held_against_the_marks_and_not_the_wait_before_and_after_them(length, last):
    found = taped_distances(timed(200, [30, 70, 130]), marks=1.0, length=length)
    assert_allclose(found[[30, 100, 130]], [0, 0.75 * last, last])


@pytest.mark.parametrize("marks", [[0, 40, 80, 160, 200, 240], [0, 40, 80, 84, 120, 160, 200]])
def test_a_mark_that_was_missed_or_pressed_twice_is_reported(marks):
    with pytest.warns(SondageWarning, match="LINE07.*marks at traces 80 and (160|84)"):
        taped_distances(timed(241, marks), marks=1.0, name="LINE07")


def test_the_wheel_is_used_unless_the_spacing_of_marks_is_given():
    data = wheeled(np.arange(101) * 0.03, [0, 40, 100], mark_spacing=1.0)
    assert taped_distances(data)[70] == pytest.approx(2.1)
    assert taped_distances(data, marks=1.0)[70] == pytest.approx(1.5)


def test_a_slipping_wheel_is_stretched_to_the_taped_length():
    data = wheeled(np.linspace(0, 19.4, 5))
    before = data.copy()
    assert_allclose(taped_distances(data, length=20), [0, 5, 10, 15, 20])
    assert data.identical(before)


def test_a_wheel_that_counts_backward_from_zero_still_measures_the_walk():
    assert_allclose(taped_distances(wheeled([0, -1.0, -2.0])), [0, 1, 2])


@pytest.mark.parametrize("data", [timed(5), wheeled(np.zeros(5))])
def test_no_distance_is_invented_for_a_line_with_no_wheel_marks_or_length(data):
    assert taped_distances(data) is None
    assert_allclose(taped_distances(data, length=2), [0, 0.5, 1, 1.5, 2])


def test_one_mark_cannot_place_a_line():
    with pytest.raises(InputError, match="two or more"):
        taped_distances(timed(50, [3]), marks=1.0)


def test_a_short_line_walked_back_begins_at_the_far_edge():
    walked = np.array([0, 1, 18.0])
    assert_allclose(along_the_grid(walked, back=False, far_edge=20), [0, 1, 18])
    assert_allclose(along_the_grid(walked, back=True, far_edge=20), [20, 19, 2])


def test_a_line_that_the_instrument_counted_down_is_not_turned_a_second_time():
    counted = np.array([20, 19, 2.0])
    assert_allclose(along_the_grid(counted, back=True, far_edge=20), [20, 19, 2])
    assert_allclose(along_the_grid(counted, back=False, far_edge=20), [0, 1, 18])
