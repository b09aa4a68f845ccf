import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import dawsn

from arrays import line
from sondage import InputError, attributes
from sondage.simulate.radar import ricker

INTERVAL = 0.1
TIME = np.arange(1600) * INTERVAL
CENTRES, HEIGHTS = (20, 60, 100, 140), (1, 0.05, 2e-3, 1e-4)
WIDTH, FREQUENCY = 3.0, 500.0


def pulses():
    """Gabor pulses that weaken 10,000-fold: their analytic trace, a′/a, and where they are."""
    offset = TIME - np.array(CENTRES)[:, None]
    bells = np.exp(-((offset / WIDTH) ** 2) / 2)
    analytic = (np.array(HEIGHTS)[:, None] * bells * np.exp(2j * np.pi * 0.5 * offset)).sum(axis=0)
    nearest = offset[np.abs(offset).argmin(axis=0), np.arange(len(TIME))]
    return analytic, -nearest / WIDTH**2, np.abs(nearest) < 1.5 * WIDTH


def on(name, trace, **settings):
    return getattr(attributes, name)(line(trace, INTERVAL), **settings).values[0]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e9])
def test_gabor_pulses_give_their_closed_forms_down_to_a_ten_thousandth(scale):
    analytic, slope, near = pulses()
    trace, size = scale * analytic.real, scale * np.abs(analytic)
    assert_allclose(on("envelope", trace)[near], size[near], rtol=2e-3)
    assert_allclose(on("cosine_phase", trace)[near], np.cos(np.angle(analytic))[near], atol=2e-3)
    turn = np.exp(1j * np.radians(on("phase", trace))) * analytic.conj()
    assert np.degrees(np.abs(np.angle(turn[near]))).max() < 0.2
    assert_allclose(on("instantaneous_frequency", trace)[near], FREQUENCY, rtol=5e-3)
    assert_allclose(on("event_frequency", trace)[near], FREQUENCY, rtol=0.02)
    assert_allclose(on("envelope_derivative", trace)[near] / size[near], slope[near], atol=0.015)
    change = (scale * analytic * (slope + 1j * np.pi)).real
    assert_allclose(
        on("first_derivative", trace)[near] / size[near], change[near] / size[near], atol=1e-4
    )
    assert_allclose(
        on("bandwidth", trace)[near], 1000 * np.abs(slope[near]) / (2 * np.pi), atol=2.5
    )


def test_a_rickers_envelope_follows_dawsons_integral():
    u = np.pi * 0.2 * (TIME - 30)
    turned = (2 * u + (2 - 4 * u**2) * dawsn(u)) / np.sqrt(np.pi)
    trace = ricker(TIME - 30, 200)
    assert_allclose(on("envelope", trace), np.hypot(trace, turned), atol=1e-5)


def test_a_chirps_frequency_rises_in_a_straight_line():
    trace = np.cos(2 * np.pi * (0.3 * TIME + 0.002 * TIME**2)) * np.sin(np.pi * TIME / 160) ** 2
    for settings in ({}, {"window": 3.0}):
        found = on("instantaneous_frequency", trace, **settings)
        assert_allclose(found[300:-300], (300 + 4 * TIME)[300:-300], rtol=2e-3)


def test_a_long_window_gives_the_mean_frequency_of_the_power_spectrum():
    trace = ricker(TIME - 80, 250)
    expected = 250 * 8 / (3 * np.sqrt(2 * np.pi))
    assert on("instantaneous_frequency", trace, window=60)[800] == pytest.approx(expected, rel=5e-3)


def test_damping_tames_the_spikes_where_two_tones_cancel():
    beats = np.cos(2 * np.pi * 0.4 * TIME) + 0.98 * np.cos(2 * np.pi * 0.5 * TIME)
    trace = beats * np.sin(np.pi * TIME / 160) ** 2
    assert on("instantaneous_frequency", trace, damping=0)[300:-300].min() < -500
    assert on("instantaneous_frequency", trace)[300:-300].min() > 200


def test_a_dying_tone_gives_the_quality_factor_that_it_was_made_with():
    size = np.exp(-np.pi * 0.5 * TIME / 20) / (1 + np.exp(-(TIME - 15)))
    trace, late = size * np.cos(np.pi * TIME), slice(300, 900)
    assert_allclose(on("quality_factor", trace, window=2)[late], 20, rtol=0.02)
    by_gain = on("quality_factor", trace, window=2, definition="akinsunmade")
    assert_allclose(by_gain[late], 0.5 / (np.pi * 0.5 / 20 * size[late]), rtol=0.02)
    assert on("quality_factor", trace, ceiling=10).max() == pytest.approx(10)


def test_the_truncated_transform_is_the_plain_sum_and_ignores_a_far_direct_wave():
    trace = 1e-4 * ricker(TIME - 30, 500)
    trace[:20] = 1
    padded = np.pad(trace, 16)
    turned = [
        sum(2 / np.pi / k * padded[16 + n - k] for k in range(-15, 16, 2)) for n in range(320)
    ]
    where = np.r_[:30, 280:320]
    plain = (trace[:320] / np.hypot(trace[:320], turned).clip(1e-300))[where]
    assert_allclose(on("cosine_phase", trace, window=3.3)[where], plain, atol=1e-5)
    assert on("cosine_phase", trace, window=3.3)[300] > 0.999
    assert on("cosine_phase", trace)[300] < 0.1
    with pytest.raises(InputError, match="holds one sample"):
        on("phase", trace, window=0.1)


def plain_energy(trace, half):
    windows = (trace[max(i - half, 0) : i + half + 1] for i in range(len(trace)))
    return [
        np.nan if np.isnan(v) else np.nanmean(w**2) for v, w in zip(trace, windows, strict=True)
    ]


@given(st.integers(0, 99), st.integers(0, 200), st.integers(0, 100))
def test_energy_is_the_plain_mean_square_at_ends_and_gaps_and_late_in_the_trace(seed, half, gap):
    trace = np.random.default_rng(seed).normal(size=150) * np.geomspace(1e9, 1e5, 150)
    trace[gap : gap + 7] = np.nan
    found = on("energy", trace, window=(2 * half + 1) * INTERVAL)
    assert_allclose(found, plain_energy(trace, half), rtol=1e-5)


def test_pseudo_relief_is_the_hilbert_transform_of_the_strength():
    slow = 2 * np.pi * TIME / 16
    trace = np.sqrt(2) * (2 + np.sin(slow)) * np.cos(2 * np.pi * TIME / 1.1)
    assert_allclose(
        on("pseudo_relief", trace, window=1.1)[400:-400], -np.cos(slow)[400:-400], atol=0.1
    )
    steady = np.cos(2 * np.pi * TIME / 1.1)
    assert np.abs(on("pseudo_relief", steady, window=1.1)[20:-20]).max() < 0.01


def test_the_derivative_of_a_slope_is_right_up_to_ends_and_gaps():
    trace = 3 * TIME[:40]
    trace[[10, 13, 14]] = np.nan
    assert_allclose(on("first_derivative", trace), np.where(np.isnan(trace), np.nan, 3), rtol=1e-4)


def test_clipped_peaks_keep_their_event_frequency():
    trace = np.clip(np.cos(2 * np.pi * 0.25 * TIME), -0.5, 0.5)
    assert_allclose(on("event_frequency", trace), 250, rtol=1e-3)


def test_a_compacted_strip_shows_in_energy_and_frequency():
    """In the strip the simulated soil reflects more, and absorbs more (Q of 12 against 40)."""
    rng = np.random.default_rng(0)
    strip = (np.arange(90) // 30 == 1)[:, None, None]
    delays, f = rng.uniform(4, 36, (90, 40, 1)), np.fft.rfftfreq(256, 0.2)
    strengths = rng.normal(size=delays.shape) * np.where(strip & (delays < 10), 3, 1)
    loss = np.exp(-np.pi * f * delays / np.where(strip, 12, 40))
    spectra = f**2 * np.exp(-((f / 0.5) ** 2)) * strengths * loss * np.exp(-2j * np.pi * f * delays)
    data = line(np.fft.irfft(spectra.sum(axis=1)), 0.2)

    def thirds(attribute, start, stop):
        return attribute.sel(time=slice(start, stop)).values.reshape(3, -1).mean(axis=1)

    left, middle, right = thirds(attributes.energy(data), 4, 9)
    assert middle > 1.5 * max(left, right)
    for attribute in (attributes.instantaneous_frequency, attributes.event_frequency):
        left, middle, right = thirds(attribute(data), 15, 30)
        assert middle < 0.8 * min(left, right)
