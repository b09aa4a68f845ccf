"""Pointing at the map, and marks on it."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand, QgsSnapIndicator
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent

ACCENT = "#e6550d"


class Mark(QgsRubberBand):
    """A line or a ring on the map, which is no layer."""

    def __init__(self, canvas: QgsMapCanvas, *, ring: bool = False) -> None:
        kinds = QgsWkbTypes.GeometryType
        self._kind = kinds.PointGeometry if ring else kinds.LineGeometry
        super().__init__(canvas, self._kind)
        self.setStrokeColor(QColor(ACCENT))
        self.setFillColor(QColor(0, 0, 0, 0))
        self.setWidth(2)
        self.setIcon(QgsRubberBand.IconType.ICON_CIRCLE)
        self.setIconSize(14)

    def put(self, points: Iterable[QgsPointXY]) -> None:
        """Show these points of the map. None at all hides it."""
        places = list(points)
        self.reset(self._kind)
        if places and self._kind == QgsWkbTypes.GeometryType.PointGeometry:
            self.setToGeometry(QgsGeometry.fromMultiPointXY(places), None)
        elif places:
            self.setToGeometry(QgsGeometry.fromPolylineXY(places), None)

    def remove(self) -> None:
        """Take it off the map for good."""
        self.scene().removeItem(self)
        sip.delete(self)


class PointTool(QgsMapTool):
    """A click, which snaps if the project snaps."""

    clicked = pyqtSignal(QgsPointXY)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._snap = QgsSnapIndicator(canvas)

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        event.snapPoint()
        self._snap.setMatch(event.mapPointMatch())

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(event.snapPoint())

    def deactivate(self) -> None:
        self._snap.setVisible(False)
        super().deactivate()

    def remove(self) -> None:
        """Leave nothing on the map."""
        self.canvas().unsetMapTool(self)
        sip.delete(self._snap)
        self.deleteLater()


class PathTool(PointTool):
    """Clicks add corners, and a right click or a double click ends. One drag draws a line too."""

    drawn = pyqtSignal(list)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._corners: list[QgsPointXY] = []
        self._mark = Mark(canvas)
        self._mark.setLineStyle(Qt.PenStyle.DashLine)

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._corners.append(event.snapPoint())

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        super().canvasMoveEvent(event)
        if self._corners:
            self._mark.put([*self._corners, event.mapPoint()])

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if not self._corners:
            return
        moved = (self.toCanvasCoordinates(self._corners[0]) - event.pixelPoint()).manhattanLength()
        if len(self._corners) == 1 and moved > 12:
            self._corners.append(event.snapPoint())
            self._finish()
        elif event.button() == Qt.MouseButton.RightButton:
            self._finish()

    def canvasDoubleClickEvent(self, _: QgsMapMouseEvent) -> None:
        self._finish()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._clear()

    def _clear(self) -> None:
        self._corners = []
        self._mark.put([])

    def _finish(self) -> None:
        corners = self._corners
        self._clear()
        if len(corners) > 1:
            self.drawn.emit(corners)

    def deactivate(self) -> None:
        self._clear()
        super().deactivate()

    def remove(self) -> None:
        super().remove()
        self._mark.remove()
