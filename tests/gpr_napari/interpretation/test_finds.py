"""What is drawn reaches the map, and what is drawn on the map comes here."""

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from numpy.testing import assert_allclose
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QMessageBox

from ell_survey import DEPTH, ELL, FRAME, ground, on_map
from gpr_napari.view.scene import scene_of
from napari_window import click, drop, mouse, panel, pixel_of, press

pytestmark = pytest.mark.xdist_group("napari")

CORNERS = shapely.get_coordinates(ELL)[:-1]


def _read(survey, layer):
    return pyogrio.read_dataframe(survey / "interpretation.gpkg", layer=layer, fid_as_index=True)


def _in_layer(layer, plan, depth):
    """Places on the site grid, in a layer's own coordinates."""
    return np.array([layer.world_to_data((depth, y, x)) for x, y in plan])


def _save(viewer, path, *layers):
    viewer.layers.selection = set(layers)
    return viewer.layers.save(str(path), selected=True, plugin="sondage")


def _distance(first, second):
    return shapely.hausdorff_distance(first, second)


@pytest.mark.parametrize(
    ("made", "exaggeration"),
    [("with the survey", 1), ("from the cube", 4), ("from a map", 1), ("by itself", 4)],
)
def test_a_polygon_over_the_l_comes_back_within_a_millimetre(
    opened, add, survey, made, exaggeration
):
    scene_of(opened).exaggerate(exaggeration)
    add({"with the survey": "interpretation", "from a map": "dtm"}.get(made))
    if made == "by itself":
        opened.layers.selection.clear()
    if made != "with the survey":
        opened.window._qt_viewer.layerButtons.newShapesButton.click()
    layer = opened.layers[-1]
    layer.add_polygons(_in_layer(layer, CORNERS, DEPTH * exaggeration))
    for _ in range(2):  # and saving again adds nothing
        assert _save(opened, survey / "interpretation.gpkg", layer)
    areas = _read(survey, "areas")
    assert (len(areas), areas.crs, areas.geom_type[1]) == (1, "EPSG:32633", "MultiPolygon")
    assert _distance(areas.geometry[1], on_map(ELL)) < 1e-3
    depth = np.nan if made == "from a map" else DEPTH
    assert_allclose(areas.loc[1, ["top", "bottom"]].astype(float), depth, atol=1e-3)
    assert areas["reference"][1] == "surface"


def test_a_find_is_drawn_described_and_saved_with_the_mouse_and_the_panel(opened, survey):
    finds = panel(opened, "Interpretation")
    finds.kind.setCurrentText("wall")
    finds.tools["Area"].click()
    for x, y in CORNERS:
        click(opened, (DEPTH, y, x))
    mouse(opened, pixel_of(opened, (DEPTH, y, x)), "ButtonDblClick", "ButtonRelease")
    finds.kind.setCurrentText("pit")
    finds.tools["Point"].click()
    click(opened, (DEPTH, 5.0, 6.0))

    opened.layers.selection.active = opened.layers["interpretation"]
    finds.select.click()
    click(opened, (DEPTH, 1.8, 4.0))
    assert (finds.selected_kind.currentText(), finds.top.value()) == ("wall", DEPTH)
    opened.dims.set_point(0, 1.0)
    finds.this_slice["Bottom"].click()
    finds.note.setText("Mur d'église <1>; DROP TABLE")
    press(opened, finds.save)

    (wall,), (pit,) = _read(survey, "areas").itertuples(), _read(survey, "points").itertuples()
    assert _distance(wall.geometry, on_map(ELL)) < 0.03  # a pixel or two
    assert wall[1:6] == ("wall", DEPTH, 1.0, "surface", "Mur d'église <1>; DROP TABLE")
    assert _distance(pit.geometry, on_map(shapely.Point(6, 5))) < 0.03
    assert pit[1:4] == ("pit", pytest.approx(DEPTH, abs=1e-3), pytest.approx(DEPTH, abs=1e-3))


def test_every_kind_of_drawing_is_saved_as_what_it_is_on_the_map(opened, survey):
    shapes = opened.add_shapes(ndim=3)
    shapes.add([[0.5, 1, 1], [0.5, 2, 3], [0.5, 4, 3]], shape_type="path")
    shapes.add([[0.6, 1, 1], [0.6, 1, 5], [0.6, 3, 5], [0.6, 3, 1]], shape_type="ellipse")
    shapes.add([[0.4, 2, 1], [0.4, 2, 3], [1.1, 2, 3], [1.1, 2, 1]], shape_type="rectangle")
    shapes.add([[0.7, 0, 0], [0.7, 2, 2], [0.7, 0, 2], [0.7, 2, 0]], shape_type="polygon")
    opened.layers.selection.active = under = opened.layers["envelope"]
    opened._new_labels()
    labels = opened.layers[-1]
    labels.data[30:40, 8:16, 4:20] = labels.data[60:62, 30:32, 30:32] = 7
    assert _save(opened, survey / "interpretation.gpkg", shapes, labels)

    path, on_section = _read(survey, "lines").itertuples()
    assert _distance(path.geometry, on_map(shapely.LineString([(1, 1), (3, 2), (3, 4)]))) < 1e-3
    assert _distance(on_section.geometry, on_map(shapely.LineString([(1, 2), (3, 2)]))) < 1e-3
    assert (on_section.top, on_section.bottom) == (0.4, 1.1)
    ellipse, bow, painted, speck = _read(survey, "areas").itertuples()
    assert ellipse.geometry.area == pytest.approx(2 * np.pi, rel=0.01)
    assert bow.geometry.is_valid
    assert bow.geometry.area == pytest.approx(2)
    (top, south, west), (bottom, north, east) = (
        under.data_to_world(np.array(corner) - 0.5) for corner in ((30, 8, 4), (40, 16, 20))
    )
    assert _distance(painted.geometry, on_map(shapely.box(west, south, east, north))) < 1e-3
    assert_allclose((painted.top, painted.bottom), (top, bottom), atol=1e-3)
    assert (speck.note, speck.top > bottom) == ("label 7", True)


def _drawn_in_a_gis(survey, crs=FRAME.crs):
    room = shapely.box(1, 1, 5, 5) - shapely.box(2, 2, 4, 4)
    level = float(ground(6.5, 0))
    table = pd.DataFrame(
        [
            ("wall", 0.6, 1.0, "surface", "room", "Roman"),
            ("kiln", level - 1.1, level - 1.3, "elevation", None, "late"),
            (None, None, None, None, None, "unknown"),
        ],
        columns=["class", "top", "bottom", "reference", "note", "period"],
    )
    shapes = [on_map(shape) for shape in (room, shapely.box(6, 1, 7, 2), shapely.box(6, 4, 7, 5))]
    areas = geopandas.GeoDataFrame(table, geometry=shapes, crs=FRAME.crs).to_crs(crs)
    pyogrio.write_dataframe(areas, survey / "interpretation.gpkg", layer="areas")
    return _read(survey, "areas")


def test_what_was_drawn_in_a_gis_opens_at_its_place_and_depth(viewer, add, survey):
    before = _drawn_in_a_gis(survey, "EPSG:32632")
    add("envelope")
    drop(viewer, survey / "interpretation.gpkg")
    layer = viewer.layers["interpretation"]
    worlds = [np.array([layer.data_to_world(point) for point in shape]) for shape in layer.data]
    assert_allclose([world[0, 0] for world in worlds], [0.8, 0.8, 1.2, 0], atol=0.011)
    assert _distance(shapely.Polygon(worlds[2][:, :0:-1]), shapely.box(6, 1, 7, 2)) < 1e-3
    ranges = viewer.layers["interpretation depths"]
    for depth, sides in ((0.5, 0), (0.64, 8), (0.96, 8), (1.14, 4), (1.4, 0)):
        viewer.dims.set_point(0, depth)
        assert len(ranges._view_data) == sides
    assert _save(viewer, survey / "interpretation.gpkg", layer)
    pd.testing.assert_frame_equal(_read(survey, "areas"), before)


def test_an_edit_changes_only_its_own_row_and_keeps_what_others_added(viewer, add, survey):
    before = _drawn_in_a_gis(survey)
    add("envelope", "interpretation")
    layer = viewer.layers["interpretation"]
    meanwhile = before.iloc[[2]].assign(note="drawn meanwhile")
    pyogrio.write_dataframe(meanwhile, survey / "interpretation.gpkg", layer="areas", append=True)

    viewer.dims.set_point(0, 0)
    layer.selected_data = {3}
    layer.remove_selected()
    layer.data = [*layer.data[:2], layer.data[2] + [0, 0, 0.5 / layer.scale[2]]]
    viewer.dims.set_point(0, 0.8)
    layer.selected_data = {0}  # whose features napari hands on to the next shape
    layer.add_polygons(_in_layer(layer, CORNERS, 1.5))
    press(viewer, panel(viewer, "Interpretation").save)

    after = _read(survey, "areas")
    assert list(after.index) == [1, 2, 4, 5]
    pd.testing.assert_series_equal(after.loc[1], before.loc[1])
    pd.testing.assert_series_equal(after.loc[2].drop("geometry"), before.loc[2].drop("geometry"))
    assert _distance(after.geometry[2], on_map(shapely.box(6.5, 1, 7.5, 2))) < 1e-3
    assert (after["note"][4], after["note"][5], after["top"][5]) == ("drawn meanwhile", "", 1.5)
    assert "drawn meanwhile" in list(viewer.layers["interpretation"].features["note"])


def test_an_interpretation_opens_alone_at_its_depth(viewer, survey, tmp_path, said):
    _drawn_in_a_gis(survey)
    path = (survey / "interpretation.gpkg").replace(tmp_path / "finds.gpkg")
    layer = viewer.open(path, plugin="sondage")[-1]
    assert layer.data_to_world(layer.data[0][0])[0] == pytest.approx(0.8)
    assert len(layer.data) == 3
    assert "some finds are not shown" in said[0][1]  # an elevation, with no ground to go by


def test_a_drawing_with_no_survey_under_it_is_refused(viewer, tmp_path, said):
    layer = viewer.add_points([[1, 2]])
    with pytest.warns(UserWarning, match="did not return any written paths"):
        assert _save(viewer, tmp_path / "finds.gpkg", layer) == []
    assert "no place on the map" in said.pop()[1]
    assert not (tmp_path / "finds.gpkg").exists()


def test_closing_the_window_on_unsaved_finds_asks_first(opened, add, survey, monkeypatch):
    add("interpretation points")
    opened.layers["interpretation points"].add([40, 80, 80])
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Cancel)
    window, loop, closed = opened.window._qt_window, QEventLoop(), []
    QTimer.singleShot(0, lambda: (closed.append(type(window).__base__.close(window)), loop.quit()))
    loop.exec()
    assert closed == [False]
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Save)
    assert scene_of(opened).guard.confirm_closing()
    assert len(_read(survey, "points")) == 1
