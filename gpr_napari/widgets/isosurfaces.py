"""The panel that makes bodies of an attribute, lists them, and sends them to the map."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QAbstractItemView, QCheckBox, QHeaderView, QTableWidget, QTableWidgetItem

from gpr_napari.interpretation.bodies import Body, find_bodies
from gpr_napari.layers import surfaces
from gpr_napari.layers.images import sample_values
from gpr_napari.layers.metadata import LayerData, require_metadata
from gpr_napari.layers.pipes import pipe_layers
from gpr_napari.view import camera
from gpr_napari.view.saving import add_to_interpretation
from gpr_napari.widgets.controls import button, class_choice, side_by_side, spin_box, text_label
from gpr_napari.widgets.histogram import Histogram
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.ruler import Ruler
from gpr_napari.widgets.subvolume import Subvolume
from sondage.errors import InputError

COLUMNS = ("Length\nm", "Width\nm", "Top\nm", "Bottom\nm", "Volume\nm³")
_AUTO_TEXTS = {"threshold": "halfway", "smoothing": "one cell", "min_volume": "27 voxels"}
_BODY_INDEX_ROLE = Qt.ItemDataRole.UserRole


class IsosurfacePanel(Panel):
    """A setting whose `auto` is ticked takes the core's default."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.bodies: list[Body] = []
        self._source = ""
        self._pipe_layers: list[Any] = []
        self._add_settings()
        self._add_results()
        self._histogram_timer = QTimer(self)
        self._histogram_timer.setSingleShot(True)
        self._histogram_timer.timeout.connect(self._update_histogram)
        for event in (self.viewer.layers.events.inserted, self.viewer.layers.events.removed):
            event.connect(self._update_pipes_button, position="last")
        self._update_pipes_button()
        self.attribute.changed.connect(self._on_attribute)
        self.subvolume.changed.connect(self._schedule_histogram)
        self.histogram.dragged.connect(lambda value: self.set_value("threshold", value))
        for signal in (self.spin_boxes["threshold"].valueChanged, self.low.toggled):
            signal.connect(self._mark_threshold)

    def _add_settings(self) -> None:
        form, self.attribute = self.form, LayerChoice(self.scene, "cube", default="envelope")
        self.subvolume, self.histogram = Subvolume(self.viewer, self.attribute), Histogram()
        tip = "Isosurfaces of the symmetry of both antenna orientations, in the part chosen below."
        self.pipes = button("Show pipes", self._show_pipes, tip)
        for row in (
            (self.pipes,),
            ("Attribute", self.attribute),
            (self.subvolume,),
            (self.histogram,),
        ):
            form.addRow(*row)
        self.spin_boxes = {
            "threshold": spin_box(-1e12, 1e15, 0.1),
            "smoothing": spin_box(0, 10, 0.05, "m"),
            "min_volume": spin_box(0, 1e6, 0.05, "m³", 3),
        }
        self.automatic = {name: QCheckBox("auto") for name in self.spin_boxes}
        labels = ("Threshold", "Smoothing", "Smallest body")
        for label, (name, box) in zip(labels, self.spin_boxes.items(), strict=True):
            self.automatic[name].toggled.connect(partial(self._set_automatic, name))
            self.automatic[name].setChecked(True)
            form.addRow(label, side_by_side(box, self.automatic[name]))
        self.low = QCheckBox("Enclose low values, as for similarity")
        self.colour = LayerChoice(self.scene, "cube", none="Depth")
        form.addRow(self.low)
        form.addRow("Colour by", self.colour)

    def _add_results(self) -> None:
        self.build, self.status = button("Find bodies", self._find_bodies), text_label()
        self.jobs, self.histogram_jobs = JobRow(), JobRow()
        self.table = table = QTableWidget(0, len(COLUMNS))
        table.setHorizontalHeaderLabels(COLUMNS)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setMinimumHeight(150)
        across, down = table.horizontalHeader(), table.verticalHeader()
        assert across is not None
        assert down is not None
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        across.setSortIndicator(len(COLUMNS) - 1, Qt.SortOrder.DescendingOrder)
        down.hide()
        down.setDefaultSectionSize(20)
        table.itemSelectionChanged.connect(self._fly_to_selected)
        self.kind, self.ruler = class_choice(), Ruler(self.scene)
        self.add_finds = button(
            "Add to interpretation",
            self._add_to_interpretation,
            "Saves the selected rows' outlines.",
        )
        sending = side_by_side(self.kind, self.add_finds)
        for row in (
            self.build,
            self.jobs,
            self.histogram_jobs,
            self.status,
            table,
            sending,
            self.ruler,
        ):
            self.form.addRow(row)

    def _update_pipes_button(self) -> None:
        self.pipes.setVisible(bool(self.scene.orientation_pair()))

    def _show_pipes(self) -> None:
        first, second = map(require_metadata, self.scene.orientation_pair())
        box = (
            self.subvolume.box()
            if require_metadata(self.attribute.require_layer()).full_data().sizes
            == first.full_data().sizes
            else {}
        )

        def show(layers: list[LayerData]) -> None:
            for layer in [each for each in self._pipe_layers if each in self.viewer.layers]:
                self.viewer.layers.remove(layer)
            self._pipe_layers = [self.scene.add(layer) for layer in layers]
            self.attribute.choose(self._pipe_layers[0])
            self.colour.choose(self._pipe_layers[1])
            self._find_bodies()

        self.jobs.run(lambda: pipe_layers(first, second, box), show)

    def _set_automatic(self, name: str, automatic: bool) -> None:
        box = self.spin_boxes[name]
        box.setDisabled(automatic)
        box.setSpecialValueText(_AUTO_TEXTS[name] if automatic else "")  # shown at the minimum
        if automatic:
            box.setValue(box.minimum())
        elif name == "threshold" and box.value() == box.minimum():
            box.setValue(float(self.histogram.edges.mean()))

    def set_value(self, name: str, value: float) -> None:
        """Set the threshold, the smoothing or the smallest body, as a person would."""
        self.automatic[name].setChecked(False)
        if name == "threshold":
            self._set_threshold_precision(abs(value))
        self.spin_boxes[name].setValue(value)

    def showEvent(self, event: Any) -> None:
        """The histogram is computed only while the panel is visible."""
        super().showEvent(event)
        self._schedule_histogram()

    def _on_attribute(self) -> None:
        self.automatic["threshold"].setChecked(True)  # the last threshold was in other units
        self._set_automatic("threshold", True)
        self._schedule_histogram()

    def _schedule_histogram(self) -> None:
        self._histogram_timer.start(200)

    def _update_histogram(self) -> None:
        if self.attribute.layer is not None and self.isVisible():
            metadata, box = require_metadata(self.attribute.layer), self.subvolume.box()
            self.histogram_jobs.run(
                lambda: sample_values(metadata.full_data().isel(box)), self._show_histogram
            )

    def _show_histogram(self, values: Any) -> None:
        self.histogram.set_values(values)
        self._set_threshold_precision(float(np.ptp(self.histogram.edges)))

    def _set_threshold_precision(self, span: float) -> None:
        box, power = self.spin_boxes["threshold"], int(np.floor(np.log10(span or 1)))
        box.setDecimals(max(3 - power, box.decimals()))
        box.setSingleStep(10.0 ** (power - 1) / 2)

    def _mark_threshold(self) -> None:
        box = self.spin_boxes["threshold"]
        unknown = box.value() == box.minimum()
        self.histogram.mark(None if unknown else box.value(), self.low.isChecked())

    def _find_bodies(self) -> None:
        layer, box = self.attribute.require_layer(), self.subvolume.box()
        settings: dict[str, Any] = {"low": self.low.isChecked()}
        settings |= {
            name: self.spin_boxes[name].value()
            for name, automatic in self.automatic.items()
            if not automatic.isChecked()
        }
        metadata = require_metadata(layer)
        colour = self.colour.layer and require_metadata(self.colour.layer)
        self.jobs.run(
            lambda: find_bodies(metadata, box, settings, colour),
            lambda found: self._show_bodies(layer.name, *found),
        )

    def _show_bodies(self, source: str, bodies: list[Body], layer: LayerData | None) -> None:
        self.table.setRowCount(0)
        self.bodies, self._source = bodies, source
        if layer is None:
            self.scene.remove_auxiliary(surfaces.BODIES)
            self.status.setText("No body. Move the threshold, or allow smaller bodies.")
            return
        colorbar = self.scene.add(layer).colorbar
        colorbar.update({"visible": True, "color": "white", "position": "bottom_left"})
        self.scene.show_in_3d()
        if self.automatic["threshold"].isChecked():
            self._set_threshold_precision(abs(bodies[0].mesh.threshold))
            self.spin_boxes["threshold"].setValue(bodies[0].mesh.threshold)
        self.status.setText(f"Bodies: {len(bodies)}. Click one to fly to it.")
        self.table.setSortingEnabled(False)
        self.table.setRowCount(len(bodies))
        for row, body in enumerate(bodies):
            sizes = (body.length, body.width, body.top, body.bottom, body.mesh.volume)
            for column, size in enumerate(sizes):
                item = QTableWidgetItem()
                item.setData(Qt.ItemDataRole.DisplayRole, round(size, 2 if size >= 0.1 else 3))
                item.setData(_BODY_INDEX_ROLE, row)
                self.table.setItem(row, column, item)
        self.table.setSortingEnabled(True)

    def _selected(self) -> list[Body]:
        rows = sorted({item.data(_BODY_INDEX_ROLE) for item in self.table.selectedItems()})
        return [self.bodies[row] for row in rows]

    def _fly_to_selected(self) -> None:
        if (chosen := self._selected()) and (space := self.scene.space) is not None:
            world = space.from_map(np.concatenate([body.mesh.vertices for body in chosen]))
            if self.viewer.dims.ndisplay == 2:
                self.viewer.dims.point = tuple(world.mean(axis=0))
            camera.fly_to(self.viewer, world, 0.7)

    def _add_to_interpretation(self) -> None:
        if not (chosen := self._selected()):
            raise InputError("Select bodies in the table first.")
        kind = self.kind.currentText()
        add_to_interpretation(self.scene, [body.as_find(kind, self._source) for body in chosen])
