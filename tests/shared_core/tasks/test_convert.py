"""Exports as other programs read them, and as Sondage reads them back."""

import csv
import json
import re
import subprocess
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import segyio
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import arrays
import exchange_files
import instrument_files
import sondage
from sondage.cli import app
from sondage.errors import SondageError, held_warnings
from sondage.formats.common.spreadsheets import escape_formula, unescape_formula
from sondage.formats.radar.lines import find_lines
from sondage.formats.rasters.zarr_store import write_store
from sondage.frame import Frame
from sondage.gridding.resampling import north_up

UTM = "EPSG:32633"
UPRIGHT, TURNED = (Frame(362100.123, 5815200.456, angle, UTM) for angle in (0.0, 30.0))
VALUES = np.random.default_rng(0).normal(size=(7, 9, 12)).astype("f4")
VALUES[2, 3] = np.nan


def convert(source, target, **options):
    with held_warnings() as said:
        sondage.convert(source, target, **options)
    return "\n".join(map(str, said))


def cube(frame=UPRIGHT, values=VALUES, step=0.0125):
    data = arrays.cube(values, step, 0.125).rename(time="depth").assign_coords(velocity=0.09)
    ground = 41 + 0.01 * np.add.outer(np.arange(len(values)), np.arange(values.shape[1]))
    return frame.attach(data.assign_coords(z=(("y", "x"), ground))).rename("signal")


def stored(folder, data):
    write_store(data, folder / "cubé 1.zarr")
    return folder / "cubé 1.zarr"


@pytest.fixture
def line(tmp_path):
    steps = np.arange(10)
    data = arrays.line(instrument_files.SAMPLES / 7, 0.09765625, 0.0213, start=-1.5)
    x, y = TURNED.to_map(0 * steps, 0.0213 * steps)
    places = {"x": ("trace", x), "y": ("trace", y), "z": ("trace", 41.2345 + 0.001 * steps)}
    return data.assign_coords(places | {"crs": UTM, "mark": ("trace", steps == 4)})


@pytest.mark.parametrize("suffix", [".sgy", ".nc", ".zarr"])
def test_a_line_keeps_samples_sampling_positions_and_crs(tmp_path, line, suffix):
    convert(stored(tmp_path, line), tmp_path / f"línea 1{suffix}")
    back = sondage.read(tmp_path / f"línea 1{suffix}")
    assert_array_equal(back, line)
    assert back["crs"] == UTM
    for name in ("time", "x", "y", "z", "distance", "mark"):
        assert_allclose(back[name], line[name], 0, 1e-12 if name == "time" else 1e-4)


@pytest.mark.parametrize(
    ("suffix", "frame"), [(".sgy", TURNED), (".nc", UPRIGHT), (".zarr", TURNED), (".tif", UPRIGHT)]
)
def test_a_cube_keeps_samples_sampling_positions_and_crs(tmp_path, suffix, frame):
    data = cube(frame)
    convert(stored(tmp_path, data), tmp_path / f"out{suffix}")
    back = sondage.read(tmp_path / f"out{suffix}")
    assert_array_equal(back, data)
    assert_allclose(back["depth"], data["depth"], 0, 1e-9)
    assert (Frame.of(back).crs, back["velocity"]) == (UTM, 0.09)
    places = [Frame.of(d).to_map(*np.meshgrid(d["x"], d["y"])) for d in (back, data)]
    assert_allclose(*places, 0, 1e-6)
    assert find_lines(tmp_path) == []


def test_segyio_reads_a_lines_coordinates_and_sampling(tmp_path, line):
    line = line.assign_coords(time=-1.5 + 0.125 * np.arange(16))
    assert not convert(stored(tmp_path, line), tmp_path / "a.sgy")
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], line)
        assert_allclose(file.samples, line["time"], 0, 1e-6)  # its milliseconds are nanoseconds
        assert b"EPSG:32633" in file.text[0]
        scale = -file.attributes(segyio.su.scalco)[:]
        for name, fields in {"x": ("sx", "gx", "cdpx"), "y": ("sy", "gy", "cdpy")}.items():
            for field in fields:
                found = file.attributes(getattr(segyio.su, field))[:] / scale
                assert_allclose(found, line[name], 0, 0.0051)


def test_segyio_reads_a_turned_cube_with_its_geometry(tmp_path):
    said = convert(stored(tmp_path, cube(TURNED)), tmp_path / "a.sgy")
    assert "tenths of a mm" in said
    with segyio.open(tmp_path / "a.sgy") as file:
        assert_array_equal(segyio.tools.cube(file), np.nan_to_num(VALUES))
        assert segyio.tools.dt(file) == 125
        last = file.header[-1]
        corner = [last[field] / 100 for field in (segyio.su.cdpx, segyio.su.cdpy)]
    assert_allclose(corner, TURNED.to_map(1.0, 0.75), 0, 0.0051)


def test_gdal_and_xarray_see_a_netcdf_cube_in_its_place(tmp_path):
    source = stored(tmp_path, cube())
    write_store(abs(cube()).rename("envelope"), source, add=True)
    convert(source, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as dataset:
        assert dataset["envelope"].dims == ("depth", "y", "x")
        assert (dataset.Conventions, dataset["depth"].positive) == ("CF-1.8", "down")
        assert pyproj.CRS.from_cf(dataset[dataset["signal"].grid_mapping].attrs) == UTM
    place = [f"{value:.4f}" for value in UPRIGHT.to_map(0.25, 0.625)]
    asked = ["gdallocationinfo", "-valonly", "-l_srs", UTM, f"NETCDF:{tmp_path / 'a.nc'}:signal"]
    found = subprocess.check_output([*asked, *place], text=True, stderr=subprocess.DEVNULL)
    assert_allclose([float(row) for row in found.split()], VALUES[5, 2], 1e-6)


def vti(path):
    """Origin, spacing and each array as (z, y, x), by the letter of the format."""
    head, raw = path.read_bytes().split(b'<AppendedData encoding="raw">\n_')
    image = ElementTree.fromstring(head + b"</VTKFile>").find("ImageData")
    origin, step, extent = (
        np.array(image.get(key).split(), float) for key in ("Origin", "Spacing", "WholeExtent")
    )
    shape, found = extent[:0:-2].astype(int) + 1, {}
    for array in image.iter("DataArray"):
        start = int(array.get("offset"))
        assert int.from_bytes(raw[start : start + 8], "little") == 4 * shape.prod()
        found[array.get("Name")] = np.frombuffer(raw, "<f4", shape.prod(), start + 8).reshape(shape)
    return origin, step, found


def test_a_vtk_cube_stands_upright_with_every_attribute(tmp_path, monkeypatch):
    monkeypatch.setattr("sondage.tasks.convert._BLOCK_BYTES", 1000)
    source = stored(tmp_path, cube())
    write_store(abs(cube()).rename('a<"b'), source, add=True)
    convert(source, tmp_path / "a.vti")
    origin, step, found = vti(tmp_path / "a.vti")
    assert_allclose(
        [*origin, *step], [362100.123, 5815200.456, -0.1375, 0.125, 0.125, 0.0125], 1e-12
    )
    assert_array_equal(found["signal"][::-1], VALUES.transpose(2, 0, 1))
    assert_array_equal(found['a<"b'], abs(found["signal"]))


@pytest.mark.parametrize("suffix", [".csv", ".nc", ".vti"])
def test_a_spot_in_a_turned_cube_is_exported_where_it_lies(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("sondage.gridding.resampling._TILE", 8)
    y, x = np.indices((20, 30))
    spot = np.exp(-((y - 14) ** 2 + (x - 6) ** 2) / 6)[..., None] * [0, 1, 0]
    convert(stored(tmp_path, cube(TURNED, spot, 0.5)), path := tmp_path / f"a{suffix}")
    if suffix == ".vti":
        origin, step, found = vti(path)
        points = origin + step * np.argwhere(np.ones_like(found["signal"]))[:, ::-1]
        table = pd.DataFrame(points * [1, 1, -1], columns=["x", "y", "depth"])
        table["signal"] = found["signal"].ravel()
    else:
        table = (
            pd.read_csv(path)
            if suffix == ".csv"
            else sondage.read(path).to_dataframe().reset_index()
        )
    middle = np.average(table[["x", "y", "depth"]], 0, table["signal"].fillna(0))
    assert_allclose(middle, [*TURNED.to_map(0.75, 1.75), 0.5], 0, 0.005)


def test_turning_in_tiles_leaves_no_seams(monkeypatch):
    data = cube(TURNED, np.random.default_rng(0).normal(size=(20, 30, 2)))
    whole = north_up(data)
    monkeypatch.setattr("sondage.gridding.resampling._TILE", 7)
    for tiled in (north_up(data), north_up(data.chunk(y=9, x=9))):
        assert_allclose(tiled, whole, 0, 1e-5)


def test_a_map_and_a_line_as_text_have_a_row_for_each_value(tmp_path, line):
    convert(stored(tmp_path, cube()[..., 0].drop_vars("depth")), tmp_path / "map.csv")
    table = pd.read_csv(tmp_path / "map.csv")
    assert (list(table), len(table)) == (["x", "y", "signal"], 62)
    assert_allclose(table.iloc[0], [362100.123, 5815201.206, VALUES[6, 0, 0]], 0, 1e-6)
    convert(instrument_files.dt1(tmp_path / "a.DT1"), tmp_path / "line.csv")
    table = pd.read_csv(tmp_path / "line.csv")
    assert_array_equal(
        table.pivot(index="distance", columns="two_way_time", values="signal"),
        instrument_files.SAMPLES,
    )


NOTES = ["=1+1", "+cmd", "-2 bricks", "@home", "\t=x", "'=quoted", 'Mur, "est"\nÜber']
WALL = shapely.box(362100.001, 5815200.002, 362103.003, 5815200.504)
PIPE = shapely.LineString([(362101, 5815201, 40.1), (362104, 5815205.5, 40.2)])


@pytest.fixture
def finds(tmp_path):
    areas = {"class": "wall", "note": NOTES, "top": -0.5}
    pipes = {"kind": ["metallic"], "depolarization": [-0.25]}
    for name, fields, shapes in (("areas", areas, [WALL] * len(NOTES)), ("pipes", pipes, [PIPE])):
        table = geopandas.GeoDataFrame(fields, geometry=shapes, crs=UTM)
        pyogrio.write_dataframe(table, tmp_path / "finds.gpkg", layer=name)
    return tmp_path / "finds.gpkg"


def test_text_that_looks_like_a_formula_stays_text_in_a_csv(finds):
    convert(finds, path := finds.with_suffix(".csv"), layer="areas")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not any(re.match(r"\s*[=+\-@]", row["note"]) for row in rows)
    assert [unescape_formula(row["note"]) for row in rows] == NOTES
    assert rows[0]["top"] == "-0.5"
    assert shapely.from_wkt(rows[0]["WKT"]).equals_exact(WALL, 1e-4)


@given(st.text("=+-@' \ta1", max_size=5))
def test_guarding_text_can_be_undone(text):
    assert unescape_formula(escape_formula(text)) == text
    assert not re.match(r"\s*[=+\-@]", escape_formula(text))


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".dxf"])
def test_vectors_keep_their_place(finds, suffix):
    with held_warnings() as said:
        paths = sondage.convert(finds, finds.with_name(f"für CAD{suffix}"))
    tables = [pyogrio.read_dataframe(path) for path in paths]
    table = pd.concat([t.to_crs(UTM) if t.crs else t for t in tables])
    assert (table.crs == UTM) == (suffix != ".dxf")
    assert_allclose(table.geometry.iloc[0].bounds, WALL.bounds, 0, 2e-4)
    assert_allclose(table.geometry.iloc[-1].coords, PIPE.coords, 0, 2e-4)
    if suffix == ".dxf":
        assert set(table["Layer"]) == {"areas_wall", "pipes_metallic"}
    else:
        assert table["note"].iloc[6] == NOTES[6]
    assert ("depolarization is depolariza" in "".join(map(str, said))) == (suffix == ".shp")
    if suffix == ".geojson":
        assert "crs" not in json.loads(paths[0].read_text(encoding="utf-8"))


def test_the_command_converts_and_explains_what_it_cannot(tmp_path):
    line = instrument_files.dzt(tmp_path / "a.DZT")
    done = CliRunner().invoke(app, ["convert", str(line), str(tmp_path / "out" / "a.sgy")])
    assert (done.exit_code, done.stdout.strip()) == (0, str(tmp_path / "out" / "a.sgy"))
    assert_array_equal(sondage.read(tmp_path / "out" / "a.sgy"), sondage.read(line))
    recorded = exchange_files.segy(tmp_path / "field.sgy")
    before = sorted(tmp_path.rglob("*")), recorded.read_bytes()
    for target, cause in (
        ("a.dxf", "End the name in"),
        ("field.sgy", "recorded data"),
        ("a.tif", "line"),
    ):
        with pytest.raises(SondageError, match=cause):
            sondage.convert(line, tmp_path / target)
    assert (sorted(tmp_path.rglob("*")), recorded.read_bytes()) == before
