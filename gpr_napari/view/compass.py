"""The north arrow, in a corner of the canvas."""

import math

from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPolygonF
from qtpy.QtWidgets import QWidget

_SIDE = 64


class Compass(QWidget):
    """An arrow to grid north. It shortens as north turns into the screen."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self.direction = (0.0, 1.0)
        self.setGeometry(8, 8, _SIDE, _SIDE)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")

    def set_direction(self, right: float, up: float) -> None:
        """Turn to this direction on the screen."""
        self.direction = (right, up)
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        """Draw the dial, the needle and the letter."""
        right, up = self.direction
        length = math.hypot(right, up)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(_SIDE / 2, _SIDE / 2)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(0, 0, 0, 170))
        painter.drawEllipse(QPointF(0, 0), _SIDE / 2, _SIDE / 2)
        if length > 0.05:
            along, across = QPointF(right, -up), QPointF(up, right) / length
            corners = [along * 15, along * -20 + across * 8, along * -12, along * -20 - across * 8]
            painter.setBrush(QColor("white"))
            painter.drawPolygon(QPolygonF(corners))
            painter.setPen(QColor("white"))
            box = QRectF(-8, -8, 16, 16).translated(along * 15 + along / length * 8)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, "N")
        painter.end()
