"""What goes wrong in the field ends in a right result or a clear message."""

import functools

import numpy as np
import pytest

from sondage.errors import InputError
from tracked_surveys import (
    IN_UTM,
    UTM,
    Site,
    as_line,
    in_degrees,
    passes_of,
    recipe,
    run,
    write_lines,
    write_log,
    write_with_own_fixes,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]

HILL = Site(IN_UTM, seed=2)
WALK = HILL.walk()
FIXES = HILL.fixes(WALK, latency=0.3)


@functools.cache
def recording():
    return HILL.recording(WALK)


def survey(folder, fixes, table, lines=None, only="terrain", **log):
    write_lines(folder, lines or [recording()])
    write_log(folder / "station.csv", fixes, **log)
    return run(folder, table, only=only)


def log_alone(folder, fixes, track=None, kind="csv", **top):
    write_log(folder / "station.csv", fixes, kind)
    track = {"log": "station.csv", "pole_height": 1.5} | (track or {})
    return run(folder, top | {"terrain": {"track": [track]}})


def test_a_log_from_other_hours_is_refused_with_both_spans(tmp_path):
    with pytest.raises(InputError, match=r"10:00:00 to 10:0.*11:59:58 to 12:0.*offset = 7200"):
        survey(tmp_path, FIXES.assign(clock=FIXES.clock + 7200), recipe(crs=UTM))


@pytest.mark.parametrize(("offset", "one_recording"), [(18.0, False), (-47.0, True)])
def test_clocks_that_differ_by_seconds_are_put_right(offset, one_recording, tmp_path):
    lines = None if one_recording else passes_of(recording(), WALK)
    fixes = FIXES.assign(clock=FIXES.clock + offset)
    outcome = survey(tmp_path, fixes, recipe(crs=UTM), lines, only=None)
    assert f"clock_offset = {offset + 0.3:g}" in outcome.said
    assert "left out" not in outcome.said
    assert outcome.miss(HILL) < 0.1


def test_a_given_latency_is_followed_but_a_wrong_clock_is_pointed_out(tmp_path):
    fixes = FIXES.assign(clock=FIXES.clock + 18)
    outcome = survey(tmp_path, fixes, recipe({"latency": 0.3}, crs=UTM))
    assert "clock_offset = 18 (seconds). The recipe was followed" in outcome.said


def test_a_pace_too_even_to_settle_the_clocks_stops_the_run(tmp_path):
    walk = HILL.walk(unevenness=0)
    middle = HILL.recording(walk)[800:-800]  # so the ends of the log give nothing away
    with pytest.raises(InputError, match="other offsets fit too"):
        survey(tmp_path, HILL.fixes(walk, latency=5), recipe(crs=UTM), [middle])


@pytest.mark.parametrize("top", [{"crs": UTM}, {}])
def test_swapped_easting_and_northing_are_refused(top, tmp_path):
    swapped = FIXES.assign(x=FIXES.y, y=FIXES.x)
    with pytest.raises(InputError, match=r"station\.csv.*swapped"):
        log_alone(tmp_path, swapped, **top)
    mended = log_alone(tmp_path, swapped, {"columns": {"easting": 3, "northing": 2}}, **top)
    assert mended.terrain_error(HILL) < 0.015


def test_control_points_show_that_a_site_grid_is_swapped(tmp_path):
    fixes = Site().fixes(Site().walk())
    points = [{"site": [x, 200], "map": [362000 + x, 5815200]} for x in (100, 110)]
    with pytest.raises(InputError, match="among them if easting and northing are swapped"):
        log_alone(
            tmp_path, fixes.assign(x=fixes.y, y=fixes.x), crs=UTM, georeference={"points": points}
        )


@pytest.mark.parametrize("top", [{"crs": UTM}, {}])
def test_degrees_under_the_heading_of_metres_are_known_as_degrees(top, tmp_path):
    outcome = log_alone(tmp_path, in_degrees(FIXES), **top)
    assert "look like degrees" in outcome.said
    assert outcome.terrain_error(HILL) < 0.015


@pytest.mark.parametrize("crs", [UTM, "site"])
def test_degrees_that_the_recipe_calls_metres_are_refused(crs, tmp_path):
    with pytest.raises(InputError, match="holds degrees"):
        log_alone(tmp_path, in_degrees(FIXES), {"crs": crs})


@pytest.mark.parametrize("frozen", [False, True])
def test_lock_lost_for_a_minute_leaves_a_gap_and_the_rest_true(frozen, tmp_path):
    fixes, lost = FIXES.copy(), FIXES.clock.between(36120, 36180)
    fixes.loc[lost, list("xyz")] = fixes.loc[lost, list("xyz")].to_numpy()[0]
    outcome = survey(tmp_path, fixes if frozen else fixes[~lost], recipe(crs=UTM), only=None)
    assert "traces have no position" in outcome.said
    assert outcome.summary["latency"] == pytest.approx(0.3, abs=0.015)
    assert outcome.terrain_error(HILL) < 0.015
    assert outcome.targets(HILL)[:2, :2].max() < 0.1
    for name in ("terrain/dtm.tif", "slices/envelope.tif"):
        bands, x, _, _ = outcome.raster(name)
        assert np.isnan(bands[:, np.abs(x - WALK.at(36150)[0]) < 0.2]).all()


def test_heights_too_noisy_for_a_terrain_model_are_not_used(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.3, len(FIXES))
    outcome = survey(tmp_path, FIXES.assign(z=FIXES.z + noise), recipe(crs=UTM), only="cube")
    assert "too much for a terrain model" in outcome.said
    assert not (outcome.folder / "terrain").exists()


def test_poor_gnss_does_not_replace_the_tape(tmp_path):
    site = Site(IN_UTM, steepest=0)
    walk, y = site.walk(), np.arange(0, 7.01, 0.05)
    lines = []
    for number, (start, end) in enumerate(walk.passes):
        place = site.frame.to_map(np.full(len(y), number / 4), y[:: -1 if number % 2 else 1])
        lines.append(
            as_line(site.traces(*place), distance=y, clock=np.linspace(start, end, len(y)))
        )
    write_with_own_fixes(tmp_path, lines, site.fixes(walk, rate=1, noise=0.7), "gps", quality=1)
    settings = {"radar.grid.spacing": 0.25, "radar.velocity": 0.1, "slices.thickness": 0.05}
    outcome = run(tmp_path, settings=settings)
    assert "laid out as a taped grid" in outcome.said
    assert outcome.miss(Site((0.0, 0.0), steepest=0)) < 0.1


def test_real_lines_under_a_handheld_receiver_are_placed_with_a_warning(field_data, tmp_path):
    outcome = run(field_data / "lines-dt1-gps-isola", output=tmp_path, only="positions")
    assert outcome.summary["crs"] == "EPSG:32632"
    assert "good to only about 3 m" in outcome.said
    assert "too much for a terrain model" in outcome.said


def test_real_spot_heights_make_a_terrain_model_with_a_warning(field_data, tmp_path):
    outcome = run(field_data / "ts-gsi-tops/leica_gsi/leica_gsi8_ertola.gsi", output=tmp_path)
    assert "spot heights" in outcome.said
    assert np.isfinite(outcome.raster("terrain/dtm.tif")[0]).sum() > 100
