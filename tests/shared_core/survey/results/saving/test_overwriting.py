"""An output replaces Sondage's own earlier output, and never field data or someone's work."""

import sqlite3
import zipfile
from contextlib import closing, nullcontext

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import arrays
import exchange_files
import instrument_files
import layered_ground
import sondage
from commands import command
from sondage.errors import OutputError, held_warnings
from sondage.formats.rasters.geotiff import write_picture
from sondage.formats.vectors.geopackage import write_layer
from sondage.formats.vectors.interpretation import Find, add_finds
from sondage.formats.vectors.meshes import write_meshes
from sondage.frame import Frame
from sondage.simulate import examples
from sondage.survey.results.read_write import save
from sondage.survey.results.saving.figure_files import write_figure
from sondage.survey.results.saving.overwriting import check_replaceable

UTM = "EPSG:32633"
TURNED = Frame(362100.123, 5815200.456, 30.0, UTM)
WALL = shapely.box(362100, 5815200, 362103, 5815201)
LOG = "time,easting,northing,height\n1.5,0.25,0.5,41.0\n2.5,0.25,1.5,41.1\n3.5,0.3,2.5,41.1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with held_warnings():
        yield tmp_path


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def refusal(folder, *words):
    """The command's one message. It must have changed nothing."""
    before = snapshot(folder)
    (message,) = command(*words, code=2).stderr.splitlines()
    assert snapshot(folder) == before
    return message


def text(path, content):
    """Write as Windows does, which is also how Sondage ends the lines of a table."""
    path.write_bytes(content.replace("\n", "\r\n").encode())
    return path


def layer(path, name="areas", crs=UTM, note="wall"):
    table = geopandas.GeoDataFrame({"note": [note]}, geometry=[WALL], crs=UTM)
    with nullcontext() if crs else pytest.warns(UserWarning, match="crs"):
        pyogrio.write_dataframe(table.set_crs(crs, allow_override=True), path, layer=name)
    return path


def raster(path, values, driver="GTiff", **tags):
    profile = {"width": 8, "height": 8, "count": len(values), "dtype": values.dtype, "crs": UTM}
    with rasterio.open(path, "w", driver, transform=rasterio.Affine.scale(2, -2), **profile) as out:
        out.write(values)
        out.update_tags(**tags)


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes.txt", "Day one")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LOG, "is a position log"),
        ("clock,x,y,z,quality\n1.50,0.25,0.50,41.00,fixed\n2.50,0.25,1.50,41.10,fixed\n", "log"),
        ("clock,x,y,z,quality\n1.5,0.25,0.5,41.0,4\n2.5,0.25,1.5,41.1,4\n", "log"),
        (f"{instrument_files.gga('101010.00')}\n{instrument_files.gga('101011.00')}\n", "log"),
        ("x,y,gradient\n0.0,0.0,1.5\n0.0,0.5,1.25\n1.0,0.5,0.5\n1.0,0.0,0.75\n", "magnetometer"),
        ("X,Y,TOP_RDG,BOTTOM_RDG\n0,0,49500.1,49502.2\n0,1,49500.3,49501.2\n", "magnetometer"),
        ("distance,height\n0.0,41.0\n5.0,41.2\n", "heights"),
        ("trace,z\n0,41.0\n1,41.2\n", "heights"),
        ("x,y,z\n0.01,9.5,41.0\n0.02,8.5,41.2\n0.01,7.5,41.3\n", "heights"),
        ("x,y,elevation,code\n0.0,0.0,41.0,1.0\n3.5,7.0,41.2,1.0\n1.0,2.0,41.3,2.0\n", "heights"),
        ("site_x,site_y,map_x,map_y\n0,0,362100,5815200\n20,0,362120,5815200\n", "control points"),
        ("find,material\nbrooch,bronze\n", "a table that Sondage did not write"),
    ],
)
def test_a_table_from_the_field_is_not_replaced(folder, content, cause):
    line, table = instrument_files.dt1(folder / "LINE00.DT1"), text(folder / "day 1.csv", content)
    for words in (["convert", line, table], ["pick", line, "-o", table]):
        message = refusal(folder, *words)
        assert str(table) in message
        assert cause in message


THEIRS = {
    "B.DT1": (instrument_files.dt1, "recorded data"),
    "B.HD": (lambda path: instrument_files.dt1(path.with_suffix(".DT1")), "recorded data"),
    "B.GPS": (lambda path: text(path, instrument_files.gga("101010.00")), "goes with"),
    "B.sgy": (exchange_files.segy, "recorded data"),
    "renamed.csv": (instrument_files.dzt, "recorded data"),
    "survey.toml": (lambda path: text(path, "format = 1\n"), "is a recipe"),
    "trench.gpkg": (lambda path: add_finds(path, UTM, [Find(WALL)]), "someone has drawn"),
    "parcels.gpkg": (layer, "a GeoPackage that Sondage did not write"),
    "parcels.geojson": (layer, "did not write"),
    "parcels.shp": (layer, "Shapefile"),
    "plan.dxf": (lambda path: text(path, "  0\nSECTION\n"), "a drawing"),
    "lidar.tif": (lambda path: raster(path, np.ones((1, 8, 8), "f4")), "a raster"),
    "clipped.tif": (lambda path: raster(path, np.ones((1, 8, 8), "f4"), SONDAGE="{}"), "a raster"),
    "drone.tif": (lambda path: raster(path, np.ones((4, 8, 8), "u1"), "COG"), "a raster"),
    "broken.tif": (lambda path: text(path, "II*"), "a raster"),
    "model.nc": (lambda path: xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf"), "a raster"),
    "model.zarr": (lambda path: xr.Dataset({"a": 1}).to_zarr(path, zarr_format=2), "a store"),
    "notes.zarr": (lambda path: path.mkdir() or text(path / "a.txt", "a"), "other files"),
    "model.vti": (lambda path: text(path, '<VTKFile type="ImageData"/>'), "did not write"),
}


@pytest.mark.parametrize("name", THEIRS)
def test_field_files_and_other_programs_files_are_not_replaced(folder, name):
    write, cause = THEIRS[name]
    write(folder / name)
    line = instrument_files.dt1(folder / "A.DT1")
    for words in (["convert", line, name], ["apply", "dewow", line, "-o", name]):
        message = refusal(folder, *words)
        assert name in message
        assert cause in message


def test_an_input_is_not_replaced_although_sondage_wrote_it(folder):
    save(examples.sine(), folder / "a.zarr")
    assert "is an input" in refusal(folder, "apply", "dewow", "a.zarr", "-o", folder / "a.zarr")
    assert "is an input" in refusal(folder, "convert", folder / "a.zarr", "a.zarr")


def gridded(kind):
    values = np.random.default_rng(0).normal(size=(7, 9, 12)).astype("f4")
    values[2, 3] = np.nan
    cube = TURNED.attach(arrays.cube(values, 0.0125, 0.125).rename(time="depth"))
    cube = cube.assign_coords(velocity=0.09)
    line = arrays.line(values[0])
    walked = {axis: ("trace", 100 + np.sqrt(np.arange(9.0))) for axis in "xy"}
    return {
        "cube": cube,
        "slice": cube[..., :1],
        "map": cube[..., 0].drop_vars("depth").rename("gradient"),
        "heights": cube[..., 0].drop_vars("depth").rename("elevation"),
        "large map": examples.map_of(lambda x, y: x * y, side=30.0, cell=1 / 3),
        "line": line,
        "section": line.rename(time="depth").assign_coords(walked | {"velocity": 0.1}),
    }[kind]


@pytest.mark.parametrize(
    ("kind", "suffix"),
    [("cube", suffix) for suffix in (".sgy", ".nc", ".zarr", ".tif", ".vti", ".xyz")]
    + [(kind, ".csv") for kind in ("slice", "map", "heights", "large map", "line", "section")],
)
def test_samples_replace_an_empty_file_and_then_their_own_export(folder, kind, suffix):
    save(gridded(kind), folder / "in.zarr")
    (target := folder / f"out{suffix}").touch()
    for _ in range(2):
        assert sondage.convert("in.zarr", target) == [target]


@pytest.mark.parametrize(
    "content",
    [
        LOG,
        f"{instrument_files.gga('101010.00')}\n{instrument_files.gga('101011.00')}\n",
        f"{instrument_files.gga('101010.00', quality=0)}\n",
        "X Y TOP_RDG BOTTOM_RDG LINE\n0 0 49500.1 49502.2 1\n0 1 49500.3 49501.2 2\n",
        "Grid Size = 1 x 2\nLine Spacing = 1.00 m\nSampling = 2 samples / m\n1.5\n2\n3\n4\n",
        '32362100.1 5815200.2 1.5 "a.prm" 1\n32362100.6 5815200.2 2.5 "a.prm" 2\n',
    ],
    ids=["station", "nmea", "no fix", "table", "grad601", "sensys"],
)
def test_converted_fixes_and_readings_are_replaced_although_they_read_as_field_data(
    folder, content
):
    text(folder / "in.txt", content)
    for _ in range(2):
        sondage.convert("in.txt", "out.csv")


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".dxf", ".csv"])
def test_vectors_replace_their_earlier_export_also_after_more_was_drawn(folder, suffix):
    (target := folder / f"out{suffix}").touch()
    for find in (Find(WALL), Find(WALL.centroid), Find(WALL.buffer(1))):
        add_finds(folder / "interpretation.gpkg", UTM, [find])
        files = sondage.convert("interpretation.gpkg", target)
    layers = [(file, name) for file in files for name, _ in pyogrio.list_layers(file)]
    assert sum(len(pyogrio.read_dataframe(file, layer=name)) for file, name in layers) == 3


def kept_aside(folder, name):
    """The warning of an export, which must have kept a copy of each file that it changed."""
    before, earlier = snapshot(folder), set(folder.glob("set-aside-*"))
    with held_warnings() as held:
        sondage.convert("in.gpkg", name)
    said = " ".join(map(str, held))
    (shelter,) = set(folder.glob("set-aside-*")) - earlier
    after = snapshot(folder)
    for path, content in before.items():
        assert content in (after.get(path), after.get(shelter / path.name))
    assert shelter.name in said
    return said


@pytest.mark.parametrize("name", ["parcels.gpkg", "parcels.geojson", "parcels.shp", "plan.dxf"])
def test_vectors_with_no_mark_as_format_1_exported_them_are_kept_aside(folder, name):
    layer(folder / "in.gpkg")
    THEIRS[name][0](folder / name)
    assert name in kept_aside(folder, name)


def test_vectors_replace_neither_an_interpretation_nor_their_source(folder):
    layer(folder / "in.gpkg")
    add_finds(folder / "trench.gpkg", UTM, [Find(WALL)])
    assert "someone has drawn" in refusal(folder, "convert", "in.gpkg", "trench.gpkg")
    assert "is an input" in refusal(folder, "convert", "in.gpkg", "in.gpkg")


def test_an_export_that_someone_has_edited_is_theirs(folder):
    layer(folder / "in.gpkg")
    for name in ("out.gpkg", "out.shp"):
        sondage.convert("in.gpkg", name)
    with closing(sqlite3.connect("out.gpkg")) as database, database:
        database.execute("DELETE FROM areas")
    (folder / "out.dbf").write_bytes((folder / "out.dbf").read_bytes().replace(b"wall", b"apse"))
    for name in ("out.gpkg", "out.shp"):
        assert "out." in kept_aside(folder, name)


@pytest.mark.parametrize("name", ["out_lines.shp", "out_lines.dbf", "out_areas.qix"])
def test_no_part_of_a_shapefile_destroys_someones_file(folder, name):
    layer(layer(folder / "in.gpkg"), "lines")
    text(folder / name, "theirs")
    assert name in kept_aside(folder, "out.shp")


def test_a_shapefile_on_the_site_grid_does_not_inherit_a_system(folder):
    sondage.convert(layer(folder / "placed.gpkg"), "out.shp")
    (folder / "out.qix").write_bytes(b"an index by QGIS")
    sondage.convert(layer(folder / "site.gpkg", crs=None), "out.shp")
    assert {path.suffix for path in folder.glob("out.*")} == {".shp", ".shx", ".dbf", ".cpg"}


@pytest.mark.parametrize(
    "words",
    [
        "pursuit -o out.csv",
        "pursuit -o out.zarr",
        "time_frequency -o out.csv",
        "pinch_out --start 10 --end 30 -o out.csv",
    ],
)
def test_a_step_replaces_its_own_result(folder, words):
    save(examples.beds({20: 1.0}, traces=4), folder / "in.zarr")
    step, *options = words.split()
    for _ in range(2):
        command("apply", step, "in.zarr", *options)


def test_sondage_knows_its_own_pictures_and_meshes(folder):
    plan = examples.map_of(lambda x, y: x, side=2.0)
    write_picture(np.zeros((*plan.shape, 4), "u1"), plan, folder / "a.tif")
    for name in ("a.ply", "a.obj"):
        write_meshes([(np.eye(3), np.array([[0, 1, 2]]))], folder / name, "Sondage: metres")
    check_replaceable(*folder.iterdir())


def test_picks_replace_their_own_files_but_not_a_geopackage_of_soil_horizons(folder):
    line = layered_ground.pavement(count=60)[0]
    places = dict.fromkeys("xy", ("trace", line["distance"].values))
    save(line.assign_coords(places | {"crs": UTM}), folder / "in.zarr")
    job = ["pick", "in.zarr", "--velocity", layered_ground.VELOCITY, "-o"]
    (folder / "picks.gpkg").touch()
    for _ in range(2):
        assert command(*job, "picks.csv").stdout.endswith("picks.gpkg\n")
    layer(folder / "soil.gpkg", "horizons")
    assert "soil.gpkg is a GeoPackage" in refusal(folder, *job, "soil.csv", "--plot", "soil.png")
    annotated = pd.read_csv("picks.csv").assign(remark="floor?")
    annotated.to_csv("picks.csv", index=False, lineterminator="\r\n")
    assert "picks.csv" in refusal(folder, *job, "picks.csv")


def test_surfaces_replace_earlier_ones_and_keep_what_is_someone_elses(folder):
    beds = [(np.full(400, time), size) for time, size in ((3.0, 1.0), (8.0, -0.3))]
    values = layered_ground.line_of(beds, noise=0.005).values.reshape(20, 20, -1)
    save(arrays.cube(values, 0.05, cell=0.05), folder / "cube.zarr")
    job = ["pick", "cube.zarr", "--velocity", layered_ground.VELOCITY, "-o", "maps"]
    command(*job)
    assert (folder / "maps" / "surface_02_depth.tif").exists()
    style = text(folder / "maps" / "surface_01_depth.qml", "<qgis/>")
    raster(folder / "maps" / "surface_09_depth.tif", np.ones((1, 8, 8), "f4"))
    command(*job, "--surfaces", 1)
    assert {path.name[8:10] for path in folder.glob("maps/surface_*")} == {"01", "09"}
    assert style.read_text() == "<qgis/>"
    raster(folder / "maps" / "surface_02_depth.tif", np.ones((1, 8, 8), "f4"))
    assert "surface_02_depth.tif is a raster" in refusal(folder, *job)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".pdf", ".svg"])
def test_a_figure_replaces_a_figure_but_no_photograph_scan_or_drawing(folder, suffix):
    for _ in range(2):
        write_figure(Figure((1, 1)), folder / f"figure{suffix}")
    theirs = folder / f"trench{suffix}"
    text(theirs, "<svg/>") if suffix == ".svg" else Image.new("RGB", (8, 8)).save(theirs)
    with pytest.raises(OutputError, match="trench"):
        write_figure(Figure((1, 1)), theirs)


@pytest.mark.parametrize(
    "words",
    [
        "plot A.DT1 -o trench.png",
        "pick A.DT1 -o picks.csv --plot trench.png",
        "velocity A.DT1 --plot trench.png",
        "latency A.DT1 --plot trench.png",
        "crosstalk A.DT1 --plot trench.png",
        "apply time_frequency A.DT1 -o trench.png",
        "plan --frequency 400 --velocity 0.1 --depth 1 --plot trench.png",
        "plan --frequency 400 --velocity 0.1 --depth 1 --wedge model.zarr",
        "qgis package -o site.zip",
    ],
)
def test_every_command_that_takes_a_name_keeps_someones_file(folder, words):
    instrument_files.dt1(folder / "A.DT1")
    Image.new("RGB", (8, 8)).save("trench.png")
    THEIRS["model.zarr"][0](folder / "model.zarr")
    zipped(folder / "site.zip")
    assert refusal(folder, *words.split()).startswith(f"Error: {words.split()[-1]} is a")


def test_the_plugins_zip_replaces_an_earlier_one():
    for _ in range(2):
        command("qgis", "package", "-o", "plugin.zip")


def test_a_layer_is_not_added_to_a_file_that_is_no_geopackage(folder):
    table, log = geopandas.GeoDataFrame(geometry=[WALL]), text(folder / "log.gpkg", LOG)
    with pytest.raises(OutputError, match="no GeoPackage"):
        write_layer(table, log, "areas", "Polygon", UTM)
    assert log.read_text() == LOG
