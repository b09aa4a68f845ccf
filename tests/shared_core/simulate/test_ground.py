"""Beds and rubble, the instrument's faults, and the varied sites that are made of them."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

import sondage
import unkind_sites
from sondage.simulate import artefacts, ground
from sondage.simulate.radar import Radar, berlage, direct_waves, echoes
from sondage.velocity_model import VelocityModel

RADAR = Radar(250, 0.05, 1600, time_zero=10.0)
PLACES = np.column_stack([np.zeros(9), np.linspace(0, 2, 9), np.zeros(9)])


def peak_time(traces):
    return RADAR.time[np.abs(hilbert(traces)).argmax(axis=-1)] - RADAR.time_zero


@given(st.floats(0.6, 1.0))
def test_the_berlage_wavelet_is_causal_with_no_mean_and_peaks_at_time_zero(rise):
    since = RADAR.time - RADAR.time_zero
    wave = berlage(since, 250, rise)
    spectrum = np.abs(np.fft.rfft(wave, 2**15))
    assert not wave[since < -4 * (rise + 0.1)].any()
    assert spectrum[0] < 1e-4 * spectrum.max()
    assert np.fft.rfftfreq(2**15, 0.05e-3)[spectrum.argmax()] == pytest.approx(250, rel=0.03)
    assert peak_time(wave) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("velocity", [0.1, VelocityModel((0.1, 0.1), (0.5,))])
def test_an_echo_has_the_radars_wavelet(velocity):
    trace = echoes(replace(RADAR, wavelet=berlage), [0, 0, 0], [0, 0, -1, 1], velocity=velocity)
    assert trace[0] == pytest.approx(berlage(RADAR.time - 30, 250), abs=1e-3)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_line_or_a_surface_of_points_returns_the_wavelet_unchanged(dimensions):
    half_width = 3 if dimensions == 2 else 0.025
    points = ground.sheet(shapely.box(-3, -half_width, 3, half_width), -1.5, 1, 0.05)
    radar = replace(RADAR, wavelet=berlage, samples=1100)
    trace = echoes(radar, [0, 0, 0], points, velocity=0.1, dimensions=dimensions)[0]
    assert np.corrcoef(trace, radar.pulse(30.0))[0, 1] > 0.99


def test_the_ground_wave_follows_the_soil_under_each_trace():
    waves = direct_waves(replace(RADAR, separation=1.0), velocity=[0.1, 0.05], ground=[30, 40])
    assert peak_time(waves) == pytest.approx([10, 20], abs=0.06)
    assert waves.min(axis=1) == pytest.approx([-30, -40], rel=0.01)


def test_a_dipping_bed_reflects_from_its_nearest_part():
    bed = ground.Interface(lambda x, y: 1 + 0.3 * y, 1.0)
    traces = bed.echoes(RADAR, PLACES, velocity=VelocityModel((0.1,)))
    nearest = (1 + 0.3 * PLACES[:, 1]) * np.cos(np.arctan(0.3))
    assert peak_time(traces) == pytest.approx(2 * nearest / 0.1, abs=0.03)


def test_slower_ground_below_reflects_with_reversed_polarity():
    model, radar = VelocityModel((0.12, 0.08), (1.0,)), replace(RADAR, separation=1.0)
    (interface,) = ground.interfaces_of(model, strength=1, relief=0)
    traces = interface.echoes(radar, PLACES, velocity=model)
    assert peak_time(traces) == pytest.approx(np.sqrt(5) / 0.12, abs=0.03)
    assert traces.min() == pytest.approx(-0.2 * 2 / np.sqrt(5), rel=0.01)


def test_an_undulation_has_its_mean_and_spread():
    values = ground.Undulation(1.0, 0.1)(*np.random.default_rng(0).uniform(0, 500, (2, 5000)))
    assert (values.mean(), values.std()) == pytest.approx((1.0, 0.1), abs=0.01)


def test_rubble_keeps_to_its_outline_and_blocks_are_as_wide_as_asked():
    random, outline = np.random.default_rng(0), shapely.Point(3, 4).buffer(2)
    cloud = ground.stones(outline, (0.3, 0.6), random, density=50, strength=1)
    assert len(cloud) == pytest.approx(50 * outline.area, rel=0.1)
    assert np.hypot(*(cloud[:, :2] - [3, 4]).T).max() < 2
    assert np.abs(cloud[:, 2] - 0.45).max() <= 0.15
    top = ground.blocks(np.array([[3, 4, 0.5, 10]]), random, step=0.02, widths=(0.5, 0.5))
    assert top[:, :3].mean(axis=0) == pytest.approx([3, 4, 0.5], abs=0.01)
    assert top[:, 3].sum() == pytest.approx(10 * 0.5**2, rel=0.05)


def test_metal_rings_after_its_echo_and_never_before():
    rung = artefacts.reverberated(RADAR, RADAR.pulse([20.0]), ratio=0.5, periods=2)[0]
    assert np.interp([30, 38, 46], RADAR.time, rung) == pytest.approx([1, -0.5, 0.25], abs=1e-3)
    assert np.abs(rung[RADAR.time < 24]).max() < 1e-3


def test_wow_and_ringing_follow_the_direct_wave_at_their_own_frequencies():
    swell, bands = artefacts.wow(RADAR, 3.0), artefacts.antenna_ringing(RADAR, 1.0, pitch=0.8)
    assert not (swell + bands)[RADAR.time < 10].any()
    assert (RADAR.time[swell.argmax()], swell.max()) == pytest.approx((20, 3))
    strongest = np.abs(np.fft.rfft(bands)).argmax()
    assert np.fft.rfftfreq(1600, 0.05e-3)[strongest] == pytest.approx(200)


def test_clipping_flattens_only_what_passes_the_level():
    counts = artefacts.clipped(np.array([-9.0, 1.0, 4.0, 5.0]), 4.0)
    assert counts.tolist() == [-32767, 8192, 32767, 32767]


def test_a_third_of_the_varied_sites_are_layered_and_all_lie_in_the_usual_range():
    models = [unkind_sites.draw_site(seed).model for seed in range(30)]
    assert sum(model.is_layered for model in models) == 10
    assert all(0.06 <= velocity <= 0.14 for model in models for velocity in model.velocities)


@pytest.mark.parametrize("kind", ["stone", "pipe"])
def test_a_varied_sites_files_hold_a_target_at_the_time_of_its_truth(tmp_path, kind):
    shape = {"azimuth": 90.0, "width": 0.2} if kind == "pipe" else {}
    target = unkind_sites.Target(kind, 1.0, 4.0, 0.9, **shape)
    quiet = {"air_wave": 2, "ground_wave": 0, "ringing": 0, "wow": 0, "noise": 0, "beds": 0}
    plain = {"spacing": 0.25, "mound": None, "rubble": 0, "clipping": 2, **quiet}
    # With the antenna's pattern, a pipe's envelope comes up to a tenth of a period late.
    plain["radar"] = replace(unkind_sites.draw_site(11).radar, coupling=0.0)
    recipe, truth = unkind_sites.write_site(tmp_path, 11, targets=(target,), **plain)
    line = sondage.read(tmp_path / "LINE04.DT1")
    since = line.time.values - truth.time_zero
    envelope = np.abs(hilbert(line.values[round(4 / truth.step)] - np.median(line.values, axis=0)))
    vertical = float(truth.model.time_at(0.9))
    expected = np.hypot(vertical, truth.radar.separation / truth.model.rms(vertical))
    assert truth.model.is_layered
    assert since[envelope.argmax()] == pytest.approx(expected, abs=100 / truth.radar.frequency)
    assert "velocity" not in recipe.read_text(encoding="utf-8")
