import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from arrays import plan
from sondage.errors import InputError
from sondage.frame import Frame
from sondage.maps import contours, hillshade, local_relief, slope, terrain_model
from sondage.simulate.walks import Mound, zigzag


def surface(height, frame=None, dx=0.25, dy=0.25, shape=(40, 50)):
    frame = frame or Frame()
    x, y = np.arange(shape[1]) * dx, np.arange(shape[0]) * dy
    values = height(*frame.to_map(*np.meshgrid(x, y))).astype(np.float32)
    return frame.attach(xr.DataArray(values, {"y": y, "x": x}, ("y", "x")))


def hills(x, y):
    return 30 + np.sin(x / 1.3) * np.cos(y / 0.9) + 0.2 * x


def gdaldem(dtm, folder, mode, *options):
    if not (program := shutil.which("gdaldem")):
        pytest.skip("gdaldem is not installed")
    dx, dy = float(dtm.x[1] - dtm.x[0]), float(dtm.y[1] - dtm.y[0])
    layout = {"width": dtm.shape[1], "height": dtm.shape[0], "count": 1, "dtype": "float32"}
    place = {"transform": rasterio.Affine(dx, 0, 5e5, 0, dy, 6e6), "crs": "EPSG:32632"}
    with rasterio.open(folder / "in.tif", "w", nodata=-9999, **layout, **place) as file:
        file.write(dtm.fillna(-9999).values, 1)
    subprocess.run(
        [program, mode, folder / "in.tif", folder / "out.tif", "-q", *options], check=True
    )
    with rasterio.open(folder / "out.tif") as file:
        return file.read(1, masked=True).astype(float).filled(np.nan)


def agree_with_gdaldem(dtm, folder):
    assert np.nanmax(np.abs(slope(dtm).values - gdaldem(dtm, folder, "slope"))) < 0.005
    for settings, options in [
        ({}, []),
        ({"azimuth": 60, "altitude": 25}, ["-az", "60", "-alt", "25"]),
        ({"multidirectional": True}, ["-multidirectional"]),
    ]:
        grey = 1 + 254 * hillshade(dtm, **settings).values
        assert np.nanmax(np.abs(grey - gdaldem(dtm, folder, "hillshade", *options))) < 0.6


def test_slope_and_shade_agree_with_gdaldem(tmp_path):
    agree_with_gdaldem(surface(hills, dx=0.2, dy=-0.3), tmp_path)


def test_slope_and_shade_of_real_terrain_agree_with_gdaldem(field_data, tmp_path):
    with rasterio.open(field_data / "dtm-lunde" / "C_10062021_DTM_Float.tif") as file:
        dtm = plan(file.read(1, masked=True).filled(np.nan), cell=0.5)
    agree_with_gdaldem(dtm.assign_coords(y=-dtm.y), tmp_path)


@given(st.floats(-180, 180), st.sampled_from([0.25, -0.4]), st.floats(0, 360))
def test_a_plane_looks_the_same_in_any_frame_up_to_its_edges_and_gaps(rotation, dy, facing):
    east, north = np.sin(np.radians(facing)), np.cos(np.radians(facing))
    fall = np.tan(np.radians(20))
    dtm = surface(lambda x, y: -fall * (x * east + y * north), Frame(rotation=rotation), dy=dy)
    dtm[10:15, 20:30] = np.nan
    for result, truth in [
        (slope(dtm), 20),
        (hillshade(dtm, azimuth=facing, altitude=70), 1),
        (hillshade(dtm, azimuth=facing - 180, altitude=50), 0.5),
        (local_relief(dtm, radius=2), 0),
    ]:
        np.testing.assert_allclose(result, dtm * 0 + truth, atol=1e-3)


def test_local_relief_shows_a_low_bank_on_a_hillside():
    dtm = surface(lambda x, y: 900 + 0.3 * y + 0.1 * np.exp(-(((x - 6) / 0.3) ** 2)))
    relief = local_relief(dtm)
    np.testing.assert_allclose(relief.sel(x=6), 0.1, atol=0.012)
    assert np.abs(relief.sel(x=[0, 3, 9, 12])).max() < 0.012


@pytest.mark.parametrize("method", [slope, hillshade, lambda dtm: local_relief(dtm, radius=1)])
def test_tiles_leave_no_seams(method):
    dtm = surface(hills)
    dtm[18:22, 20:30] = np.nan
    np.testing.assert_allclose(method(dtm.chunk(20)), method(dtm), atol=1e-5)


def test_the_contours_of_a_cone_are_circles_on_the_map():
    frame = Frame(362100, 5815200, 30, "EPSG:32633")
    east, north = frame.to_map(6, -5)
    dtm = surface(lambda x, y: 10.2 - np.hypot(x - east, y - north) / 2, frame, dy=-0.25)
    lines = contours(dtm, interval=0.5)
    assert lines.crs == "EPSG:32633"
    assert set(lines.elevation) == {6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10}
    for level, line in zip(lines.elevation, lines.geometry, strict=True):
        radius = np.hypot(*(shapely.get_coordinates(line) - [east, north]).T)
        np.testing.assert_allclose(radius, 2 * (10.2 - level), atol=0.02)
    assert np.diff(np.unique(contours(dtm).elevation)) == pytest.approx(0.5)


@pytest.mark.parametrize("height", [5.0, np.nan])
def test_level_or_unknown_ground_has_no_contours(height):
    assert contours(plan(np.full((5, 5), height))).empty


@pytest.mark.parametrize("interval", [0, -1, 1e-6])
def test_an_impossible_contour_interval_is_refused(interval):
    with pytest.raises(InputError, match="Give an interval above"):
        contours(surface(hills), interval=interval)


def test_a_terrain_model_passes_over_points_with_no_height():
    x, y = np.random.default_rng(0).uniform(0, 5, (2, 2000))
    z = np.where(np.arange(2000) % 7, 50 + 0.2 * x - 0.1 * y, np.nan)
    dtm = terrain_model(x, y, z, cell=0.25, max_distance=0.5).sel(x=slice(1, 4), y=slice(1, 4))
    np.testing.assert_allclose(dtm, (50 - 0.1 * dtm.y) + 0.2 * dtm.x, atol=1e-3)
    with pytest.raises(InputError, match="No position has a height"):
        terrain_model(x, y, z * np.nan, cell=0.25)


def test_the_edges_of_a_walked_mound_have_no_false_ditch():
    walk, ground = zigzag(6, 7), Mound((3, 3.5), radius=2)
    x, y, _ = walk.at(walk.sample_times(5))
    kept = np.abs(x - 3) > 0.6
    dtm = terrain_model(x[kept], y[kept], ground(x, y)[kept], cell=0.125)
    assert np.nanmax(np.abs(dtm - ground(*np.meshgrid(dtm.x, dtm.y)))) < 0.015
