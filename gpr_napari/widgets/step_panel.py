"""What the panels for steps share: preview, apply, and save to the recipe."""

from typing import Any

import xarray as xr
from napari.utils import notifications
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox, QMessageBox, QVBoxLayout, QWidget

from gpr_napari.layers.images import indices_at
from gpr_napari.layers.metadata import known
from gpr_napari.layers.step_preview import PREVIEW, Outcome, Trial
from gpr_napari.notices import reported
from gpr_napari.widgets.controls import button, note, side_by_side
from gpr_napari.widgets.figures import show_result
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from gpr_napari.widgets.settings import SettingsForm
from sondage.errors import InputError
from sondage.steps import Step
from sondage.survey.recipe.add_steps import record_steps
from sondage.survey.recipe.recipe_file import NAME

_PAUSE = 150  # ms after the last change before a live preview begins


class TrialPanel(Panel):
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
        self.record = button("Save to recipe", self._record, "The next run then makes it too.")
        self.previews, self.jobs, self.outcome = JobRow(), JobRow(), note()
        self._holder = QWidget()
        QVBoxLayout(self._holder).setContentsMargins(0, 6, 0, 0)
        rows = side_by_side(self.preview, self.live), side_by_side(self.apply, self.record)
        for row in (*rows, self._holder, self.outcome):
            self.form.addRow(row)
        self.pin(self.previews, self.jobs)
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._preview_live)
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
        self.outcome.clear()
        self._on_changed()

    def inputs(self) -> list[Any]:
        """The layers that the step works on."""
        return [self.source.needed()]

    def describe(self, settings: dict[str, Any]) -> str:
        """More to say of a preview with these settings."""
        return ""

    def _trial(self) -> Trial:
        assert self.settings is not None
        inputs = [known(layer) for layer in self.inputs()]
        return Trial(self.step, inputs, self.step.checked(self.settings.given()))

    def _on_changed(self) -> None:
        if self.live.isChecked():
            self._pause.start(_PAUSE)

    def _on_slice(self) -> None:
        takes = next(iter(self.step.inputs.values()))
        if "map" in takes and self.source.layer and self.source.layer.ndim == 3:
            self._on_changed()

    def _preview_live(self) -> None:
        if self.live.isChecked() and self.source.layer is not None:
            with reported():
                self._preview()

    def _preview(self) -> None:
        trial, layer, dims = self._trial(), self.source.needed(), self.viewer.dims
        held, at = known(layer), [0, 0, 0]
        if held.kind == "cube":
            point = list(dims.point)
            for axis, middle in zip(
                dims.displayed[::-1], self.viewer.scene.camera.center[::-1], strict=False
            ):
                point[axis] = middle if axis else point[axis]
            starts = [held.box.get(str(dim), slice(0, 0)).start for dim in held.whole().dims]
            at = [i + start for i, start in zip(indices_at(layer, point), starts, strict=True)]
        self.previews.run(lambda: trial.preview(at), lambda result: self._show(trial, *result))

    def _present(self, outcome: Outcome) -> str:
        if isinstance(outcome, xr.DataArray):
            show_result(self.viewer, outcome)
            return "The result is in the panel below."
        return f"Added the layer {self.scene.add(outcome).name}."

    def _show(self, trial: Trial, layer: Outcome, settings: dict[str, Any], part: str) -> None:
        self._present(layer)
        if trial.step is self.step and self.settings is not None:
            self.settings.show_measured(settings)
            self.outcome.setText(f"Previewed on {part}. {self.describe(settings)}")

    def _apply(self) -> None:
        if self.jobs.busy:
            raise InputError("This panel is still at work. Wait for it, or press Cancel.")
        self.jobs.run(self._trial().apply, self._add)

    def _add(self, layer: Outcome) -> None:
        self.live.setChecked(False)
        self.previews.cancel()
        self.scene.remove_aid(PREVIEW)
        self.source.choose(self.source.layer)  # it stays, though the result now covers it
        self.outcome.setText(self._present(layer))

    def _record(self) -> None:
        trial = self._trial()
        held = trial.inputs[0]
        if held.survey is None:
            raise InputError(f"{self.source.layer.name} belongs to no survey, so it has no recipe.")
        if held.atoms is not None:
            raise InputError("A recipe's steps begin with traces. Choose the layer of those.")
        if held.kind not in next(iter(trial.step.inputs.values())):
            raise InputError(f"{trial.step.name} does not work on a {held.kind}.")
        in_chain = held.kind == "line" and "line" in trial.step.gives
        if in_chain and not self._may_replace_chain(trial):
            return
        keys = record_steps(held.survey, str(held.kind), trial.entries)
        notifications.show_info(
            f"Saved for the next run: {', '.join(keys)} in {held.survey / NAME}"
        )

    def _may_replace_chain(self, trial: Trial) -> bool:
        if not trial.inputs[0].as_recorded:
            raise InputError("A recipe's steps begin with the line as recorded. Open that file.")
        steps = ", ".join(entry["step"] for entry in trial.entries)
        question = f"Every line will be processed with these steps alone: {steps}. Go on?"
        return (
            QMessageBox.question(self, "Save to recipe", question) == QMessageBox.StandardButton.Yes
        )
