import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import hilbert

from arrays import line
from sondage import InputError, SondageWarning, attributes, processing
from sondage.formats.radar.lines import read_line
from sondage.processing.arrival import measure_time_zero
from sondage.simulate.radar import ricker

TIME = np.arange(400) * 0.2
LIGHT = 0.299792458


def recorded(trace, noise=0.002, count=40, **attrs):
    hiss = np.random.default_rng(0).normal(0, noise, (count, len(TIME)))
    return line(trace + hiss, 0.2).assign_attrs(attrs)


def gabor(delay, phase):
    offset = TIME - delay
    return np.exp(-((offset / 2) ** 2)) * np.cos(2 * np.pi * 0.25 * offset + phase)


@given(st.floats(8, 25), st.floats(0, 1.5), st.floats(-np.pi, np.pi))
def test_zero_is_the_envelopes_peak_less_the_flight_whatever_the_phase(zero, separation, phase):
    data = recorded(gabor(zero + separation / LIGHT, phase))
    assert measure_time_zero(data, separation) == pytest.approx(zero, abs=0.1)


def test_an_echo_comes_out_at_its_true_travel_time():
    trace = ricker(TIME - 9.13 - 0.6 / LIGHT, 250) - 0.1 * ricker(TIME - 9.13 - 30, 250)
    result = processing.time_zero(recorded(trace, 1e-4, separation=0.6, time_zero_hint=7.0))
    assert result.time[0] == 0
    assert float(attributes.envelope(result)[0, 100:].idxmax()) == pytest.approx(30)
    assert "time_zero_hint" not in result.attrs


@pytest.mark.parametrize("overload", [1.5, 2, 3, 10, 30])
def test_a_clipped_direct_wave_gives_zero_within_a_tenth_of_a_period(overload):
    data = recorded(np.clip(overload * ricker(TIME - 12, 250), -1, 1))
    assert measure_time_zero(data, 0) == pytest.approx(12, abs=0.4)


@pytest.mark.parametrize("overload", [1.5, 2, 3, 10, 30])
@pytest.mark.parametrize("phase", [45, 90, 135])
def test_a_clipped_lopsided_wave_gives_zero_within_a_sixth_of_a_period(overload, phase):
    wave = (hilbert(ricker(TIME - 12, 250)) * np.exp(1j * np.radians(phase))).real
    data = recorded(np.clip(overload * wave / np.abs(wave).max(), -1, 1))
    assert measure_time_zero(data, 0) == pytest.approx(12, abs=4 / 6)


@pytest.mark.parametrize("separation", [0.6, 1.0, 2.0])
def test_the_air_wave_sets_zero_although_the_ground_wave_is_stronger(separation):
    trace = ricker(TIME - 10 - separation / LIGHT, 250)
    trace -= 3 * ricker(TIME - 10 - separation / 0.1, 250)
    assert measure_time_zero(recorded(trace), separation) == pytest.approx(10, abs=0.5)


def test_traces_of_both_signs_and_an_offset_do_not_hide_the_direct_wave():
    signs = np.resize([1, -1], 40)[:, None]
    data = recorded(signs * ricker(TIME - 12, 250) + 50)
    assert measure_time_zero(data, 0) == pytest.approx(12, abs=0.1)


def test_the_data_win_over_the_header_and_a_large_difference_is_reported():
    with pytest.warns(SondageWarning, match="the header at 40.0 ns"):
        zero = measure_time_zero(recorded(ricker(TIME - 12, 250), time_zero_hint=40.0), 0)
    assert zero == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize(("attrs", "zero"), [({}, 0), ({"time_zero_hint": 6.0}, 6)])
def test_with_no_direct_wave_the_person_is_told_what_was_assumed(attrs, zero):
    with pytest.warns(SondageWarning, match="No direct wave") as said:
        assert measure_time_zero(recorded(0, 1, **attrs), 0) == zero
    assumption = said[0].message.notice
    assert (assumption.key, assumption.value) == ("radar.time_zero", zero)


@given(st.floats(0, 20))
def test_a_given_zero_shifts_by_fractions_of_a_sample(at):
    result = processing.time_zero(line(ricker(TIME - 40, 250), 0.2), at=at)
    assert_allclose(result[0], ricker(result.time + at - 40, 250), atol=2e-3)


def test_a_zero_off_the_record_is_refused():
    with pytest.raises(InputError, match="off the record"):
        processing.time_zero(recorded(0), at=90)


@pytest.mark.parametrize(("traces", "jitter"), [(1, 0.3), (20, 0.0)])
def test_drift_of_more_than_a_period_is_removed_from_the_echoes_too(traces, jitter):
    drift = np.linspace(-3, 3, 400) + np.random.default_rng(1).normal(0, jitter, 400)
    since = TIME - drift[:, None]
    data = recorded(ricker(since - 12, 250) + 0.2 * ricker(since - 40, 250), count=400)
    result = processing.correct_drift(data, traces=traces)[10:-10]
    echo = result.sel(time=slice(30, 50)).values ** 2
    centres = echo @ result.time.sel(time=slice(30, 50)).values / echo.sum(axis=1)
    assert np.ptp(centres) < 0.15
    assert centres.mean() - measure_time_zero(result, 0) == pytest.approx(28, abs=0.05)
    assert "inverted" not in result.attrs


def test_a_line_that_is_upside_down_is_turned_back_and_says_so():
    wave = ricker(TIME - 12, 250)
    result = processing.correct_drift(recorded(-ricker(TIME - 12.7, 250)), reference=wave)
    assert result.attrs["inverted"] == 1
    assert_allclose(result[:, :300], np.tile(wave[:300], (40, 1)), atol=0.02)


def test_a_reference_of_another_length_is_refused():
    with pytest.raises(InputError, match="has 3 values, but a trace has 400"):
        processing.correct_drift(recorded(ricker(TIME - 12, 250)), reference=[0, 1, 0])


@pytest.mark.parametrize("folder", ["grid-dt1-gpro", "grid-dt1-flagogna"])
def test_on_real_lines_zero_lies_within_a_period_after_the_headers_first_break(field_data, folder):
    path = min(p for p in (field_data / folder).rglob("*") if p.suffix.lower() == ".dt1")
    data = read_line(path)
    assert 0 < measure_time_zero(data, 0) - data.attrs["time_zero_hint"] < 12  # ns, near 100 MHz
