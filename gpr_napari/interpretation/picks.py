"""The picks of a line while someone works on them, and the layers that draw them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gpr_napari.layers.images import image_layer, make_metadata
from gpr_napari.layers.metadata import METADATA_KEY, LayerData, LayerMetadata
from gpr_napari.layers.space import WorldSpace
from sondage.errors import InputError
from sondage.figures.colours import POLARITY_COLOURS
from sondage.formats.vectors.picks import is_edited, is_placed, read_picks, write_picks
from sondage.hosts.pick_overlay import select_line_rows
from sondage.model import FloatArray, vertical
from sondage.picking.reflections.cleaning import prepare_for_display
from sondage.picking.reflections.layers import Ground
from sondage.survey.results.saving.overwriting import check_replaceable
from sondage.tasks.pick.lines import PickOptions
from sondage.tasks.pick.sources import Source

PICKS, SELECTED_PICKS, BACKDROP = "picks", "selected picks", "line as picked"
_PICKS_KEY = "sondage picks"
_UNDO_LIMIT = 30
_DASHES_PER_LINE = 200


@dataclass(eq=False)
class LinePicks:
    """One line's picks. `other_lines` are the remaining rows of the table that they came from."""

    source: Source
    picks: pd.DataFrame
    other_lines: pd.DataFrame | None = None
    path: Path | None = None
    undo_stack: list[pd.DataFrame] = field(default_factory=list)

    def __post_init__(self) -> None:
        if vertical(self.source.line) == "elevation":
            raise InputError(f"{self.source.name} is in elevation. Pick it in time or in depth.")
        self._saved = self.picks
        metadata = replace(make_metadata(prepare_for_display(self.source.line)), role="auxiliary")
        self.backdrop = image_layer(metadata, BACKDROP)

    def __deepcopy__(self, memo: Any) -> None:
        """A duplicate of the layer is only a drawing."""

    @classmethod
    def pick(cls, source: Source, options: PickOptions) -> Self:
        """Pick the line."""
        return cls(source, options.of(source))

    @classmethod
    def read(cls, source: Source, path: Path) -> Self:
        """Read the line's picks from a table."""
        table = read_picks(path)
        own = select_line_rows(table, source.name, len(source.line), path)
        return cls(source, table[own], table[~own], path)

    @property
    def unsaved(self) -> bool:
        """Whether there are edits that no file has."""
        return self.picks is not self._saved

    @property
    def next_number(self) -> int:
        """A number that no horizon of the table has."""
        return int(pd.concat([self.picks, self.other_lines])["horizon"].max()) + 1

    def apply_edit(self, picks: pd.DataFrame) -> None:
        """Replace the picks with edited ones, and keep the old for `undo`."""
        self.undo_stack, self.picks = [*self.undo_stack[-_UNDO_LIMIT:], self.picks], picks

    def undo(self) -> None:
        """Take back the last edit."""
        if not self.undo_stack:
            raise InputError("There is no edit to undo.")
        self.picks = self.undo_stack.pop()

    def save(self, path: Path) -> list[Path]:
        """Write the whole table, with this line marked as edited."""
        table = pd.concat([self.picks.assign(edited=True), self.other_lines])
        table = table.assign(edited=table["edited"].eq(True)).sort_values(["horizon", "trace"])
        if not is_edited(path):  # edited picks are saved again where they were
            check_replaceable(path)
        if is_placed(table):
            check_replaceable(path.with_suffix(".gpkg"))
        files = write_picks(table, path)
        self.path, self._saved = path, self.picks
        return files

    def positions(self, rows: pd.DataFrame) -> FloatArray:
        """Where these picks lie, as (down, along) in the line's own space."""
        line, state = self.source.line, self.backdrop[1]
        down = (rows["time"] + rows["time_zero"]).to_numpy(float)
        if vertical(line) == "depth":
            for model, own in Ground.of(line, None).traces_of(rows):
                down = np.where(own, model.depth_at(down), down)
        along = state["translate"][1] + state["scale"][1] * rows["trace"].to_numpy(float)
        return np.c_[down * WorldSpace.of(line).vertical_scale, along]

    def segments(self, rows: pd.DataFrame, *, dashed: bool) -> tuple[FloatArray, list[str]]:
        """Vectors from pick to pick, and their colours. Negative horizons may be `dashed`."""
        places, polarity = self.positions(rows), rows["polarity"].to_numpy()[:-1]
        drawn = np.diff(rows["horizon"]) == 0
        if dashed:
            gap_traces = len(self.source.line) // (3 * _DASHES_PER_LINE) + 1
            dash = rows["trace"].to_numpy()[:-1] // gap_traces
            drawn &= (polarity > 0) | (dash % 3 > 0)
        vectors = np.stack([places[:-1], np.diff(places, axis=0)], axis=1)[drawn]
        return vectors, [POLARITY_COLOURS[sign] for sign in polarity[drawn]]

    def layer(self, name: str, **state: Any) -> LayerData:
        """An empty layer of segments over the line."""
        metadata = {
            METADATA_KEY: LayerMetadata(WorldSpace.of(self.source.line), "auxiliary"),
            _PICKS_KEY: self,
        }
        state |= {"name": name, "metadata": metadata, "ndim": 2, "vector_style": "line"}
        state |= {key: self.backdrop[1][key] for key in ("units", "axis_labels")}
        return np.empty((0, 2, 2)), state, "vectors"


def picks_of(layer: Any) -> LinePicks | None:
    """The picks that a layer draws. None for no layer, or for a duplicate of one."""
    return None if layer is None else layer.metadata.get(_PICKS_KEY)
