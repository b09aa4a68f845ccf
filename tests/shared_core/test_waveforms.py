"""The kernels along a trace, and the figures that defaults are scaled from."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from arrays import cube, line
from sondage.simulate.radar import ricker
from sondage.steps.measures import dominant_frequency, nan_median, sample_traces
from sondage.waveforms import envelope_of, quadrature, running_mean, sampled_at

SAMPLES = np.arange(300)


def test_the_quadrature_and_the_envelope_are_scipys_on_a_long_padded_trace():
    trace = ricker(SAMPLES - 20, 80) + 1e-3 * ricker(SAMPLES - 270, 60)
    analytic = signal.hilbert(trace, 8192)[:300]
    assert_allclose(quadrature(trace.astype(np.float32)), analytic.imag, atol=2e-5)
    assert_allclose(envelope_of(trace.astype(np.float32)), np.abs(analytic), atol=2e-5)


@given(st.integers(0, 400), st.integers(0, 290))
def test_the_running_mean_is_the_plain_one_at_ends_and_gaps(half, gap):
    trace = np.geomspace(1e12, 1e4, 300).astype(np.float32)
    trace[gap : gap + 5] = np.nan
    windows = [trace[max(i - half, 0) : i + half + 1].astype(float) for i in SAMPLES]
    plain = [np.nan if np.isnan(v) else np.nanmean(w) for v, w in zip(trace, windows, strict=True)]
    assert_allclose(running_mean(trace, 2 * half + 1), plain, rtol=1e-6)


@given(st.floats(-3, 3), st.floats(0, 0.25))
def test_interpolation_is_true_down_to_four_samples_a_period(shift, frequency):
    found = sampled_at(np.cos(2 * np.pi * frequency * SAMPLES), SAMPLES[10:-10], shift)
    assert_allclose(found, np.cos(2 * np.pi * frequency * (SAMPLES[10:-10] + shift)), atol=4e-3)


def test_interpolation_gives_no_value_off_the_trace_or_in_a_gap_and_a_true_one_beside_them():
    trace = np.where((SAMPLES >= 10) & (SAMPLES < 13), np.nan, 7.0)
    found = sampled_at(trace, np.array([-0.6, -0.4, 9.4, 9.6, 12.4, 12.6, 299.4, 299.6, np.nan]))
    assert_allclose(found, [np.nan, 7, 7, np.nan, np.nan, 7, 7, np.nan, np.nan], rtol=1e-6)


@given(st.integers(0, 99), st.integers(0, 1))
def test_the_median_of_known_values_is_numpys(seed, axis):
    values = np.random.default_rng(seed).normal(size=(9, 8))
    values[values > 0.5] = np.nan
    values[2] = values[:, 3] = np.nan
    expected = np.ma.median(np.ma.masked_invalid(values), axis).filled(np.nan)
    assert_allclose(nan_median(values, axis), expected)


def test_a_narrow_survey_in_a_large_empty_cube_is_still_sampled_on_disk_as_in_memory():
    values = np.full((300, 300, 4), np.nan)
    values[:, 101] = np.arange(1, 301)[:, None]
    rows = sample_traces(cube(values))
    assert_array_equal(rows[:, 0], np.arange(1, 301))
    assert_array_equal(sample_traces(cube(values).chunk(y=128)), rows)


@given(st.floats(50, 900), st.floats(0, 0.5))
def test_the_dominant_frequency_is_the_wavelets_despite_offset_wow_and_hiss(frequency, wow):
    rng, interval = np.random.default_rng(0), 60 / frequency
    time = np.arange(512) * interval
    values = ricker(time - rng.uniform(0.1, 0.9, (50, 1)) * time[-1], frequency)
    values += 100 + wow * np.exp(-4 * time / time[-1]) + rng.normal(0, 0.05, values.shape)
    assert dominant_frequency(line(values, interval)) == pytest.approx(frequency, rel=0.1)


def test_a_plain_shift_gives_what_each_position_gives_by_itself():
    random = np.random.default_rng(0)
    traces = random.standard_normal((200, 60)).astype(np.float32)
    traces[random.random(traces.shape) < 0.01] = np.nan
    shifts, positions = np.r_[np.nan, 0, random.uniform(-90, 90, 198)], np.arange(70) + 3.3
    singly = np.hstack([sampled_at(traces, np.array([at, 0.5]), shifts)[:, :1] for at in positions])
    np.testing.assert_allclose(sampled_at(traces, positions, shifts), singly, atol=1e-5)
