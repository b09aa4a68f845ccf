"""`sondage pick`, from instrument files to tables, lines on the map, figures and surfaces."""

import json
import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import tomlkit
from matplotlib.image import imread

import arrays
from commands import command
from layered_ground import VELOCITY, along, line_of, pavement, write_dt1
from sondage.formats.vectors.picks import read_picks, write_picks
from sondage.survey.results.read_write import save
from taped_surveys import SMALL

pytestmark = pytest.mark.xdist_group("picking")


def test_a_pavement_gives_its_table_its_counts_and_both_figures(tmp_path):
    line, (upper, lower) = pavement(separation=0.1)
    path, table = write_dt1(tmp_path / "=road é.DT1", line), tmp_path / "picks.csv"
    job = ["pick", path, "-o", table, "--velocity", VELOCITY]
    said = command(*job, "--plot", tmp_path / "picks.png").stdout
    assert all(f"horizons {stage}" in said for stage in ("after linking", "after patching"))
    assert pd.read_csv(table)["line"][0] == "'=road é"
    picks = read_picks(table)
    assert (picks["phases"] >= 2).all()
    base = along(picks, lower)
    assert np.abs(base["thickness"] - (lower - upper)[base["trace"]]).median() < 0.003
    assert (base["polarity"].iloc[0], base["event_polarity"].iloc[0]) == (-1, 1)
    assert not table.with_suffix(".gpkg").exists()
    red, _, blue = np.moveaxis(imread(tmp_path / "picks.png")[..., :3], 2, 0)
    assert min(np.sum(red - blue > 0.7), np.sum(blue - red > 0.7)) > 1000

    command(*job, "--phase", "main", "--event", base["event"].iloc[0], "--plot", tmp_path / "e.png")
    assert read_picks(table)["main"].all()
    assert (tmp_path / "e.png").stat().st_size > 10_000


def test_the_lines_of_a_placed_survey_give_horizons_on_the_map(tmp_path):
    SMALL.write(tmp_path)
    (tmp_path / "survey.toml").write_text(tomlkit.dumps(SMALL.recipe({"zigzag": True})))
    found = json.loads(command("pick", tmp_path, "-o", tmp_path / "p.csv", "--json").stdout)
    horizons = geopandas.read_file(tmp_path / "p.gpkg")
    assert (len(found["lines"]), horizons.crs) == (9, "EPSG:32633")
    points = shapely.get_coordinates(horizons[horizons["main"]].geometry, include_z=True)
    assert np.linalg.norm(points * (1, 1, -1) - SMALL.targets[0], axis=1).min() < 0.04


@pytest.mark.parametrize("name", ["cmp-dt1-cornino/yyline3", "grid-dt1-gpro/XLINE05"])
def test_a_real_line_has_one_time_zero_alone_and_after_a_run(field_data, name, tmp_path):
    """One has a clipped direct wave, and the other a record that starts within it."""
    for path in field_data.glob(f"{name}.*"):
        shutil.copy(path, tmp_path)
    command("pick", next(tmp_path.glob("*.DT1")), "-o", tmp_path / "out" / "alone.csv")
    command("run", tmp_path)
    said = command("pick", tmp_path, "-o", tmp_path / "out" / "run.csv").stderr
    alone, after = (read_picks(tmp_path / "out" / f"{n}.csv") for n in ("alone", "run"))
    assert after["time_zero"].mean() == pytest.approx(alone["time_zero"].mean(), abs=0.002)
    assert ("ASSUMED: velocity" in said) == (after["velocity"].iloc[0] == 0.1)


def test_a_cube_gives_rasters_of_depth_and_thickness(tmp_path):
    y, x = np.indices((20, 30)).reshape(2, -1) * 0.05
    upper, lower = 0.15 + 0.02 * x, 0.4 + 0.03 * y
    line = line_of([(2 * upper / VELOCITY, 1.0), (2 * lower / VELOCITY, -0.3)], noise=0.005)
    cube = arrays.cube(line.values.reshape(20, 30, -1), 0.05, cell=0.05)
    save(cube.assign_coords(origin_x=500.0, origin_y=900.0), tmp_path / "cube.zarr")
    command("pick", tmp_path / "cube.zarr", "-o", tmp_path / "maps", "--velocity", VELOCITY)
    for name, truth in (("01_depth", 0.174), ("02_depth", 0.406), ("02_thickness", 0.232)):
        with rasterio.open(tmp_path / "maps" / f"surface_{name}.tif") as raster:
            assert next(raster.sample([(501.2, 900.2)]))[0] == pytest.approx(truth, abs=0.004)


def test_faults_get_one_message_and_edited_picks_are_kept(tmp_path):
    path, table = write_dt1(tmp_path / "A.DT1", pavement(count=60)[0]), tmp_path / "picks.csv"
    assert "a guess" in command("pick", path, "-o", table).stderr
    for words, message in (
        (["-o", tmp_path / "picks.txt"], "saved as .csv"),
        (["-o", table, "--velocity", "fast"], "give m/ns"),
        (["-o", table, "--set", "max_gaps=3"], "'max_gap'"),
    ):
        assert message in command("pick", path, *words, code=2).stderr
    write_picks(read_picks(table).assign(edited=True), table)
    assert "someone has edited" in command("pick", path, "-o", table, code=2).stderr
