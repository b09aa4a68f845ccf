"""`sondage plan`, and the spectral steps through `sondage apply` and the recipe."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import arrays
import sondage
from commands import command
from sondage import spectral
from sondage.formats.radar.sensors_software import write_dt1
from sondage.survey.results.read_write import save
from spectral_signals import EIGHT, bed, rickers, wavelet
from taped_surveys import SMALL

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("spectral"),
    pytest.mark.usefixtures("no_figures"),
]


def test_a_plan_has_the_textbook_figures(tmp_path):
    words = ["plan", "--frequency", 200, "--velocity", 0.14, "--depth", 2, "--conductivity", 1]
    more = ["--target", "fresh water", "--plot", tmp_path / "a.png", "--wedge", tmp_path / "w.zarr"]
    plan = json.loads(command(*words, *more, "--json").stdout)
    expected = {
        "wavelength": 0.7,
        "resolution": 0.175,
        "thinnest_bed": 0.0875,
        "fresnel_radius": 0.7**0.5,
        "line_spacing": 0.175,
        "two_way_time": 28.57,
        "critical_angle": 27.84,
        "attenuation": 1.636 / 2.141,  # the low-loss formula
        "reflection_coefficient": (0.033 - 0.14) / (0.033 + 0.14),
    }
    assert {key: plan[key] for key in expected} == pytest.approx(expected, rel=0.002)
    assert plan["footprint"] == pytest.approx([2.462, 1.231], rel=0.002)
    assert plan["time_window"] > 1.3 * 28.57
    assert "17.5 cm" in command(*words).stdout
    assert (tmp_path / "a.png").exists()
    assert float(sondage.read(tmp_path / "w.zarr").thickness[-1]) == pytest.approx(0.7)


def test_a_plan_knows_materials_and_says_what_is_wrong():
    assert json.loads(command("plan", "--materials", "--json").stdout)["silt"]["velocity"] == 0.07
    assert "dry sand" in command("plan", "--materials").stdout
    start = ["plan", "--frequency", 400, "--depth", 3]
    assert "seldom come from below" in command(*start, "--material", "Clay").stderr
    for words, message in (
        ([], "Describe the ground"),
        (["--material", "slit"], "Did you mean 'silt'"),
        (["--velocity", 0.7], "0.01 to 0.3 m/ns"),
        (["--velocity", "nan"], "cannot be nan"),
        (["--velocity", 0.1, "--permittivity", 9], "not both"),
    ):
        assert message in command(*start, *words, code=2).stderr


def test_atoms_are_saved_read_back_and_taken_up_by_other_steps(tmp_path):
    line = xr.concat([rickers()] * 2, "trace").assign_coords(distance=("trace", [0, 0.1]))
    line[1, 300:310] = np.nan
    source, stored = tmp_path / "line.zarr", tmp_path / "Atome é.zarr"
    save(line, source)
    command("apply", "pursuit", source, "-o", stored, "--atoms", 8)
    xr.testing.assert_equal(sondage.read(stored), spectral.pursuit(line, atoms=8))
    assert json.loads(command("info", stored, "--json").stdout)["kind"] == "atoms"
    command("apply", "reconstruct", stored, "-o", tmp_path / "back.zarr")
    assert_allclose(sondage.read(tmp_path / "back.zarr")[0], line[0], atol=0.01)
    assert sondage.read(tmp_path / "back.zarr")[1].isnull().sum() == 10
    command("apply", "pursuit", source, "-o", tmp_path / "atoms.csv", "--atoms", 8)
    rows = pd.read_csv(tmp_path / "atoms.csv").query("trace == 0")
    assert_allclose(sorted(rows["delay"]), EIGHT[:, 0], atol=0.1)
    command("convert", stored, tmp_path / "converted.csv")
    assert_allclose(pd.read_csv(tmp_path / "converted.csv")["delay"][:8], rows["delay"])
    assert ".zarr or .csv" in command("convert", stored, tmp_path / "a.sgy", code=2).stderr
    for step, name in (("time_frequency", "plane.zarr"), ("frequency_blend", "blend.png")):
        command("apply", step, stored, "-o", tmp_path / name)
    for name in (stored.name, "plane.zarr"):
        command("plot", tmp_path / name, "-o", tmp_path / "figure.png")
    for step, name, words in (
        ("pursuit", "a.tif", "a set of atoms is saved as .zarr or .csv"),
        ("frequency_blend", "a.tif", "no place on the map"),
    ):
        assert words in command("apply", step, source, "-o", tmp_path / name, code=2).stderr
    assert not (tmp_path / "a.tif").exists()


def test_a_cubes_thickness_lands_on_the_map_as_a_raster_and_as_a_table(tmp_path):
    thickness = np.linspace(0.1, 0.4, 20).reshape(4, 5)
    cube = arrays.cube(bed(thickness.ravel()).values.reshape(4, 5, -1), 0.25, cell=1.0)
    frame = {"origin_x": 362100.0, "origin_y": 5815200.0, "rotation": 90.0, "crs": "EPSG:32633"}
    save(cube.assign_coords(frame), tmp_path / "cube.zarr")
    known = str(wavelet(np.arange(-40, 41) * 0.25, 200).tolist())
    settings = ["--velocity", 0.1, "--start", 30, "--end", 60, "--wavelet", known]
    command("apply", "bed_thickness", tmp_path / "cube.zarr", "-o", tmp_path / "bed.tif", *settings)
    command("convert", tmp_path / "bed.tif", tmp_path / "bed.csv")
    place = 362101.0, 5815197.0  # y runs east, and x south
    with rasterio.open(tmp_path / "bed.tif") as raster:
        assert next(raster.sample([place]))[0] == pytest.approx(thickness[1, 3], rel=0.01)
    table = pd.read_csv(tmp_path / "bed.csv").round(3).set_index(["x", "y"])
    assert table.loc[place, "bed_thickness"] == pytest.approx(thickness[1, 3], rel=0.01)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.filterwarnings("ignore::sondage.SondageWarning")
def test_a_recipe_runs_spectral_steps_on_its_cube(tmp_path):
    SMALL.write(tmp_path)
    settings = {
        "radar.grid.spacing": 0.25,
        "radar.velocity": 0.1,
        "cube.attributes": [{"step": "single_frequency", "name": "low", "frequency": 150}],
        "spectral.steps": [{"step": "pursuit", "atoms": 4}, "frequency_blend"],
    }
    sondage.run(tmp_path, settings=settings, only="spectral")
    results = tmp_path / "results"
    signal = sondage.read(results / "cube.zarr")
    atoms = sondage.read(results / "spectral/pursuit.zarr")
    xr.testing.assert_equal(atoms.compute(), spectral.pursuit(signal, atoms=4).compute())
    assert (results / "slices/low.tif").exists()
    with rasterio.open(results / "spectral/frequency_blend.tif") as raster:
        assert raster.dtypes == ("uint8",) * 4
    filled = tomllib.loads((results / "survey.toml").read_text("utf-8"))["spectral"]["steps"]
    assert filled[1]["green"] == pytest.approx(250, rel=0.3)
    for steps, words in ((["dewow"], "none of its steps"), (["pinch_out"], "needs a value")):
        with pytest.raises(sondage.InputError, match=words):
            sondage.run(tmp_path, settings=settings | {"spectral.steps": steps})


def test_a_recipe_measures_a_bed_along_a_lone_line(tmp_path):
    thickness = np.linspace(0.1, 0.4, 30)
    line = bed(thickness)
    write_dt1(8000 * (line + 3 * wavelet(line.time.values - 6, 200)), tmp_path / "LINE1.DT1")
    settings = {
        "radar.velocity": 0.1,
        "radar.separation": 0,
        "radar.steps": ["remove_dc"],
        "spectral.steps": [{"step": "bed_thickness", "start": 24, "end": 54}],
    }
    sondage.run(tmp_path / "LINE1.DT1", settings=settings)
    table = pd.read_csv(tmp_path / "results/spectral/LINE1_bed_thickness.csv")
    assert_allclose(table["bed_thickness"], thickness, rtol=0.05)
