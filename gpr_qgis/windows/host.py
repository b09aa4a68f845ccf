"""What every window needs of QGIS: its map, its message bar, and the engine."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QTimer

from gpr_qgis.engine import jobs, record
from gpr_qgis.engine.questions import Questions
from gpr_qgis.errors import EngineNeeded, Problem
from gpr_qgis.windows.engine_dialog import EngineDialog


class Host:
    """One for the plugin."""

    def __init__(self, iface: Any) -> None:
        self.iface, self.canvas, self.window = iface, iface.mapCanvas(), iface.mainWindow()
        self.questions = Questions()
        self.engine_dialog = EngineDialog(self.window, self.stop_engine)

    def stop_engine(self) -> None:
        """End the processes that wait for work."""
        self.questions.stop()
        jobs.close_idle()

    def say(self, text: str, *, warning: bool = False) -> None:
        """Put plain text in the message bar. A warning stays until it is closed."""
        level = Qgis.MessageLevel.Warning if warning else Qgis.MessageLevel.Info
        text = html.escape(text, quote=False)
        self.iface.messageBar().pushMessage("Sondage", text, level, 0 if warning else 6)

    def report(self, problem: Problem, retry: Callable[[], None] | None = None) -> None:
        """Tell of a problem. If it is the engine, offer to mend it, and then `retry`."""
        if isinstance(problem, EngineNeeded):
            self.engine_dialog.offer(problem.fault, retry)
        else:
            self.say(str(problem), warning=True)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """End a block with a message if it meets a problem."""
        try:
            yield
        except Problem as problem:
            self.report(problem)

    def with_engine(self, then: Callable[[], None]) -> None:
        """Go on at once, or when the engine has been set up."""
        try:
            record.interpreter()
        except EngineNeeded as problem:
            self.report(problem, then)
        else:
            then()

    def to_canvas(self, crs: QgsCoordinateReferenceSystem) -> QgsCoordinateTransform:
        """From a system to the map's. Without both, coordinates stay as they are."""
        own = self.canvas.mapSettings().destinationCrs()
        return QgsCoordinateTransform(crs, own, QgsProject.instance())

    def from_canvas(self, place: Any, crs: QgsCoordinateReferenceSystem) -> Any:
        """A point or a rectangle of the map, in another system."""
        own = self.canvas.mapSettings().destinationCrs()
        transform = QgsCoordinateTransform(own, crs, QgsProject.instance())
        try:
            point = isinstance(place, QgsPointXY)
            return transform.transform(place) if point else transform.transformBoundingBox(place)
        except QgsCsException:
            raise Problem(f"That place lies outside {crs.authid() or 'the survey'}.") from None

    def adopt_system(self, crs: QgsCoordinateReferenceSystem) -> None:
        """Give a new project this system, if all its layers are in it."""
        project = QgsProject.instance()
        layers = project.mapLayers().values()
        if not project.fileName() and all(layer.crs() == crs for layer in layers):
            project.setCrs(crs)

    def frames(self, extent: QgsRectangle, crs: QgsCoordinateReferenceSystem) -> bool:
        """Whether the map shows some of an extent, and not as a mere speck."""
        try:
            view = self.from_canvas(self.canvas.extent(), crs)
        except Problem:
            return False
        return bool(view.intersects(extent) and view.perimeter() < 20 * extent.perimeter())

    def zoom_to(self, extent: QgsRectangle, crs: QgsCoordinateReferenceSystem) -> None:
        """Show an extent, after QGIS has made its own moves for new layers."""

        def zoom() -> None:
            try:
                wanted = self.to_canvas(crs).transformBoundingBox(extent)
            except QgsCsException:
                return
            self.canvas.setExtent(wanted.buffered(0.06 * max(wanted.width(), wanted.height())))
            self.canvas.refresh()

        QTimer.singleShot(0, zoom)
