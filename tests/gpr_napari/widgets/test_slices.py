"""The slice panel: planes, sections, sub-volumes and the terrain."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sondage
from ell_survey import FRAME, ground
from napari_window import choose_subvolume, obj_vertices, panel, press, save_layer, settle
from sondage.imaging.sections import section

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
