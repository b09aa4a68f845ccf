"""A histogram with a threshold that can be dragged."""

import numpy as np
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from sondage.model import FloatArray

_BINS, _LABEL_HEIGHT = 80, 14


class Histogram(QWidget):
    """Counts are on a log scale, since finds are the rare values. The enclosed side is coloured."""

    dragged = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.counts, self.edges = np.zeros(_BINS), np.linspace(0, 1, _BINS + 1)
        self._threshold: float | None = None
        self._low = False
        self.setFixedHeight(72)
        self.setToolTip("Click or drag to set the threshold. Counts are on a log scale.")

    def set_values(self, values: FloatArray) -> None:
        """Count these values, leaving out the most extreme."""
        ends = tuple(np.percentile(values, [0.01, 99.99])) if values.size else (0, 1)
        self.counts, self.edges = np.histogram(values.astype(float), _BINS, ends)
        self.update()

    def mark(self, threshold: float | None, low: bool) -> None:
        """Show a threshold, and which side of it is enclosed."""
        self._threshold, self._low = threshold, low
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        """Draw the bars, the threshold and the two ends of the scale."""
        painter, width, height = QPainter(self), self.width() / _BINS, self.height() - _LABEL_HEIGHT
        bars = np.log1p(self.counts) / max(np.log1p(self.counts.max()), 1) * height
        for index, bar in enumerate(bars):
            inside = (
                self._threshold is not None and (self.edges[index] < self._threshold) == self._low
            )
            box = QRectF(index * width, height - bar, width + 0.5, bar)
            painter.fillRect(box, QColor("#f2a020" if inside else "#7d8590"))
        if self._threshold is not None:
            at = np.interp(self._threshold, self.edges[[0, -1]], [0, self.width() - 2])
            painter.fillRect(QRectF(at, 0, 2, height), QColor("#e6432e"))
        sides = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
        for side, end in zip(sides, self.edges[[0, -1]], strict=True):
            painter.drawText(QRectF(0, height, self.width(), _LABEL_HEIGHT), side, f"{end:.4g}")
        painter.end()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        """Move the threshold with the mouse."""
        if event is not None:
            value = np.interp(event.pos().x(), [0, self.width()], self.edges[[0, -1]])
            self.dragged.emit(float(f"{value:.4g}"))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        """Put the threshold under the mouse."""
        self.mouseMoveEvent(event)
