"""What the panels for steps share: preview, apply, and save to the recipe."""

from typing import Any

import xarray as xr
from napari.utils import notifications
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox, QMessageBox, QVBoxLayout, QWidget

from gpr_napari.layers.images import indices_at
from gpr_napari.layers.metadata import require_metadata
from gpr_napari.layers.step_preview import PREVIEW, StepPreview, StepResult
from gpr_napari.notices import report_errors
from gpr_napari.widgets.controls import button, side_by_side, text_label
from gpr_napari.widgets.figures import show_result
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.settings import SettingsForm
from sondage.errors import InputError
from sondage.steps import Step
from sondage.survey.recipe.add_steps import record_steps
from sondage.survey.recipe.recipe_file import NAME

_PREVIEW_DELAY = 150  # ms after the last change before a live preview begins


class StepPanel(Panel):
    """Subclasses add their choices, call `add_controls`, and give a step to `set_step`."""

    step: Step
    source: LayerChoice

    def add_controls(self) -> None:
        """Add the buttons, and the place for the settings."""
        self.settings: SettingsForm | None = None
        self.live = QCheckBox("Live")
        self.live.setToolTip("Preview again whenever a setting or the slice changes.")
        self.preview = button("Preview", self._preview, "Try it on this slice or sub-volume.")
        self.apply = button("Apply to all", self._apply)
        self.record = button(
            "Save to recipe", self._save_to_recipe, "The next run then makes it too."
        )
        self.previews, self.jobs, self.status = JobRow(), JobRow(), text_label()
        self._holder = QWidget()
        QVBoxLayout(self._holder).setContentsMargins(0, 6, 0, 0)
        rows = side_by_side(self.preview, self.live), side_by_side(self.apply, self.record)
        for row in (*rows, self._holder, self.status):
            self.form.addRow(row)
        self.pin_to_bottom(self.previews, self.jobs)
        self._preview_timer = QTimer(self)
        self._preview_timer.setSingleShot(True)
        self._preview_timer.timeout.connect(self._preview_live)
        self.live.toggled.connect(self._on_changed)
        self.source.changed.connect(self._on_changed)
        self.viewer.dims.events.point.connect(self._on_slice)

    def set_step(self, step: Step, labels: dict[str, str] | None = None) -> None:
        """Show the form of this step."""
        if self.settings is not None:
            self.settings.hide()
            self.settings.deleteLater()
        self.step, self.settings = step, SettingsForm(step, labels or {})
        layout = self._holder.layout()
        assert layout is not None
        layout.addWidget(self.settings)
        self.settings.changed.connect(self._on_changed)
        self.status.clear()
        self._on_changed()

    def inputs(self) -> list[Any]:
        """The layers that the step works on."""
        return [self.source.require_layer()]

    def describe(self, settings: dict[str, Any]) -> str:
        """Extra text for the status line after a preview with these settings."""
        return ""

    def _step_preview(self) -> StepPreview:
        assert self.settings is not None
        inputs = [require_metadata(layer) for layer in self.inputs()]
        return StepPreview(self.step, inputs, self.step.checked(self.settings.given()))

    def _on_changed(self) -> None:
        if self.live.isChecked():
            self._preview_timer.start(_PREVIEW_DELAY)

    def _on_slice(self) -> None:
        takes = next(iter(self.step.inputs.values()))
        if "map" in takes and self.source.layer and self.source.layer.ndim == 3:
            self._on_changed()

    def _preview_live(self) -> None:
        if self.live.isChecked() and self.source.layer is not None:
            with report_errors():
                self._preview()

    def _preview(self) -> None:
        preview, layer, dims = self._step_preview(), self.source.require_layer(), self.viewer.dims
        metadata, indices = require_metadata(layer), [0, 0, 0]
        if metadata.kind == "cube":
            point = list(dims.point)
            for axis, middle in zip(
                dims.displayed[::-1], self.viewer.scene.camera.center[::-1], strict=False
            ):
                point[axis] = middle if axis else point[axis]
            starts = metadata.box_origin()
            indices = [i + start for i, start in zip(indices_at(layer, point), starts, strict=True)]
        self.previews.run(
            lambda: preview.preview(indices), lambda result: self._show_preview(preview, *result)
        )

    def _show_result(self, result: StepResult) -> str:
        if isinstance(result, xr.DataArray):
            show_result(self.viewer, result)
            return "The result is in the panel below."
        return f"Added the layer {self.scene.add(result).name}."

    def _show_preview(
        self, preview: StepPreview, layer: StepResult, settings: dict[str, Any], part: str
    ) -> None:
        self._show_result(layer)
        if preview.step is self.step and self.settings is not None:
            self.settings.show_measured(settings)
            self.status.setText(f"Previewed on {part}. {self.describe(settings)}")

    def _apply(self) -> None:
        if self.jobs.busy:
            raise InputError("This panel is still at work. Wait for it, or press Cancel.")
        self.jobs.run(self._step_preview().apply, self._on_applied)

    def _on_applied(self, layer: StepResult) -> None:
        self.live.setChecked(False)
        self.previews.cancel()
        self.scene.remove_auxiliary(PREVIEW)
        self.source.choose(self.source.layer)  # it stays, though the result now covers it
        self.status.setText(self._show_result(layer))

    def _save_to_recipe(self) -> None:
        preview = self._step_preview()
        metadata = preview.inputs[0]
        if metadata.survey is None:
            raise InputError(f"{self.source.layer.name} belongs to no survey, so it has no recipe.")
        if metadata.atoms is not None:
            raise InputError("A recipe's steps begin with traces. Choose the layer of those.")
        if metadata.kind not in next(iter(preview.step.inputs.values())):
            raise InputError(f"{preview.step.name} does not work on a {metadata.kind}.")
        in_chain = metadata.kind == "line" and "line" in preview.step.gives
        if in_chain and not self._confirm_replacing_chain(preview):
            return
        keys = record_steps(metadata.survey, str(metadata.kind), preview.recipe_entries)
        notifications.show_info(
            f"Saved for the next run: {', '.join(keys)} in {metadata.survey / NAME}"
        )

    def _confirm_replacing_chain(self, preview: StepPreview) -> bool:
        if not preview.inputs[0].as_recorded:
            raise InputError("A recipe's steps begin with the line as recorded. Open that file.")
        steps = ", ".join(entry["step"] for entry in preview.recipe_entries)
        question = f"Every line will be processed with these steps alone: {steps}. Go on?"
        return (
            QMessageBox.question(self, "Save to recipe", question) == QMessageBox.StandardButton.Yes
        )
