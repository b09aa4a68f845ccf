import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from arrays import cube, line
from sondage import InputError, attributes
from sondage.frame import Frame
from sondage.simulate.radar import ricker

TIME = np.arange(200) * 0.2
Y, X = np.mgrid[:17, :21]


def layer(delay):
    return cube(ricker(TIME - delay[..., None], 500), 0.2)


def on_layer(result, delay):
    return np.take_along_axis(result.values, np.rint(delay / 0.2).astype(int)[..., None], 2)[..., 0]


def ragged(seed, rows=4):
    """Noise that fades 10,000-fold, with a hole, a late start and a break."""
    values = np.random.default_rng(seed).normal(size=(rows, 5, 40)) * np.geomspace(1e9, 1e5, 40)
    values[rows // 2, 2] = values[0, 1, :9] = values[-1, 3, 20:23] = np.nan
    return values.astype(np.float32).astype(np.float64)


def shared(first, second, t, half, lag=0):
    """The samples of a window that both traces have."""
    times = [k for k in range(t - half, t + half + 1) if 0 <= k < 40 and 0 <= k + lag < 40]
    pairs = np.array([(first[k], second[k + lag]) for k in times]).reshape(-1, 2)
    return pairs[~np.isnan(pairs).any(axis=1)].T


def trace_at(values, y, x):
    inside = 0 <= y < values.shape[0] and 0 <= x < values.shape[1]
    return values[y, x] if inside else np.full(values.shape[2], np.nan)


def plain_similarity(values, y, x, t, half):
    steps = ((0, 1), (1, 0), (1, 1), (1, -1))
    opposite = [(trace_at(values, y + j, x + i), trace_at(values, y - j, x - i)) for j, i in steps]
    for pairs in (opposite, [(values[y, x], other) for pair in opposite for other in pair]):
        windows = [w for pair in pairs if (w := shared(*pair, t, half)).size]
        if windows:
            norm = np.linalg.norm
            each = [1 - norm(u - w) / (norm(u) + norm(w)) for u, w in windows]
            return np.average(each, weights=[w.size for w in windows])
    return 1


def plain_peak(first, second, t, half, lags):
    found = np.full(2 * lags + 3, np.nan)
    for lag in range(-lags - 1, lags + 2):
        if 0 <= t + lag < 40 and not np.isnan(first[t] + second[t + lag]):
            found[lags + 1 + lag] = np.corrcoef(*shared(first, second, t, half, lag))[0, 1]
    peaks = [value for value in found[1:-1] if not np.isnan(value)]
    for k in range(1, len(found) - 1):
        if found[k - 1] < found[k] >= found[k + 1]:
            a, b, c = np.polyfit([-1, 0, 1], found[k - 1 : k + 2], 2)
            peaks.append(min(c - b * b / (4 * a), 1))
    return max(peaks, default=None)


def plain_coherency(values, y, x, t, half, lags):
    both = []
    for j, i in ((1, 0), (0, 1)):
        peak = plain_peak(values[y, x], trace_at(values, y + j, x + i), t, half, lags)
        if peak is None:
            peak = plain_peak(trace_at(values, y - j, x - i), values[y, x], t, half, lags)
        both += [] if peak is None else [peak]
    return np.mean(both) if both else 1


@pytest.mark.parametrize("rows", [1, 4])
def test_similarity_and_coherency_equal_plain_loops_at_edges_gaps_and_late_times(rows):
    values = ragged(rows, rows)
    data = cube(values) if rows > 1 else line(values[0])
    similarity = attributes.similarity(data, window=4.4, steered=False).values.reshape(values.shape)
    coherency = attributes.coherency(data, window=4.4, lag=0.8).values.reshape(values.shape)
    for at in zip(*np.nonzero(~np.isnan(values)), strict=True):
        assert similarity[at] == pytest.approx(plain_similarity(values, *at, 5), abs=1e-5)
        assert coherency[at] == pytest.approx(plain_coherency(values, *at, 5, 2), abs=1e-5)


@given(st.floats(0.01, 100))
def test_similarity_sees_a_change_of_strength_and_coherency_does_not(gain):
    data = line(np.outer([1, 1, gain], ricker(TIME - 20, 500)), 0.2)
    expected = 1 - abs(1 - gain) / (1 + gain)
    assert attributes.similarity(data).values[1, 100] == pytest.approx(expected, abs=1e-3)
    assert attributes.coherency(data).values[1, 100] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("along_y", "along_x"), [(0.1, 0.3), (-0.45, 0.13), (0.3, -0.5)])
def test_steered_similarity_and_coherency_stay_near_one_on_a_dipping_layer(along_y, along_x):
    delay = 20 + along_y * (Y - 8) + along_x * (X - 10)
    data = layer(delay)
    assert on_layer(attributes.similarity(data), delay).min() > 0.97
    assert on_layer(attributes.coherency(data), delay).min() > 0.98
    assert np.median(on_layer(attributes.similarity(data, steered=False), delay)) < 0.5


def test_both_fall_at_a_wall_through_a_dipping_layer_and_nowhere_else():
    delay = 18 + 0.2 * X + 0.1 * Y
    data = layer(delay)
    data.values[:, 10:12] = np.random.default_rng(1).normal(0, 0.3, (17, 2, 200))
    for attribute in (attributes.similarity, attributes.coherency):
        profile = on_layer(attribute(data), delay).mean(axis=0)
        assert profile[9:12].max() < 0.7
        assert np.delete(profile, range(9, 13)).min() > 0.93


def test_steering_does_not_hide_a_step_of_a_quarter_period():
    delay = 20 + 0.5 * (X >= 10)
    profile = on_layer(attributes.similarity(layer(delay)), delay)[8]
    assert profile[9:11].max() < 0.65
    assert profile[[0, 5, 14, 20]].min() > 0.99


def test_the_envelopes_similarity_forgives_a_change_of_sign():
    data = line(np.outer([1, 1, -1], ricker(TIME - 20, 500)), 0.2)
    assert attributes.similarity(data, steered=False).values[1, 100] < 1e-3
    assert attributes.similarity(data, steered=False, on="envelope").values[1, 100] > 0.999


@pytest.mark.parametrize("name", ["similarity", "coherency"])
def test_a_wider_neighbour_distance_keeps_an_edge_in_its_place(name):
    values = np.random.default_rng(2).normal(size=(2, 200))[(np.arange(30) >= 15).astype(int)]
    settings = {"steered": False} if name == "similarity" else {}
    result = getattr(attributes, name)(line(values), window=20, distance=0.2, **settings)
    broken = np.flatnonzero(result.values[:, 100] < 0.9)
    assert len(broken) == {"similarity": 8, "coherency": 4}[name]
    assert broken.mean() == 14.5


def test_a_window_of_one_sample_cannot_be_correlated():
    with pytest.raises(InputError, match="holds one sample"):
        attributes.coherency(layer(20.0 + 0 * X), window=0.2)


@pytest.mark.parametrize(("heading", "rotation"), [(0, 0), (60, 0), (200, 35), (300, 110)])
def test_dip_and_azimuth_are_those_of_the_layer_on_the_map(heading, rotation):
    frame = Frame(500_000, 5_800_000, rotation)
    y, x = np.arange(17)[::-1] * 0.1, np.arange(21) * 0.05
    east, north = frame.to_map(x, y[:, None])
    downhill = east * np.sin(np.radians(heading)) + north * np.cos(np.radians(heading))
    delay = 20 + 6 * (downhill - downhill.mean())
    data = frame.attach(layer(delay).assign_coords(y=y, x=x))
    assert_allclose(on_layer(attributes.dip(data), delay), 6, rtol=0.02)
    error = (on_layer(attributes.azimuth(data), delay) - heading + 180) % 360 - 180
    assert np.abs(error).max() < 0.5


def test_a_faint_late_layer_has_its_own_dip_even_in_noise():
    first, second = 4 + 0.1 * X, 34 - 0.3 * X
    data = layer(first) + 1e-4 * layer(second)
    data += np.random.default_rng(3).normal(0, 1e-5, data.shape)
    assert_allclose(on_layer(attributes.dip(data), first), 1, rtol=0.03)
    assert_allclose(on_layer(attributes.dip(data), second), 3, rtol=0.1)


def test_on_level_layers_the_steered_median_is_the_plain_one():
    gains = np.random.default_rng(4).uniform(0.5, 2, (6, 7, 1))
    gains[2, 3] = np.nan
    values = gains * ricker(TIME - 20, 500)
    result = attributes.steered_median(cube(values, 0.2)).values
    for y, x in set(itertools.product(range(6), range(7))) - {(2, 3)}:
        near = values[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        assert_allclose(result[y, x], np.nanmedian(near, axis=(0, 1)), atol=1e-5)


def test_the_steered_median_removes_noise_and_keeps_a_dipping_layer_and_its_end():
    delay = 14 + 0.4 * X + 0.2 * Y
    clean = layer(delay) * (X < 14)[..., None]
    noisy = clean + np.random.default_rng(5).normal(0, 0.05, clean.shape)
    result = attributes.steered_median(noisy, frequency=500, window=4)
    assert float((result - clean).std()) < 0.025
    heights = on_layer(result, delay).mean(axis=0)
    assert heights[:14].min() > 0.88
    assert np.abs(heights[14:]).max() < 0.06
