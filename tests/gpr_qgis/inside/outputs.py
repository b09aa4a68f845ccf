"""Composites, interpretation, print layouts and napari."""

import subprocess
from pathlib import Path

import numpy as np
from hands import (
    RIGHT,
    canvas,
    choose,
    click_map,
    desktop,
    drawn_values,
    iface,
    layer,
    messages,
    new_project,
    on_map,
    opened,
    project,
    raster,
    replaced,
    same_raster,
    settle,
    until,
)
from osgeo import ogr
from qgis.core import (
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
)

from gpr_qgis.errors import Problem
from gpr_qgis.layers import interpretation
from gpr_qgis.layers.results import Results
from gpr_qgis.windows import napari_link


def check_the_composite_follows_its_controls_and_exports_that_of_the_command(facts):
    dock, site = opened(facts), Path(facts.site)
    dock.slices.depth.setValue(3)
    dock.buttons["composite"].click()
    settle()
    dialog, theirs = dock.composite, raster(site / "plot/results/composite.tif")[0]
    row, column = map(int, np.unravel_index(theirs[0].argmax(), theirs[0].shape))
    assert dialog.image.pixelColor(column, row).getRgb() == tuple(theirs[:, row, column])
    dialog.export_to(site / "mixed.tif")
    settle()
    same_raster(site / "mixed.tif", site / "plot/results/composite.tif")
    assert layer("mixed").renderer().alphaBand() == 4
    dialog.channels["red"].invert.click()
    settle()
    assert dialog.image.pixelColor(column, row).red() == 0
    dialog.top.setValue(2.0)
    settle()
    assert "lower number first" in dialog.status.text()
    assert not dialog.export.isEnabled()
    dialog.close()


def check_drawing_records_class_and_depth_and_outlasts_a_run(facts):
    dock = opened(facts, "drawn")
    path = dock.results.source / "interpretation.gpkg"
    for kind, name, first, corners in (
        ("areas", "floor", 3, [(0, 0), (2, 0), (2, 3)]),
        ("lines", "wall", 1, [(0, 1), (2, 1)]),
        ("points", "pit", 5, [(1, 4)]),
    ):
        choose(dock.kind, name)
        dock.buttons[kind].click()
        form = iface.activeLayer().editFormConfig()
        form.setSuppress(form.FeatureFormSuppress.SuppressOn)
        iface.activeLayer().setEditFormConfig(form)
        dock.slices.depth.setValue(first)
        settle()
        for corner in corners:
            click_map(*on_map(facts, *corner))
        if kind != "points":
            click_map(*on_map(facts, 0, 0), RIGHT)
            assert iface.activeLayer().commitChanges()
    desktop().actions["Survey…"].trigger()
    settle()
    desktop().survey.run.click()
    settle()
    assert not desktop().survey.isVisible()
    assert layer("Envelope").isValid()
    assert layer("Interpreted points").commitChanges()  # unsaved work came through it too
    new_project()

    file = ogr.Open(str(path))
    rows = {kind: file.GetLayerByName(kind).GetNextFeature() for kind in interpretation.KINDS}
    assert [list(row.items().values()) for row in rows.values()] == [
        ["pit", 1.0, 1.2, "surface", None],
        ["wall", 0.2, 0.4, "surface", None],
        ["floor", 0.6, 0.8, "surface", None],
    ]
    assert rows["areas"].geometry().GetGeometryName() == "MULTIPOLYGON"
    place = rows["points"].geometry().GetPoint_2D()
    np.testing.assert_allclose(place, on_map(facts, 1, 4), rtol=0, atol=0.02)
    assert file.GetLayerByName("areas").GetSpatialRef().GetAuthorityCode(None) == "32633"
    del rows, file

    unplaced = Results(path.parent / "results", {"source": "..", "crs": None})
    try:
        interpretation.load(unplaced)
    except Problem as problem:
        said = str(problem)
    assert "drawn on a map, but the results are now on the site grid" in said
    dock.show_results(path.parent)
    assert layer("Interpreted areas").featureCount() == 1


def check_the_layout_has_a_whole_page_for_each_slice(facts):
    dock = opened(facts, "printed")
    dock.slices.thickness.setValue(3)
    dock.buttons["layout"].click()
    settle()
    (layout,) = project.layoutManager().layouts()
    bands, pages = raster(dock.results.folder / "slices/envelope.tif")[0], layout.pageCollection()
    dock.slices.thickness.setValue(1)  # which must not reach the pages
    assert pages.pageCount() == 3
    for page, depths in enumerate(("0.00 to 0.60", "0.60 to 1.20", "1.20 to 1.60")):
        items = [item for item in layout.items() if hasattr(item, "page") and item.page() == page]
        texts = [item.currentText() for item in items if isinstance(item, QgsLayoutItemLabel)]
        assert {f"Depth {depths} m", "Plot <b>[ % 1 + 1 %]</b>"} <= set(texts)
        kinds = {QgsLayoutItemLegend, QgsLayoutItemPicture, QgsLayoutItemScaleBar}
        assert kinds <= set(map(type, items))
        (sheet,) = (item for item in items if isinstance(item, QgsLayoutItemMap))
        mean = bands[3 * page : 3 * page + 3].mean(axis=0)
        np.testing.assert_allclose(drawn_values(sheet.layers()[0]), mean, rtol=1e-5)
        assert sheet.extent().contains(layer("Envelope").extent())
    pdf, exporter = Path(facts.site, "slices.pdf"), QgsLayoutExporter(layout)
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.dpi = 30
    assert exporter.exportToPdf(str(pdf), settings) == QgsLayoutExporter.ExportResult.Success
    for designer in iface.openLayoutDesigners():
        designer.close()


def check_napari_is_given_the_extent_and_depth_and_its_failure_is_told(facts):
    dock, commands, has = opened(facts), [], {"napari": False}
    dock.slices.depth.setValue(3)

    def start(command, **streams):
        commands.append([str(word) for word in command])
        return subprocess.Popen(["sh", "-c", "echo 'Error: No screen.'; exit 2"], **streams)

    host = desktop().host
    with (
        replaced(napari_link, "start", start),
        replaced(host.questions, "ask", lambda _t, _n, _a, answered, _f: answered(has)),
    ):
        dock.buttons["napari"].click()
        assert host.engine_dialog.isVisible()
        assert host.engine_dialog.napari.isChecked()
        host.engine_dialog.napari.setChecked(False)
        host.engine_dialog.reject()
        has["napari"] = True
        dock.buttons["napari"].click()
    box, (words,) = canvas.extent(), commands
    assert words[3:7] == ["sondage", "view", str(dock.results.folder), "--extent"]
    sides = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    np.testing.assert_allclose(np.array(words[7:11], float), sides, rtol=0, atol=0.001)
    assert words[11:] == ["--depth", "0.7"]
    until(lambda: not dock.napari.viewers)
    assert "napari stopped. No screen." in messages()
