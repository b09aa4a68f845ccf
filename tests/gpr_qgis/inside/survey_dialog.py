"""From a folder with no recipe to slices on the map."""

import shutil
from pathlib import Path

import numpy as np
from hands import (
    canvas,
    children,
    choose,
    click_map,
    desktop,
    drawn_values,
    fresh,
    layer,
    on_map,
    project,
    replaced,
    settle,
    type_into,
    until,
)
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRectangle
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest


def dialog_on(facts, source, name):
    folder = shutil.copytree(fresh(facts) / source, Path(facts.site, name))
    desktop().actions["Survey…"].trigger()
    desktop().survey.folder.setFilePath(str(folder))
    settle()
    return desktop().survey, folder


def ends(dialog, name):
    settle()
    (line,) = (each for each in dialog.preview.layer.getFeatures() if each["name"] == name)
    return [round(value, 2) for p in line.geometry().asPolyline() for value in (p.x(), p.y())]


def check_the_preview_follows_spacing_direction_zigzag_and_the_table(facts):
    dialog, folder = dialog_on(facts, "bare", "preview")
    assert "grid of 13 lines" in dialog.found.text()
    assert "ASSUMED: The line spacing is 0.5 m" in dialog.notes.toPlainText()
    choose(dialog.block.side, "left")
    assert ends(dialog, "LINE2") == [-0.5, 5, -0.5, 0]
    assert "side" not in dialog.notes.toPlainText()
    assert "ASSUMED: The line spacing is 0.5 m" in dialog.notes.toPlainText()
    choose(dialog.block.side, "right")
    type_into(dialog.block.spacing, "0.25")
    assert ends(dialog, "LINE2") == [0.25, 5, 0.25, 0]
    assert "line spacing" not in dialog.notes.toPlainText()
    choose(dialog.block.zigzag, "one way")
    assert ends(dialog, "LINE2") == [0.25, 0, 0.25, 5]
    choose(dialog.block.side, "left")
    assert ends(dialog, "LINE2") == [-0.25, 0, -0.25, 5]
    choose(dialog.block.along, "site x")
    assert ends(dialog, "LINE2") == [0, 0.25, 5, 0.25]  # to the left, looking along x
    dialog.lines.item(1, 2).setCheckState(Qt.CheckState.Checked)
    dialog.lines.item(1, 3).setText("0,3")
    dialog.lines.item(2, 3).setText("far")
    dialog.lines.item(2, 4).setCheckState(Qt.CheckState.Checked)
    assert ends(dialog, "LINE2") == [5.3, 0.25, 0.3, 0.25]
    assert ends(dialog, "LINE4") == [0, 0.75, 5, 0.75]
    assert not (folder / "survey.toml").exists()
    dialog.save.click()
    settle()
    text = (folder / "survey.toml").read_text()
    assert "LINE2 = {reverse = true, shift = 0.3}\nLINE3 = {skip = true}" in text
    dialog.reject()
    assert not project.mapLayers()


def check_a_grid_placed_by_a_typed_and_a_clicked_point_shows_its_target_in_place(facts):
    dialog, folder = dialog_on(facts, "bare", "placed")
    type_into(dialog.block.spacing, "0.25")
    type_into(dialog.velocity, "0.1")
    dialog.confirm.click()
    settle()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
    east, north = on_map(facts, 3, 0)
    canvas.setExtent(QgsRectangle(east - 1, north - 1, east + 1, north + 1))
    control = dialog.control
    for line, values in enumerate([(0, 0, *on_map(facts, 0, 0)), (3, 0)]):
        for column, value in enumerate(values):
            control.table.item(line, column).setText(str(value))
    assert "Control point 2 needs four numbers" in dialog.notes.toPlainText()
    assert not dialog.run.isEnabled()
    control.table.setCurrentCell(1, 0)
    control.pick.click()
    click_map(east, north)
    np.testing.assert_allclose(ends(dialog, "LINE13")[2:], on_map(facts, 3, 5), rtol=0, atol=0.03)
    assert float(control.table.item(1, 4).text()) < 0.01

    dialog.run.click()
    turns = []
    until(lambda: turns.append(dialog.bar.value()) or not dialog.isVisible())
    assert len(set(turns)) > 3  # QGIS went on drawing meanwhile
    assert "ASSUMED:" not in (folder / "survey.toml").read_text()
    *place, depth = facts.targets[0]
    desktop().dock.slices.go_to(depth)
    shown = layer("Envelope")
    values, box = drawn_values(shown), shown.extent()
    row, column = np.add(np.unravel_index(np.nanargmax(values), values.shape), 0.5)
    cell = shown.rasterUnitsPerPixelX()
    peak = QgsPointXY(box.xMinimum() + column * cell, box.yMaximum() - row * cell)
    assert peak.distance(*place) < 0.12
    assert dialog.preview.layer is None


def check_a_persons_recipe_keeps_its_comments_and_their_later_edits(facts):
    dialog, folder = dialog_on(facts, "plot", "commented")
    assert dialog.blocks.count() == 3
    assert float(dialog.control.table.item(0, 2).text()) == facts.frame[0]
    recipe = folder / "survey.toml"
    choose(dialog.blocks, "station.csv")
    type_into(dialog.block.pole, "1.7")
    recipe.write_text(f"{recipe.read_text()}# Added meanwhile\n")
    before = recipe.read_text()
    dialog.save.click()
    settle()
    assert recipe.read_text() == before.replace("pole_height = 1.5", "pole_height = 1.7")


def check_faults_are_shown_and_nothing_is_written(facts):
    dialog, folder = dialog_on(facts, "plot", "faulty")
    dialog.control.table.item(1, 0).setText("200")
    settle()
    assert "Look for a mistyped number" in dialog.notes.toPlainText()
    assert dialog.preview.layer is None
    (folder / "day2.toml").write_text("name = oops\n")
    field = dialog.folder.lineEdit()
    field.end(False)
    QTest.keyClicks(field, "/day2.toml")
    assert not desktop().host.questions.busy  # nothing is read for half a path
    QTest.keyClick(field, Qt.Key.Key_Return)
    settle()
    assert "day2.toml is not valid TOML" in dialog.notes.toPlainText()
    assert not dialog.run.isEnabled()
    assert (folder / "day2.toml").read_text() == "name = oops\n"


def check_the_demo_starts_from_the_menu_and_can_be_cancelled(facts):
    from gpr_qgis.windows import desktop as module

    site, dialog = fresh(facts), desktop().survey
    with replaced(module, "_documents", lambda: site):
        desktop().actions["Demo"].trigger()
    until(lambda: "Simulating" in dialog.bar.format())
    running = children()
    dialog.cancel.click()
    settle()
    assert len(running - children()) == 1
    assert "Stopped" in dialog.notes.toPlainText()
    assert (site / "Sondage demo").is_dir()


def check_layers_in_a_recipe_are_shown_and_kept_until_a_velocity_is_typed(facts):
    dialog, folder = dialog_on(facts, "bare", "layered")
    dialog.save.click()
    settle()
    recipe, layers = folder / "survey.toml", "[{ to = 0.4, velocity = 0.12 }, { velocity = 0.075 }]"
    recipe.write_text(recipe.read_text().replace('velocity = "auto"', f"velocity = {layers}"))
    dialog.load(folder)
    settle()
    assert dialog.velocity.text() == "0.12 m/ns to 0.4 m, then 0.075 m/ns"
    type_into(dialog.block.spacing, "0.25")
    dialog.save.click()
    settle()
    assert layers in recipe.read_text()
    type_into(dialog.velocity, "0.09")
    dialog.save.click()
    settle()
    assert "velocity = 0.09" in recipe.read_text()
    dialog.reject()
