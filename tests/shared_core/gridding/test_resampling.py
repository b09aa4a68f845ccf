import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

from arrays import cube, plan
from sondage.frame import Frame
from sondage.gridding.resampling import north_up, values_at
from sondage.steps.styles import Look

EAST, NORTH, CRS = 362_100.0, 5_815_200.0, "EPSG:32633"


def test_values_between_cells_are_scipys_bilinear_ones_also_with_descending_y():
    rng = np.random.default_rng(0)
    data = cube(rng.normal(size=(8, 9, 3))).assign_coords(y=5 - np.arange(8) * 0.25)
    y, x = rng.uniform(3.25, 5, 50), rng.uniform(0, 0.8, 50)
    expected = RegularGridInterpolator((data.y, data.x), data.values)((y, x))
    assert_allclose(values_at(data, x, y), expected, atol=1e-5)


def test_a_cell_holds_to_its_border_and_nothing_lies_beyond_it():
    data = plan([[1, 2, np.nan], [1, 2, np.nan]], 1.0)
    found = values_at(data, [-0.6, -0.4, 1.4, 1.6, np.nan], np.full(5, 0.5))
    assert_allclose(found, [np.nan, 1, 2, np.nan, np.nan])


@given(st.floats(-360, 360))
def test_a_plane_rising_to_the_north_east_still_does_so_when_turned_north_up(rotation):
    y, x = np.mgrid[:20, :30] * 0.1
    sin, cos = np.sin(np.radians(rotation)), np.cos(np.radians(rotation))
    data = plan(x * cos + y * sin + 3 * (y * cos - x * sin))
    result = north_up(Frame(EAST, NORTH, rotation, CRS).attach(data))
    assert Frame.of(result) == Frame(crs=CRS)
    east, north = np.meshgrid(result.x - EAST, result.y - NORTH)
    x, y = east * cos - north * sin, east * sin + north * cos
    inside = (x >= 0) & (x <= 2.9) & (y >= 0) & (y <= 1.9)
    assert inside.sum() > 500
    assert_allclose(result.values[inside], (east + 3 * north)[inside], atol=1e-4)
    assert np.isnan(result.values[(x < -0.06) | (x > 2.96) | (y < -0.06) | (y > 1.96)]).all()


def test_lines_that_run_east_give_a_quarter_turn_and_no_mirror_image():
    data = plan([[1, 2, 3], [4, 5, 6]], 1.0)
    result = north_up(Frame(EAST, NORTH, 90).attach(data))
    assert_allclose(result.values[::-1], [[1, 4], [2, 5], [3, 6]], atol=1e-6)
    assert (float(result.x[0]), float(result.y[-1])) == (EAST, NORTH)


def test_an_unturned_map_is_moved_and_not_resampled():
    data = plan(np.random.default_rng(1).normal(size=(4, 5)))
    result = north_up(Frame(EAST + 0.033, NORTH, 0).attach(data[::-1]))
    assert_array_equal(result, data)
    assert_allclose(result.x - EAST, 0.033 + data.x.values, atol=1e-9)


def test_a_turned_cube_keeps_its_depths_its_look_and_the_size_of_its_gaps():
    values = np.ones((60, 60, 2))
    values[20:40, 20:40, 1] = np.nan
    data = Frame(EAST, NORTH, 35, CRS).attach(Look("Energy", "mV²").on(cube(values)))
    before, result = data.copy(), north_up(data)
    assert data.identical(before)
    assert (Look.of(result), list(result.time)) == (Look.of(data), list(data.time))
    assert list(result.count(("y", "x"))) == pytest.approx([3600, 3200], rel=0.01)
    assert_allclose(result.values[np.isfinite(result.values)], 1, rtol=1e-6)


def test_halfway_between_350_and_20_degrees_is_5():
    data = Look("Azimuth", "°", limits=(0, 360), cycle=360).on(plan([[350, 20], [350, 20]], 1.0))
    assert values_at(data, [0.5], [0.5]) == pytest.approx([5], abs=1e-3)
