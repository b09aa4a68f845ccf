"""Saving slices, maps and cubes."""

import errno

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import sondage
from ell_survey import DEPTH, FRAME
from gpr_napari.view.scene import scene_of
from napari_window import save_layer
from sondage.gridding.resampling import north_up

pytestmark = pytest.mark.xdist_group("napari")


def test_the_slice_that_is_shown_is_saved_north_up(opened, cube, tmp_path):
    scene_of(opened).exaggerate(2)
    assert save_layer(opened, "envelope", tmp_path / "slice.tif")
    expected = north_up(cube("envelope").sel(depth=DEPTH, method="nearest"))
    with rasterio.open(tmp_path / "slice.tif") as raster:
        assert (raster.crs, raster.descriptions) == (FRAME.crs, ("0.80 m",))
        assert_array_equal(raster.read(1), expected[::-1])
        on, mirrored = raster.sample(np.column_stack(FRAME.to_map([5, 5], [1.8, 4.2])))
    assert on > 5 * mirrored


def test_a_map_and_a_picture_are_saved_as_they_were_read(viewer, add, survey, tmp_path):
    add("dtm", "composite")
    for name in ("terrain/dtm.tif", "composite.tif"):
        path = survey / "results" / name
        assert save_layer(viewer, path.stem, tmp_path / path.name)
        with rasterio.open(path) as read, rasterio.open(tmp_path / path.name) as saved:
            assert_array_equal(saved.read(), read.read())
            assert_allclose(saved.bounds, read.bounds, atol=1e-6, rtol=0)


def test_a_cube_is_not_saved_over_the_store_that_it_is_read_from(opened, survey, said):
    with pytest.warns(UserWarning, match="did not return any written paths"):
        save_layer(opened, "envelope", survey / "results" / "cube.zarr")
    assert "Choose another name" in said.pop()[1]
    assert sondage.read(survey / "results" / "cube.zarr").name == "signal"


def test_a_picture_that_cannot_be_finished_leaves_the_earlier_file(
    viewer, add, tmp_path, monkeypatch, said
):
    def fill_disk(colours, like, path):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    add("composite")
    path = tmp_path / "picture.tif"
    assert save_layer(viewer, "composite", path)
    earlier = path.read_bytes()
    monkeypatch.setattr("gpr_napari.writers.write_picture", fill_disk)
    with pytest.warns(UserWarning, match="did not return any written paths"):
        save_layer(viewer, "composite", path)
    assert "No space left on device" in said.pop()[1]
    assert path.read_bytes() == earlier
