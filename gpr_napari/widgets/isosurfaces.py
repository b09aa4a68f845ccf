"""The panel that makes bodies of an attribute, lists them, and sends them to the map."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QAbstractItemView, QCheckBox, QHeaderView, QTableWidget, QTableWidgetItem

from gpr_napari.interpretation.bodies import Body, find_bodies
from gpr_napari.layers import surfaces
from gpr_napari.layers.images import sampled
from gpr_napari.layers.metadata import LayerData, known
from gpr_napari.layers.pipes import pipe_layers
from gpr_napari.view import camera
from gpr_napari.view.saving import add_to_interpretation
from gpr_napari.widgets.controls import button, class_choice, note, number, side_by_side
from gpr_napari.widgets.histogram import Histogram
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.ruler import Ruler
from gpr_napari.widgets.subvolume import Subvolume
from sondage.errors import InputError

COLUMNS = ("Length\nm", "Width\nm", "Top\nm", "Bottom\nm", "Volume\nm³")
_AUTOMATIC = {"threshold": "halfway", "smoothing": "one cell", "min_volume": "27 voxels"}
_BODY = Qt.ItemDataRole.UserRole


class IsosurfacePanel(Panel):
    """A setting whose `auto` is ticked is left to the core."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.bodies: list[Body] = []
        self._source = ""
        self._for_pipes: list[Any] = []
        self._add_settings()
        self._add_results()
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._count)
        for event in (self.viewer.layers.events.inserted, self.viewer.layers.events.removed):
            event.connect(self._offer_pipes, position="last")
        self._offer_pipes()
        self.attribute.changed.connect(self._on_attribute)
        self.subvolume.changed.connect(self._count_soon)
        self.histogram.dragged.connect(lambda value: self.give("threshold", value))
        for signal in (self.numbers["threshold"].valueChanged, self.low.toggled):
            signal.connect(self._mark)

    def _add_settings(self) -> None:
        form, self.attribute = self.form, LayerChoice(self.scene, "cube", usual="envelope")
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
        self.numbers = {
            "threshold": number(-1e12, 1e15, 0.1),
            "smoothing": number(0, 10, 0.05, "m"),
            "min_volume": number(0, 1e6, 0.05, "m³", 3),
        }
        self.automatic = {name: QCheckBox("auto") for name in self.numbers}
        labels = ("Threshold", "Smoothing", "Smallest body")
        for label, (name, box) in zip(labels, self.numbers.items(), strict=True):
            self.automatic[name].toggled.connect(partial(self._leave_to_core, name))
            self.automatic[name].setChecked(True)
            form.addRow(label, side_by_side(box, self.automatic[name]))
        self.low = QCheckBox("Enclose low values, as for similarity")
        self.colour = LayerChoice(self.scene, "cube", none="Depth")
        form.addRow(self.low)
        form.addRow("Colour by", self.colour)

    def _add_results(self) -> None:
        self.build, self.outcome = button("Find bodies", self._build), note()
        self.jobs, self.counting = JobRow(), JobRow()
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
        table.itemSelectionChanged.connect(self._fly)
        self.kind, self.ruler = class_choice(), Ruler(self.scene)
        self.send = button(
            "Add to interpretation", self._send, "Saves the selected rows' outlines."
        )
        sending = side_by_side(self.kind, self.send)
        for row in (self.build, self.jobs, self.counting, self.outcome, table, sending, self.ruler):
            self.form.addRow(row)

    def _offer_pipes(self) -> None:
        self.pipes.setVisible(bool(self.scene.orientations()))

    def _show_pipes(self) -> None:
        first, second = map(known, self.scene.orientations())
        box = (
            self.subvolume.box()
            if known(self.attribute.needed()).whole().sizes == first.whole().sizes
            else {}
        )

        def show(layers: list[LayerData]) -> None:
            for layer in [each for each in self._for_pipes if each in self.viewer.layers]:
                self.viewer.layers.remove(layer)
            self._for_pipes = [self.scene.add(layer) for layer in layers]
            self.attribute.choose(self._for_pipes[0])
            self.colour.choose(self._for_pipes[1])
            self._build()

        self.jobs.run(lambda: pipe_layers(first, second, box), show)

    def _leave_to_core(self, name: str, automatic: bool) -> None:
        box = self.numbers[name]
        box.setDisabled(automatic)
        box.setSpecialValueText(_AUTOMATIC[name] if automatic else "")  # shown at the minimum
        if automatic:
            box.setValue(box.minimum())
        elif name == "threshold" and box.value() == box.minimum():
            box.setValue(float(self.histogram.edges.mean()))

    def give(self, name: str, value: float) -> None:
        """Set the threshold, the smoothing or the smallest body, as a person would."""
        self.automatic[name].setChecked(False)
        if name == "threshold":
            self._fit_threshold(abs(value))
        self.numbers[name].setValue(value)

    def showEvent(self, event: Any) -> None:
        """The histogram is counted only when it is to be seen."""
        super().showEvent(event)
        self._count_soon()

    def _on_attribute(self) -> None:
        self.automatic["threshold"].setChecked(True)  # the last was in other units
        self._leave_to_core("threshold", True)
        self._count_soon()

    def _count_soon(self) -> None:
        self._pause.start(200)

    def _count(self) -> None:
        if self.attribute.layer is not None and self.isVisible():
            held, box = known(self.attribute.layer), self.subvolume.box()
            self.counting.run(lambda: sampled(held.whole().isel(box)), self._show_counts)

    def _show_counts(self, values: Any) -> None:
        self.histogram.set_values(values)
        self._fit_threshold(float(np.ptp(self.histogram.edges)))

    def _fit_threshold(self, span: float) -> None:
        box, power = self.numbers["threshold"], int(np.floor(np.log10(span or 1)))
        box.setDecimals(max(3 - power, box.decimals()))
        box.setSingleStep(10.0 ** (power - 1) / 2)

    def _mark(self) -> None:
        box = self.numbers["threshold"]
        unknown = box.value() == box.minimum()
        self.histogram.mark(None if unknown else box.value(), self.low.isChecked())

    def _build(self) -> None:
        layer, box = self.attribute.needed(), self.subvolume.box()
        settings: dict[str, Any] = {"low": self.low.isChecked()}
        settings |= {
            name: self.numbers[name].value()
            for name, automatic in self.automatic.items()
            if not automatic.isChecked()
        }
        held, colour = known(layer), self.colour.layer and known(self.colour.layer)
        self.jobs.run(
            lambda: find_bodies(held, box, settings, colour),
            lambda found: self._show(layer.name, *found),
        )

    def _show(self, source: str, bodies: list[Body], layer: LayerData | None) -> None:
        self.table.setRowCount(0)
        self.bodies, self._source = bodies, source
        if layer is None:
            self.scene.remove_aid(surfaces.BODIES)
            self.outcome.setText("No body. Move the threshold, or allow smaller bodies.")
            return
        colorbar = self.scene.add(layer).colorbar
        colorbar.update({"visible": True, "color": "white", "position": "bottom_left"})
        self.scene.show_in_3d()
        if self.automatic["threshold"].isChecked():
            self._fit_threshold(abs(bodies[0].mesh.threshold))
            self.numbers["threshold"].setValue(bodies[0].mesh.threshold)
        self.outcome.setText(f"Bodies: {len(bodies)}. Click one to fly to it.")
        self.table.setSortingEnabled(False)
        self.table.setRowCount(len(bodies))
        for row, body in enumerate(bodies):
            sizes = (body.length, body.width, body.top, body.bottom, body.mesh.volume)
            for column, size in enumerate(sizes):
                item = QTableWidgetItem()
                item.setData(Qt.ItemDataRole.DisplayRole, round(size, 2 if size >= 0.1 else 3))
                item.setData(_BODY, row)
                self.table.setItem(row, column, item)
        self.table.setSortingEnabled(True)

    def _selected(self) -> list[Body]:
        rows = sorted({item.data(_BODY) for item in self.table.selectedItems()})
        return [self.bodies[row] for row in rows]

    def _fly(self) -> None:
        if (chosen := self._selected()) and (space := self.scene.space) is not None:
            world = space.from_map(np.concatenate([body.mesh.vertices for body in chosen]))
            if self.viewer.dims.ndisplay == 2:
                self.viewer.dims.point = tuple(world.mean(axis=0))
            camera.fly_to(self.viewer, world, 0.7)

    def _send(self) -> None:
        if not (chosen := self._selected()):
            raise InputError("Select bodies in the table first.")
        kind = self.kind.currentText()
        add_to_interpretation(self.scene, [body.find(kind, self._source) for body in chosen])
