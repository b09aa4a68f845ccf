"""Small controls and layouts that the panels share."""

from collections.abc import Callable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from gpr_napari.notices import reported
from sondage.formats.vectors.interpretation import CLASSES


def button(text: str, act: Callable[[], object], tip: str = "") -> QPushButton:
    """A button whose faults are reported as messages."""

    def clicked() -> None:
        with reported():
            act()

    made = QPushButton(text)
    made.setToolTip(tip)
    made.clicked.connect(clicked)
    return made


def side_by_side(*parts: QWidget) -> QWidget:
    """Controls in one row."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(part, 0 if isinstance(part, QCheckBox) else 1)
    return row


def note(text: str = "") -> QLabel:
    """A label that wraps, and shows its text as it is."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def narrow(box: QComboBox) -> QComboBox:
    """The box, no longer widening its panel to fit its longest entry."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    return box


def form_in(widget: QWidget) -> QFormLayout:
    """A layout of labelled rows."""
    form = QFormLayout(widget)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setContentsMargins(0, 0, 0, 0)
    form.setVerticalSpacing(4)
    return form


def number(low: float, high: float, step: float, unit: str = "", digits: int = 2) -> QDoubleSpinBox:
    """A box for a number, which reports once the number is typed and not at each key."""
    box = QDoubleSpinBox()
    box.setDecimals(digits)
    box.setRange(low, high)
    box.setSingleStep(step)
    box.setSuffix(f" {unit}" if unit else "")
    box.setKeyboardTracking(False)
    box.setMinimumWidth(60)
    box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return box


def class_choice() -> QComboBox:
    """The classes of find."""
    box = narrow(QComboBox())
    box.addItems(CLASSES)
    return box
