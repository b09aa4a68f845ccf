import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from shapely import affinity

from arrays import cube, plan
from sondage import InputError, attributes, imaging
from sondage.frame import Frame
from sondage.picking import outlines, tiles
from sondage.simulate.radar import Radar, echoes

FIELDS = ["top", "bottom", "length", "width", "azimuth", "strength", "geometry"]
TURNED = Frame(362_100.0, 5_815_200.0, 35.0, "EPSG:32633")


def in_depth(values, cell=0.1):
    return imaging.to_depth(cube(values, 0.4, cell), velocity=0.1)  # 2 cm a sample


def background(shape=(80, 90, 60), seed=0):
    return np.random.default_rng(seed).rayleigh(1, shape)


def rectangle(x, y, width, length, azimuth):
    box = shapely.box(x - width / 2, y - length / 2, x + width / 2, y + length / 2)
    return affinity.rotate(box, -azimuth)


@pytest.mark.parametrize(
    ("frame", "azimuth", "noise", "rubble"),
    [(Frame(), 90, 0.0, 0), (TURNED, 100, 0.1, 0), (TURNED, 35, 0.02, 0.3)],
)
def test_a_tomb_is_outlined_within_15_cm(frame, azimuth, noise, rubble):
    rng = np.random.default_rng(0)
    tomb = rectangle(*frame.to_map(2.5, 2.4), 1.15, 1.9, azimuth)
    east, north = np.reshape(np.mgrid[-1.5:1.5:0.03, -1.5:1.5:0.03], (2, -1)) + tomb.centroid.xy
    east, north = (part[shapely.contains_xy(tomb, east, north)] for part in (east, north))
    height = -0.8 - rng.uniform(0, rubble, len(east))
    strength = rng.normal(size=len(east)) if rubble else np.ones(len(east))
    y, x = np.mgrid[:64, :64].reshape(2, -1) * 0.08
    traces = echoes(
        Radar(frequency=500, interval=0.2, samples=150, time_zero=0),
        np.column_stack([*frame.to_map(x, y), 0 * x]),
        np.column_stack([east, north, height, strength]),
        velocity=0.1,
    )
    traces += rng.normal(0, noise * np.abs(traces).max(), traces.shape)
    migrated = imaging.stolt(
        frame.attach(cube(traces.reshape(64, 64, -1), 0.2, 0.08)), velocity=0.1
    )
    table = outlines(attributes.envelope(imaging.to_depth(migrated, velocity=0.1)))

    assert len(table) == 1
    assert table.crs == (None if frame.crs == "site" else frame.crs)
    found = table.iloc[0]
    assert shapely.hausdorff_distance(found.geometry, tomb, densify=0.05) < 0.15
    assert (found["length"], found["width"]) == pytest.approx((1.9, 1.15), abs=0.15)
    assert found["azimuth"] == pytest.approx(azimuth, abs=4)
    assert (found["top"], found["bottom"]) == pytest.approx((0.8, 0.8 + rubble), abs=0.07)


@given(st.floats(4, 10), st.sampled_from([1e-9, 1, 1e9]))
def test_a_bodys_size_depends_neither_on_the_threshold_nor_on_the_scale(threshold, scale):
    values = background((40, 40, 30))
    values[10:30, 15:25, 10:20] += 10
    found = outlines(in_depth(values * scale), threshold=threshold * scale).iloc[0]
    assert (found["length"], found["width"]) == pytest.approx((2, 1), abs=0.06)
    assert (found["top"], found["bottom"]) == pytest.approx((0.19, 0.39), abs=0.011)
    assert found["strength"] == pytest.approx(10 * scale, rel=0.06)


def test_bodies_come_strongest_first_and_a_faint_one_is_not_smaller():
    values = background()
    values[10:30, 10:20, 40:50] += 3
    values[50:60, 50:70, 10:20] += 30
    table = outlines(in_depth(values))
    assert list(table.columns) == FIELDS
    assert list(table["strength"]) == pytest.approx([30, 3], rel=0.15)
    assert list(table.area) == pytest.approx([2, 2], rel=0.08)
    assert list(table["azimuth"] % 177) == pytest.approx([90, 0], abs=3)
    assert list(outlines(in_depth(values), limit=1)["strength"]) == [table["strength"][0]]
    assert len(outlines(in_depth(values), min_area=3)) == 0


@pytest.mark.parametrize("blur", [0, 2])
def test_pure_noise_gives_an_empty_table_with_all_its_columns(blur):
    values = np.random.default_rng(1).normal(size=(90, 90, 150))
    # Wrapped, since mirrored edges would be truly brighter.
    values = ndimage.gaussian_filter(values, (blur, blur, 1.5), mode="wrap")
    values *= np.geomspace(1, 1e-2, 150)
    values[30:50, 20:60] = np.nan
    table = outlines(attributes.envelope(TURNED.attach(in_depth(values))))
    assert (len(table), list(table.columns), table.crs) == (0, FIELDS, TURNED.crs)


@pytest.mark.parametrize("value", [0, 7.3, np.nan])
def test_a_blank_cube_has_no_anomalies(value):
    assert outlines(in_depth(np.full((20, 20, 20), value))).empty


def test_a_layer_across_the_whole_site_is_no_anomaly_but_a_deep_faint_body_is():
    values = background() * np.geomspace(20, 1, 60)
    values[..., 5:10] += 300
    values[30:50, 30:40, 48:56] += 8
    table = outlines(in_depth(values))
    assert list(table["top"]) == pytest.approx([0.95], abs=0.03)


def test_a_wall_is_found_beside_a_far_brighter_block_and_a_room_stays_hollow():
    values = background()
    values[20:60, 20:60, 20:30] += 8
    values[24:56, 24:56, 20:30] -= 8
    values[15:25, 15:25, 20:30] += 30
    block, walls = outlines(in_depth(values)).geometry
    assert block.area == pytest.approx(1, rel=0.2)
    assert walls.contains(shapely.MultiPoint([(5.75, 4), (4, 5.75), (2.15, 4), (4, 2.15)]))
    assert not walls.contains(shapely.Point(4, 4))


def test_a_broad_mound_is_one_body_as_wide_as_at_half_its_height():
    y, x, z = np.mgrid[-60:60, -60:60, -30:30]
    values = background(y.shape) + 20 * 0.5 ** ((y / 12) ** 2 + (x / 12) ** 2 + (z / 6) ** 2)
    table = outlines(in_depth(values))
    assert list(table["width"]) == pytest.approx([2.4], rel=0.1)


def test_lows_in_elevation_with_descending_y_and_oblong_cells_land_on_the_map():
    values = 20 - background((40, 120, 400))
    values[10:20, 20:40, 200:250] -= 8
    values[:, :60, :30] = values[14:16, 50:70] = np.nan
    data = cube(values).rename(time="elevation")
    data = data.assign_coords(
        y=8 - np.arange(40) * 0.2, x=np.arange(120) * 0.05, elevation=100 - np.arange(400) * 0.01
    )
    table = outlines(TURNED.attach(data), low=True, smoothing=0.1)
    assert len(table) == 1
    assert table.geometry[0].centroid.distance(shapely.Point(TURNED.to_map(1.475, 5.1))) < 0.02
    assert (table["top"][0], table["bottom"][0]) == pytest.approx((98, 97.5), abs=0.03)
    assert table["azimuth"][0] == pytest.approx(35, abs=2)


def test_tiles_of_a_lazy_cube_give_the_outlines_of_the_whole(monkeypatch):
    values = background((100, 150, 30))
    values[45:55, 40:60, 5:12] += 20
    values[70:75, 5:145, 15:22] += 10
    whole = outlines(in_depth(values))
    monkeypatch.setattr(tiles, "_TILE", 50)
    tiled = outlines(in_depth(values).chunk(y=32, x=32))
    assert len(tiled) == len(whole) == 2
    assert set(tiled.geom_type) == {"Polygon"}
    assert tiled.hausdorff_distance(whole).max() < 0.02
    assert list(tiled["top"]) == pytest.approx(list(whole["top"]), abs=0.01)


def test_maps_angles_and_impossible_settings_are_refused():
    data = in_depth(background((9, 9, 30)))
    with pytest.raises(InputError, match="this is a map"):
        outlines(plan(np.ones((5, 5))))
    with pytest.raises(InputError, match="an angle"):
        outlines(attributes.phase(data))
    with pytest.raises(InputError, match="smoothing cannot be -1"):
        outlines(data, smoothing=-1)
