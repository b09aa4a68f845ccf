"""Time zero and the dominant frequency are right, and steady, on merged and clipped waves."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert

from arrays import line
from layered_ground import berlage, damped_sine
from sondage import processing
from sondage.errors import held_warnings
from sondage.formats.radar.lines import find_lines, read_line
from sondage.processing.arrival import measure_time_zero
from sondage.processing.direct_wave import DirectWave
from sondage.processing.zeroing import Zeroing
from sondage.simulate.radar import Radar, direct_waves, echoes, ricker
from sondage.steps.measures import dominant_frequency

PERIOD, ZERO = 4.0, 8.0
quickly = settings(max_examples=15, deadline=None, derandomize=True, database=None)


def simulated(separation=0.25, ground=3.0, overload=1.0):
    """A line at 250 MHz over stones, whose direct wave is so many times the recorder's range."""
    radar, random = Radar(250.0, 0.25, 240, separation, ZERO), np.random.default_rng(0)
    places = np.column_stack([np.arange(80) * 0.05, np.zeros((80, 2))])
    stones = random.uniform([0, 0, -2, -1], [4, 0, -0.5, 1], (20, 4))
    direct = direct_waves(radar, velocity=0.1, ground=ground)
    values = (
        echoes(radar, places, stones, velocity=0.1) + direct + random.normal(0, 0.02, (80, 240))
    )
    limit = np.abs(direct).max() / overload
    return line(values.clip(-limit, limit), 0.25).assign_attrs(separation=separation)


def zero_of_step(data):
    return json.loads(processing.time_zero(data).attrs["history"].splitlines()[-1])["at"]


def error_of(data, given="auto"):
    with held_warnings():
        return Zeroing.of(data, data.attrs["separation"], given, "").error


@quickly
@given(st.floats(0.1, 1.0), st.floats(0, 20), st.floats(1, 2))
def test_a_ground_wave_as_strong_as_the_air_wave_barely_delays_zero(separation, ground, overload):
    data = simulated(separation, ground, overload)
    miss = abs(measure_time_zero(data, separation) - ZERO)
    assert miss < min(0.15 * PERIOD, 2.5 * error_of(data))


def test_the_flank_beats_the_envelopes_peak_where_the_waves_merge():
    data = simulated(0.3, 20.0)
    envelope = np.abs(hilbert(data.values.mean(axis=0)))
    assert data.time[envelope.argmax()] - 0.3 / 0.2998 - ZERO > 0.2 * PERIOD
    assert measure_time_zero(data, 0.3) == pytest.approx(ZERO, abs=0.1 * PERIOD)


@pytest.mark.parametrize("wavelet", [damped_sine, berlage])
def test_a_pulse_that_starts_abruptly_is_timed_at_its_envelopes_peak(wavelet):
    cycles = np.arange(256) / 20
    peak = cycles[np.abs(hilbert(wavelet(cycles - 2))).argmax()]
    data = line(np.tile(wavelet(cycles - 2), (5, 1)), 0.05)
    assert measure_time_zero(data, 0) == pytest.approx(peak, abs=0.1)


def test_zero_makes_no_jump_as_the_ground_wave_grows_past_the_air_wave():
    time = np.arange(200) * 0.25
    waves = [ricker(time - 10, 250) - g * ricker(time - 13, 250) for g in np.arange(0.2, 3, 0.1)]
    zeros = [measure_time_zero(line(np.tile(wave, (3, 1)), 0.25), 0) for wave in waves]
    assert np.abs(np.diff(zeros)).max() < 0.03 * PERIOD


@pytest.mark.parametrize("overload", [1, 4])
def test_the_step_finds_one_zero_whatever_filters_came_before(overload):
    data = simulated(ground=15.0, overload=overload)
    filtered = [processing.dewow(data, window=count * PERIOD) for count in (1, 2, 5)]
    filtered += [processing.bandpass(filtered[1], low=150, high=500)]
    filtered += [processing.correct_drift(each) for each in filtered]
    zeros = [zero_of_step(each) for each in filtered]
    np.testing.assert_allclose(zeros, zero_of_step(data), atol=0.05 * PERIOD)


def test_a_history_from_another_program_is_ignored():
    data = simulated()
    assert measure_time_zero(data.assign_attrs(history="by hand"), 0) == measure_time_zero(data, 0)


@quickly
@given(st.floats(1, 12), st.booleans())
def test_the_frequency_holds_under_clipping_even_after_a_dewow(overload, dewowed):
    data = simulated(overload=overload)
    data = processing.dewow(data, window=2 * PERIOD) if dewowed else data
    assert dominant_frequency(data) == pytest.approx(250, rel=0.12)


def test_a_receiver_that_stays_at_its_limit_does_not_lower_the_frequency():
    data = simulated(overload=6)
    limit = float(data.max())
    data.loc[:, 6:10], data.loc[:, 10:15] = -limit, limit
    assert dominant_frequency(data) == pytest.approx(250, rel=0.12)


def test_the_error_grows_with_each_doubt():
    plain = error_of(simulated())
    assert 0.02 * PERIOD < plain < 0.1 * PERIOD
    assert error_of(simulated(overload=4)) > 1.3 * plain
    assert error_of(simulated(0.3, 20.0)) > 1.3 * plain
    assert error_of(simulated().assign_attrs(separation=0.0)) > 2 * plain
    assert error_of(simulated()[:, 70:]) > 5 * plain  # echoes alone
    assert error_of(simulated(overload=4), given=7.0) == pytest.approx(0.05 * PERIOD, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth", "period"),
    [
        ("simulated-full-wave/uniform.DT1", 5.0, 2.5),
        ("simulated-full-wave/wetter.DT1", 5.0, 2.5),
        ("simulated-gprmax-wall/wall1.h5", 2**0.5 * 4, 4.0),
    ],
)
def test_on_full_wave_simulations_zero_is_within_a_tenth_of_a_period(
    field_data, name, truth, period
):
    data = read_line(field_data / name)
    found = Zeroing.of(data, data.attrs["separation"], "auto", "")
    assert abs(found.at - truth) < min(0.1 * period, 2 * found.error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        "cmp-dt1-cornino/yyline3.DT1",
        "grid-dt1-flagogna/**/XLINE050.DT1",
        "grid-dt1-flagogna/**/*.DT1",
        "grid-dt1-gpro/**/*.DT1",
        "grid-dzt-hautefeuille/**/*.DZT",
        "grid-dzt-slab/**/*.DZT",
        "grid-iprb-beach/**/beach_0027_0.iprb",
        "grid-iprb-beach/**/*.iprb",
        "line-dzt-rebar/*.DZT",
        "line-rd3-utility/*.rd3",
        "lines-dt1-gps-isola/*.DT1",
        "lines-gprpy/GSSI/*.DZT",
        "lines-gprpy/SnS/ComOffs/*.DT1",
        "lines-ids-botticino/**/*.DT",
        "lines-impdar/*.DZT",
        "lines-impdar/*.rd3",
        "segy-rgpr-export/*.sgy",
    ],
)
def test_on_real_lines_a_nudge_moves_zero_by_under_a_tenth_of_a_period(field_data, pattern):
    random, paths = np.random.default_rng(0), sorted(field_data.glob(pattern))
    assert paths
    for index in random.permutation(len(paths))[:2]:
        with held_warnings():
            data = read_line(paths[index])
        data = data[:: len(data) // 300 + 1]
        frequency, rest = dominant_frequency(data), np.median(data)
        period, height = 1000 / frequency, np.percentile(np.abs(data - rest).max("time"), 75)
        nudged = {
            "short dewow": processing.dewow(data, window=period),
            "long dewow": processing.dewow(data, window=5 * period),
            "band-pass": processing.bandpass(data),
            "noise": data + random.normal(0, 0.03 * height, data.shape),
            "clipped": data.clip(rest - 0.8 * height, rest + 0.8 * height),
            "half": data[np.sort(random.permutation(len(data))[: len(data) // 2])],
        }
        peak = DirectWave.of(data).peak
        moves = {name: abs(DirectWave.of(one).peak - peak) / period for name, one in nudged.items()}
        assert max(moves.values()) < 0.1, (paths[index].name, moves)
        assert dominant_frequency(nudged["clipped"]) == pytest.approx(frequency, rel=0.12)


@pytest.mark.slow
def test_the_clipped_lines_of_a_100_mhz_antenna_are_measured_near_that(field_data):
    for path in find_lines(field_data / "grid-dt1-flagogna")[:81:20]:
        assert 75 < dominant_frequency(read_line(path)) < 115
