"""Scrubbing through slices, and running again while they are open."""

import subprocess
from pathlib import Path

import numpy as np
from hands import (
    canvas,
    choose,
    desktop,
    drawn_values,
    fresh,
    iface,
    layer,
    messages,
    new_project,
    open_files,
    opened,
    project,
    raster,
    replaced,
    run,
    settle,
    type_into,
    until,
)
from qgis.core import QgsDoubleRange
from qgis.PyQt.QtGui import QDesktopServices

from gpr_qgis.engine import jobs
from gpr_qgis.engine.processes import Watcher, clean_environment
from gpr_qgis.layers import colours, elevation
from gpr_qgis.layers.release import Keeper


def check_sliders_redraw_the_mean_of_the_slices_and_call_no_engine(facts):
    panel, repaints = opened(facts).slices, []
    bands = raster(Path(facts.site, "plot/results/slices/envelope.tif"))[0]
    assert panel.depth.value() == 3  # it opens on the shallow target
    panel.depth.setValue(0)
    layer("Envelope").repaintRequested.connect(lambda: repaints.append(1))
    with replaced(subprocess, "Popen", None), replaced(desktop().host.questions, "ask", None):
        for first, count, caption in (
            (3, 1, "0.60 to 0.80"),
            (2, 3, "0.40 to 1.00"),
            (7, 3, "1.40 to 1.60"),
        ):
            repaints.clear()
            panel.depth.setValue(first)
            panel.thickness.setValue(count)
            assert repaints
            assert panel.caption.text() == f"Depth {caption} m"
            mean = bands[first : first + count].mean(axis=0)
            np.testing.assert_allclose(drawn_values(layer("Envelope")), mean, rtol=1e-5)
        choose(panel.attribute, "Energy")
    assert not layer("Energy").isTemporary()
    until(lambda: layer("Energy") in canvas.layers())
    assert layer("Envelope") not in canvas.layers()
    assert layer("Energy").renderer().usesBands() == [8]
    if elevation.AVAILABLE:
        canvas.setZRange(QgsDoubleRange(-0.5, -0.45))
        assert panel.depth.value() == 2
        panel.depth.setValue(4)
        assert -1 < canvas.zRange().lower() < canvas.zRange().upper() < -0.8
        canvas.setZRange(QgsDoubleRange())


def check_typed_limits_survive_a_run_for_which_every_file_is_let_go(facts):
    dock = opened(facts, "again")
    panel, folder, held = dock.slices, dock.results.folder, []
    type_into(panel.low, "-10")
    type_into(panel.high, "7")
    type_into(panel.low, "many")
    assert "two numbers" in messages()
    panel.depth.setValue(4)
    panel.thickness.setValue(2)
    for node in project.layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(node.name() != "Energy")
    dock.buttons["profile"].click()
    dock.radargram.line_tool.clicked.emit(layer("Envelope").extent().center())
    settle()
    canvas.refresh()
    canvas.waitWhileRendering()
    assert {"features.gpkg", "hillshade.tif"} <= open_files(folder)
    before, summary = set(project.mapLayers()), (folder / "summary.json").read_bytes()
    energy = colours.limits_of(layer("Energy"))

    def look(_):
        held.append((open_files(folder), (folder / "summary.json").read_bytes()))

    Keeper.current.let_go.connect(look)
    run("run", INPUT=folder.parent, SETTINGS="slices.thickness=0.1\ncube.cell=0.1", LOAD=False)
    Keeper.current.let_go.disconnect(look)
    settle()
    assert held == [({"lock"}, summary)]
    assert not list(folder.glob("set-aside-*"))  # being open in QGIS changes no result
    assert set(project.mapLayers()) == before
    assert all(each.isValid() for each in project.mapLayers().values())
    assert colours.limits_of(layer("Envelope")) == (-10, 7)
    assert colours.limits_of(layer("Energy")) != energy
    assert panel.caption.text() == "Depth 0.80 to 1.00 m"
    mean = raster(folder / "slices/envelope.tif")[0][8:10].mean(axis=0)
    np.testing.assert_allclose(drawn_values(layer("Envelope")), mean, rtol=1e-5)

    new_project()
    dock.show_results(folder)
    assert (panel.low.text(), panel.high.text()) == ("-10", "7")
    panel.automatic.click()
    np.testing.assert_allclose(
        colours.limits_of(layer("Envelope")), colours.styled_limits(folder / "slices/envelope.tif")
    )


def check_results_of_format_1_open_and_say_when_they_are_out_of_date(facts):
    folder, dock = fresh(facts) / "format 1" / "survey", desktop().dock
    dock.show_results(folder)
    settle()
    names = {each.name() for each in project.mapLayers().values()}
    assert {"Envelope", "All depths", "Gradient", "Survey lines"} <= names
    assert dock.slices.stack is not None
    assert any("ASSUMED: zigzag" in text for text in dock.results.warnings)

    results = dock.results.folder  # whose own recipe marks the velocity as a guess
    words = [facts.python, "-m", "sondage", "run", results / "survey.toml", "-o", results]
    words += ["--only", "cube"]
    subprocess.run(words, env=clean_environment(), check=True, capture_output=True)
    dock.show_results(folder)
    settle()
    assert {each.name() for each in project.mapLayers().values()} == names
    assert "OUT OF DATE: slices, features, report" in dock.note.text()
    (guess,) = (text for text in dock.results.warnings if "ASSUMED: velocity" in text)
    assert guess.endswith("press Hyperbola.")


def check_a_run_from_outside_qgis_is_noticed(facts):
    dock = opened(facts, "outside")
    dock.slices.depth.setValue(3)
    job = {"source": dock.results.source, "output": dock.results.folder, "typed": {}}
    jobs.carry_out("run", job | {"settings": {"slices.thickness": 0.3}}, Watcher())
    until(lambda: dock.slices.caption.text() == "Depth 0.60 to 0.90 m")
    bands = raster(dock.results.folder / "slices/envelope.tif")[0]
    np.testing.assert_array_equal(drawn_values(layer("Envelope")), bands[2])


def check_a_saved_project_names_real_files_and_opens_at_the_same_slice(facts):
    panel, path = opened(facts).slices, Path(facts.site, "site.qgs")
    panel.depth.setValue(3)
    panel.thickness.setValue(2)
    assert project.write(str(path))
    assert "<datasource>./plot/results/slices/envelope.tif<" in path.read_text()
    new_project()
    assert panel.current is None
    iface.addProject(str(path))
    settle()
    assert panel.caption.text() == "Depth 0.60 to 1.00 m"
    assert panel.isVisible()


def check_removing_the_layers_empties_the_dock(facts):
    dock = opened(facts)
    project.removeMapLayer(layer("Energy").id())
    settle()
    assert dock.slices.attribute.count() == 1
    project.removeAllMapLayers()
    settle()
    assert dock.results is None


def check_a_folder_without_results_is_a_plain_message(facts):
    desktop().dock.show_results(fresh(facts) / "bare")
    assert "holds no results" in messages()


def check_the_report_button_hands_the_report_to_the_browser(facts):
    dock, asked = opened(facts), []
    with replaced(QDesktopServices, "openUrl", lambda url: asked.append(url.toLocalFile())):
        dock.buttons["report"].click()
    assert asked == [str(dock.results.folder / "report.html")]
