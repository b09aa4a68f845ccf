"""Switching the plugin off and on."""

import sys
import threading

import qgis.utils
from hands import (
    canvas,
    children,
    click_map,
    desktop,
    iface,
    layer,
    on_map,
    opened,
    project,
    settle,
    until,
)
from qgis.core import QgsApplication, QgsExpression
from qgis.gui import QgsMapTool
from qgis.PyQt.QtWidgets import QAction, QWidget


def traces():
    """All that the plugin could leave behind."""
    window = iface.mainWindow()
    parts = [*window.findChildren(QWidget), *canvas.findChildren(QgsMapTool)]
    return {
        "parts": sorted(
            type(p).__name__ for p in parts if type(p).__module__.startswith("gpr_qgis")
        ),
        "actions": [a.text() for a in window.findChildren(QAction) if "Sondage dock" in a.text()],
        "menu": [action.text() for action in iface.pluginMenu().actions()],
        "marks": len(canvas.scene().items()),
        "function": QgsExpression.isFunctionName("sondage_current"),
        "provider": QgsApplication.processingRegistry().providerById("sondage") is not None,
    }


def check_unloading_in_the_middle_of_work_leaves_nothing_behind(facts):
    opened(facts)
    qgis.utils.unloadPlugin("gpr_qgis")
    until(lambda: True)
    bare = traces()
    assert not any(bare[name] for name in ("parts", "actions", "function", "provider")), bare
    assert "&Sondage" not in bare["menu"]

    assert qgis.utils.loadPlugin("gpr_qgis")
    assert qgis.utils.startPlugin("gpr_qgis")
    settle()
    dock, survey = desktop().dock, desktop().survey
    assert dock.slices.current is not None  # it has taken up the layers again
    dock.slices.thickness.setValue(2)
    dock.buttons["profile"].click()
    click_map(*on_map(facts, 1, 2))
    desktop().actions["Survey…"].trigger()
    until(lambda: survey.preview.layer is not None)
    survey.run_demo(dock.results.source.with_name("abandoned"))
    until(lambda: len(children()) == 2)
    qgis.utils.unloadPlugin("gpr_qgis")
    until(lambda: not QgsApplication.taskManager().countActiveTasks())
    until(lambda: not [thread for thread in threading.enumerate() if "sondage" in thread.name])
    assert traces() == bare
    assert not children()
    assert not [name for name in sys.modules if name.startswith("gpr_qgis")]
    assert not project.mapLayersByName("Preview")
    assert layer("Envelope").source().endswith("envelope.tif")
    qgis.utils.loadPlugin("gpr_qgis")
    assert qgis.utils.startPlugin("gpr_qgis")
