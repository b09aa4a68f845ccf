"""The panel that picks a line, and in which a person keeps, deletes, splits and joins horizons."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.utils import notifications
from qtpy.QtWidgets import QFileDialog, QLineEdit

from gpr_napari.interpretation.picks import BACKDROP, PICKS, SELECTED_PICKS, LinePicks
from gpr_napari.layers.metadata import require_metadata
from gpr_napari.view.closing import confirm_discarding_picks
from gpr_napari.widgets.controls import button, side_by_side, text_label
from gpr_napari.widgets.horizons import HorizonSelector
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from sondage.errors import InputError
from sondage.picking.reflections import editing
from sondage.tasks.pick.lines import PickOptions, parse_thresholds, parse_velocities
from sondage.tasks.pick.sources import Source, source_of

_TABLES = "Tables of picks (*.csv)"
_FIELDS = {
    "velocity": ("Velocity (m/ns)", "the survey's, or 0.1", "One, or one a layer: 0.12, 0.09"),
    "separation": ("Separation (m)", "as in the file", "Between the antennas."),
    "time_zero": ("Time zero (ns)", "from the direct wave", "When the pulse left, as recorded."),
    "thresholds": ("Thresholds", "such as max_gap=12", "Several are parted by spaces."),
}


class PickingPanel(Panel):
    """The picks belong to their layer, so they outlast the panel."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        form, self.source = self.form, LayerChoice(self.scene, "line")
        form.addRow("Line", self.source)
        self.fields = {name: QLineEdit() for name in _FIELDS}
        for name, (label, unset, tip) in _FIELDS.items():
            self.fields[name].setPlaceholderText(unset)
            self.fields[name].setToolTip(tip)
            form.addRow(label, self.fields[name])
        self.pick, self.open = button("Pick", self._pick), button("Open picks…", self._open)
        self.jobs, self.status = JobRow(), text_label()
        for row in (side_by_side(self.pick, self.open), self.jobs, self.status):
            form.addRow(row)

        self.add_heading("Show and select")
        self.selector = HorizonSelector(self.scene)
        form.addRow(self.selector)

        self.add_heading("Edit")
        self.keep = button(
            "Keep", lambda: self._edit(editing.keep_horizons), "Delete all but the selected."
        )
        self.delete = button(
            "Delete", lambda: self._edit(editing.delete_horizons), "Delete the selected."
        )
        self.split = button("Split", self._split, "Cut the horizon where you last clicked it.")
        self.join = button(
            "Join", lambda: self._edit(editing.join_horizons), "Make the selected one."
        )
        self.undo = button("Undo", self._undo)
        self.save = button("Save picks…", self._save, "Saves hidden horizons too.")
        form.addRow(side_by_side(self.keep, self.delete, self.split, self.join))
        form.addRow(side_by_side(self.undo, self.save))

    @property
    def line_picks(self) -> LinePicks:
        """The picks that the window shows."""
        if (line_picks := self.scene.line_picks()) is None:
            raise InputError("Pick a line first, or open its picks.")
        return line_picks

    def _line_loader(self) -> Callable[[], Source]:
        if (layer := self.source.layer) is None:
            raise InputError("Open a line first: drop a radar file on the window.")
        metadata, name = require_metadata(layer), layer.name
        if metadata.as_recorded:
            return lambda: source_of(metadata.full_data(), metadata.survey)
        return lambda: Source(name, metadata.full_data())

    def _read_number(self, name: str) -> float | None:
        text = self.fields[name].text().strip()
        try:
            return float(text.replace(",", ".")) if text else None
        except ValueError:
            raise InputError(f"{_FIELDS[name][0]} cannot be '{text}': give a number.") from None

    def _pick(self) -> None:
        line = self._line_loader()
        options = PickOptions(
            parse_velocities(self.fields["velocity"].text()),
            self._read_number("separation"),
            self._read_number("time_zero"),
            thresholds=parse_thresholds(self.fields["thresholds"].text().split()),
        )
        if confirm_discarding_picks(self, self.scene):
            self.jobs.run(lambda: LinePicks.pick(line(), options), self._show_picks)

    def _open(self) -> None:
        line = self._line_loader()
        if confirm_discarding_picks(self, self.scene):
            survey = require_metadata(self.source.layer).survey
            name, _ = QFileDialog.getOpenFileName(self, "Open picks", str(survey or ""), _TABLES)
            if name:
                self.jobs.run(lambda: LinePicks.read(line(), Path(name)), self._show_picks)

    def _show_picks(self, line_picks: LinePicks) -> None:
        if self.scene.space is None or not self.scene.layers("line"):
            return  # the line was closed meanwhile
        for name in (PICKS, SELECTED_PICKS, BACKDROP):
            self.scene.remove_auxiliary(name)
        self.scene.add(line_picks.backdrop)
        self.scene.add(line_picks.layer(PICKS, opacity=1))
        self.selector.select([])
        stages = list(line_picks.picks.attrs.get("counts", {}).values())
        self.status.setText(
            "Horizons: {} linked, {} after patching, {} in events.".format(*stages)
            if stages
            else f"Horizons of {line_picks.source.name}: {line_picks.picks['horizon'].nunique()}."
        )

    def _edit(self, edit: Callable[..., Any]) -> None:
        line_picks = self.line_picks
        if not self.selector.selected:
            raise InputError("Click a horizon first. Shift adds more.")
        line_picks.apply_edit(edit(line_picks.picks, self.selector.selected))
        self.selector.select(self.selector.selected if edit is editing.join_horizons else [])

    def _split(self) -> None:
        line_picks = self.line_picks
        if self.selector.last_click is None:
            raise InputError("Click the horizon where it is to be split.")
        number = line_picks.next_number
        line_picks.apply_edit(
            editing.split_horizon(line_picks.picks, *self.selector.last_click, number)
        )
        self.selector.select([number])

    def _undo(self) -> None:
        self.line_picks.undo()
        self.selector.select([])

    def _save(self) -> None:
        line_picks, layer = self.line_picks, self.source.layer
        folder = (layer and require_metadata(layer).survey) or Path()
        default = (
            line_picks.path or folder / f"{line_picks.source.name.replace('/', '_')}_picks.csv"
        )
        if name := QFileDialog.getSaveFileName(self, "Save picks", str(default), _TABLES)[0]:
            files = line_picks.save(Path(name if name.lower().endswith(".csv") else f"{name}.csv"))
            notifications.show_info(f"Saved {' and '.join(file.name for file in files)}.")
