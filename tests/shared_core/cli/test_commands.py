"""The commands as a person types them."""

import json
import subprocess
import sys

import numpy as np
import pytest
import shapely
from matplotlib.image import imread

import sondage
from commands import command
from magnetic_surveys import Ground, write_table
from sondage.gridding.resampling import values_at
from sondage.simulate import site
from taped_surveys import SMALL
from tracked_surveys import Outcome


def test_help_loads_none_of_the_heavy_libraries():
    script = "import sys, sondage.cli; print({'numpy', 'xarray', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_info_describes_lines_and_folders(tmp_path):
    line = SMALL.write(tmp_path)[0]
    write_table(tmp_path / "magnetics" / "day 1.csv", Ground().taped(size=2))
    facts = json.loads(command("info", line, "--json").stdout)
    expected = {"traces": 61, "samples": 128, "sample_interval": 0.5, "channels": 1, "length": 3.0}
    assert (expected | {"frequency": 250, "positioned": False}).items() <= facts.items()
    assert (
        "9 radar lines, 1 magnetometer files, 0 position logs" in command("info", tmp_path).stdout
    )


@pytest.mark.slow
def test_init_then_run_then_plot_and_apply(tmp_path):
    folder = tmp_path / "Höhe 1 [a]"
    line = SMALL.write(folder)[4]
    assert "MIRRORS" in command("init", folder, "--spacing", 0.25).stderr
    assert "exists already" in command("init", folder, code=2).stderr
    result = command("run", folder, "--set", "radar.velocity=0,1", "--progress", "json")
    events = [json.loads(row) for row in result.stderr.splitlines()]
    whole = [event["progress"] for event in events if event.get("level") == 0]
    assert whole == sorted(whole)
    assert whole[-1] == 1
    assert "0.1 m/ns" in result.stdout

    cube = folder / "results" / "cube.zarr"
    for source, options in ((line, []), (folder / "results", []), (cube, ["--depth", 0.7])):
        command("plot", source, "-o", tmp_path / "a.png", *options)
        assert imread(tmp_path / "a.png").std() > 0.1
    command("apply", "energy", cube, "-o", tmp_path / "e.zarr", "--window", 6)
    expected = sondage.attributes.energy(sondage.read(cube), window=6.0)
    np.testing.assert_allclose(sondage.read(tmp_path / "e.zarr"), expected, rtol=1e-5)
    tiff = folder / "results" / "slices" / "envelope.tif"
    command("apply", "phase_symmetry", tiff, "-o", tmp_path / "s.tif", "--scales", 3)
    assert sondage.read(tmp_path / "s.tif").shape == sondage.read(tiff).shape
    style = tmp_path / "s.qml"
    first = style.read_bytes()
    command("apply", "high_boost", tiff, "-o", tmp_path / "s.tif")
    assert style.read_bytes() != first
    style.write_bytes(edited := first.replace(b'opacity="1"', b'opacity="0.5"'))
    command("apply", "high_boost", tiff, "-o", tmp_path / "s.tif")
    assert style.read_bytes() == edited


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run nowhere", "nowhere does not exist"),
        ("run .", "holds no radar lines"),
        ("run . --only slice", "Did you mean 'slices'"),
        ("run . --memory lots", "no amount of memory"),
        ("apply enrgy a -o b.zarr", "Did you mean 'energy'"),
        ("apply energy a -o b.zarr --windw 3", "Did you mean 'window'"),
        ("info notes.txt", "notes.txt"),
        ("demo .", "holds other files"),
    ],
)
def test_a_fault_in_the_input_exits_2_with_one_message(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("Rain until noon.", encoding="utf-8")
    result = command(*words.split(), code=2)
    assert message in result.stderr
    assert (result.stdout, len(result.stderr.splitlines())) == ("", 1)


@pytest.mark.slow
def test_in_the_demo_each_feature_has_the_colour_of_its_physics_at_its_true_place(tmp_path):
    assert "Warning" not in command("demo", tmp_path).stderr
    results = tmp_path / "results"
    summary = json.loads((results / "summary.json").read_text(encoding="utf-8"))
    model = sondage.VelocityModel.of(summary["velocity_profile"])
    assert model.average(site.SOIL.time_at(1.3)) == pytest.approx(site.VELOCITY, rel=0.03)
    bands, x, y, _ = Outcome(results, summary).raster("composite.tif")
    cells = shapely.points(*site.ON_THE_MAP.from_map(x, y))

    def colour(shape):
        under = shapely.distance(cells, shape) < 0.1
        levels = np.nanmedian(bands[:3, under], axis=1)
        return "".join(name for name, level in zip("rgb", levels, strict=True) if level > 80)

    assert colour(site.WALLS.buffer(-0.15)) == "r"
    assert colour(shapely.Point(site.HEARTH)) == "g"
    assert [colour(shapely.Point(place)) for place in site.IRON] == ["g"] * 3
    assert colour(site.DITCH) == "rg"
    assert colour(site.KERB) == "rb"
    assert colour(shapely.Point(site.GROUND.centre).buffer(2.2).exterior) == "b"
    assert colour(shapely.box(4, 6.5, 6, 9.5)) == ""

    slices = sondage.read(results / "slices" / "envelope.tif")
    for grave in site.GRAVES:
        trace = values_at(slices, *site.ON_THE_MAP.to_map(*grave.centroid.xy))[0]
        assert float(slices.depth[np.argmax(trace)]) == pytest.approx(1.3, abs=0.08)
