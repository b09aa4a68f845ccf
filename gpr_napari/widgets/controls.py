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

from gpr_napari.notices import report_errors
from sondage.formats.vectors.interpretation import CLASSES


def button(text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
    """A button whose errors are reported as messages."""

    def clicked() -> None:
        with report_errors():
            action()

    widget = QPushButton(text)
    widget.setToolTip(tip)
    widget.clicked.connect(clicked)
    return widget


def side_by_side(*parts: QWidget) -> QWidget:
    """Controls in one row."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(part, 0 if isinstance(part, QCheckBox) else 1)
    return row


def text_label(text: str = "") -> QLabel:
    """A label that wraps, and shows its text as it is."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def keep_narrow(box: QComboBox) -> QComboBox:
    """Stop a combo box from widening its panel to fit its longest entry, and return it."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    return box


def form_layout(widget: QWidget) -> QFormLayout:
    """A layout of labelled rows."""
    form = QFormLayout(widget)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setContentsMargins(0, 0, 0, 0)
    form.setVerticalSpacing(4)
    return form


def spin_box(
    low: float, high: float, step: float, unit: str = "", digits: int = 2
) -> QDoubleSpinBox:
    """A box for a number, which signals when typing ends and not at each key."""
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
    box = keep_narrow(QComboBox())
    box.addItems(CLASSES)
    return box
