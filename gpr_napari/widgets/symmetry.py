"""The panel for phase symmetry, with a live preview."""

from typing import Any

from gpr_napari.widgets.controls import text_label
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.step_panel import StepPanel
from sondage.steps import find_step

_LABELS = {"wavelength": "Smallest scale", "factor": "Scale factor", "sharpen": "High-boost"}


class SymmetryPanel(StepPanel):
    """Works on the envelope unless told otherwise. The first change starts the live preview."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        step = find_step("phase_symmetry")
        self.source = LayerChoice(self.scene, "cube", "map", default="envelope")
        self.form.addRow("Layer", self.source)
        self.form.addRow(text_label(step.summary))
        self.add_controls()
        self.set_step(step, _LABELS)
        assert self.settings is not None
        self.settings.changed.connect(self._start_live_preview)
        self.preview.clicked.connect(self._start_live_preview)

    def _start_live_preview(self) -> None:
        self.live.setChecked(True)

    def describe(self, settings: dict[str, Any]) -> str:
        """The scales in metres."""
        scales = [
            settings["wavelength"] * settings["factor"] ** n for n in range(settings["scales"])
        ]
        return f"The scales are {', '.join(f'{scale:.2f}' for scale in scales)} m."
