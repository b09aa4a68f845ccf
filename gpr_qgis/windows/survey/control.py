"""Control points, typed or clicked, and the coordinate systems."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProject,
    QgsUnitTypes,
)
from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from gpr_qgis.layers.results import crs_named, name_of
from gpr_qgis.windows.controls import button, plain_label, row, typed_number
from gpr_qgis.windows.host import Host
from gpr_qgis.windows.map_tools import PointTool
from gpr_qgis.windows.survey.blocks import Change

_CLICKED = Qt.ItemDataRole.UserRole  # of an easting that came from the map: its system
_ABOUT = (
    "Two points or more put the site grid on the map. Type where each lies on the site grid, then "
    "type its map coordinates or click it on the map."
)


def _selector(unset: str) -> QgsProjectionSelectionWidget:
    selector = QgsProjectionSelectionWidget()
    selector.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
    selector.setNotSetText(unset)
    return selector


def _true_to_scale(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    """The map's own system if its metres are true ones, and else degrees."""
    metres = crs.mapUnits() == QgsUnitTypes.DistanceUnit.DistanceMeters
    return crs if metres and crs.projectionAcronym() != "merc" else crs_named("EPSG:4326")


class ControlPoints(QWidget):
    """`fault` says what is wrong with the table, if anything."""

    edited = pyqtSignal()

    def __init__(self, host: Host, change: Change) -> None:
        super().__init__()
        self._host, self._change = host, change
        self.fault = ""
        self.table = QTableWidget(0, 5)
        self.table.setHorizontalHeaderLabels(
            ["Site x", "Site y", "Easting", "Northing", "Miss (m)"]
        )
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for column in (0, 1, 4):
            header.setSectionResizeMode(column, QHeaderView.ResizeMode.ResizeToContents)
        self.table.itemChanged.connect(self._type)
        self.own, self.results = _selector("As the results"), _selector("From the data")
        self.own.crsChanged.connect(self._change_own)
        self.results.crsChanged.connect(self._change_results)
        self.tool, self._earlier_tool = PointTool(host.canvas), None
        self.tool.clicked.connect(self._click)
        self.pick = button("Click on the map", self._pick, "Find the selected point on the map.")
        self.pick.setCheckable(True)
        self.tool.setButton(self.pick)
        self.add, self.take = button("Add", self._add), button("Remove", self._remove)
        layout = QFormLayout(self)
        layout.addRow(plain_label(_ABOUT))
        layout.addRow(self.table)
        layout.addRow(row(self.pick, None, self.add, self.take))
        layout.addRow("System of these points", self.own)
        layout.addRow("System of the results", self.results)

    def show_form(self, form: dict[str, Any]) -> None:
        """Fill the controls."""
        self.fault = ""
        self.table.setRowCount(0)
        points = form["control"] or [[None] * 4] * 2
        for values in points:
            self._add(values)
        for selector, name in ((self.own, "control_crs"), (self.results, "crs")):
            selector.blockSignals(True)
            selector.setCrs(crs_named(form[name]))
            selector.blockSignals(False)
        self.table.setCurrentCell(0, 0)

    def show_misses(self, misses: list[float]) -> None:
        """Say how far each whole row lies from where the fit puts it."""
        whole = [line for line, values in enumerate(self._rows()) if None not in values]
        found = dict(zip(whole, misses))
        for line in range(self.table.rowCount()):
            self._put(line, 4, f"{found[line]:.3f}" if line in found else "")

    def _put(self, line: int, column: int, text: str) -> None:
        item = QTableWidgetItem(text)
        if column == 4:
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self.table.blockSignals(True)
        self.table.setItem(line, column, item)
        self.table.blockSignals(False)

    def _add(self, values: Any = (None,) * 4) -> None:
        line = self.table.rowCount()
        self.table.insertRow(line)
        for column, value in enumerate([*values, None]):
            self._put(line, column, "" if value is None else f"{value:.12g}")
        self.table.setCurrentCell(line, 0)

    def _remove(self) -> None:
        if self.table.currentRow() >= 0:
            self.table.removeRow(self.table.currentRow())
            self._send()

    def _texts(self, line: int) -> list[str]:
        return [self.table.item(line, column).text().strip() for column in range(4)]

    def _rows(self) -> list[list[float | None]]:
        return [list(map(typed_number, self._texts(line))) for line in range(self.table.rowCount())]

    def _type(self, item: QTableWidgetItem) -> None:
        if item.column() in (2, 3):  # it is a typed point now
            self._put(item.row(), 2, self.table.item(item.row(), 2).text())
        self._send()

    def _send(self) -> None:
        rows = self._rows()
        whole = [values for values in rows if None not in values]
        begun = [
            line for line, values in enumerate(rows) if None in values and any(self._texts(line))
        ]
        self.fault = ""
        if begun:
            self.fault = f"Control point {begun[0] + 1} needs four numbers."
        elif len(whole) == 1:
            self.fault = "One control point is not enough. Add another, or remove it."
        if len(whole) > 1:
            points = [{"site": values[:2], "map": values[2:]} for values in whole]
            self._change(("georeference", "points"), points)
            self._change(("georeference", "crs"), name_of(self.own.crs()))
        elif not self.fault:
            self._change(("georeference",), None)
        self.edited.emit()

    def _change_results(self, crs: QgsCoordinateReferenceSystem) -> None:
        self._change(("crs",), name_of(crs))
        if self.own.crs().isValid():
            self._send()  # so that the points keep their system, and are reprojected

    def _change_own(self, crs: QgsCoordinateReferenceSystem) -> None:
        """Typed coordinates are now said to be in this system. Clicked ones keep their place."""
        for line, values in enumerate(self._rows()):
            earlier = self.table.item(line, 2).data(_CLICKED)
            if earlier and crs.isValid():
                move = QgsCoordinateTransform(crs_named(earlier), crs, QgsProject.instance())
                try:
                    self._place(line, move.transform(QgsPointXY(*values[2:])))
                except QgsCsException:
                    self._put(line, 2, "")
        self._send()

    def _place(self, line: int, point: QgsPointXY) -> None:
        digits = 9 if self.own.crs().isGeographic() else 3
        self._put(line, 2, f"{point.x():.{digits}f}")
        self._put(line, 3, f"{point.y():.{digits}f}")
        self.table.blockSignals(True)
        self.table.item(line, 2).setData(_CLICKED, name_of(self.own.crs()))
        self.table.blockSignals(False)

    def _pick(self) -> None:
        if self.pick.isChecked():
            self._earlier_tool = self._host.canvas.mapTool()
            self._host.canvas.setMapTool(self.tool)
        else:
            self.put_down()

    def put_down(self) -> None:
        """Give the map its earlier tool back."""
        canvas = self._host.canvas
        if canvas.mapTool() is self.tool:
            canvas.unsetMapTool(self.tool)
            if self._earlier_tool is not None:
                canvas.setMapTool(self._earlier_tool)

    def _click(self, point: QgsPointXY) -> None:
        if not self.own.crs().isValid():
            # A map with no system draws each layer in its own.
            systems = [self._host.canvas.mapSettings().destinationCrs()]
            systems += [layer.crs() for layer in self._host.canvas.layers()]
            shown = next((crs for crs in systems if crs.isValid()), systems[0])
            if systems[0].isValid():
                shown = (
                    self.results.crs() if self.results.crs().isValid() else _true_to_scale(shown)
                )
            self.own.blockSignals(True)
            self.own.setCrs(shown)
            self.own.blockSignals(False)
        if self.table.currentRow() < 0:
            self._add()
        line = self.table.currentRow()
        with self._host.reporting():
            self._place(line, self._host.from_canvas(point, self.own.crs()))
            self.table.setCurrentCell(min(line + 1, self.table.rowCount() - 1), 0)
            self._send()
        self.put_down()
        self.window().raise_()
