"""The slice panel: planes, sections, sub-volumes and the terrain."""

import tomllib

import numpy as np
import pytest
import xarray as xr
from napari import Viewer
from numpy.testing import assert_allclose

import sondage
from ell_survey import FRAME, ground
from napari_window import (
    choose_subvolume,
    obj_vertices,
    panel,
    press,
    save_layer,
    settle,
    wait_until,
)
from sondage.imaging.sections import section
from sondage.imaging.slice_depths import slice_details, slice_table
from sondage.survey.results.read_write import save
from sondage.velocity_model import models_of

pytestmark = pytest.mark.xdist_group("napari")


def test_the_three_planes_show_the_cubes_values_and_follow_the_sliders(opened, cube):
    slices, envelope, layer = panel(opened, "Slices"), cube("envelope"), opened.layers["envelope"]
    slices.set_view("All three in 3D")
    for slider, index in zip(slices.sliders, (41, 14, 15), strict=True):
        slider.setValue(index)
    layer.contrast_limits = (0, top := float(envelope.max()))
    settle(opened)
    for axis, (name, dim, index) in enumerate(
        [("depth slice", "depth", 41), ("section along x", "y", 14), ("section along y", "x", 15)]
    ):
        plane = opened.layers[name]
        assert_allclose(plane.vertices[:, axis], float(envelope[dim][index]))
        values = envelope.transpose("depth", "y", "x").isel({dim: index}).values
        grey, inside = plane.texture[::-1, :, 0], np.isfinite(values)
        assert_allclose((grey / grey.max())[inside], 1 - values[inside] / top, atol=0.015)
    assert not layer.visible
    slices.set_view("Depth slice")
    assert (layer.visible, plane.visible, opened.dims.current_step[0]) == (True, False, 41)


def test_a_section_along_a_drawn_line_is_the_cores(opened, cube):
    tool = panel(opened, "Slices").sections
    tool.draw.click()
    layer, path = opened.layers["section line"], np.array([(0.5, 3.0), (3.0, 3.0), (4.0, 0.5)])
    layer.add([layer.world_to_data((y, x)) for x, y in path], shape_type="path")
    settle(opened)
    expected = section(cube("envelope"), *FRAME.to_map(*path.T))
    xr.testing.assert_allclose(tool.line, expected, rtol=1e-4, atol=1e-4)
    assert_allclose(opened.layers["section"].vertices[[0, -1], :0:-1], path[[0, -1]], atol=1e-4)
    assert "Section" in opened.window.dock_widgets


def test_a_sub_volume_stays_in_place_and_is_saved_as_a_cube(opened, cube, tmp_path):
    slices = panel(opened, "Slices")
    choose_subvolume(slices.subvolume, (1, 3), (2, 5), (0.6, 1.0))
    slices.crop.click()
    part = opened.layers["envelope (part)"]
    assert_allclose(part.extent.world, [(0.6, 1, 2), (1.0, 3, 5)], atol=0.011)
    assert not opened.layers["envelope"].visible
    assert save_layer(opened, part.name, tmp_path / "part.zarr")
    saved = sondage.read(tmp_path / "part.zarr").compute()
    assert saved.shape == (17, 25, part.data.shape[0])
    xr.testing.assert_identical(saved, cube("envelope").sel({d: saved[d] for d in saved.dims}))


def test_a_sub_volume_can_be_taken_from_the_zoom(opened):
    subvolume = panel(opened, "Slices").subvolume
    settle(opened)
    opened.scene.camera.center, opened.scene.camera.zoom = (3, 4), opened.canvas.size[0] / 2
    subvolume.zoomed.click()
    assert_allclose([end.value() for end in subvolume.ends[0]], [2, 4], atol=0.07)


def test_the_terrain_stands_over_the_cube_and_is_saved_at_its_true_heights(opened, add, tmp_path):
    add("dtm", "hillshade")
    slices = panel(opened, "Slices")
    slices.drape.choose(opened.layers["hillshade"])
    slices.exaggeration.setValue(2)
    press(opened, slices.terrain)
    down, _, x = opened.layers["terrain"].vertices.T
    assert down.max() < 0
    assert np.polyfit(x, down, 1)[0] == pytest.approx(-0.04, rel=0.05)
    assert opened.dims.range[0].start == 0  # the slider still steps from slice to slice
    assert save_layer(opened, "terrain", tmp_path / "ground.obj")
    east, north, height = obj_vertices(tmp_path / "ground.obj").T
    assert_allclose(height, ground(*FRAME.from_map(east, north)), atol=0.01)


def test_the_slider_gives_the_error_and_the_time_of_the_depth(opened, cube):
    (model,) = models_of(cube("envelope"))
    error = np.hypot(0.8 * model.relative_error, 0.05 * model.time_zero_error)
    assert panel(opened, "Slices").detail.text() == f"± {error:.2f} m, 16.0 ns"


def test_slices_in_time_show_nanoseconds_and_are_saved_with_their_depths(viewer, cube, tmp_path):
    slices = sondage.imaging.depth_slices(cube("envelope"), reference="time")
    save(slices, tmp_path / "in time.tif")
    viewer.open(tmp_path / "in time.tif", plugin="sondage")
    shown = panel(viewer, "Slices")
    shown.sliders[0].setValue(7)
    assert viewer.canvas.overlays.text.text == "Time 15.00 ns"
    assert shown.detail.text() == f"14.00-16.00 ns\n{slice_details(slices)[7]}"
    save_layer(viewer, "in time", tmp_path / "one.tif")
    one = sondage.read(tmp_path / "one.tif")
    assert slice_table(one) == slice_table(slices)[7:8]
    assert float(one.depth_bottom[0]) == pytest.approx(0.8, abs=0.01)


def test_slices_in_time_of_a_cube_in_depth_get_their_own_window_and_go_to_the_recipe(
    opened, survey
):
    form = panel(opened, "Attributes")
    form.choose("depth_slices")
    form.settings.settings["reference"].set_value("time")
    press(opened, form.apply)
    wait_until(lambda: len(opened.layers) == 1 and len(Viewer._instances) == 2)
    (other,) = (each for each in Viewer._instances if each is not opened)
    assert other.canvas.overlays.text.text.endswith(" ns")
    form._save_to_recipe()
    recipe = tomllib.loads((survey / "survey.toml").read_text(encoding="utf-8"))
    assert recipe["slices"] == {"reference": "time", "thickness": 2.0, "smoothing": 0.0}
