import numpy as np
import pytest
import startinpy
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import griddata

import arrays
from sondage import InputError
from sondage.frame import Frame
from sondage.gridding import Grid, Weights, grid


def taped(spacing=0.5, step=0.05):
    x, y = np.meshgrid(np.arange(0, 5.01, spacing), np.arange(0, 6.01, step))
    return x.ravel(), y.ravel()


def one_to_a_cell(seed=0):
    rng = np.random.default_rng(seed)
    chosen = rng.choice(60 * 60, 400, replace=False)
    x, y = (np.array(divmod(chosen, 60)) + rng.uniform(-0.45, 0.45, (2, 400))) * 0.1
    return x, y, np.sin(2 * x) * np.cos(3 * y)


@given(
    rotation=st.sampled_from([0, 45, 90]) | st.floats(0, 360),
    cell=st.sampled_from([0.1, 0.125, 0.25]),
    method=st.sampled_from(["natural", "linear"]),
)
def test_a_plane_is_reproduced_from_a_taped_grid_at_any_angle(rotation, cell, method):
    frame = Frame(500_000.0, 5_800_000.0, rotation)
    x, y = frame.to_map(*taped())

    def plane(x, y):
        return 3 + 2 * (x - 500_000) - 0.7 * (y - 5_800_000)

    result = grid(x, y, plane(x, y), cell=cell, method=method)
    east, north = np.meshgrid(result.x, result.y)
    assert np.nanmax(np.abs(result.values - plane(east, north))) < 1e-6
    u, v = frame.from_map(east, north)
    inside = (np.abs(u - 2.5) < 2.5 - cell) & (np.abs(v - 3) < 3 - cell)
    assert np.isfinite(result.values[inside]).all()


def test_the_outer_lines_of_a_taped_grid_are_kept():
    x, y = taped()
    assert np.isfinite(grid(x, y, x, cell=0.125).isel(y=slice(1, -1))).all()


def test_natural_neighbours_agree_with_startinpy():
    x, y, z = one_to_a_cell()
    result = grid(x, y, z, cell=0.1, max_distance=10)
    mesh = startinpy.DT()
    mesh.insert(np.column_stack([x, y, z]))
    cells = np.column_stack([axis.ravel() for axis in np.meshgrid(result.x, result.y)])
    expected = mesh.interpolate({"method": "NNI"}, cells).reshape(result.shape)
    assert np.isfinite(expected).mean() > 0.9
    np.testing.assert_allclose(result, expected, atol=1e-7)


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_the_plain_methods_agree_with_scipy(method):
    x, y, z = one_to_a_cell()
    result = grid(x, y, z, cell=0.1, method=method, max_distance=10)
    expected = griddata((x, y), z, tuple(np.meshgrid(result.x, result.y)), method)
    np.testing.assert_allclose(result, expected, atol=1e-9)


def test_inverse_distance_weighs_by_the_inverse_square():
    result = grid([0, 3, 0], [0, 0, 2], [1.0, 5.0, 9.0], cell=1, method="inverse_distance")
    assert result.sel(x=1, y=0) == pytest.approx((1 + 5 / 4 + 9 / 5) / (1 + 1 / 4 + 1 / 5))


def test_a_hole_inside_the_survey_stays_blank():
    x, y = taped(0.25)
    outside = np.hypot(x - 2.5, y - 3) > 1.2
    result = grid(x[outside], y[outside], x[outside], cell=0.125)
    from_tree = np.hypot(result.y - 3, result.x - 2.5)
    assert np.isnan(result.values[from_tree < 0.8]).all()
    assert np.isfinite(result.values[(from_tree > 1.2) & (from_tree < 2)]).all()


def test_an_antenna_that_stood_still_counts_once():
    x, y, z = one_to_a_cell()
    paused = [np.r_[values, np.full(500, values[7])] for values in (x, y, z)]
    np.testing.assert_allclose(grid(*paused, cell=0.1), grid(x, y, z, cell=0.1), atol=1e-9)


def test_a_line_becomes_a_cube_and_missing_samples_do_not_spread():
    x, y = taped()
    values = np.ones((len(x), 3))
    values[x == 2.5, 2] = np.nan
    cube = grid(x, y, arrays.line(values), cell=0.125).sel(y=3)
    assert cube.dims == ("x", "time")
    assert cube.dtype == np.float32
    assert list(cube.x[cube.isnull().any("time")]) == [2.375, 2.5, 2.625]
    np.testing.assert_allclose(cube.fillna(1), 1, rtol=1e-5)


def test_a_tile_equals_that_part_of_the_whole():
    x, y, z = one_to_a_cell()
    weights = Weights.between(x, y, Grid.covering(x, y, 0.1))
    tile, readings = weights.tile(slice(10, 30), slice(40, None))
    assert len(readings) < len(x) / 2
    np.testing.assert_allclose(tile.apply(z[readings]), weights.apply(z)[10:30, 40:], atol=1e-12)


def test_positions_that_make_no_map_are_refused():
    with pytest.raises(InputError, match="one line"):
        grid(np.arange(9.0), np.zeros(9), np.ones(9), cell=0.5)
    with pytest.raises(InputError, match="one coordinate system"):
        grid([0, 1, 5e5], [0, 1, 5e6], [1, 1, 1], cell=0.1)


def test_local_weights_keep_far_readings_out_of_a_bowed_edge():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(5) * 0.5, np.arange(201) * 0.1))
    x = x + 1e-3 * np.sin(np.pi * y / 20)
    values, cells = np.where(y == 0, 100.0, 0.0), Grid.covering(x, y, 0.1)
    plain, local = (
        Weights.between(x, y, cells, local=local).apply(values)[20:] for local in (False, True)
    )
    assert np.nanmax(plain) > 50
    assert np.nanmax(local) < 5
    assert np.array_equal(np.isnan(plain), np.isnan(local))
