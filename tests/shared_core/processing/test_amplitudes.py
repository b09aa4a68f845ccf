"""Background removal, gains and balancing: what each must keep as well as what it removes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from arrays import cube, line
from sondage import InputError, processing
from sondage.processing.balance import balancing_factors, line_levels
from sondage.simulate.radar import ricker

TIME = np.arange(250) * 0.4
DIRECT = 100 * ricker(TIME - 6, 250)
WALL = ricker(TIME - 40, 250)
TONE = np.cos(2 * np.pi * TIME / 4.4)  # eleven samples a period


def clutter(*shape, seed=0):
    values = np.random.default_rng(seed).normal(size=(*shape, len(TIME)))
    values = ndimage.gaussian_filter1d(values, 2.25, order=2, mode="wrap")
    return values / values.std()


def test_the_background_goes_and_a_wall_along_one_line_of_a_cube_stays():
    buried = np.zeros((20, 30, len(TIME)))
    buried[:, 12] = WALL
    assert_allclose(processing.remove_background(cube(buried + DIRECT)), buried, atol=1e-5)


def test_a_line_over_a_wall_loses_its_own_stronger_direct_wave_but_not_the_wall():
    data = line(np.tile(1.3 * DIRECT + WALL, (60, 1)))
    result = processing.remove_background(data, background=DIRECT)
    assert_allclose(result[30], WALL, atol=0.05)


def test_a_running_background_is_the_plain_mean_of_the_traces_within_the_width():
    values = clutter(9, 12)
    result = processing.remove_background(cube(values), width=0.5).values
    for y, x in np.ndindex(9, 12):
        near = values[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3]
        assert_allclose(result[y, x], values[y, x] - near.mean(axis=(0, 1)), atol=1e-5)


def test_the_measured_gain_levels_the_fading_and_keeps_the_ratio_between_places():
    values = clutter(400) * np.geomspace(300, 1, len(TIME))
    values[:40] = 5 * values[40:80]
    result = processing.gain(line(values)).values
    assert_allclose(result[:40], 5 * result[40:80], rtol=1e-5)
    rms = np.sqrt(np.mean(result[40:, 25:-25] ** 2, axis=0))
    assert_allclose(rms, 1 / np.sqrt(np.log(4)), rtol=0.2)  # a Rayleigh envelope with median 1


def test_the_measured_gain_digs_no_dark_band_round_a_floor():
    values = clutter(200) + 30 * WALL
    curve = (processing.gain(line(values)) / line(values)).values[0]
    assert np.all(np.diff(curve) >= -1e-6)


def test_the_gain_does_not_lift_a_silent_end_without_bound():
    result = processing.gain(line(np.tile(DIRECT + 1e-6 * TONE, (20, 1))))
    assert np.abs(result[:, 150:]).max() < 0.01


@given(st.floats(0, 3), st.floats(0, 2))
def test_power_and_exponential_gain_follow_their_formulas(power, rate):
    ones = line(np.ones(len(TIME)))
    assert_allclose(processing.power_gain(ones, power=power)[0], TIME**power, rtol=1e-6)
    decibels = 20 * np.log10(processing.exponential_gain(ones, rate=rate, limit=40)[0])
    assert_allclose(decibels, np.minimum(rate * TIME, 40), atol=1e-4)


def test_agc_is_the_plain_division_by_the_rms_down_to_a_ten_thousandth():
    trace = clutter() * np.geomspace(1e9, 1e5, len(TIME))
    trace[100:104] = np.nan
    rms = [np.sqrt(np.nanmean(trace[max(i - 12, 0) : i + 13] ** 2)) for i in range(len(TIME))]
    assert_allclose(processing.agc(line(trace), window=10)[0], trace / rms, rtol=1e-5)


def test_envelope_gain_evens_out_wet_and_dry_ground_and_keeps_a_small_contrast():
    strength = np.where(np.arange(600) < 300, 1.0, 20.0)
    strength[[100, 500]] *= 3
    result = processing.envelope_gain(line(np.outer(strength, TONE)), width=5).values[:, 110]
    assert_allclose(result[[20, 200, 400, 580]], 1, rtol=0.01)
    assert_allclose(result[[100, 500]], 3 * 101 / 103, rtol=0.01)


def test_a_gain_curve_of_another_length_is_refused():
    with pytest.raises(InputError, match="has 2 values, but a trace has 250"):
        processing.gain(line(TONE), curve=[1, 2])


def factors(lines, blocks=None):
    levels = np.stack([line_levels(values.astype(np.float32)) for values in lines])
    return balancing_factors(levels, blocks or [0] * len(lines), period=10)


def test_a_fading_battery_and_another_days_block_are_levelled():
    strength = np.r_[np.ones(8), np.geomspace(1, 0.2, 8), np.full(8, 3.0)]
    found = factors(clutter(24, 200) * strength[:, None, None], [0] * 16 + [1] * 8)
    levelled = found * strength[:, None]
    assert_allclose(levelled, np.median(levelled), rtol=0.1)


def test_balancing_keeps_a_wall_along_a_whole_line_and_a_floor_under_part_of_many():
    lines = clutter(15, 200)
    lines[3] += 10 * WALL
    lines[7:12, :40, 80:140] *= 6
    assert_allclose(factors(lines), 1, atol=0.2)


def test_a_line_that_is_noisy_for_half_its_record_is_quietened_only_there():
    lines = clutter(15, 200)
    lines[7, :, 150:] *= 3
    found = factors(lines)
    assert_allclose(found[7, :110], 1, atol=0.15)
    assert_allclose(found[7, 190:], 1 / 3, atol=0.05)
    assert_allclose(np.delete(found, 7, axis=0), 1, atol=0.15)


def test_a_blank_line_leaves_the_others_as_they_are():
    lines = clutter(9, 200)
    lines[4] = np.nan
    assert_allclose(factors(lines), 1, atol=0.1)


def test_a_wake_that_only_lines_of_one_polarity_have_is_levelled_and_a_floor_is_not():
    levels, turned = np.ones((40, 2, 300)), [10 <= line < 25 for line in range(40)]
    levels[~np.array(turned), :, 10:40] *= 3
    levels[30:38, :, 80:100] *= 5
    balanced = levels[:, 0] * balancing_factors(levels, [0] * 40, 10, turned)
    assert balanced[:, 25] == pytest.approx(1, rel=0.02)
    assert balanced[30:38, 90] == pytest.approx(5, rel=0.02)
