"""The panel for any step of the catalogue."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox

from gpr_napari.layers.metadata import require_metadata
from gpr_napari.widgets.controls import keep_narrow, text_label
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.step_panel import StepPanel
from sondage.steps import catalogue


class AttributePanel(StepPanel):
    """Lists the steps that take the chosen layer: first the attributes, and then the rest."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.source = LayerChoice(self.scene, "cube", "line", "map", default="signal")
        second_inputs = [
            kinds for step in catalogue().values() for kinds in [*step.inputs.values()][1:]
        ]
        self.second = LayerChoice(
            self.scene, *sorted({kind for each in second_inputs for kind in each})
        )
        self.steps = keep_narrow(QComboBox())
        self._summary = text_label()
        self._second_name = text_label()
        self.steps.setMaxVisibleItems(25)
        self.form.addRow("Layer", self.source)
        self.form.addRow("Step", self.steps)
        self.form.addRow(self._second_name, self.second)
        self.form.addRow(self._summary)
        self.add_controls()
        self.source.changed.connect(self._list_steps)
        self.steps.currentIndexChanged.connect(self._on_step)
        self._list_steps()

    def inputs(self) -> list[Any]:
        """The layer, and a second for a step that takes two."""
        return [
            choice.require_layer() for choice in (self.source, self.second)[: len(self.step.inputs)]
        ]

    def choose(self, name: str) -> None:
        """Choose a step by its name in the catalogue."""
        self.steps.setCurrentIndex(self.steps.findData(name))

    def _list_steps(self) -> None:
        metadata = require_metadata(self.source.layer) if self.source.layer else None
        kinds = (
            {metadata.kind, None if metadata.atoms is None else "atoms"} if metadata else {"cube"}
        )
        steps = [s for s in catalogue().values() if kinds & set(next(iter(s.inputs.values())))]
        before = self.steps.currentData()
        self.steps.blockSignals(True)
        self.steps.clear()
        for step in sorted(steps, key=lambda step: step.look is None):
            self.steps.addItem(step.name.replace("_", " ").capitalize(), step.name)
            self.steps.setItemData(
                self.steps.count() - 1, step.summary, Qt.ItemDataRole.ToolTipRole
            )
        self.steps.insertSeparator(sum(step.look is not None for step in steps))
        preferred = [self.steps.findData(name) for name in (before, "energy", "slope") if name]
        self.steps.setCurrentIndex(next((index for index in preferred if index >= 0), 0))
        self.steps.blockSignals(False)
        if self.steps.currentData() != before:
            self._on_step()

    def _on_step(self) -> None:
        step = catalogue()[self.steps.currentData()]
        self._summary.setText(step.summary)
        self._second_name.setText([*step.inputs][-1].capitalize())
        for part in (self.second, self._second_name):
            part.setVisible(len(step.inputs) > 1)
        self.set_step(step)
        for choice, layer in zip(
            (self.source, self.second),
            self.scene.orientation_pair() if step.dual else [],
            strict=False,
        ):
            choice.choose(layer)
