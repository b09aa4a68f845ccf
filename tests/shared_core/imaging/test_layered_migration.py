"""Migration through layers, against planted points and a plain ray-traced Kirchhoff sum."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sondage
from ray_tracing import kirchhoff, peak_and_width, recording
from sondage import imaging, processing
from sondage.attributes import envelope
from sondage.imaging.tiled_migration import migrate_to_depth

WETTER = [{"to": 0.5, "velocity": 0.13}, {"to": 1.1, "velocity": 0.09}, {"velocity": 0.07}]
DRIER = [{"to": 0.5, "velocity": 0.07}, {"to": 1.1, "velocity": 0.09}, {"velocity": 0.13}]
TIME = np.arange(150) * 0.3
LINE, CUBE = (np.arange(200) * 0.03, 0.0), (1.4 + np.arange(88) * 0.04, np.arange(-24, 25) * 0.04)
TARGETS = [(2.1, 0, 0.3), (3.0, 0, 0.8), (3.9, 0, 1.5)]  # one in each layer


def mound(steepest):
    height = np.tan(np.radians(steepest)) * 1.2 * np.exp(0.5)
    return lambda x, y: 50 + height * np.exp(-((x - 3) ** 2 + y**2) / 2 / 1.2**2)


def focus(image, x, target):
    """Where the brightest place near a target lies and how wide it is, along x and in depth."""
    strength = envelope(image)
    strength = strength.sel(y=0, method="nearest") if image.ndim == 3 else strength
    near, depth = np.abs(x - target[0]) < 0.2, image["depth"].values
    deep = np.abs(depth - target[2]) < 0.14
    patch = strength.values[near][:, deep]
    row, column = np.unravel_index(np.nanargmax(patch), patch.shape)
    return peak_and_width(x[near], patch[:, column]), peak_and_width(depth[deep], patch[row])


def summed_width(data, layers, target, ground=None):
    along = data["x" if data.ndim == 3 else "distance"].values
    along = along[np.abs(along - target[0]) < 0.2]
    place, width = peak_and_width(
        along, kirchhoff(data, layers, [(x, *target[1:]) for x in along], ground)
    )
    assert place == pytest.approx(target[0], abs=0.003)
    return width


def difference(one, other):
    return float(np.sqrt(((one - other) ** 2).mean() / (other**2).mean()))


@pytest.mark.parametrize("layers", [WETTER, DRIER])
@pytest.mark.parametrize("places", [LINE, CUBE], ids=["line", "cube"])
def test_under_flat_ground_points_in_every_layer_focus_as_in_a_ray_traced_sum(places, layers):
    data = recording(*places, TIME, layers, TARGETS)
    image = imaging.to_depth(imaging.stolt(data, velocity=layers), velocity=layers)
    assert np.diff(image["depth"]) == pytest.approx(0.07 * 0.3 / 2)
    for target in TARGETS:
        (x, width), (depth, _) = focus(image, places[0], target)
        assert (x, depth) == pytest.approx(target[::2], abs=0.005)
        assert width == pytest.approx(summed_width(data, layers, target), rel=0.15)


@pytest.mark.parametrize("layers", [WETTER, DRIER])
@pytest.mark.parametrize(("steepest", "blur"), [(15, 1.6), (30, 2.8)])
def test_under_a_mound_points_keep_their_depth_and_nearly_their_place(layers, steepest, blur):
    data = recording(*LINE, TIME, layers, TARGETS, mound(steepest))
    image = migrate_to_depth(data, "topographic", layers, 400)
    for target in TARGETS:
        (x, width), (depth, _) = focus(image, LINE[0], target)
        assert depth == pytest.approx(target[2], abs=0.025)
        assert x == pytest.approx(target[0], abs=0.07 if target[2] > 1 else 0.01)
        assert width < blur * summed_width(data, layers, target, mound(steepest))


@pytest.mark.parametrize("direction", [0, 45, 120])
def test_a_cube_on_a_plane_slope_focuses_whichever_way_the_ground_falls(direction):
    east, north = np.cos(np.radians(direction)), np.sin(np.radians(direction))
    axis, layers, target = np.arange(-28, 29) * 0.04, WETTER[::2], (0, 0, 0.8)
    data = recording(
        axis, axis, TIME[:80], layers, [target], lambda x, y: 0.55 * (east * x + north * y)
    )
    image = migrate_to_depth(data, "topographic", layers, 400)
    for turned in (image, image.rename(x="y", y="x").transpose("y", "x", "depth")):
        (x, width), (depth, _) = focus(turned, axis, target)
        assert (x, depth) == pytest.approx((0, 0.8), abs=0.015)
        assert width < 0.14  # the wavelength there is 0.175 m


@pytest.mark.parametrize(("method", "ground"), [("stolt", None), ("topographic", mound(20))])
def test_tiles_give_the_image_of_the_whole_cube(method, ground):
    layers = [{"to": 0.3, "velocity": 0.07}, {"velocity": 0.11}]
    x, y = np.arange(96) * 0.06, np.arange(-8, 9) * 0.06
    data = recording(x, y, TIME[:70], layers, [(2.88, 0, 0.6), (2.4, 0, 0.2)], ground)
    whole = migrate_to_depth(data, method, layers, 400)
    tiled = migrate_to_depth(data.chunk(x=48), method, layers, 400)
    assert tiled.chunks is not None
    assert difference(tiled.compute(), whole) < 0.03


@given(st.floats(0.02, 3.0), st.integers(-8, 20))
def test_a_boundary_between_like_layers_changes_nothing(bottom, first):
    time, layers = TIME + 0.3 * first, [{"to": bottom, "velocity": 0.1}, {"velocity": 0.1}]
    data = recording(LINE[0][40:160], 0.0, time, layers[1:], TARGETS[1:])
    assert difference(*(imaging.stolt(data, velocity=v) for v in (layers, 0.1))) < 0.06
    data = data.assign_coords(z=("trace", mound(15)(data["distance"].values, 0)))
    one, other = (imaging.topographic_migration(data, velocity=v) for v in (layers, 0.1))
    np.testing.assert_array_equal(np.isnan(one), np.isnan(other))
    assert difference(one, other) < 0.06


@pytest.mark.parametrize("layers", [WETTER, DRIER])
def test_wide_antennas_and_statics_put_points_at_their_depth(layers):
    for depth in (0.3, 0.9, 1.5):
        line = recording(np.zeros(2), 0.0, TIME, layers, [(0, 0, depth)], separation=0.8)
        line = processing.correct_moveout(line, velocity=layers, separation=0.8)
        found = imaging.to_depth(line, velocity=layers)[0]
        assert peak_and_width(found["depth"], found)[0] == pytest.approx(depth, abs=0.005)
        hung = processing.static_correction(
            line.assign_coords(z=("trace", [50, 50.4])), velocity=layers
        )
        assert hung.idxmax("elevation").values == pytest.approx(
            [50 - depth, 50.4 - depth], abs=0.011
        )


def test_rods_in_full_wave_ground_that_gets_wetter_lie_at_their_depths(field_data, tmp_path):
    edges = np.array([0, 0.25, 0.55, 1.0, 1.8])
    true = 0.065 + 0.06 * np.exp(-np.linspace(edges[:-1], edges[1:], 200) / 0.55)
    model = sondage.VelocityModel(1 / np.mean(1 / true, axis=0), edges[1:-1])
    line = field_data / "simulated-full-wave" / "wetter.DT1"
    sondage.run(line, tmp_path, settings={"radar.velocity": model.layers, "radar.time_zero": 5.0})
    image = sondage.read(tmp_path / "profiles" / "wetter_depth.zarr").compute()
    for along, top in [(1.5, 0.4), (3.8, 0.8), (6.2, 1.2), (8.5, 0.6), (10.5, 1.5)]:
        _, (depth, _) = focus(image, image["distance"].values, (along, 0, top))
        assert depth == pytest.approx(top, abs=0.04)
