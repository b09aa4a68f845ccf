"""Moveout, static correction and changes of sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from arrays import line
from sondage import InputError, imaging, processing
from sondage.simulate.radar import ricker

TIME = np.arange(1200) * 0.05


def test_antennas_a_metre_apart_show_half_a_metre_as_71_cm_until_it_is_corrected():
    data = line(ricker(TIME - 2 * np.hypot(0.5, 0.5) / 0.1, 500), 0.05).assign_attrs(separation=1.0)
    assert float(data[0].idxmax()) * 0.05 == pytest.approx(0.71, abs=0.005)
    result = processing.correct_moveout(data, velocity=0.1)
    assert float(result[0].idxmax()) * 0.05 == pytest.approx(0.5, abs=0.005)
    assert_array_equal(processing.correct_moveout(result, velocity=0.1), result)


@given(st.floats(0.4, 1.4), st.floats(0, 1), st.floats(0.06, 0.15))
def test_moveout_puts_an_echo_at_its_vertical_time(depth, separation, velocity):
    data = line(ricker(TIME - np.hypot(2 * depth, separation) / velocity, 800), 0.05)
    result = processing.correct_moveout(data, velocity=velocity, separation=separation)
    assert float(result[0].idxmax()) == pytest.approx(2 * depth / velocity, abs=0.06)


def test_an_event_at_25_ns_under_ground_rising_from_100_to_101_m_lies_at_99_to_100_m():
    heights = np.linspace(100, 101, 14)
    data = line(np.tile(ricker(TIME - 25, 250), (14, 1)), 0.05).assign_coords(z=("trace", heights))
    result = processing.static_correction(data, velocity=0.08)
    assert_allclose(result.idxmax("elevation"), heights - 1, atol=0.002)
    assert result.elevation[0] == 101
    assert float(result.velocity) == 0.08
    above = result.elevation.values - heights[:, None]
    assert np.isnan(result.values[above > 0.002]).all()
    assert np.isfinite(result.values[(above <= 0) & (above > -2.39)]).all()
    from_depth = processing.static_correction(imaging.to_depth(data, velocity=0.08))
    assert_allclose(from_depth, result, atol=5e-3)


def test_a_trace_with_no_height_is_a_gap_in_elevation():
    data = line(np.ones((3, 20))).assign_coords(z=("trace", [5, np.nan, 5.1]))
    result = processing.static_correction(data, velocity=0.1)
    assert_array_equal(np.isnan(result).all("elevation"), [False, True, False])


def test_static_correction_says_what_it_lacks():
    data = line(np.ones((2, 20)))
    with pytest.raises(InputError, match="no heights"):
        processing.static_correction(data, velocity=0.1)
    data = data.assign_coords(z=("trace", [1.0, 2.0]))
    with pytest.raises(InputError, match="no velocity"):
        processing.static_correction(data)
    with pytest.raises(InputError, match="in elevation already"):
        processing.static_correction(processing.static_correction(data, velocity=0.1))
    with pytest.raises(InputError, match="must not be above"):
        processing.static_correction(data, velocity=0.1, highest=1, lowest=2)


def test_stacking_averages_traces_and_positions_and_keeps_marks():
    data = line(np.outer([1, 2, 6, 4, np.nan, 8, 9], [1, -1]), step=1.0)
    data = data.assign_coords(x=("trace", 5_815_200.001 + np.arange(7)), crs="EPSG:32633")
    result = processing.stack(data.assign_coords(mark=("trace", np.arange(7) == 4)), traces=3)
    assert_allclose(result[:, 0], [3, 6, 9])
    assert_allclose(result.x - 5_815_200.001, [1, 4, 6], atol=1e-6)
    assert (list(result.mark), result.crs) == ([False, True, False], "EPSG:32633")


@given(st.integers(0, 99), st.floats(0.03, 0.3), st.sampled_from([1, -1]))
def test_resampling_an_uneven_walk_keeps_everything_at_its_distance(seed, spacing, way):
    distance = 3 + np.cumsum(np.random.default_rng(seed).uniform(0.01, 0.1, 200))[::way]
    data = line(np.outer(distance, [1, 2])).assign_coords(distance=("trace", distance))
    result = processing.resample(data.assign_coords(z=("trace", 2 * distance)), spacing=spacing)
    assert_allclose(np.diff(result.distance), spacing)
    assert_allclose(result[1:-1, 0], result.distance[1:-1], atol=1e-4)
    assert_allclose(result.z[1:-1], 2 * result.distance[1:-1], atol=1e-4)


def test_a_pause_counts_as_one_trace_and_a_long_stretch_without_traces_stays_a_gap():
    along = np.r_[np.arange(20), np.full(50, 20), np.arange(21, 40), np.arange(70, 100)] * 0.1
    data = line(np.outer(along, [1, 1])).drop_vars("distance")
    data = data.assign_coords(x=("trace", 0.6 * along), y=("trace", 0.8 * along))
    result = processing.resample(data)
    expected = np.arange(100) * 0.1
    expected[40:70] = np.nan
    assert_allclose(result[:, 0], expected, atol=1e-4)


def test_a_line_with_no_scale_or_no_movement_cannot_be_resampled():
    with pytest.raises(InputError, match="neither distances nor positions"):
        processing.resample(line(np.ones((5, 4))).drop_vars("distance"))
    with pytest.raises(InputError, match="never moved"):
        processing.resample(line(np.ones((5, 4)), step=0))


@given(st.floats(0.02, 0.33))
def test_a_wavelet_keeps_its_shape_and_time_at_another_interval(interval):
    data = line(40 + ricker(TIME - 30, 250), 0.05, start=-5)
    result = processing.resample_time(data, interval=interval)
    assert_allclose(np.diff(result.time), interval)
    assert_allclose(result[0], 40 + ricker(result.time - 25, 250), atol=3e-3)


def test_hiss_above_the_new_nyquist_frequency_does_not_fold_into_the_band():
    hiss = np.sin(2 * np.pi * 2.25 * TIME) * np.hanning(len(TIME))  # would fold to 250 MHz
    assert np.abs(processing.resample_time(line(hiss, 0.05), interval=0.4)).max() < 1e-3
    with pytest.raises(InputError, match="does not suit"):
        processing.resample_time(line(hiss, 0.05), interval=100)
