"""Magnetic surveys from their files to their maps, against the field of planted dipoles."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio

from magnetic_surveys import (
    EARTH,
    SOURCES,
    Ground,
    clutter,
    error_of,
    magnetics,
    peak_near,
    rms,
    write_table,
)
from sondage.errors import InputError
from sondage.frame import Frame
from sondage.simulate.walks import Mound, station_fixes, zigzag
from tracked_surveys import IN_UTM, UTM, run, write_log

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]

GROUND = Ground()
BUSY = Ground(np.vstack([SOURCES, clutter()]))


def mapped(folder, table, recipe=None, columns="x y lower upper"):
    write_table(folder / "mag.csv", table, columns)
    return run(folder, recipe or magnetics())


def test_heading_error_dropouts_and_spikes_leave_the_gradient_and_its_peaks_true(tmp_path):
    table, random = GROUND.taped(), np.random.default_rng(1)
    table["lower"] += np.where(table.back, 4, -4) + random.normal(0, 0.7, 41)[table.line]
    table["upper"] += np.where(table.back, -1, 1)
    table.loc[random.choice(len(table), 60), "lower"] = 0
    table.loc[random.choice(len(table), 60), "upper"] = 99999
    table.loc[random.choice(len(table), 20), "lower"] += 900
    outcome = mapped(tmp_path, table, magnetics(**EARTH, upward=0.5))
    assert rms(outcome, GROUND.gradient) < 0.6
    assert rms(outcome, GROUND.gradient, "gradient_raw") > 3
    for x, y, *_ in SOURCES:
        assert peak_near(outcome, x, y) < 0.35
        assert peak_near(outcome, x, y, "reduced_to_pole") < 0.25  # half the line spacing

    def higher(x, y):
        return GROUND.field(x, y, 0.8) - GROUND.field(x, y, 1.8)

    assert rms(outcome, higher, "upward") < 0.3
    with rasterio.open(outcome.folder / "magnetics" / "edges.tif") as edges:
        assert edges.units == ("nT/m²",)


@pytest.mark.parametrize("stagger", [0.6, -0.4, 0.0])
def test_stagger_is_found_and_removed(stagger, tmp_path):
    outcome = mapped(tmp_path, BUSY.taped(stagger=stagger))
    found = outcome.summary["magnetics"]["magnetics.grid.0"]["stagger"]
    assert found == pytest.approx(stagger, abs=0.04)
    assert rms(outcome, BUSY.gradient) < 0.6


@pytest.mark.parametrize("order", [["x", "y"], ["y", "x"], ["lower"]], ids=" ".join)
def test_a_table_that_was_sorted_still_loses_its_stripes_and_stagger(order, tmp_path):
    table = BUSY.taped(stagger=0.4)
    table["lower"] += np.where(table.back, 3, -3)
    assert rms(mapped(tmp_path, table.sort_values(order)), BUSY.gradient) < 0.6


def test_each_probe_of_a_cart_under_gnss_loses_its_own_zero(tmp_path):
    frame, random = Frame(*IN_UTM, 25.0), np.random.default_rng(0)
    track, step, probe = np.mgrid[:16, :200, :5].reshape(3, -1)
    y = np.where(track % 2, 199 - step, step) * 0.1
    x = 1.25 * track + 0.5 + 0.25 * (probe - 2) * (-1) ** track + 0.04 * np.sin(y / 2 + track)
    values = BUSY.gradient(x, y) + random.normal(0, 3, 5)[probe] + random.normal(0, 0.2, len(x))
    rows = zip(*frame.to_map(x, y), values, track, probe + 1, strict=True)
    text = "".join('33{:.3f} {:.3f} {:.2f} "t{}.prm" {}\n'.format(*row) for row in rows)
    (tmp_path / "cart.asc").write_text(text, encoding="ascii")
    outcome = run(tmp_path)
    assert outcome.summary["crs"] == UTM
    assert rms(outcome, lambda x, y: BUSY.gradient(*frame.from_map(x, y))) < 0.6


def test_a_ditch_along_the_lines_outlives_destriping(tmp_path):
    north = np.arange(-10, 30, 0.25)
    ground = Ground(np.column_stack(np.broadcast_arrays(9.2, north, -0.6, 0.012)))
    table = ground.taped()
    table["lower"] += (
        np.where(table.back, 2, -2) + np.random.default_rng(2).normal(0, 0.4, 41)[table.line]
    )
    (values,), x, y, _ = mapped(tmp_path, table).raster("magnetics/gradient.tif")
    crest = np.abs(x - 9.2) < 0.2
    assert values[crest].mean() == pytest.approx(ground.gradient(x, y)[crest].mean(), rel=0.2)
    assert np.abs(values[np.abs(x - 9.2) > 4]).mean() < 0.3


def test_a_strong_dipole_leaves_no_bands_along_its_lines(tmp_path):
    ground = Ground(np.array([[10.1, 6.0, -0.8, 15.0]]))
    table = ground.taped()
    table["lower"] += np.where(table.back, 2, -2)
    error, x, y = error_of(mapped(tmp_path, table), ground.gradient)
    assert ground.gradient(x, y).max() > 1500
    assert np.abs(error[y[:, 0] > 13].mean(axis=0)).max() < 0.6


def test_one_sensor_loses_its_daily_drift_and_gets_a_gradient(tmp_path):
    table = GROUND.taped().rename(columns={"lower": "field"})
    table["time"] = 36000 + 0.2 * table.index
    table["field"] += 25 * np.sin((table.time - 36000) / 500)
    outcome = mapped(tmp_path, table, magnetics(sensor_separation=None), "x y time field")

    def truth(x, y):
        return GROUND.field(x, y, 0.3)

    assert np.nanstd(error_of(outcome, truth, "field")[0]) < 1
    assert np.nanstd(error_of(outcome, truth, "field_raw")[0]) > 8
    assert max(peak_near(outcome, x, y) for x, y, *_ in SOURCES) < 0.35


def test_blocks_with_different_zeros_meet_without_a_step(tmp_path):
    east = GROUND.taped(west=20.5)
    east["lower"] += 12
    write_table(tmp_path / "east.csv", east.assign(x=east.x - 20.5))
    grids = [{"files": "mag.csv"}, {"files": "east.csv", "origin": [20.5, 0]}]
    outcome = mapped(tmp_path, GROUND.taped(), magnetics(grids, destripe=False))
    error, x, _ = error_of(outcome, GROUND.gradient)
    assert np.isfinite(error).all()
    assert abs(error[x > 21].mean() - error[x < 20].mean()) < 0.28  # the noise of one reading


def test_a_ragged_survey_with_a_hole_lands_under_its_control_points(tmp_path):
    table, frame = GROUND.taped(), Frame(*IN_UTM, 32.0)
    table = table[(np.hypot(table.x - 6, table.y - 14) > 2) & (table.y < 12 + table.x)]
    points = [{"site": p, "map": list(map(float, frame.to_map(*p)))} for p in ([0, 0], [20, 0])]
    recipe = {"crs": UTM, "georeference": {"points": points}} | magnetics()
    outcome = mapped(tmp_path, table, recipe)
    assert rms(outcome, lambda x, y: GROUND.gradient(*frame.from_map(x, y))) < 0.6
    assert max(peak_near(outcome, *frame.to_map(x, y)) for x, y, *_ in SOURCES) < 0.35
    blanks = []
    for name in ("gradient", "analytic_signal", "edges"):
        (values,), x, y, _ = outcome.raster(f"magnetics/{name}.tif")
        blanks.append(np.isnan(values))
    x, y = frame.from_map(x, y)
    assert blanks[0][np.hypot(x - 6, y - 14) < 1.3].all()
    assert all(np.array_equal(blanks[0], other) for other in blanks)
    assert geopandas.read_file(outcome.folder / "features.gpkg", layer="tracks").crs == UTM


@pytest.mark.parametrize("own", [True, False], ids=["positions in the table", "a log"])
def test_a_late_tracked_walk_over_a_mound_gives_true_maps_and_a_terrain_model(own, tmp_path):
    mound = Mound((10.0, 10.0), 5.0, 12.0, 30.0)
    walk = zigzag(20, 20, spacing=0.5, speed=1.0)
    clock = walk.sample_times(10)
    x, y, heading = walk.at(clock)
    table = pd.DataFrame({"time": clock, **BUSY.read(x, y)})
    table["lower"] += 3 * np.cos(np.radians(heading))
    fixes = station_fixes(walk, mound, pole_height=1.8, latency=0.4, rate=10 if own else 5)
    track = {"files": "mag.csv", "pole_height": 1.8}
    if own:
        table = table.assign(**{n: np.interp(clock, fixes.clock, fixes[n]) for n in "xyz"})
    else:
        track["log"] = write_log(tmp_path / "station.csv", fixes).name
    outcome = mapped(tmp_path, table, magnetics([], track=[track]), " ".join(table))
    assert outcome.summary["latency"] == pytest.approx(0.4, abs=0.02)
    assert rms(outcome, BUSY.gradient) < 0.8
    (heights,), x, y, _ = outcome.raster("terrain/dtm.tif")
    assert np.sqrt(np.nanmean((heights - mound(x, y)) ** 2)) < 0.015


def test_lines_with_no_coordinates_are_laid_out_by_tape(tmp_path):
    for number, line in BUSY.taped().groupby("line"):
        write_table(tmp_path / f"line{number}.csv", line, "lower upper")
    grid = {"files": "line*.csv", "spacing": 0.5, "length": 20}
    outcome = run(tmp_path, magnetics(grid))
    assert "ASSUMED: zigzag = true" in outcome.said
    assert rms(outcome, BUSY.gradient) < 0.6
    with pytest.raises(InputError, match=r"needs `spacing`, as line0\.csv has no coordinates"):
        run(tmp_path, magnetics({"files": "line*.csv"}))


def test_grad601_grids_lie_at_their_origins_and_lose_their_stagger(tmp_path):
    across, along = np.meshgrid(
        np.arange(0.25, 10, 0.5), np.arange(0.0625, 20, 0.125), indexing="ij"
    )
    late = np.where(np.arange(20) % 2, -0.2, 0.2)[:, None]
    header = "Grid Size = 20 x 10\nMethod of collection = ZigZag\nLine Spacing = 0.50 m\n"
    for number, west in enumerate((0, 10)):
        rows = np.dstack([along, across, BUSY.gradient(west + across, along - late) + 3 * number])
        np.savetxt(
            tmp_path / f"g{number}.xyz",
            rows.reshape(-1, 3),
            "%.4f",
            ",",
            header=header,
            comments="",
        )
    with pytest.raises(InputError, match="2 grids do not say where they lie"):
        run(tmp_path, magnetics({"files": "*.xyz"}))
    outcome = run(tmp_path, magnetics({"files": "*.xyz", "origins": [[0, 0], [10, 0]]}))
    assert rms(outcome, BUSY.gradient) < 0.6
    assert max(peak_near(outcome, x, y) for x, y, *_ in SOURCES) < 0.35


def test_a_folder_alone_is_a_job_and_its_filled_in_recipe_gives_the_same_map(tmp_path):
    table = BUSY.taped(stagger=0.3).rename(columns={"upper": "READING_1", "lower": "READING_2"})
    write_table(tmp_path / "día 1.csv", table, "x y READING_1 READING_2")
    first = run(tmp_path)
    assert "ASSUMED: sensor_separation" in first.said
    assert "Sensor 2 was taken" in first.said
    assert rms(first, BUSY.gradient) < 0.6
    again = run(first.folder / "survey.toml", output=tmp_path / "again")
    maps = [each.raster("magnetics/gradient.tif")[0] for each in (first, again)]
    np.testing.assert_array_equal(*maps)
    assert json.loads((again.folder / "summary.json").read_text("utf-8"))["source"] == ".."


def test_files_directly_under_magnetics_with_a_column_mapping_make_a_map(tmp_path):
    table = GROUND.taped().rename(columns={"x": "A", "y": "B", "lower": "C", "upper": "D"})
    columns = {"x": "A", "y": "B", "lower": "C", "upper": 4}
    recipe = {"magnetics": {"files": "mag.csv", "columns": columns, "sensor_separation": 1.0}}
    assert rms(mapped(tmp_path, table, recipe, "A B C D"), GROUND.gradient) < 0.6


@pytest.mark.parametrize(
    ("columns", "grid", "message"),
    [
        ("x y lower", {}, r"mag\.csv has one sensor where two are expected"),
        ("x y lower", {"columns": {"lower": "lower"}}, "one sensor where two are expected"),
        ("x y lower upper", {"columns": {"lower": "botom"}}, r"mag\.csv has no column.*botom"),
        ("x y lower upper", {"columns": {"lowr": "lower"}}, "Did you mean 'lower'"),
        ("x y back line", {}, r"mag\.csv has no column of readings"),
    ],
)
def test_a_wrong_column_gets_one_clear_message(columns, grid, message, tmp_path):
    with pytest.raises(InputError, match=message):
        mapped(tmp_path, GROUND.taped(size=5), magnetics(grid), columns)


def test_one_line_makes_no_map(tmp_path):
    with pytest.raises(InputError, match="lie along one line"):
        mapped(tmp_path, GROUND.taped().query("line == 3"))


@pytest.mark.parametrize("keys", [{"cell": 50}, {"max_distance": 0.0001}])
def test_cells_that_can_hold_no_map_are_refused(keys, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 9, (2, 800))
    with pytest.raises(InputError, match="cell"):
        mapped(tmp_path, pd.DataFrame({"x": x, "y": y, **GROUND.read(x, y)}), magnetics(**keys))


def stripiness(values):
    """How much columns differ from those a line or two away, over ten metres of line."""
    strips = np.clip(values, *np.nanpercentile(values, [5, 95]))[: len(values) // 40 * 40]
    means = strips.reshape(-1, 40, values.shape[1]).mean(axis=1)
    bends = (means[:, 2 * n :] - 2 * means[:, n:-n] + means[:, : -2 * n] for n in (2, 4))
    return max(np.nanmedian(np.abs(bend)) for bend in bends)


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("mag-g858-geophpy", 0.8),
        ("mag-g858-stn-pymagra/Block1.stn", 0.1),
        ("mag-geoplot-archaeopy/28m9.CMP", 0.5),
    ],
)
def test_real_surveys_lose_their_stripes_with_defaults(name, left, field_data, tmp_path):
    outcome = run(field_data / name, output=tmp_path)
    before, after = (outcome.raster(f"magnetics/gradient{end}.tif")[0][0] for end in ("_raw", ""))
    assert stripiness(after) < left * stripiness(before)
    assert np.isfinite(after).mean() > 0.75
