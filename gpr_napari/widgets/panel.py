"""The base of every panel."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget

from gpr_napari.view.scene import scene_of
from gpr_napari.widgets.controls import form_layout
from gpr_napari.widgets.job_row import JobRow


class Panel(QScrollArea):
    """A form that scrolls on a small screen."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.scene = scene_of(napari_viewer)
        content = QWidget()
        self.form = form_layout(content)
        self.form.setContentsMargins(6, 6, 6, 6)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(400)

    @property
    def viewer(self) -> Any:
        """The window's model."""
        return self.scene.viewer

    def pin_to_bottom(self, *rows: JobRow) -> None:
        """Lay rows over the foot of the panel, where a long form cannot push them out of sight."""
        foot = QVBoxLayout(self)
        foot.setContentsMargins(0, 0, 0, 0)
        foot.setSpacing(0)
        foot.addStretch(1)
        for row in rows:
            row.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
            row.setContentsMargins(6, 6, 6, 6)
            foot.addWidget(row)

    def add_heading(self, text: str) -> None:
        """Begin a group of rows."""
        label = QLabel(text)
        label.setStyleSheet("font-weight: bold; padding-top: 8px")
        self.form.addRow(label)
