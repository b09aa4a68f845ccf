"""The menu, and how the windows hand on to one another."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QStandardPaths, Qt
from qgis.PyQt.QtWidgets import QAction, QFileDialog

from gpr_qgis import shipped
from gpr_qgis.engine.tasks import Task
from gpr_qgis.layers.release import Keeper
from gpr_qgis.layers.results import Results
from gpr_qgis.layers.sources import drop_virtual, save_real_source
from gpr_qgis.windows.dock import Dock
from gpr_qgis.windows.host import Host
from gpr_qgis.windows.survey.dialog import SurveyDialog

_MENU = "&Sondage"


def _documents() -> Path:
    return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation))


class Desktop:
    """Everything that the plugin adds to QGIS's window."""

    def __init__(self, iface: Any) -> None:
        self.host = host = Host(iface)
        starters = {"Survey…": self._survey, "Open results…": self._open, "Demo": self._demo}
        self.dock, self.survey = Dock(host, starters), SurveyDialog(host)
        self.dock.survey_wanted.connect(self._revise)
        self.survey.ran.connect(self.dock.show_results)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.dock.radargram)
        self.dock.radargram.hide()

        Keeper.current = Keeper(self._stop_drawing)
        Keeper.current.replaced.connect(self.dock.refresh)
        Keeper.current.wanted.connect(self.dock.show_results)
        QgsProject.instance().writeMapLayer.connect(save_real_source)

        entries = {**starters, "Engine…": host.engine_dialog.offer}
        self.actions = {label: QAction(label, host.window) for label in entries}
        for label, action in self.actions.items():
            action.triggered.connect(lambda _, act=entries[label]: act())
        self.actions["Dock"] = toggle = QAction(shipped.icon(), "Sondage dock", host.window)
        toggle.setCheckable(True)
        self.dock.setToggleVisibilityAction(toggle)
        iface.addToolBarIcon(toggle)
        for action in self.actions.values():
            iface.addPluginToMenu(_MENU, action)

    def remove(self) -> None:
        """Take it all away again."""
        iface, dock = self.host.iface, self.dock
        Task.abandon_all()
        self.host.stop_engine()
        Keeper.current = None
        QgsProject.instance().writeMapLayer.disconnect(save_real_source)
        drop_virtual()
        self.survey.remove()
        dock.remove()
        iface.removeToolBarIcon(self.actions["Dock"])
        for action in self.actions.values():
            iface.removePluginMenu(_MENU, action)
        for each in (dock, dock.radargram):
            iface.removeDockWidget(each)
        windows = self.survey, self.host.engine_dialog, dock.composite, dock.radargram, dock
        for part in (*windows, *self.actions.values()):
            sip.delete(part)

    def _stop_drawing(self) -> None:
        for canvas in self.host.iface.mapCanvases():
            canvas.cancelJobs() if hasattr(canvas, "cancelJobs") else canvas.waitWhileRendering()

    def _survey(self) -> None:
        self._revise(None if self.survey.isVisible() else self.dock.results, None)

    def _revise(self, results: Results | None, velocity: float | None) -> None:
        self.host.with_engine(lambda: self.survey.open_for(results, velocity))

    def _open(self) -> None:
        title = "The results folder, or the folder of field files that holds it"
        if name := QFileDialog.getExistingDirectory(self.host.window, title):
            self.dock.show_results(Path(name))

    def _demo(self) -> None:
        self.host.with_engine(lambda: self.survey.run_demo(_documents() / "Sondage demo"))
