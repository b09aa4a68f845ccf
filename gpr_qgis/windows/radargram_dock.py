"""Profiles and sections under the map, with a cursor that moves in both."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsPointXY
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLabel, QVBoxLayout, QWidget

from gpr_qgis.errors import EngineNeeded, Problem
from gpr_qgis.layers.results import Results
from gpr_qgis.layers.slice_range import Slice
from gpr_qgis.layers.tree import title_of
from gpr_qgis.windows.controls import plain_label, quietly, row
from gpr_qgis.windows.host import Host
from gpr_qgis.windows.hyperbola_bar import HyperbolaBar
from gpr_qgis.windows.map_tools import Mark, PathTool, PointTool
from gpr_qgis.windows.picks_box import PicksBox
from gpr_qgis.windows.radargram_view import RadargramView

_TOPIC = "radargram"
_NEAR = 40  # pixels from the line within which the map moves the cursor
_USE = "Scroll to zoom, drag to pan, and double-click to see that depth on the map."


class RadargramDock(QgsDockWidget):
    """It shows what was last asked for: a `place` on a line, or a `path` for a section."""

    level_chosen = pyqtSignal(float, str)

    def __init__(self, host: Host) -> None:
        super().__init__("Sondage radargram", host.window)
        self.setObjectName("SondageRadargram")
        self._host = host
        self._results: Results | None = None
        self._asked: dict[str, Any] = {}
        self.line_tool, self.section_tool = PointTool(host.canvas), PathTool(host.canvas)
        self.line_tool.clicked.connect(lambda point: self._choose("place", [point]))
        self.section_tool.drawn.connect(lambda points: self._choose("path", points))
        self.trail, self.ring = Mark(host.canvas), Mark(host.canvas, ring=True)

        self.view, self.stage = RadargramView(), QComboBox()
        self.stage.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.stage.setMinimumWidth(120)  # or the dock would squeeze the panels beside it
        self.stage.activated.connect(lambda: self._ask(keep_view=True))
        self.removed = QCheckBox("What it removed")
        self.removed.clicked.connect(lambda: self._ask(keep_view=True))
        self.hyperbola, self.picks = HyperbolaBar(host, self.view), PicksBox(host, self.view)
        self.title, self.status, self.readout = plain_label(), plain_label(), QLabel()
        self.title.setWordWrap(False)
        # Or the picture would change its size under the pointer whenever the text wraps.
        self.status.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 2)
        for part in (self.hyperbola, self.picks):
            part.told.connect(lambda text: self.status.setText(text or _USE))
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(4, 2, 4, 2)
        layout.addLayout(
            row(self.title, self.stage, self.removed, None, self.picks, self.hyperbola)
        )
        layout.addWidget(self.view, 1)
        foot = row(self.status, self.readout)
        foot.setStretch(0, 1)
        layout.addLayout(foot)

        self.view.hovered.connect(self._hover)
        self.view.picked.connect(self._pick)
        self.view.moved.connect(self._draw_trail)
        host.canvas.xyCoordinates.connect(self._follow_map)
        host.canvas.destinationCrsChanged.connect(self._draw_trail)
        self.closed.connect(self._clear)
        self._clear()

    def remove(self) -> None:
        """Leave nothing on the map."""
        self._host.canvas.xyCoordinates.disconnect(self._follow_map)
        self._host.canvas.destinationCrsChanged.disconnect(self._draw_trail)
        self.closed.disconnect(self._clear)
        for part in (self.line_tool, self.section_tool, self.trail, self.ring):
            part.remove()

    def serve(self, results: Results | None) -> None:
        """Show other results, or the same after a new run."""
        earlier, self._results = self._results, results
        same = (
            earlier and results and (earlier.folder, earlier.crs) == (results.folder, results.crs)
        )
        if not (same and self._asked):
            self._clear()
        elif earlier != results:
            self.stage.clear()
            self._ask()

    def mark(self, current: Slice | None) -> None:
        """Mark the slice that the map shows."""
        self.view.slice = current
        self.view.update()

    def _clear(self) -> None:
        self._host.questions.forget(_TOPIC)
        self._asked = {}
        self.view.show_picture(None)
        self.hyperbola.serve(None)
        self.picks.serve(None)
        for label in (self.title, self.status, self.readout):
            label.clear()
        for mark in (self.trail, self.ring):
            mark.put([])
        self.stage.hide()
        self.removed.hide()

    def _choose(self, kind: str, points: list[QgsPointXY]) -> None:
        if self._results is None:
            return
        with self._host.reporting():
            placed = [self._host.from_canvas(point, self._results.crs) for point in points]
            pairs = [[point.x(), point.y()] for point in placed]
            if kind not in self._asked:
                self.stage.clear()
            self._asked = {
                "results": self._results.folder,
                kind: pairs if kind == "path" else pairs[0],
            }
            self.setUserVisible(True)
            self._ask()

    def _ask(self, *, keep_view: bool = False) -> None:
        chosen = self.stage.currentData()
        if "path" in self._asked:
            name, more = "section", {"variable": chosen or "signal"}
        else:
            self.removed.setEnabled(bool(chosen))
            name, more = (
                "profile",
                {"step": chosen, "removed": bool(chosen) and self.removed.isChecked()},
            )
        self.status.setText("Reading…")
        self._host.questions.ask(
            _TOPIC, name, self._asked | more, lambda found: self._show(found, keep_view), self._fail
        )

    def _fail(self, problem: Problem) -> None:
        # What is still on show would pass for the answer.
        self.view.show_picture(None)
        self.hyperbola.serve(None)
        self.picks.serve(None)
        self.trail.put([])
        self.title.clear()
        self.status.setText(str(problem))
        if isinstance(problem, EngineNeeded):
            self._host.report(problem, self._ask)

    def _show(self, picture: dict[str, Any], keep_view: bool) -> None:
        assert self._results is not None
        chosen, is_line = self.stage.currentData(), "steps" in picture
        if is_line:
            stages: dict[str, Any] = {"Processed": None, "As recorded": 0}
            stages |= {
                f"Step {i}: {title_of(n).lower()}": i for i, n in enumerate(picture["steps"], 1)
            }
        else:
            names = sorted(picture["variables"], key=lambda name: name != "signal")
            stages = {title_of(name): name for name in names}
        self.stage.clear()
        for label, value in stages.items():
            self.stage.addItem(label, value)
        quietly(self.stage, chosen)
        self.stage.show()
        self.removed.setVisible(is_line)
        self.title.setText(picture["name"] if is_line else "Section")
        self.view.show_picture(picture, keep_view=keep_view)
        self._hover(None)
        self._draw_trail()
        timed = is_line and picture["zeroed"]
        self.hyperbola.serve(self._asked if timed else None, self._results.summary["velocity"])
        self.picks.serve(self._asked if timed else None)
        share = picture.get("share")
        self.status.setText(
            _USE
            if share is None
            else f"Before this step less after it: {share:.0%} of the amplitude that went in."
        )

    def _on_map(self, distances: Any) -> list[QgsPointXY]:
        picture = self.view.picture
        assert picture is not None
        assert self._results is not None
        transform = self._host.to_canvas(self._results.crs)
        east, north = (np.interp(distances, picture["distance"], picture[name]) for name in "xy")
        with suppress(QgsCsException):
            return [transform.transform(QgsPointXY(x, y)) for x, y in zip(east, north)]
        return []

    def _draw_trail(self) -> None:
        if self.view.picture is not None:
            self.trail.put(self._on_map(np.linspace(*self.view.span, 600)))

    def _move_cursor(self, distance: float | None) -> None:
        self.view.cursor_at = distance
        self.view.update()
        self.ring.put([] if distance is None else self._on_map([distance]))

    def _level(self, distance: float, down: float) -> tuple[float, float]:
        """The depth and the elevation of a place, which are NaN if they are not known."""
        picture = self.view.picture
        assert picture is not None
        depth = np.interp(down, picture["down"], picture["depth"]) if "depth" in picture else np.nan
        ground = (
            np.interp(distance, picture["distance"], picture["z"]) if "z" in picture else np.nan
        )
        return float(depth), float(ground - depth)

    def _hover(self, place: tuple[float, float] | None) -> None:
        self._move_cursor(place[0] if place else None)
        if place is None:
            self.readout.clear()
            return
        numbers = zip(("Along", "depth", "elevation"), (place[0], *self._level(*place)))
        self.readout.setText(
            ", ".join(f"{n} {value:.2f} m" for n, value in numbers if np.isfinite(value))
        )

    def _pick(self, distance: float, down: float) -> None:
        picture, marked = self.view.picture, self.view.slice
        if picture is None or marked is None:
            return
        depth, elevation = self._level(distance, down)
        if marked.reference == picture["axis"] == "time" and np.isfinite(depth):
            self.level_chosen.emit(down, "time")
        elif marked.reference == "elevation" and np.isfinite(elevation):
            self.level_chosen.emit(elevation, "elevation")
        elif marked.reference != "elevation" and np.isfinite(depth):
            self.level_chosen.emit(depth, "surface")

    def _follow_map(self, point: QgsPointXY) -> None:
        picture = self.view.picture
        if picture is None or self._results is None:
            return
        with suppress(Problem):
            place, (start, end) = self._host.from_canvas(point, self._results.crs), self.view.span
            away = np.hypot(picture["x"] - place.x(), picture["y"] - place.y())
            away[(picture["distance"] < start) | (picture["distance"] > end)] = np.inf
            distance = float(picture["distance"][away.argmin()])
            reach = _NEAR * self._host.canvas.mapUnitsPerPixel()
            near = any(point.distance(each) < reach for each in self._on_map([distance]))
            self._move_cursor(distance if near else None)
