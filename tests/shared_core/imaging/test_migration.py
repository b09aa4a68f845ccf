import threading

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from arrays import cube, line
from sondage import progress
from sondage.errors import Cancelled, InputError
from sondage.imaging import stolt, topographic_migration
from sondage.simulate.radar import Radar, echoes, ricker

V = 0.1


def recorded(shape, cell, targets, ground=lambda x, y: 0 * x, samples=128, frequency=200):
    """A simulated cube, or a line if it has one row. Targets are (x, y, z)."""
    y, x = np.mgrid[: shape[0], : shape[1]] * cell
    z = ground(x, y)
    radar = Radar(frequency, 0.4, samples, time_zero=0)
    points = [(*target, 1) for target in targets]
    traces = echoes(radar, np.stack([x, y, z], axis=-1), points, velocity=V)
    if shape[0] == 1:
        return line(traces, step=cell).assign_coords(z=("trace", z[0]))
    return cube(traces.reshape(*shape, -1), cell=cell).assign_coords(z=(("y", "x"), z))


def kirchhoff(data, x, y, elevations):
    """The far-field Kirchhoff integral from the true positions, for one column of the image."""
    is_line = data.ndim == 2
    east, north = (data.distance.values, y) if is_line else np.meshgrid(data.x, data.y)
    cell = float(np.ravel(east)[1])
    traces = data.values.reshape(-1, data.shape[-1])
    length = 2 * traces.shape[1]
    derivative = (-2j * np.pi * scipy.fft.rfftfreq(length, 0.4)) ** (0.5 if is_line else 1)
    traces = 8 * scipy.fft.irfft(scipy.fft.rfft(traces, length) * derivative, 8 * length)
    column = np.zeros(len(elevations))
    sideways = np.hypot(east - x, north - y).ravel()
    for trace, offset, height in zip(traces, sideways, data.z.values.ravel(), strict=True):
        depth = np.maximum(height - elevations, 0)
        ray = np.hypot(offset, depth) + 1e-9
        weight = depth / ray * (cell**2 / (np.pi * V * ray)) ** (0.5 if is_line else 1)
        column += weight * np.interp(2 * ray / V, np.arange(8 * length) * 0.05, trace, right=0)
    return column


def misfit(found, expected):
    return float(np.sqrt(np.nansum((found - expected) ** 2) / np.nansum(expected**2)))


def focus(image):
    """The coordinates of the envelope's peak."""
    strength = np.abs(scipy.signal.hilbert(np.nan_to_num(image.values)))
    return image[np.unravel_index(np.argmax(strength), image.shape)]


def mound(x, y):
    """Flanks of 15°."""
    return 100 - np.tan(np.radians(15)) * np.hypot(np.hypot(x - 1, y - 1.2), 0.3)


@pytest.mark.parametrize("shape", [(1, 80), (70, 80)])
def test_stolt_agrees_with_a_kirchhoff_sum_in_shape_and_amplitude(shape):
    y = 0.05 * (shape[0] // 2)
    data = recorded(shape, 0.05, [(2, y, -1.0), (2.1, y, -1.8)])
    image = stolt(data, velocity=V).values.reshape(*shape, -1)[shape[0] // 2, 38:45]
    expected = [kirchhoff(data, 0.05 * i, y, -V / 2 * data.time.values) for i in range(38, 45)]
    assert misfit(image, np.array(expected)) < 0.06


def test_a_point_focuses_at_its_place_with_oblong_cells_and_descending_y():
    data = recorded((80, 70), 0.05, [(1.2, 2.5, -1.1)]).isel(y=slice(78, None, -2))
    peak = focus(stolt(data, velocity=V))
    assert (peak.x, peak.y, peak.time) == pytest.approx((1.2, 2.5, 22), abs=0.01)


@pytest.mark.parametrize("time", [20, 100, 160])
def test_a_dipping_layer_steepens_and_keeps_its_amplitude_early_and_late(time):
    dip, x, t = np.radians(20), (np.arange(801) - 400) * 0.05, np.arange(512) * 0.4
    # Cut off sharply by the end of the record, the layer would have an edge, and that migrates too.
    fade = np.sin(np.pi / 2 * np.minimum((t[-1] - t) / 15, 1)) ** 2
    data = line(fade * ricker(t - time - 2 * x[:, None] * np.sin(dip) / V, 200))
    at = 400 - round(V / 2 * time * np.sin(dip) / 0.05)
    expected = ricker(t * np.cos(dip) - time - 2 * x[at] * np.sin(dip) / V, 200)
    assert misfit(stolt(data, velocity=V).values[at], expected) < 0.02


def test_level_layers_keep_their_amplitude_to_the_end_of_the_record():
    trace = sum(ricker(np.arange(512) * 0.4 - time, 200) for time in (8, 100, 197))
    image = stolt(line(np.tile(trace, (500, 1))), velocity=V)
    np.testing.assert_allclose(image[250], trace, atol=0.005)


def test_an_echo_at_one_end_does_not_wrap_round_to_the_other():
    values = np.zeros((200, 128))
    values[:5] = np.hanning(5)[:, None] * ricker(np.arange(128) * 0.4 - 44, 200)
    image = np.abs(stolt(line(values), velocity=V).values)
    assert image[70:].max() < 0.01 * image.max()


@pytest.mark.parametrize("first", [-15, 40])
def test_time_need_not_start_at_zero(first):
    data = recorded((1, 120), 0.05, [(3, 0, -1.4)])
    values = np.pad(data.values, ((0, 0), (15, 0)))[:, 15 + first :]
    moved = line(values, start=0.4 * first).assign_coords(z=data.z)
    expected = stolt(data, velocity=V).values[:, 40:]
    assert misfit(stolt(moved, velocity=V).values[:, -88:], expected) < 0.01
    image = topographic_migration(moved, velocity=V, frequency=500)
    assert misfit(image.values[:, 40:], expected) < 0.01


@given(st.integers(2, 9), st.integers(2, 9), st.integers(2, 40), st.integers(0, 99))
def test_gaps_stay_gaps_and_mirrored_data_give_a_mirrored_image(rows, columns, samples, seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, columns, samples)).astype(np.float32)
    values[random.random(values.shape) < 0.2] = np.nan
    data = cube(values.copy())
    image = stolt(data, velocity=V).values
    np.testing.assert_array_equal(data.values, values)
    np.testing.assert_array_equal(np.isnan(image), np.isnan(values))
    mirrored = stolt(cube(values[::-1].swapaxes(0, 1)), velocity=V).values
    np.testing.assert_allclose(mirrored.swapaxes(0, 1)[::-1], image, atol=1e-3)


@pytest.mark.parametrize("migrate", [stolt, topographic_migration])
def test_tiles_agree_with_the_whole(migrate):
    targets = np.random.default_rng(1).uniform((0, 0, -1), (9, 8, -0.3), (60, 3))
    targets[:, 2] += mound(*targets[:, :2].T)
    data = recorded((80, 90), 0.1, targets, mound, samples=64)
    data[:6, :6], data.z[:6, :6] = np.nan, np.nan
    tiled = migrate(data.chunk(y=40, x=45), velocity=V)
    whole = migrate(data, velocity=V)
    assert tiled.data.npartitions == 4
    np.testing.assert_array_equal(np.isnan(tiled), np.isnan(whole))
    assert misfit(tiled.values, whole.values) < 0.01


@pytest.mark.parametrize("shape", [(1, 60), (50, 60)])
def test_on_flat_ground_topographic_migration_is_stolt(shape):
    data = recorded(shape, 0.08, [(2, 0, 49), (3, 0.5, 48.4)], lambda x, y: 50 + 0 * x)
    image = topographic_migration(data, velocity=V)
    np.testing.assert_allclose(image.elevation, 50 - V / 2 * data.time)
    assert image.velocity == V
    expected = stolt(data, velocity=V).values
    # The abrupt end of the record is the only thing here outside the antenna's band.
    assert misfit(image.values[..., :-12], expected[..., :-12]) < 0.01
    assert misfit(topographic_migration(data, velocity=V, frequency=500).values, expected) < 1e-3


@pytest.mark.parametrize("shape", [(1, 100), (70, 100)])
def test_topographic_migration_agrees_with_a_kirchhoff_sum_from_true_positions(shape):
    y = 0.05 * (shape[0] // 2)
    data = recorded(shape, 0.05, [(2.5, y, 98.5), (2.6, y, 97.9)], mound)
    image = topographic_migration(data, velocity=V)
    found = image.values.reshape(*shape, -1)[shape[0] // 2, 48:55]
    expected = [kirchhoff(data, 0.05 * i, y, image.elevation.values) for i in range(48, 55)]
    assert misfit(found, np.array(expected)) < 0.06


def test_a_target_under_a_slope_focuses_at_its_true_position():
    target = (3.0, 2.5, mound(3.0, 2.5) - 1.5)
    data = recorded((90, 110), 0.05, [target], mound)
    peak = focus(topographic_migration(data, velocity=V))
    assert (peak.x, peak.y, peak.elevation) == pytest.approx(target, abs=0.02)
    flat = focus(stolt(data, velocity=V))
    assert np.hypot(flat.x - 3.0, flat.y - 2.5) > 0.3


def test_targets_focus_alike_all_down_a_hillside_much_higher_than_the_record_is_deep():
    places = np.arange(5.0, 116, 2.5)
    targets = [(x, 0, -0.27 * x - 1) for x in places]
    data = recorded((1, 2400), 0.05, targets, lambda x, y: -0.27 * x)
    image = topographic_migration(data, velocity=V)
    heights = []
    for x, _, z in targets:
        near = image[round(x / 0.05) - 20 : round(x / 0.05) + 20]
        peak = focus(near)
        assert (peak.distance, peak.elevation) == pytest.approx((x, z), abs=0.021)
        heights.append(float(np.sqrt((near**2).sum())))
    assert np.ptp(heights) < 0.03 * np.mean(heights)


def test_the_image_is_blank_in_the_air_below_the_record_and_in_gaps():
    data = recorded((1, 60), 0.1, [(3, 0, 98.5)], mound)
    data[10], data.z[20], data[30, 100:] = np.nan, np.nan, np.nan
    image = topographic_migration(data, velocity=V)
    depth = (image.z - image.elevation).values
    expected = (depth > -1e-4) & (depth < 127 * 0.02 + 1e-4)
    expected[10] = False
    expected[30] &= depth[30] < 99.5 * 0.02
    np.testing.assert_array_equal(np.isfinite(image), expected)


def test_a_cropped_elevation_range_holds_the_same_image():
    data = recorded((1, 100), 0.05, [(2.5, 0, 98.5)], mound)
    whole = topographic_migration(data, velocity=V)[:, 50:90]
    top, bottom = whole.elevation.values[[0, -1]]
    part = topographic_migration(data, velocity=V, top=top, bottom=bottom)
    assert misfit(part.values, whole.values) < 0.005


def test_a_migration_can_be_cancelled_midway():
    data, cancel = recorded((20, 30), 0.1, [(2, 1, 99)], mound), threading.Event()

    def show(update):
        if update.label == "Migrating" and 0 < update.fraction < 1:
            cancel.set()

    with pytest.raises(Cancelled), progress.watch(show, cancel=cancel):
        topographic_migration(data, velocity=V)


def test_faulty_input_is_named():
    data = line(np.ones((4, 20)))
    with pytest.raises(InputError, match="height of each trace"):
        topographic_migration(data, velocity=V)
    with pytest.raises(InputError, match="No trace has a height"):
        topographic_migration(data.assign_coords(z=("trace", [np.nan] * 4)), velocity=V)
    with pytest.raises(InputError, match="no-data value"):
        topographic_migration(data.assign_coords(z=("trace", [5, 5, -9999, 5])), velocity=V)
    with pytest.raises(InputError, match="not evenly spaced"):
        stolt(data.assign_coords(distance=("trace", [0, 1, 2, 5])), velocity=V)
    with pytest.raises(InputError, match="in depth"):
        stolt(data.rename(time="depth"), velocity=V)
