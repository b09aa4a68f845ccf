"""The panel that picks a line, and in which a person keeps, deletes, splits and joins horizons."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.utils import notifications
from qtpy.QtWidgets import QFileDialog, QLineEdit

from gpr_napari.interpretation.picks import BACKDROP, CHOSEN, PICKS, Sheet
from gpr_napari.layers.metadata import known
from gpr_napari.view.closing import may_drop_picks
from gpr_napari.widgets.controls import button, note, side_by_side
from gpr_napari.widgets.horizons import HorizonChoice
from gpr_napari.widgets.job_row import JobRow
from gpr_napari.widgets.layer_choice import LayerChoice
from gpr_napari.widgets.panel import Panel
from sondage.errors import InputError
from sondage.picking.reflections import editing
from sondage.tasks.pick.lines import Picking, thresholds_in, velocities_in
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
        self.jobs, self.outcome = JobRow(), note()
        for row in (side_by_side(self.pick, self.open), self.jobs, self.outcome):
            form.addRow(row)

        self.heading("Show and select")
        self.choice = HorizonChoice(self.scene)
        form.addRow(self.choice)

        self.heading("Edit")
        self.keep = button("Keep", lambda: self._edit(editing.kept), "Delete all but the selected.")
        self.delete = button("Delete", lambda: self._edit(editing.deleted), "Delete the selected.")
        self.split = button("Split", self._split, "Cut the horizon where you last clicked it.")
        self.join = button("Join", lambda: self._edit(editing.joined), "Make the selected one.")
        self.undo = button("Undo", self._undo)
        self.save = button("Save picks…", self._save, "Saves hidden horizons too.")
        form.addRow(side_by_side(self.keep, self.delete, self.split, self.join))
        form.addRow(side_by_side(self.undo, self.save))

    @property
    def sheet(self) -> Sheet:
        """The picks on show."""
        if (sheet := self.scene.line_picks()) is None:
            raise InputError("Pick a line first, or open its picks.")
        return sheet

    def _line(self) -> Callable[[], Source]:
        if (layer := self.source.layer) is None:
            raise InputError("Open a line first: drop a radar file on the window.")
        held, name = known(layer), layer.name
        if held.as_recorded:
            return lambda: source_of(held.whole(), held.survey)
        return lambda: Source(name, held.whole())

    def _number(self, name: str) -> float | None:
        text = self.fields[name].text().strip()
        try:
            return float(text.replace(",", ".")) if text else None
        except ValueError:
            raise InputError(f"{_FIELDS[name][0]} cannot be '{text}': give a number.") from None

    def _pick(self) -> None:
        line = self._line()
        asked = Picking(
            velocities_in(self.fields["velocity"].text()),
            self._number("separation"),
            self._number("time_zero"),
            thresholds=thresholds_in(self.fields["thresholds"].text().split()),
        )
        if may_drop_picks(self, self.scene):
            self.jobs.run(lambda: Sheet.picked(line(), asked), self._show)

    def _open(self) -> None:
        line = self._line()
        if may_drop_picks(self, self.scene):
            survey = known(self.source.layer).survey
            if name := QFileDialog.getOpenFileName(self, "Open picks", str(survey or ""), _TABLES)[
                0
            ]:
                self.jobs.run(lambda: Sheet.opened(line(), Path(name)), self._show)

    def _show(self, sheet: Sheet) -> None:
        if self.scene.space is None or not self.scene.layers("line"):
            return  # the line was closed meanwhile
        for name in (PICKS, CHOSEN, BACKDROP):
            self.scene.remove_aid(name)
        self.scene.add(sheet.backdrop)
        self.scene.add(sheet.layer(PICKS, opacity=1))
        self.choice.choose([])
        stages = list(sheet.picks.attrs.get("counts", {}).values())
        self.outcome.setText(
            "Horizons: {} linked, {} after patching, {} in events.".format(*stages)
            if stages
            else f"Horizons of {sheet.source.name}: {sheet.picks['horizon'].nunique()}."
        )

    def _edit(self, edit: Callable[..., Any]) -> None:
        sheet = self.sheet
        if not self.choice.chosen:
            raise InputError("Click a horizon first. Shift adds more.")
        sheet.change(edit(sheet.picks, self.choice.chosen))
        self.choice.choose(self.choice.chosen if edit is editing.joined else [])

    def _split(self) -> None:
        sheet = self.sheet
        if self.choice.clicked is None:
            raise InputError("Click the horizon where it is to be split.")
        number = sheet.next_number
        sheet.change(editing.split(sheet.picks, *self.choice.clicked, number))
        self.choice.choose([number])

    def _undo(self) -> None:
        self.sheet.undo()
        self.choice.choose([])

    def _save(self) -> None:
        sheet, layer = self.sheet, self.source.layer
        folder = (layer and known(layer).survey) or Path()
        usual = sheet.path or folder / f"{sheet.source.name.replace('/', '_')}_picks.csv"
        if name := QFileDialog.getSaveFileName(self, "Save picks", str(usual), _TABLES)[0]:
            files = sheet.save(Path(name if name.lower().endswith(".csv") else f"{name}.csv"))
            notifications.show_info(f"Saved {' and '.join(file.name for file in files)}.")
