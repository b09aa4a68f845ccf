import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sondage
from arrays import cube, line
from sondage.errors import InputError, SondageWarning
from sondage.formats.radar.sensors_software import write_dt1
from sondage.imaging import (
    velocity_from_focusing,
    velocity_from_gather,
    velocity_from_hyperbola,
    velocity_from_picks,
)
from sondage.imaging.velocity.gather import looks_like_gather
from sondage.model import LIGHT_SPEED
from sondage.simulate.radar import ricker
from velocity_sites import few_targets, gather, recorded_line

TIME = np.arange(220) * 0.4


def arrivals(x, place, depth, velocity, separation=0.0):
    legs = (np.hypot(x - place + side * separation / 2, depth) for side in (-1, 1))
    return sum(legs) / velocity


def section(targets, velocity, separation=0.0):
    """A processed line over small objects, each a (distance, depth)."""
    x = np.arange(240)[:, None] * 0.05
    values = np.random.default_rng(0).normal(0, 0.1, (len(x), len(TIME)))
    for place, depth in targets:
        strength = depth**2 / (depth**2 + (x - place) ** 2)
        values += strength * ricker(TIME - arrivals(x, place, depth, velocity, separation), 250)
    return line(values).assign_attrs(separation=separation)


@pytest.mark.parametrize("velocity", [0.07, 0.125])
def test_a_gather_gives_its_waves_its_time_zero_and_the_depths_of_its_reflectors(velocity):
    found = velocity_from_gather(gather(velocity))
    assert found.method == "reflections"
    assert found.velocity == pytest.approx(velocity, rel=0.02)
    assert abs(found.velocity - velocity) < 2 * found.uncertainty < 0.1 * velocity
    assert found.air_wave.velocity == pytest.approx(LIGHT_SPEED, rel=0.01)
    assert found.ground_wave.velocity == pytest.approx(velocity, rel=0.02)
    assert found.time_zero == pytest.approx(20, abs=0.5)
    assert [echo.depth for echo in found.reflections] == pytest.approx([1.5, 3.0], rel=0.03)


def test_with_no_reflector_the_ground_wave_gives_the_velocity():
    found = velocity_from_gather(gather(0.09, depths=()))
    assert (found.method, found.velocity) == ("ground wave", pytest.approx(0.09, rel=0.02))


def test_a_gather_walked_inward_gives_the_same_velocity():
    data = gather(0.09)
    inward = data.copy(data=data.values[::-1])
    assert velocity_from_gather(inward).velocity == pytest.approx(0.09, rel=0.02)


def test_the_air_wave_betrays_distances_that_are_half_the_separation():
    data = gather(0.1)
    data = data.assign_coords(distance=data.distance / 2)
    with pytest.warns(SondageWarning) as said:
        velocity_from_gather(data)
    assert "half-step" in said[0].message.notice.remedy
    assert velocity_from_gather(data, half_step=True).velocity == pytest.approx(0.1, rel=0.02)


def test_the_direct_waves_overrule_an_implausible_first_offset_in_the_header():
    with pytest.warns(SondageWarning, match="first offset"):
        found = velocity_from_gather(gather(0.08, first=1.5).assign_attrs(separation=0.2))
    assert found.first_offset == pytest.approx(1.5, abs=0.1)
    assert found.velocity == pytest.approx(0.08, rel=0.02)


def test_an_ordinary_line_is_not_taken_for_a_gather():
    random = np.random.default_rng(0)
    data = recorded_line(1.5, few_targets(random), 0.1, random, separation=0.4, layers=3)
    assert looks_like_gather(gather(0.1))
    assert not looks_like_gather(data)
    with pytest.raises(InputError, match="no air wave"):
        velocity_from_gather(data)


@given(st.floats(0.04, 0.18), st.floats(0.3, 3), st.floats(0, 1), st.floats(-0.4, 0.4))
def test_exact_picks_give_the_exact_velocity_and_place(velocity, depth, separation, place):
    x = np.linspace(-2, 2, 9)
    picks = arrivals(x, place, depth, velocity, separation)
    fit = velocity_from_picks(x + 50, picks, separation=separation).hyperbolas[0]
    assert (fit.velocity, fit.depth) == pytest.approx((velocity, depth), rel=1e-3)
    assert fit.distance == pytest.approx(place + 50, abs=1e-3)


def test_picks_on_a_straight_line_are_no_hyperbola():
    with pytest.raises(InputError, match="do not lie on"):
        velocity_from_picks([0, 1, 2, 3, 4], [20, 20.5, 21, 21.5, 22])


@pytest.mark.parametrize("separation", [0.0, 1.0])
@pytest.mark.parametrize("velocity", [0.07, 0.125])
def test_the_hyperbolas_of_a_line_give_the_velocity(velocity, separation):
    data = section([(3, 0.9), (8, 1.5)], velocity, separation)
    assert velocity_from_hyperbola(data).velocity == pytest.approx(velocity, rel=0.02)
    roughly = 8.15, arrivals(8, 8, 1.5, velocity, separation) + 2
    (fit,) = velocity_from_hyperbola(data, near=roughly).hyperbolas
    assert (fit.distance, fit.depth) == pytest.approx((8, 1.5), abs=0.03)
    assert fit.velocity == pytest.approx(velocity, rel=0.02)


def test_ignoring_a_wide_separation_makes_the_ground_seem_faster():
    found = velocity_from_hyperbola(section([(6, 0.6)], 0.08, 1.0), separation=0)
    assert found.velocity > 1.08 * 0.08


def test_no_hyperbola_is_fitted_where_there_is_none():
    data = section([(3, 0.9)], 0.1)
    with pytest.raises(InputError, match="no hyperbola"):
        velocity_from_hyperbola(data, near=(9, 40))
    with pytest.raises(InputError, match="outside the line"):
        velocity_from_hyperbola(data, near=(90, 40))
    with pytest.raises(InputError, match="No diffractions"):
        velocity_from_hyperbola(section([], 0.1))


def test_a_pipe_crossed_obliquely_gives_the_true_velocity_in_a_cube():
    y, x = np.mgrid[:80, :80, :1][:2] * 0.1 - 4
    away = x * np.cos(np.radians(35)) + y * np.sin(np.radians(35))
    values = ricker(TIME - arrivals(away, 0, 1.2, 0.09), 250) / (1 + away**2)
    values += np.random.default_rng(0).normal(0, 0.05, values.shape)
    assert velocity_from_focusing(cube(values)).velocity == pytest.approx(0.09, rel=0.05)


@pytest.mark.parametrize("fill", [0.0, np.nan])
@pytest.mark.parametrize("shape", [(2, 2, 8), (30, 30, 60)])
def test_blank_data_give_no_velocity(shape, fill):
    found = velocity_from_focusing(cube(np.full(shape, fill)))
    assert not found.reliable
    assert np.isnan(found.velocity)


def test_picks_round_an_apex_at_distance_zero_are_fitted():
    x = np.linspace(-1, 1, 5)
    assert velocity_from_picks(x, arrivals(x, 0, 0.8, 0.1)).velocity == pytest.approx(0.1)


def test_two_pipes_side_by_side_are_not_joined_in_one_curve():
    data = section([(5, 0.8), (5.9, 0.85)], 0.085)
    (fit,) = velocity_from_hyperbola(data, near=(5.9, 20)).hyperbolas
    assert (fit.distance, fit.velocity) == pytest.approx((5.9, 0.085), rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_velocity_however_many_lines_there_are(seed):
    values = np.random.default_rng(seed).normal(size=(12, 160, len(TIME) + 40))
    values = np.apply_along_axis(
        np.convolve, -1, values, ricker(np.arange(-20, 21) * 0.4, 250), "valid"
    )
    assert not velocity_from_focusing(cube(values), along="x").reliable


def test_ringing_under_a_pipe_does_not_slow_the_velocity():
    x = np.arange(240)[:, None] * 0.05
    values = section([], 0.1).values
    for echo in range(4):
        late = TIME - arrivals(x, 6, 0.8, 0.09) - 9 * echo
        values = values + 0.85**echo * 0.64 / (0.64 + (x - 6) ** 2) * ricker(late, 250)
    assert velocity_from_focusing(line(values)).velocity == pytest.approx(0.09, rel=0.03)


def test_a_line_as_it_was_read_is_not_measured_in_silence(tmp_path):
    path = write_dt1(1000 * section([(6, 0.9)], 0.1), tmp_path / "A.DT1")
    with pytest.warns(SondageWarning, match="No time zero was set in A.DT1"):
        velocity_from_focusing(sondage.read(path))
