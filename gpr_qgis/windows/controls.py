"""Small controls, set up the same in every window."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QWidget,
)


def plain_label(text: str = "") -> QLabel:
    """A wrapping label in which names from files cannot turn into markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def button(text: str, action: Callable[[], Any], tip: str = "", icon: str = "") -> QPushButton:
    """A button that Enter does not press. `icon` is one of QGIS's."""
    made = QPushButton(text)
    made.setAutoDefault(False)
    made.setToolTip(tip)
    if icon:
        made.setIcon(QgsApplication.getThemeIcon(f"/{icon}.svg"))
    made.clicked.connect(lambda: action())
    return made


def spin(
    low: float, high: float, unit: str, step: float, digits: int = 3, unset: str = ""
) -> QDoubleSpinBox:
    """A number, which counts when it has been typed in full. With `unset`, its lowest says that."""
    box = QDoubleSpinBox()
    box.setDecimals(digits)
    box.setRange(low, high)
    box.setSingleStep(step)
    box.setSuffix(f" {unit}")
    box.setSpecialValueText(unset)
    box.setKeyboardTracking(False)
    return box


def typed_number(text: str) -> float | None:
    """A number with a decimal point or comma, or None if the text is not one."""
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def combo(choices: Mapping[str, Any]) -> QComboBox:
    """A choice of values, by their labels."""
    box = QComboBox()
    for label, value in choices.items():
        box.addItem(label, value)
    return box


def quietly(control: QWidget, value: Any) -> None:
    """Show a value without it counting as the person's change."""
    control.blockSignals(True)
    if isinstance(control, QComboBox):
        values = [control.itemData(index) for index in range(control.count())]
        control.setCurrentIndex(values.index(value) if value in values else 0)
    elif hasattr(control, "setChecked"):
        control.setChecked(value)
    else:
        control.setValue(value)
    control.blockSignals(False)


def row(*parts: QWidget | QLayout | None) -> QHBoxLayout:
    """Controls side by side. None takes up the slack."""
    layout = QHBoxLayout()
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout
