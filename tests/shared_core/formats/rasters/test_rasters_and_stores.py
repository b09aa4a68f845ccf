"""GeoTIFFs, styles, Zarr stores and GeoPackages, read back by other programs where possible."""

import json
import shutil
import sqlite3
import subprocess
from contextlib import closing

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
import zarr
from defusedxml import ElementTree
from numpy.testing import assert_allclose, assert_array_equal

from arrays import cube, line, plan
from sondage.errors import FormatError
from sondage.formats.rasters.geotiff import raster_crs, read_geotiff, write_geotiff, write_picture
from sondage.formats.rasters.qml import write_style
from sondage.formats.rasters.zarr_store import is_store, open_store, read_store, write_store
from sondage.formats.vectors.geopackage import write_layer
from sondage.frame import Frame
from sondage.steps.styles import Look

EAST, NORTH, CRS = 362_100.0, 5_815_200.0, "EPSG:32633"
ENERGY = Look("Energy", "amplitude²", "gray_r")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Château d'Œx [2]").mkdir()
    return tmp_path / "Château d'Œx [2]"


def gdal(program, *arguments):
    if not shutil.which(program):
        pytest.skip("GDAL's programs are not installed")
    command = [program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout


def slices(rows=30, columns=40):
    """Each value is 1000 × slice + 10 × metres north + metres east; the south-west is a gap."""
    y, x, band = np.mgrid[:rows, :columns, :3]
    values = np.where((y < 2) & (x < 3), np.nan, 1000 * band + 2.5 * y + 0.25 * x)
    data = cube(values, cell=0.25).rename(time="depth").rename("energy")
    tops = np.array([0.4, 0.5, 0.6])
    data = data.assign_coords(x=data.x + EAST, y=data.y + NORTH, depth=tops + 0.05, velocity=0.09)
    data = data.assign_coords(top=("depth", tops), bottom=("depth", tops + 0.1))
    return Frame(crs=CRS).attach(ENERGY.on(data)).assign_attrs(history='{"step": "energy"}')


def foreign(path, values, transform, **options):
    """A raster (band, row, column) as another program would write it."""
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    options = {"crs": CRS, "dtype": values.dtype, "transform": transform} | shape | options
    with rasterio.open(path, "w", driver="GTiff", **options) as raster:
        raster.write(values)
    return path


def test_gdal_sees_a_cloud_optimised_stack_with_its_place_depths_and_units(folder):
    path = folder / "énergie.tif"
    write_geotiff(slices(520, 40), path)
    info = json.loads(gdal("gdalinfo", "-json", path))
    assert info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert info["geoTransform"] == [EAST - 0.125, 0.25, 0, NORTH + 129.875, 0, -0.25]
    assert 'ID["EPSG",32633]' in info["coordinateSystem"]["wkt"]
    band = info["bands"][1]
    assert (band["description"], band["unit"]) == ("0.50-0.60 m", "amplitude²")
    assert (band["metadata"][""]["top"], band["metadata"][""]["bottom"]) == ("0.5", "0.6")
    assert (str(band["noDataValue"]).lower(), len(band["overviews"])) == ("nan", 2)
    found = gdal("gdallocationinfo", "-valonly", "-geoloc", path, EAST + 7, NORTH + 2)
    assert [float(value) for value in found.split()] == [27, 1027, 2027]
    assert [file.name for file in folder.iterdir()] == [path.name]


@pytest.mark.parametrize("down", ["depth", "elevation"])
def test_a_stack_comes_back_as_it_was_written(folder, down):
    data = slices()
    if down == "elevation":
        levels = {name: ("depth", 100 - data[name].values) for name in ("depth", "top", "bottom")}
        data = data.assign_coords(levels).rename(depth=down)
    write_geotiff(data, folder / "a.tif")
    found = read_geotiff(folder / "a.tif")
    xr.testing.assert_allclose(found, data, rtol=1e-13)
    assert (found.name, found.attrs) == (data.name, data.attrs)


def test_the_order_of_a_maps_dimensions_cannot_mirror_it(folder):
    data = slices(20, 20).isel(depth=0, drop=True)
    write_geotiff(data.T, folder / "a.tif")
    assert_array_equal(read_geotiff(folder / "a.tif"), data)


def test_a_map_on_the_site_grid_gets_no_invented_crs(folder):
    data = plan([[1, 2], [3, np.nan]], 1.0)
    write_geotiff(data, folder / "a.tif")
    found = read_geotiff(folder / "a.tif")
    assert raster_crs(folder / "a.tif") == Frame.of(found).crs == "site"
    assert found.reset_coords(drop=True).equals(data)


def test_turned_data_are_never_written_as_if_they_were_north_up(folder):
    with pytest.raises(ValueError, match="north-up"):
        write_geotiff(slices().assign_coords(rotation=30.0), folder / "a.tif")


def test_gdal_sees_a_picture_in_colour_with_its_transparency(folder):
    colours = np.zeros((30, 40, 4), np.uint8)
    colours[8, 28] = 250, 100, 0, 255
    write_picture(colours, slices(), folder / "a.tif", low="0")
    info = json.loads(gdal("gdalinfo", "-json", folder / "a.tif"))
    assert [b["colorInterpretation"] for b in info["bands"]] == ["Red", "Green", "Blue", "Alpha"]
    found = gdal("gdallocationinfo", "-valonly", "-geoloc", folder / "a.tif", EAST + 7, NORTH + 2)
    assert found.split() == ["250", "100", "0", "255"]
    with pytest.raises(FormatError, match="a picture of 4 bands"):
        read_geotiff(folder / "a.tif")


def test_a_terrain_in_whole_centimetres_is_scaled_and_its_nodata_is_a_gap(folder):
    counts = np.array([[[100, -9999], [300, 400]]], np.int16)
    path = foreign(
        folder / "dtm.tif", counts, rasterio.Affine(2, 0, EAST, 0, -2, NORTH), nodata=-9999
    )
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.01], [50]
    found = read_geotiff(path)
    assert_allclose(found, [[53, 54], [51, np.nan]])
    assert (list(found.x - EAST), list(found.y - NORTH)) == ([1, 3], [-3, -1])


def test_a_part_of_a_large_raster_is_read_in_its_true_place(folder):
    write_geotiff(slices(200, 200), folder / "a.tif")
    part = read_geotiff(folder / "a.tif", (EAST - 5, NORTH + 20.1, EAST + 3.3, NORTH + 24))
    assert part.size < 2000
    assert part.x[-1] > EAST + 3.3
    assert part.y[0] < NORTH + 20.1 < NORTH + 24 < part.y[-1]
    assert_array_equal(part, slices(200, 200).sel(x=part.x, y=part.y))
    with pytest.raises(FormatError, match="does not cover the survey"):
        read_geotiff(folder / "a.tif", (0, 0, 20, 20))


def test_rasters_that_cannot_be_used_are_explained(folder):
    foreign(folder / "turned.tif", np.ones((1, 2, 2)), rasterio.Affine(1, 1, EAST, 1, -1, NORTH))
    (folder / "text.tif").write_text("no raster", encoding="utf-8")
    write_geotiff(slices(300, 300), folder / "cut.tif")
    (folder / "cut.tif").write_bytes((folder / "cut.tif").read_bytes()[:-2000])
    causes = {
        "turned": "is rotated",
        "text": "is no raster",
        "cut": "is no raster",
        "none": "does not",
    }
    for name, cause in causes.items():
        with pytest.raises(FormatError, match=f"{name}.tif {cause}"):
            read_geotiff(folder / f"{name}.tif")


def test_a_stack_that_another_program_has_cut_down_to_one_band_is_still_read(folder):
    write_geotiff(slices(), folder / "a.tif")
    gdal("gdal_translate", "-q", "-b", 2, folder / "a.tif", folder / "one.tif")
    assert_array_equal(read_geotiff(folder / "one.tif"), slices()[..., 1:2])


def test_the_style_runs_from_white_to_black_between_the_limits(folder):
    write_style(folder / "a.tif", Look("Energy", "<m & n>", "gray_r"), (-10, 7), band=3)
    renderer = ElementTree.parse(folder / "a.qml").find("pipe/rasterrenderer")
    wanted = ("band", "classificationMin", "classificationMax")
    assert [renderer.get(key) for key in wanted] == ["3", "-10", "7"]
    first, *_, last = (item.attrib for item in renderer.iter("item"))
    assert (first["value"], first["color"], first["label"]) == ("-10", "#ffffff", "-10 <m & n>")
    assert (last["value"], last["color"]) == ("7", "#000000")


def test_the_style_of_a_small_range_at_a_high_level_keeps_its_steps_apart(folder):
    write_style(folder / "a.tif", Look("Total field", "nT"), (48_000.12, 48_004.12))
    renderer = ElementTree.parse(folder / "a.qml").find("pipe/rasterrenderer")
    assert float(renderer.get("classificationMin")) == 48_000.12
    assert len({item.get("label") for item in renderer.iter("item")}) == 17


def test_angles_are_not_smoothed_across_north_when_zoomed_in(folder):
    write_style(folder / "a.tif", Look("Azimuth", "°", "twilight", cycle=360), (0, 360))
    assert ElementTree.parse(folder / "a.qml").find("pipe/rasterresampler") is None


@pytest.mark.parametrize("chunks", [None, {"y": 37, "x": 50, "depth": 1}])
def test_a_cube_and_its_attributes_come_back_from_a_store_as_they_were(folder, chunks):
    path, energy = folder / "cube.zarr", slices(150, 70).assign_coords(rotation=35.0)
    energy = energy.assign_coords(z=(("y", "x"), energy.values[..., 0] / 7))
    signal = (-energy).rename("signal")
    write_store(signal.chunk(chunks) if chunks else signal, path)
    write_store(energy.chunk(chunks) if chunks else energy, path, add=True)
    assert (is_store(path), is_store(folder)) == (True, False)
    assert read_store(path).identical(signal)
    assert read_store(path, "energy").identical(energy)
    assert open_store(path, 64)["energy"].chunks == ((64, 64, 22), (64, 6), (3,))
    assert_array_equal(zarr.open_group(path, mode="r")["energy"][:], energy)
    with pytest.raises(FormatError, match="Did you mean 'energy'"):
        read_store(path, "enrgy")


def test_a_line_keeps_its_marks_and_positions_in_a_store(folder):
    data = line(np.arange(12).reshape(3, 4)).rename("Linie Süd/7").assign_attrs(separation=0.5)
    data = data.assign_coords(mark=("trace", [True, False, True]), x=("trace", [EAST, np.nan, 1]))
    write_store(data, folder / "line.zarr")
    found = read_store(folder / "line.zarr")
    assert (found.equals(data), found.attrs) == (True, data.attrs)


def test_stores_that_cannot_be_used_are_explained(folder):
    with pytest.raises(FormatError, match="is no Zarr store"):
        open_store(folder)
    newer = xr.Dataset({"signal": plan(np.ones((2, 2)))}, attrs={"sondage_format": 99})
    newer.to_zarr(folder / "new.zarr", zarr_format=2)
    with pytest.raises(FormatError, match="newer Sondage"):
        open_store(folder / "new.zarr")


def test_layers_share_one_geopackage_and_an_empty_one_keeps_its_fields(folder):
    path, box = folder / "features.gpkg", shapely.box(EAST, NORTH, EAST + 1.151, NORTH + 1.9)
    table = geopandas.GeoDataFrame({"top": [0.8], "name": ["007"]}, geometry=[box])
    write_layer(table, path, "anomalies", "MultiPolygon", CRS)
    write_layer(table[:0], path, "pipes", "LineString", "site")
    assert table.crs is None
    with closing(sqlite3.connect(path)) as database:
        query = "select table_name, geometry_type_name, srs_id from gpkg_geometry_columns"
        anomalies, pipes = sorted(database.execute(query))
        assert anomalies == ("anomalies", "MULTIPOLYGON", 32633)
        assert pipes[:2] == ("pipes", "LINESTRING")
        assert list(database.execute("select top, name from anomalies")) == [(0.8, "007")]
        assert list(database.execute("select top, name from pipes")) == []
    assert geopandas.read_file(path, layer="anomalies").geometry[0].equals(box)
    assert geopandas.read_file(path, layer="pipes").crs is None
