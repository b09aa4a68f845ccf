import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from arrays import line
from sondage.errors import InputError, SondageWarning
from sondage.figures.crosstalk import crosstalk_figure
from sondage.positioning.crosstalk import burg, burg_spectrum, measure_crosstalk
from sondage.simulate.radar import ricker


def test_burg_recovers_a_known_autoregressive_process():
    truth = [1, -2.7607, 3.8106, -2.6535, 0.9238]
    rows = signal.lfilter([1], truth, np.random.default_rng(0).normal(0, 2, (2, 600000)))[:, 500:]
    filters, power = burg(rows, 4)
    np.testing.assert_allclose(filters, [truth] * 2, atol=0.01)
    np.testing.assert_allclose(power, 4, rtol=0.02)
    frequencies = np.linspace(0, 0.5, 60)
    density = 4 * np.abs(signal.freqz([1], truth, frequencies, fs=1)[1]) ** 2
    np.testing.assert_allclose(burg_spectrum(rows, 4, frequencies), [density] * 2, rtol=0.12)


@given(st.integers(0, 999), st.integers(1, 8))
def test_a_burg_spectrum_holds_the_power_of_its_row(seed, order):
    rows = np.random.default_rng(seed).normal(size=(1, 60))
    spectrum = burg_spectrum(rows, order, np.arange(4096) / 4096)
    assert spectrum.mean() == pytest.approx(np.mean(rows**2), rel=1e-3)


def walk_away(clear=5.0, arrival=40.0, length=20.0, seed=0):
    """The radio's power falls as the cube of distance, and adds 1 dB of noise at `clear`."""
    distance, time = np.arange(0, length, 0.025), np.arange(250) * 0.4
    hiss, radio = np.random.default_rng(seed).normal(0, 30, (2, len(distance), len(time)))
    radio *= np.sqrt((10**0.1 - 1) * ((clear + 0.5) / (distance[:, None] + 0.5)) ** 3)
    return line(500 + 8000 * ricker(time - arrival, 200) + hiss + radio * (clear > 0), step=0.025)


@pytest.mark.parametrize("clear", [2.0, 4.0, 6.0])
def test_the_ratio_levels_off_where_the_radio_sinks_into_the_noise(clear):
    result = measure_crosstalk(walk_away(clear))
    assert result.clear_distance == pytest.approx(clear, rel=0.2)
    assert result.window == pytest.approx(27.5, abs=0.2)
    assert 34 < result.first_break < 37
    figure = crosstalk_figure(result)
    figure.savefig(io.BytesIO())
    assert f"{result.clear_distance:.1f} m" in figure.axes[0].get_title()


def test_with_no_radio_the_ratio_is_that_of_the_powers_in_the_band():
    result = measure_crosstalk(walk_away(clear=0), start=0.5)
    power = np.sum((8000 * ricker(np.arange(-50, 50) * 0.4, 200)) ** 2) / 69
    assert result.plateau == pytest.approx(10 * np.log10(power / (30**2 * 300 / 1250)), abs=1)
    assert result.clear_distance == 0.5


def test_a_walk_too_short_or_the_wrong_way_gives_no_distance():
    with pytest.warns(SondageWarning, match="longer walk"):
        assert measure_crosstalk(walk_away(clear=15, length=6)).clear_distance is None
    with pytest.warns(SondageWarning, match="towards the radio"):
        assert measure_crosstalk(walk_away()[::-1]).clear_distance is None


def test_a_record_that_begins_at_the_first_break_is_refused():
    with pytest.raises(InputError, match="too little time before the first break"):
        measure_crosstalk(walk_away(arrival=8))
    with pytest.raises(InputError, match="too little time before the first break"):
        measure_crosstalk(walk_away(arrival=20), window=27.5)
    with pytest.warns(SondageWarning, match="windows of only"):
        assert measure_crosstalk(walk_away(arrival=20)).clear_distance == pytest.approx(5, rel=0.3)


def test_a_line_with_no_distances_is_refused():
    with pytest.raises(InputError, match="neither positions nor distances"):
        measure_crosstalk(walk_away().drop_vars("distance"))
