"""Taped readings put into lines, on lattices whose order and direction are planted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from sondage.positioning import lattice

LINE, INDEX = np.mgrid[:12, :81].reshape(2, -1)
ACROSS, WALKED = LINE * 0.5, INDEX * 0.125


@settings(max_examples=20, derandomize=True)
@given(st.integers(0, 999), st.booleans())
def test_a_lattice_in_any_order_is_sorted_into_its_lines(seed, along_x):
    shuffled = np.random.default_rng(seed).permutation(len(LINE))
    x, y = (WALKED, ACROSS) if along_x else (ACROSS, WALKED)
    order, line = lattice.sort_lattice(x[shuffled], y[shuffled])
    assert shuffled[order].tolist() == list(range(len(LINE)))
    assert line.tolist() == LINE.tolist()


def test_a_zigzag_as_walked_and_scattered_readings_keep_their_order():
    assert lattice.sort_lattice(ACROSS, lattice.reverse_odd_lines(WALKED, LINE, 10)) is None
    assert lattice.sort_lattice(*np.random.default_rng(0).uniform(0, 9, (2, 900))) is None


def test_traverses_are_counted_anew_in_each_grid():
    line, traverse = lattice.number_traverses(ACROSS, LINE // 5)
    assert line.tolist() == LINE.tolist()
    assert traverse.tolist() == (LINE % 5).tolist()


def test_a_line_begins_where_the_distance_starts_again():
    assert lattice.distance_resets(WALKED).tolist() == (np.diff(LINE) == 1).tolist()


def test_lines_of_unequal_counts_are_spread_over_one_length():
    line = np.array([0, 0, 0, 1, 1, 1, 1, 1, 2])
    walked = lattice.even_distances(line, 8.0)
    assert_allclose(walked, [0, 4, 8, 0, 2, 4, 6, 8, 0])
    assert lattice.median_line_length(walked, line) == 8


@pytest.mark.parametrize("zigzag", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_neighbouring_lines_show_a_zigzag_despite_stripes_and_dropouts(zigzag, seed):
    random = np.random.default_rng(seed)
    ground = ndimage.gaussian_filter(random.normal(size=(12, 81)), (1, 4))
    values = ground[LINE, np.where(zigzag & (LINE % 2 == 1), 80 - INDEX, INDEX)] + 5 * (LINE % 2)
    values[random.choice(len(values), 30)] = np.nan
    assert lattice.is_zigzag(values, WALKED, LINE, 10.0) is zigzag
