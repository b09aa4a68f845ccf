"""Times in layers against closed forms and Fermat's principle, and the antenna's phase."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.signal import hilbert

import sondage
from sondage.errors import InputError
from sondage.model import LIGHT_SPEED
from sondage.simulate.radar import Radar, echoes
from sondage.simulate.rays import antenna_factor
from sondage.velocity_model import VelocityModel

RADAR = Radar(400, 0.05, 2000, time_zero=5.0)
LAYERS = VelocityModel((0.12, 0.09, 0.07), (0.3, 0.7))
velocities = st.floats(0.06, 0.14)


def on_line(y):
    return np.column_stack([0 * y, y, 0 * y])


def arrival(traces, radar=RADAR):
    power = np.abs(hilbert(traces.astype(float))) ** 4
    return power @ radar.time / power.sum(axis=-1) - radar.time_zero


def test_rays_through_three_layers_keep_snells_closed_form():
    thickness, speeds = np.array([0.3, 0.4, 0.5]), np.array(LAYERS.velocities)
    sines = np.outer(np.linspace(0, 0.97, 12) / 0.12, speeds)
    cosines = np.sqrt(1 - sines**2)
    offsets, times = sines / cosines @ thickness, 2 / cosines @ (thickness / speeds)
    traces = echoes(RADAR, on_line(offsets), [0, 0, -1.2, 1], velocity=LAYERS)
    assert arrival(traces) == pytest.approx(times, abs=0.01)


@given(velocities, velocities, st.floats(0.03, 1), st.floats(0, 1.5), st.floats(0, 0.5))
def test_each_ray_takes_the_quickest_path(upper, lower, under, offset, separation):
    def quickest(away):
        return minimize_scalar(
            lambda bend: np.hypot(bend, 0.5) / upper + np.hypot(away - bend, under) / lower,
            bounds=(-2, 2),
        ).fun

    radar, model = replace(RADAR, separation=separation), VelocityModel((upper, lower), (0.5,))
    trace = echoes(radar, [0, offset, 0], [0, 0, -0.5 - under, 1], velocity=model)
    expected = quickest(offset - separation / 2) + quickest(offset + separation / 2)
    assert arrival(trace)[0] == pytest.approx(expected, abs=0.03)


def test_layers_of_one_velocity_give_the_echoes_of_straight_rays():
    radar, random = Radar(separation=0.3), np.random.default_rng(0)
    places = on_line(np.arange(600) * 0.02)
    points = random.uniform([-4, -4, -3, -1], [4, 16, -0.1, 1], (200, 4))
    straight, bent = (
        echoes(radar, places, points, velocity=velocity, heading=20, attenuation=3)
        for velocity in (0.1, VelocityModel((0.1, 0.1), (0.5,)))
    )
    assert np.abs(bent - straight).max() < 1e-3 * np.abs(straight).max()


def test_a_slope_with_its_layers_is_level_ground_turned():
    radar, tilt = replace(RADAR, separation=0.2, coupling=1.0), np.radians(15)
    cos, sin, along = np.cos(tilt), np.sin(tilt), np.linspace(-1.5, 1.5, 13)
    level = echoes(radar, on_line(along), [0, 0, -1, 1], velocity=LAYERS)
    sloping = echoes(
        radar,
        np.outer(along, [0, cos, sin]),
        [0, sin, -cos, 1],
        velocity=replace(LAYERS, bottoms=(0.3 / cos, 0.7 / cos)),
        ground=lambda x, y: y * np.tan(tilt),
    )
    assert np.abs(sloping - level).max() < 0.01 * np.abs(level).max()


def test_the_antennas_phase_turns_only_past_the_critical_angle():
    critical = np.arcsin(0.08 / LIGHT_SPEED)
    assert antenna_factor(0, 0.08) == pytest.approx(1)
    assert antenna_factor(critical, 0.08) == pytest.approx(1 + 0.08 / LIGHT_SPEED)
    assert np.all(antenna_factor(np.linspace(0, 0.99 * critical), 0.08).imag == 0)
    assert np.angle(antenna_factor(np.pi / 2, 0.08), deg=True) == pytest.approx(90)
    assert antenna_factor(1.0, 0.08, coupling=0) == pytest.approx(np.cos(1.0))


@pytest.mark.parametrize("coupling", [0.5, 1.0])
def test_a_flank_leads_in_phase_while_its_envelope_keeps_the_rays_time(coupling):
    radar, index = replace(RADAR, coupling=coupling), LIGHT_SPEED / 0.08
    trace = echoes(radar, [0, 1, 0], [0, 0, -1, 1], velocity=0.08)[0]
    time, each_way = 2 * np.sqrt(2) / 0.08, np.arctan(np.sqrt(1 - 2 / index**2))
    at_ray = np.interp(radar.time_zero + time, radar.time, hilbert(trace))
    assert arrival(trace) == pytest.approx(time, abs=0.01)
    assert np.angle(at_ray) == pytest.approx(2 * coupling * each_way, abs=0.01)


def test_a_coupling_beyond_one_is_refused():
    with pytest.raises(InputError, match="from 0 to 1"):
        Radar(coupling=1.5)


@pytest.mark.parametrize(("along", "axis"), [(1.5, 0.42), (8.5, 0.62)])
def test_the_phase_along_a_flank_turns_as_in_a_full_wave_model(field_data, along, axis):
    line = sondage.read(field_data / "simulated-full-wave" / "uniform.DT1")
    radar = Radar(400, 0.1, 520, separation=0.15, time_zero=5.0, coupling=1.0)
    away = line.distance.values - along
    ray = radar.time_zero + (np.hypot(away - 0.075, axis) + np.hypot(away + 0.075, axis)) / 0.08

    def turns(traces, times):
        pairs = zip(times, hilbert(traces), strict=True)
        echo = np.array([np.interp(at, radar.time, trace) for at, trace in pairs])
        angles = np.degrees(np.arctan(np.abs(away) / axis))
        apex, *flank = (echo[np.abs(angles - angle) < 4].sum() for angle in (0, 30, 40, 50))
        return np.angle(np.array(flank) / apex, deg=True)

    # The rod's top is 2 cm above its axis.
    full_wave = turns(line.values - np.median(line.values, axis=0), ray - 0.04 / 0.08)
    by_rays = turns(echoes(radar, on_line(away), [0, 0, -axis, 1], velocity=0.08), ray)
    assert full_wave.min() > 25
    assert by_rays == pytest.approx(full_wave, abs=22)
