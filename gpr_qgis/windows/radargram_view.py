"""A radargram with its axes, its cursor, the current slice, picks and a hyperbola."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from gpr_qgis.layers.slice_range import Slice
from gpr_qgis.windows.map_tools import ACCENT

_GRIP = 10  # pixels within which a flank can be taken hold of
_HINT = "Choose Profile or Section in Sondage's dock, then point at the map."


def _ticks(low: float, high: float, room: float) -> list[float]:
    rough = max(high - low, 1e-9) / max(room, 2)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= rough)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def _position(event: Any) -> QPointF:
    return event.position() if hasattr(event, "position") else event.localPos()


def _edges(axis: Any) -> tuple[float, float]:
    half = (axis[-1] - axis[0]) / max(len(axis) - 1, 1) / 2
    return float(axis[0] - half), float(axis[-1] + half)


class RadargramView(QWidget):
    """`picture` is the engine's answer. Places in it are a distance, and a time or depth."""

    hovered = pyqtSignal(object)  # a place, or None
    picked = pyqtSignal(float, float)
    dragged = pyqtSignal(float, float, bool)  # the last says that it is a flank, not the apex
    moved = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self.setMinimumSize(300, 170)
        self.picture: dict[str, Any] | None = None
        self.span = (0.0, 1.0)
        self.cursor_at: float | None = None
        self.slice: Slice | None = None
        self.curve: dict[str, Any] | None = None
        self.horizons: list[dict[str, Any]] = []
        self.fitting = False
        self._image = QImage()
        self._held: tuple[str, float] | None = None

    def show_picture(self, picture: dict[str, Any] | None, *, keep_view: bool = False) -> None:
        """Show another radargram, or none."""
        self.picture = picture
        if picture is not None:
            height, width, _ = picture["colours"].shape
            data = picture["colours"].tobytes()
            self._image = QImage(data, width, height, QImage.Format.Format_RGBA8888).copy()
            if not keep_view:
                start, end = picture.get("straight") or _edges(picture["distance"])
                self._look_at(start, end - start)
        self.update()

    def _look_at(self, start: float, width: float) -> None:
        assert self.picture is not None
        first, last = _edges(self.picture["distance"])
        width = min(max(width, 0.5), last - first)
        start = min(max(start, first), last - width)
        self.span = start, start + width
        self.moved.emit()
        self.update()

    def _plot(self) -> QRectF:
        line = self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(3.4 * line, line / 2, -3.4 * line, -2.4 * line)

    def pixel(self, distance: float, down: float) -> QPointF:
        """Where a place is drawn."""
        assert self.picture is not None
        plot, (start, end), (top, bottom) = self._plot(), self.span, _edges(self.picture["down"])
        return QPointF(
            plot.left() + plot.width() * (distance - start) / (end - start),
            plot.top() + plot.height() * (down - top) / (bottom - top),
        )

    def _place(self, pixel: QPointF) -> tuple[float, float]:
        assert self.picture is not None
        plot, (start, end), (top, bottom) = self._plot(), self.span, _edges(self.picture["down"])
        across = min(max((pixel.x() - plot.left()) / plot.width(), 0), 1)
        down = min(max((pixel.y() - plot.top()) / plot.height(), 0), 1)
        return start + across * (end - start), top + down * (bottom - top)

    def _down_of(self, depth: Any) -> Any:
        """Depths as places on the downward axis. The engine gives the depth of each sample."""
        assert self.picture is not None
        first = max(int(np.sum(self.picture["depth"] <= 0)) - 1, 0)
        return np.interp(depth, self.picture["depth"][first:], self.picture["down"][first:])

    def slice_edges(self) -> tuple[Any, Any] | None:
        """The top and bottom of the current slice under each trace, on the downward axis."""
        picture, marked = self.picture, self.slice
        if picture is None or marked is None or "depth" not in picture:
            return None
        in_time = marked.reference == picture["axis"] == "time"
        if not in_time and (marked := marked.in_metres) is None:
            return None
        ends = np.array([[marked.top], [marked.bottom]]) + np.zeros(len(picture["distance"]))
        if marked.reference == "elevation":
            ends = picture.get("z", np.nan) - ends
        top, bottom = ends if in_time else self._down_of(ends)
        return top, bottom

    def _line(self, distances: Iterable[float], downs: Iterable[float]) -> list[QPointF]:
        return [self.pixel(a, b) for a, b in zip(distances, downs) if math.isfinite(b)]

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), self.palette().base())
        if self.picture is None:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, _HINT)
            return
        self._draw_axes(painter, self.picture)
        painter.setClipRect(self._plot())
        painter.setRenderHints(
            QPainter.RenderHint.SmoothPixmapTransform | QPainter.RenderHint.Antialiasing
        )
        distance = self.picture["distance"]
        corners = [
            self.pixel(*place) for place in zip(_edges(distance), _edges(self.picture["down"]))
        ]
        painter.drawImage(QRectF(*corners), self._image)
        if edges := self.slice_edges():
            every = [*range(0, len(distance), len(distance) // 1500 + 1), -1]
            top, bottom = (self._line(distance[every], edge[every]) for edge in edges)
            painter.setPen(QPen(QColor("#2b8cbe"), 1))
            painter.setBrush(QColor(43, 140, 190, 45))
            painter.drawPolygon(QPolygonF(top + bottom[::-1]))
        self._draw_horizons(painter)
        if self.curve is not None:
            points = self._line(self.curve["distance"], self.curve["time"])
            painter.setPen(QPen(QColor("#ffd700"), 2))
            painter.drawPolyline(QPolygonF(points))
            painter.drawEllipse(min(points, key=QPointF.y), 4, 4)
        if self.cursor_at is not None:
            painter.setPen(QPen(QColor(ACCENT), 1.5))
            across = self.pixel(self.cursor_at, 0).x()
            painter.drawLine(QPointF(across, 0), QPointF(across, self.height()))

    def _draw_horizons(self, painter: QPainter) -> None:
        origin = self.pixel(0, 0)
        unit = self.pixel(1, 1) - origin
        for horizon in self.horizons:
            x, y = (
                origin.x() + unit.x() * horizon["distance"],
                origin.y() + unit.y() * horizon["time"],
            )
            seen = np.flatnonzero((x > -self.width()) & (x < 2 * self.width()))
            seen = seen[np.diff(x[seen] // 2, prepend=np.inf) != 0]  # a point to every other pixel
            pen = QPen(QColor(horizon["colour"]), 2 if horizon["main"] else 1)
            pen.setStyle(Qt.PenStyle.SolidLine if horizon["polarity"] > 0 else Qt.PenStyle.DashLine)
            painter.setPen(pen)
            painter.drawPolyline(QPolygonF([QPointF(*place) for place in zip(x[seen], y[seen])]))

    def _draw_axes(self, painter: QPainter, picture: dict[str, Any]) -> None:
        plot, line = self._plot(), self.fontMetrics().height()

        def write(text: str, x: float, y: float, turn: int = 0) -> None:
            painter.save()
            painter.translate(x, y)
            painter.rotate(turn)
            painter.drawText(QRectF(-200, -line, 400, 2 * line), Qt.AlignmentFlag.AlignCenter, text)
            painter.restore()

        def side(
            edge: float, outward: int, title: str, marks: Iterable[tuple[float, float]]
        ) -> None:
            write(title, edge + outward * 2.8 * line, plot.center().y(), -90)
            for value, down in marks:
                y = self.pixel(0, down).y()
                painter.drawLine(QPointF(edge, y), QPointF(edge + outward * 4, y))
                write(f"{value:g}", edge + outward * 1.2 * line, y)

        painter.drawRect(plot)
        write("Distance (m)", plot.center().x(), plot.bottom() + 1.8 * line)
        for value in _ticks(*self.span, plot.width() / (5 * line)):
            x = self.pixel(value, 0).x()
            painter.drawLine(QPointF(x, plot.bottom()), QPointF(x, plot.bottom() + 4))
            write(f"{value:g}", x, plot.bottom() + 0.8 * line)
        room, timed = plot.height() / (1.8 * line), picture["axis"] == "time"
        values = _ticks(picture["down"][0], picture["down"][-1], room)
        side(plot.left(), -1, "Time (ns)" if timed else "Depth (m)", zip(values, values))
        if timed and "depth" in picture:
            depths = _ticks(0, picture["depth"][-1], room)
            side(plot.right(), 1, "Depth (m)", zip(depths, self._down_of(depths)))

    def _on_flank(self, pixel: QPointF) -> bool:
        if self.curve is None:
            return False
        fine = np.linspace(self.curve["distance"][0], self.curve["distance"][-1], 400)
        points = self._line(fine, np.interp(fine, self.curve["distance"], self.curve["time"]))
        apex = min(points, key=QPointF.y)
        near = min((point - pixel).manhattanLength() for point in points) < _GRIP
        return near and (apex - pixel).manhattanLength() > 1.5 * _GRIP

    def mousePressEvent(self, event: Any) -> None:
        if self.picture is None:
            return
        pixel, kind = _position(event), "view"
        if self.fitting and event.button() == Qt.MouseButton.LeftButton:
            kind = "flank" if self._on_flank(pixel) else "apex"
        self._held = kind, self._place(pixel)[0]
        if kind == "apex":
            self.dragged.emit(*self._place(pixel), False)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.picture is None:
            return
        pixel = _position(event)
        place = self._place(pixel)
        if self._held is None:
            self.hovered.emit(place if self._plot().contains(pixel) else None)
        elif self._held[0] == "view":
            self._look_at(self.span[0] + self._held[1] - place[0], self.span[1] - self.span[0])
        else:
            self.dragged.emit(*place, self._held[0] == "flank")

    def mouseReleaseEvent(self, _: Any) -> None:
        self._held = None

    def mouseDoubleClickEvent(self, event: Any) -> None:
        if self.picture is not None and not self.fitting:
            self.picked.emit(*self._place(_position(event)))

    def leaveEvent(self, _: Any) -> None:
        self.hovered.emit(None)

    def wheelEvent(self, event: Any) -> None:
        if self.picture is not None:
            at, factor = self._place(_position(event))[0], 0.8 ** (event.angleDelta().y() / 120)
            self._look_at(at - (at - self.span[0]) * factor, (self.span[1] - self.span[0]) * factor)
