"""Nothing is mirrored, north is north, and the status bar tells the truth. Judged by the pixels."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ell_survey import DEPTH, FRAME, turns_left
from gpr_napari.view.scene import scene_of
from napari_window import dark, drop, panel, picture, pixel_of, press, status_at

pytestmark = pytest.mark.xdist_group("napari")


def _dropped_and_chosen(viewer, path, monkeypatch):
    """napari has a reader for folders too, and so asks which to use."""
    dialog = "napari._qt.dialogs.qt_reader_dialog.QtReaderDialog.get_user_choices"
    monkeypatch.setattr(dialog, lambda _: ("Sondage", False))
    drop(viewer, path)


@pytest.mark.parametrize(
    ("way", "name"),
    [
        ("drop", "results"),
        ("open", "results/slices/envelope.tif"),
    ],
)
def test_the_l_is_not_mirrored_in_2d_or_3d(viewer, survey, monkeypatch, way, name):
    if way == "drop":
        _dropped_and_chosen(viewer, survey / name, monkeypatch)
    else:
        viewer.open(survey / name, plugin="sondage")
    viewer.dims.set_point(0, DEPTH - 0.01)
    assert turns_left(dark(viewer))
    viewer.dims.ndisplay = 3
    viewer.reset_view()
    assert viewer.scene.camera.view_direction[0] > 0.99  # looking down
    assert turns_left(dark(viewer))


def test_naparis_own_camera_would_mirror_the_l_but_swapping_the_axes_does_not(opened):
    opened.scene.camera.orientation = ("towards", "down", "right")
    assert not turns_left(dark(opened))
    opened.dims.order = (0, 2, 1)
    assert turns_left(dark(opened))


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_the_north_arrow_points_north(opened, ndisplay):
    scene = scene_of(opened)
    if ndisplay == 3:
        scene.show_in_3d()
    east, north = FRAME.to_map(4.0, 3.0)
    x, y = FRAME.from_map([east, east], [north, north + 1])
    here, there = (pixel_of(opened, (DEPTH, y[i], x[i])) for i in (0, 1))
    step = (there - here) * (1, -1) / opened.scene.camera.zoom
    assert scene.readouts.compass.isVisible()
    assert_allclose(scene.readouts.compass.direction, step, atol=0.02)


def test_a_north_up_map_lies_over_the_turned_cube(opened, add):
    add("composite")
    opened.layers["composite"].visible = True
    red = picture(opened)
    red = (red[..., 0] > 150) & (red[..., 1] < 60)
    assert turns_left(red)
    for x in (3.0, 6.0):  # the middle of the long arm, at both of its ends
        column, row = pixel_of(opened, (DEPTH, 1.8, x))
        middle = np.flatnonzero(red[:, round(column)]).mean()
        assert abs(middle - row) / opened.scene.camera.zoom < 0.06


def test_in_a_section_depth_runs_down_and_the_grid_to_the_right(opened, add):
    add("dtm")[0].visible = True
    for view in ("Section along x", "Section along y"):
        panel(opened, "Slices").set_view(view)
        near, far = pixel_of(opened, (0.2, 1, 1)), pixel_of(opened, (1.5, 5, 5))
        assert (far > near).all()
        assert not opened.layers["dtm"].visible
    opened.dims.order = (0, 1, 2)
    assert opened.layers["dtm"].visible


def test_planes_bodies_and_the_draped_terrain_are_not_mirrored(opened, add):
    add("composite")
    slices = panel(opened, "Slices")
    opened.dims.point = (DEPTH, 5.9, 7.9)
    slices.set_view("All three in 3D")
    assert opened.scene.camera.view_direction[0] > 0.3
    assert opened.scene.camera.up_direction[0] < -0.3  # and depth runs down the screen
    assert turns_left(dark(opened))

    press(opened, slices.terrain)
    draped = picture(opened)
    assert turns_left((draped[..., 0] > 120) & (draped[..., 1] < 60))

    slices.set_view("3D")
    opened.layers.remove("terrain")
    press(opened, panel(opened, "Isosurfaces").build)
    opened.layers["bodies"].colorbar.visible = False
    shown = picture(opened)
    assert turns_left(np.abs(shown - shown[-1, 0]).max(axis=2) > 20)


def _read_out(status):
    return [float(n) for n in re.match(r"E (\S+) +N (\S+) +depth (\S+) m", status).groups()]


def test_the_status_bar_gives_map_coordinates_and_true_depth(opened):
    slices, exaggeration = panel(opened, "Slices"), 3
    slices.exaggeration.setValue(exaggeration)
    assert opened.dims.point[0] == pytest.approx(DEPTH * exaggeration)
    on_wall, truth = (DEPTH * exaggeration, 1.8, 4.0), [*FRAME.to_map(4.0, 1.8), DEPTH]
    assert_allclose(_read_out(status_at(opened, on_wall)), truth, atol=0.03, rtol=0)

    opened.dims.point = (0.1, 5.9, 7.9)  # in the volume it is the echo that counts, not the slider
    slices.set_view("3D")
    assert_allclose(_read_out(status_at(opened, on_wall)), truth, atol=0.15, rtol=0)

    opened.dims.set_point(0, on_wall[0])
    slices.set_view("All three in 3D")
    assert_allclose(_read_out(status_at(opened, on_wall)), truth, atol=0.04, rtol=0)
