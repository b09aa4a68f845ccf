"""The isosurface panel: bodies, pipes and the ruler."""

import numpy as np
import pyogrio
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import sondage
from ell_survey import DEPTH, ELL, FRAME, ground, on_map
from gpr_napari.layers.metadata import require_metadata
from gpr_napari.view.scene import scene_of
from napari_window import (
    choose_subvolume,
    click,
    obj_vertices,
    panel,
    press,
    save_layer,
    settle,
    wait_until,
)
from pipe_surveys import PATCH

pytestmark = pytest.mark.xdist_group("napari")


def test_the_bodies_are_the_cores_and_a_click_flies_to_one(opened, cube, survey, tmp_path):
    bodies, envelope = panel(opened, "Isosurfaces"), cube("envelope")
    settings = {"threshold": round(0.4 * float(envelope.max())), "smoothing": 0.05}
    for name, value in (settings | {"min_volume": 0.05}).items():
        bodies.set_value(name, value)
    press(opened, bodies.build)
    (mesh,) = sondage.picking.isosurfaces(envelope, min_volume=0.05, **settings)
    assert_array_equal(bodies.bodies[0].mesh.vertices, mesh.vertices)
    assert_array_equal(opened.layers["bodies"].vertex_values, mesh.vertices[:, 2])
    length, width, top, bottom, volume = (float(bodies.table.item(0, i).text()) for i in range(5))
    assert_allclose((length, width), (5.3, 2.8), atol=0.45)
    assert DEPTH - 0.2 < top < DEPTH < bottom < DEPTH + 0.2
    assert volume == round(mesh.volume, 2)

    opened.scene.camera.center = (0, -20, 30)
    bodies.table.selectRow(0)
    assert_allclose(opened.scene.camera.center, (DEPTH, 2.9, 4.0), atol=0.15)

    press(opened, bodies.add_finds)
    (find,) = pyogrio.read_dataframe(survey / "interpretation.gpkg", layer="areas").itertuples()
    assert shapely.hausdorff_distance(find.geometry, on_map(ELL)) < 0.25
    assert_allclose((find.top, find.bottom), (top, bottom), atol=0.006)
    assert len(opened.layers["interpretation"].data) == 1

    assert save_layer(opened, "bodies", tmp_path / "wall.obj")
    east, north, height = obj_vertices(tmp_path / "wall.obj").T
    assert_allclose(np.column_stack([east, north]), mesh.vertices[:, :2], atol=1e-3, rtol=0)
    assert_allclose(ground(*FRAME.from_map(east, north)) - height, mesh.vertices[:, 2], atol=0.01)
    vertices, faces = require_metadata(opened.layers["bodies"]).meshes[0]
    outward = np.linalg.det((vertices - vertices[0])[faces]).sum() / 6
    assert outward == pytest.approx(mesh.volume, rel=0.02)


def test_a_threshold_from_the_histogram_a_sub_volume_and_a_second_attribute(opened, add, cube):
    add("energy")
    bodies, envelope = panel(opened, "Isosurfaces"), cube("envelope")
    choose_subvolume(bodies.subvolume, (0, 6), (3, 8), (0.5, 1.2))
    wait_until(lambda: bodies.histogram.counts.any())
    histogram = bodies.histogram
    QTest.mouseClick(histogram, Qt.MouseButton.LeftButton, pos=QPoint(histogram.width() // 2, 9))
    threshold = bodies.spin_boxes["threshold"].value()
    assert threshold == pytest.approx(float(envelope.max()) / 2, rel=0.25)
    bodies.colour.choose(opened.layers["energy"])
    press(opened, bodies.build)

    layer = opened.layers["bodies"]
    assert bodies.bodies[0].mesh.threshold == threshold
    assert layer.vertices[:, 2].min() > 2.9
    places = dict(zip(("depth", "y", "x"), map(xr.DataArray, layer.vertices.T), strict=True))
    assert_allclose(layer.vertex_values, cube("energy").interp(places), rtol=1e-3)
    assert "Colour: Energy" in opened.canvas.overlays.text.text


def test_a_threshold_above_everything_gives_no_body(opened):
    bodies = panel(opened, "Isosurfaces")
    bodies.set_value("threshold", 1e9)
    press(opened, bodies.build)
    assert (bodies.table.rowCount(), "bodies" in opened.layers) == (0, False)
    assert "No body" in bodies.status.text()


def test_the_ruler_gives_true_metres_whatever_the_exaggeration(opened):
    ruler = panel(opened, "Isosurfaces").ruler
    scene_of(opened).exaggerate(3)
    ruler.active.click()
    for depth, y, x in ((0.4, 1, 1), (1.6, 4, 5)):
        opened.dims.set_point(0, 3 * depth)
        click(opened, (3 * depth, y, x))
    straight, across, down = (float(w) for w in ruler.reading.text().split() if w[0].isdigit())
    assert_allclose((straight, across, down), (np.hypot(5, 1.2), 5, 1.2), atol=0.04)
    assert "measured" in opened.layers


@pytest.mark.usefixtures("no_figures")
def test_pipes_are_drawn_from_two_orientations_and_coloured_by_depolarisation(viewer, tmp_path):
    PATCH.write_pair(tmp_path)
    sondage.run(tmp_path, only="cube")
    viewer.open(tmp_path / "results" / "cube.zarr", plugin="sondage")
    bodies = panel(viewer, "Isosurfaces")
    press(viewer, bodies.pipes)
    settle(viewer)
    assert (bodies.attribute.layer.name, bodies.colour.layer.name) == (
        "combined_symmetry",
        "depolarization",
    )
    surface = next(layer for layer in viewer.layers if hasattr(layer, "faces"))
    near = np.abs(surface.vertices[:, 0] - 0.7) < 0.2
    assert near.mean() > 0.3
    assert np.median(surface.vertex_values[near]) > 0.2
