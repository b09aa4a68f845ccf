"""Tracked surveys from instrument files to GeoTIFFs, against the planted truth."""

import functools

import geopandas
import numpy as np
import pytest
import rasterio

from pictures import without_pictures
from tracked_surveys import (
    IN_UTM,
    UTM,
    Site,
    as_line,
    passes_of,
    recipe,
    run,
    write_lines,
    write_log,
    write_with_own_fixes,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.xdist_group("tracked"),
]

HILL = Site(IN_UTM, azimuth=30, seed=1)


@functools.cache
def walked(site=HILL, start=36000.0):
    walk = site.walk(start=start)
    return walk, site.recording(walk)


def track_error(outcome, walk, lines):
    """How far the ends of the drawn lines usually are from where the antenna was."""
    tracks = geopandas.read_file(outcome.folder / "features.gpkg", layer="tracks")
    drawn = np.array([track.geoms[0].coords[0] for track in tracks.geometry])
    true = np.array([walk.at(line.clock[0])[:2] for line in lines])
    return np.median(np.hypot(*(drawn - true).T))


@pytest.fixture(scope="module")
def mound(tmp_path_factory):
    folder, (walk, line) = tmp_path_factory.mktemp("mound"), walked()
    write_lines(folder, [line])
    write_log(folder / "station.csv", HILL.fixes(walk, latency=0.416))
    with without_pictures():
        return run(folder, recipe(crs=UTM))


def test_a_mound_walked_under_a_late_station_comes_out_true(mound):
    assert mound.summary["latency"] == pytest.approx(0.416, abs=0.01)
    assert 0 < mound.summary["latency_uncertainty"] < 0.01
    assert mound.terrain_error(HILL) < 0.015
    assert mound.miss(HILL) < 0.1
    assert mound.said == ""


def test_the_terrain_maps_and_layers_show_the_mound(mound):
    slope, x, y, _ = mound.raster("terrain/slope.tif")
    east, north = x - HILL.ground.centre[0], y - HILL.ground.centre[1]
    flank = np.abs(np.hypot(east, north) - 2) < 0.1
    assert slope[0][flank] == pytest.approx(15, abs=2.5)
    shade = mound.raster("terrain/hillshade.tif")[0][0]
    assert shade[flank & (north - east > 2)].min() > shade[flank & (east - north > 2)].max()
    contours = geopandas.read_file(mound.folder / "features.gpkg", layer="contours")
    assert contours.crs == UTM
    for line, elevation in zip(contours.geometry, contours["elevation"], strict=True):
        assert HILL.ground(*line.xy) == pytest.approx(elevation, abs=0.03)


@pytest.mark.parametrize(
    "without",
    [{"radar.track.latency": 0}, {"radar.track.plumb": True}, {"cube.migration": "stolt"}],
    ids=["latency", "mast tilt", "topographic migration"],
)
def test_without_any_one_correction_targets_are_far_off(mound, without, tmp_path):
    outcome = run(mound.folder.parent, output=tmp_path, settings=without)
    if "radar.track.latency" in without:  # which tears a target apart, both ways from its place
        assert outcome.targets(HILL)[:, 2].max() > mound.targets(HILL)[:, 2].max() + 0.2
    else:
        assert outcome.miss(HILL) > 0.2
    if "radar.track.plumb" in without:
        assert outcome.terrain_error(HILL) > 0.025


def test_the_filled_in_recipe_gives_the_same_maps(mound, tmp_path):
    again = run(mound.folder / "survey.toml", output=tmp_path)
    for name in ("terrain/dtm.tif", "slices/envelope.tif"):
        np.testing.assert_allclose(again.raster(name)[0], mound.raster(name)[0], atol=1e-3)


def test_a_log_alone_gives_the_same_terrain(mound, tmp_path):
    log = {"log": str(mound.folder.parent / "station.csv"), "pole_height": 1.5}
    alone = run(tmp_path, {"crs": UTM, "terrain": {"track": [log]}})
    name = "terrain/dtm.tif"
    np.testing.assert_array_equal(alone.raster(name)[0], mound.raster(name)[0])
    assert len(geopandas.read_file(alone.folder / "features.gpkg", layer="tracks")) == 1


def test_short_lines_under_an_early_receiver_come_out_true_across_midnight(tmp_path):
    walk, line = walked(start=86300.0)
    lines = passes_of(line, walk)
    lines = [x.assign_attrs(date=f"2024-05-{17 + int(x.clock[0] // 86400)}") for x in lines]
    write_lines(tmp_path, lines)
    write_log(tmp_path / "rover.nmea", HILL.fixes(walk, latency=-0.3), "nmea")
    outcome = run(tmp_path, settings={"radar.track.pole_height": 1.5, "radar.velocity": 0.1})
    assert outcome.summary["crs"] == UTM
    assert outcome.summary["latency"] == pytest.approx(-0.3, abs=0.01)
    assert outcome.terrain_error(HILL) < 0.015
    assert outcome.miss(HILL) < 0.1
    assert track_error(outcome, walk, lines) < 0.03


@pytest.mark.parametrize("kind", ["pseudo-gga", "gsi"])
def test_a_total_station_on_local_time_joins_with_a_clock_offset(kind, tmp_path):
    site = Site()
    walk, line = walked(site)
    write_lines(tmp_path, [line])
    write_log(tmp_path / "station.log", site.fixes(walk, latency=7200.25), kind)
    table = recipe({"log": "station.log", "clock_offset": 7200})
    outcome = run(tmp_path, table, only="terrain")
    assert outcome.summary["crs"] is None
    assert outcome.summary["latency"] == pytest.approx(0.25, abs=0.01)
    assert outcome.terrain_error(site) < 0.015


@pytest.mark.parametrize("kind", ["gps", "gp2", "dzg", "cor", "iprb"])
def test_each_instrument_places_its_lines_from_its_own_files(kind, tmp_path):
    walk, line = walked()
    write_with_own_fixes(tmp_path, passes_of(line, walk), HILL.fixes(walk, latency=0.3), kind)
    outcome = run(tmp_path, settings={"radar.track.pole_height": 1.5}, only="terrain")
    assert outcome.summary["crs"] == UTM
    assert outcome.summary["counts"]["fixes"]["radar.track.0"]["dropped"] == {}
    assert outcome.summary["latency"] == pytest.approx(0.3, abs=0.01)
    assert outcome.terrain_error(HILL) < 0.015


def taped(site, offsets, along):
    """Lines by wheel, straight along the site's y."""
    places = [site.frame.to_map(np.full(len(along), x), along) for x in offsets]
    return [as_line(site.traces(x, y, site.azimuth), distance=along - along[0]) for x, y in places]


def control_points(site):
    corners = [(0.0, 0.0), (10.0, 0.0), (0.0, 10.0)]
    return {
        "points": [{"site": c, "map": np.array(site.frame.to_map(*c)).tolist()} for c in corners]
    }


def write_ground(path, site):
    y, x = np.mgrid[12:-6:-0.1, -6:12:0.1] + np.reshape(site.origin[::-1], (2, 1, 1))
    corner = rasterio.Affine(0.1, 0, x[0, 0] - 0.05, 0, -0.1, y[0, 0] + 0.05)
    shape = {"width": x.shape[1], "height": x.shape[0], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=UTM, transform=corner, **shape) as file:
        file.write(site.ground(x, y).astype(np.float32), 1)


def test_a_taped_block_on_the_site_grid_and_a_track_in_utm_land_together(tmp_path):
    walk, line = walked()
    write_lines(tmp_path / "tape", taped(HILL, np.arange(0, 2.6, 0.25), np.arange(0, 7, 0.05)))
    write_lines(tmp_path, passes_of(line, walk)[11:])
    fixes = HILL.fixes(walk, latency=0.3)
    write_log(tmp_path / "station.csv", fixes[fixes.clock > walk.passes[11, 0]])
    write_ground(tmp_path / "lidar.tif", HILL)
    block = {"files": "tape/*.DT1", "spacing": 0.25, "zigzag": False, "heights": "lidar.tif"}
    table = recipe(crs=UTM, georeference=control_points(HILL), radar={"grid": [block]})
    outcome = run(tmp_path, table)
    assert outcome.terrain_error(HILL) < 0.015
    assert outcome.miss(HILL) < 0.1


def test_timed_lines_are_placed_by_their_ends_and_marks_with_heights_from_files(tmp_path):
    lines, ends = [], {}
    for number, x in enumerate(np.arange(0, 6.1, 0.25), 1):
        marks = np.r_[0, np.cumsum(np.random.default_rng(number).integers(14, 28, 7))]
        y = np.interp(np.arange(marks[-1] + 1), marks, np.arange(8.0))[:: 1 if number % 2 else -1]
        east, north = HILL.frame.to_map(np.full(len(y), x), y)
        lines.append(as_line(HILL.traces(east, north, HILL.azimuth), mark=y % 1 == 0))
        ends[f"LINE{number}"] = {"start": [x, y[0]], "end": [x, y[-1]]}
        levels = np.column_stack([np.abs(y - y[0]), HILL.ground(east, north)])
        np.savetxt(tmp_path / f"topo_LINE{number}.txt", levels[np.r_[0 : len(y) - 1 : 4, -1]])
    write_lines(tmp_path, lines)
    block = {"files": "*.DT1", "marks": 1.0, "heights": "topo_{line}.txt", "lines": ends}
    radar = {"track": [], "grid": [block]}
    outcome = run(tmp_path, recipe(crs=UTM, georeference=control_points(HILL), radar=radar))
    assert outcome.terrain_error(HILL) < 0.015
    assert outcome.miss(HILL) < 0.1


def test_a_raster_stands_in_for_heights_that_the_log_lacks(tmp_path):
    walk, line = walked()
    write_lines(tmp_path, [line])
    fixes = HILL.fixes(walk, latency=0.3, pole_height=0)
    fixes[["clock", "x", "y"]].to_csv(tmp_path / "station.csv", index=False)
    write_ground(tmp_path / "lidar.tif", HILL)
    table = recipe({"heights": "lidar.tif", "pole_height": 0}, crs=UTM)
    assert run(tmp_path, table, only="terrain").terrain_error(HILL) < 0.005


def test_a_station_on_the_site_grid_is_carried_to_the_map_by_control_points(tmp_path):
    fixes = HILL.fixes(walked()[0])
    x, y = HILL.frame.from_map(fixes.x.values, fixes.y.values)
    write_log(tmp_path / "station.gsi", fixes.assign(x=x, y=y), "gsi")
    terrain = {"track": [{"log": "station.gsi", "pole_height": 1.5}]}
    table = {"crs": UTM, "georeference": control_points(HILL), "terrain": terrain}
    assert run(tmp_path, table).terrain_error(HILL) < 0.015


def test_the_noise_of_rtk_heights_is_calmed_and_a_low_bank_survives(tmp_path):
    site = Site(width=10, length=10)
    fixes = site.fixes(site.walk(), pole_height=0, noise=0.02)
    bank = 0.1 * np.exp(-(((fixes.y - 202) / 0.5) ** 2) / 2)
    write_log(tmp_path / "rover.csv", fixes.assign(z=fixes.z + bank))
    heights, x, y, _ = run(tmp_path).raster("terrain/dtm.tif")
    rise = heights[0] - site.ground(x, y)
    assert np.nanstd(rise[y > 204]) < 0.007
    assert np.nanmean(rise[np.abs(y - 202) < 0.1]) == pytest.approx(0.1, abs=0.015)


def test_spot_heights_in_any_order_make_a_terrain_model(tmp_path):
    x, y = np.random.default_rng(0).uniform([100, 200], [106, 207], (300, 2)).T
    np.savetxt(tmp_path / "levels.xyz", np.column_stack([x, y, Site().ground(x, y)]), "%.3f")
    outcome = run(tmp_path / "levels.xyz", output=tmp_path / "results")
    assert outcome.terrain_error(Site()) < 0.02
    assert "good to only" not in outcome.said


def test_one_line_under_a_log_of_the_whole_hill_is_a_profile(tmp_path):
    walk, line = walked()
    write_lines(tmp_path, passes_of(line, walk)[8:9])
    write_log(tmp_path / "station.csv", HILL.fixes(walk))
    outcome = run(tmp_path, recipe({"latency": 0}, crs=UTM))
    assert (outcome.folder / "profiles" / "LINE1_depth.png").is_file()
    assert not (outcome.folder / "slices").exists()
