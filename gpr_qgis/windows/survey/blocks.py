"""The settings of one block or track. Each change is a key of the recipe, and its new value."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QFormLayout,
    QHeaderView,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from gpr_qgis.windows.controls import combo, quietly, row, spin, typed_number
from gpr_qgis.windows.survey.changes import Key

Change = Callable[..., None]  # a key, its value, and `settles=False` to leave it assumed

_USUAL_SPACING = 0.5


class BlockForm(QWidget):
    """Shows the controls for those keys that the block has."""

    def __init__(self, change: Change) -> None:
        super().__init__()
        self._change = change
        self._key: Key = ()
        self.spacing = spin(0.01, 100, "m", 0.05)
        self.along = combo({"along site y": "y", "along site x": "x"})
        self.side = combo({"to the right": "right", "to the left": "left"})
        self.side.setToolTip("Looking along the first line. The wrong side mirrors the map.")
        self.zigzag = combo({"all one way": False, "in zigzag": True, "as the data show": "auto"})
        self.x, self.y = (spin(-1e7, 1e7, "m", 1) for _ in range(2))
        self.length = spin(0, 10_000, "m", 1, 2, "as the lines are")
        self.pole = spin(0, 10, "m", 0.05)
        self.latency = spin(-10.001, 10, "s", 0.01, 3, "measure it")
        self.separation = spin(0, 10, "m", 0.05, 3, "as in the file")

        self.spacing.valueChanged.connect(lambda: self._set("spacing", self._signed_spacing()))
        for box in (self.along, self.side):
            box.activated.connect(self._set_direction)
        self.zigzag.activated.connect(lambda: self._set("zigzag", self.zigzag.currentData()))
        for box in (self.x, self.y):
            box.valueChanged.connect(lambda: self._set("origin", [self.x.value(), self.y.value()]))
        self.length.valueChanged.connect(lambda value: self._set("length", value or None))
        self.pole.valueChanged.connect(lambda value: self._set("pole_height", value))
        self.latency.valueChanged.connect(
            lambda value: self._set("latency", "auto" if value < -10 else value)
        )
        self.separation.valueChanged.connect(
            lambda value: self._set("sensor_separation", value or None)
        )

        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        self._rows: list[tuple[str, list[QWidget]]] = []
        for key, title, parts in (
            ("spacing", "Line spacing", [self.spacing]),
            ("spacing", "The lines run", [self.along, self.zigzag]),
            ("spacing", "Each next line lies", [self.side]),
            ("origin", "Start, as site x and y", [self.x, self.y]),
            ("spacing", "Length to the far edge", [self.length]),
            ("pole_height", "Pole height", [self.pole]),
            ("latency", "Latency", [self.latency]),
            ("sensor_separation", "Sensor separation", [self.separation]),
        ):
            label, field = QLabel(title), QWidget()
            field.setLayout(row(*parts))
            field.layout().setContentsMargins(0, 0, 0, 0)
            self._rows.append((key, [label, field]))
            label.setParent(self)
            field.setParent(self)

    def show_block(self, key: str, block: dict[str, Any]) -> None:
        """Fill the controls."""
        self._key = tuple(key.split("."))
        present = set(block)
        if key.startswith("magnetics.grid") and block["spacing"] is None:
            present.remove("spacing")  # its readings have their own coordinates
        layout = self.layout()
        while layout.rowCount():
            layout.takeRow(0)
        for name, parts in self._rows:
            if name in present:
                layout.addRow(*parts)
            for part in parts:
                part.setVisible(name in present)
        spacing, along = block.get("spacing") or _USUAL_SPACING, block.get("along", "y")
        latency, (x, y) = block.get("latency", "auto"), block.get("origin", (0, 0))
        for control, value in (
            (self.spacing, abs(spacing)),
            (self.along, along),
            (self.side, "right" if (spacing > 0) == (along == "y") else "left"),
            (self.zigzag, block.get("zigzag", "auto")),
            (self.x, x),
            (self.y, y),
            (self.length, block.get("length") or 0),
            (self.pole, block.get("pole_height", 0)),
            (self.latency, self.latency.minimum() if latency == "auto" else latency),
            (self.separation, block.get("sensor_separation") or 0),
        ):
            quietly(control, value)

    def _set(self, name: str, value: Any) -> None:
        self._change((*self._key, name), value)

    def _signed_spacing(self) -> float:
        """Lines along y step to the right in +x, and lines along x to the left in +y."""
        forward = (self.side.currentData() == "right") == (self.along.currentData() == "y")
        return float(self.spacing.value() if forward else -self.spacing.value())

    def _set_direction(self) -> None:
        self._set("along", self.along.currentData())
        self._change((*self._key, "spacing"), self._signed_spacing(), settles=False)


class LineTable(QTableWidget):
    """The lines of a taped block, with the mistakes that were made in walking them."""

    chosen = pyqtSignal(str)

    def __init__(self, change: Change) -> None:
        super().__init__(0, 5)
        self._change = change
        self._key: Key = ()
        self._lines: list[dict[str, Any]] = []
        self.setHorizontalHeaderLabels(["Line", "Length (m)", "Reverse", "Shift (m)", "Skip"])
        tips = {
            2: "It was walked the other way.",
            3: "Move it along its own direction on the grid, away from the near edge.",
            4: "Leave it out. The lines after it keep their places.",
        }
        for column, tip in tips.items():
            self.horizontalHeaderItem(column).setToolTip(tip)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.itemChanged.connect(self._edit)
        self.currentCellChanged.connect(
            lambda line, *_: self.chosen.emit(self._lines[line]["name"] if line >= 0 else "")
        )

    def show_lines(self, key: str, lines: list[dict[str, Any]]) -> None:
        """Fill the table."""
        self.blockSignals(True)
        self._key, self._lines = tuple(key.split(".")), lines
        self.setRowCount(len(lines))
        flags = Qt.ItemFlag
        for number, line in enumerate(lines):
            fix = line["fix"]
            texts = line["name"], f"{line['length']:.2f}", "", f"{fix.get('shift', 0):g}", ""
            for column, text in enumerate(texts):
                item, own = QTableWidgetItem(text), flags.ItemIsEnabled | flags.ItemIsSelectable
                if column in (2, 4):
                    own |= flags.ItemIsUserCheckable
                    ticked = fix.get("reverse" if column == 2 else "skip")
                    item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
                item.setFlags(own | flags.ItemIsEditable if column == 3 else own)
                self.setItem(number, column, item)
        self.blockSignals(False)

    def _edit(self, item: QTableWidgetItem) -> None:
        line = self._lines[item.row()]
        if item.column() != 3:
            ticked = item.checkState() == Qt.CheckState.Checked
            line["fix"]["reverse" if item.column() == 2 else "skip"] = ticked
        elif (shift := typed_number(item.text())) is not None:
            line["fix"]["shift"] = shift
        else:
            item.setText(f"{line['fix'].get('shift', 0):g}")
            return
        fix = {name: value for name, value in line["fix"].items() if value}
        self._change((*self._key, "lines", line["key"]), fix or None)
