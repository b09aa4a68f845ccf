import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from arrays import line
from sondage import InputError, processing
from sondage.simulate.radar import ricker

TIME = np.arange(2000) * 0.2
MIDDLE = slice(700, 1300)


def on(name, trace, **settings):
    return getattr(processing, name)(line(trace, 0.2), **settings).values[0]


def tone(frequency):
    return np.cos(2 * np.pi * frequency / 1000 * TIME + 0.7)


def test_the_offset_is_the_mean_of_the_known_samples():
    assert_allclose(on("remove_dc", [32001, np.nan, 32002, 32006]), [-2, np.nan, -1, 3])


@given(st.floats(10, 800))
def test_dewow_passes_one_less_the_square_of_the_running_means_response(frequency):
    turn = np.pi * frequency / 1000 * 0.2
    passed = 1 - (np.sin(41 * turn) / (41 * np.sin(turn))) ** 2
    found = on("dewow", 500 + tone(frequency), window=8.2)
    assert_allclose(found[MIDDLE], passed * tone(frequency)[MIDDLE], atol=1e-3)


def test_dewow_finds_its_window_and_frees_a_weak_echo_from_a_swell_a_hundred_times_as_high():
    echo = 0.01 * ricker(TIME - 60, 250)
    found = on("dewow", 20 * ricker(TIME - 10, 250) + np.exp(-TIME / 150) + echo)
    assert_allclose(found[200:-50], echo[200:-50], atol=1.5e-3)


@given(st.floats(20, 2000), st.integers(2, 6))
def test_the_filters_are_analogue_butterworths_run_both_ways(frequency, order):
    def passed(corner, kind):
        design = signal.butter(order, corner, kind, analog=True)
        return abs(signal.freqs(*design, [frequency])[1][0]) ** 2

    wave = tone(frequency)
    band = on("bandpass", 7 + wave, low=100, high=500, order=order)
    expected = passed(100, "high") * passed(500, "low") * wave
    assert_allclose(band[MIDDLE], expected[MIDDLE], atol=1e-4)
    low = on("lowpass", 7 + wave, high=500, order=order)
    assert_allclose(low[MIDDLE], 7 + passed(500, "low") * wave[MIDDLE], atol=1e-4)


@pytest.mark.parametrize("name", ["dewow", "bandpass", "lowpass"])
def test_by_default_a_wavelet_keeps_its_time_its_symmetry_and_most_of_its_height(name):
    found = on(name, ricker(TIME - 200, 250))
    assert found.argmax() == 1000
    assert found[1000] > 0.9
    assert_allclose(found[900:1000], found[1100:1000:-1], atol=1e-5)


@pytest.mark.parametrize("name", ["bandpass", "lowpass"])
def test_the_direct_wave_does_not_wrap_round_to_the_end_of_the_trace(name):
    found = on(name, 1e4 * ricker(TIME[:400] - 6, 250))
    assert np.abs(found[-100:]).max() < 1


def test_mute_silences_both_ends_and_fades_inside_what_is_kept():
    found = line(on("mute", np.ones(2000), before=20, after=300, taper=4), 0.2)[0]
    at = [0, 20, 22, 24, 296, 298, 300, 399]
    assert_allclose(found.sel(time=at, method="nearest"), [0, 0, 0.5, 1, 1, 0.5, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("bandpass", {"low": 400, "high": 100}, "must be below high"),
        ("bandpass", {"low": 2e8, "high": 8e8}, "these data end at 2500 MHz"),
        ("dewow", {"window": -3}, "greater than 0"),
        ("mute", {}, "before, after or both"),
        ("mute", {"before": 500}, "would leave nothing"),
    ],
)
def test_impossible_settings_are_explained(name, settings, message):
    with pytest.raises(InputError, match=message):
        on(name, tone(250), **settings)


def test_a_shallow_wall_under_much_of_a_line_leaves_no_ghost_along_the_rest():
    time, random = np.arange(100) * 0.4, np.random.default_rng(0)
    direct = 100 * ricker(time - 6, 250)
    values = direct + random.normal(0, 1, (300, 100))
    values[:130] += 30 * ricker(time - 8, 250)
    result = processing.remove_background(line(values), background=direct.tolist())
    assert np.abs(result[130:].mean("trace")).max() < 0.6
