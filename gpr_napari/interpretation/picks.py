"""The picks of a line while someone works on them, and the layers that draw them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gpr_napari.layers.images import holding, image_layer
from gpr_napari.layers.metadata import KEY, Held, LayerData
from gpr_napari.layers.space import Space
from sondage.errors import InputError
from sondage.figures.colours import POLARITY_COLOURS
from sondage.formats.vectors.picks import read_picks, write_picks
from sondage.hosts.pick_overlay import rows_of
from sondage.model import Floats, vertical
from sondage.picking.reflections.cleaning import backdrop
from sondage.processing.geometry import carried_velocity
from sondage.tasks.pick.lines import Picking
from sondage.tasks.pick.sources import Source

PICKS, CHOSEN, BACKDROP = "picks", "selected picks", "line as picked"
_SHEET = "sondage picks"
_UNDOS = 30
_DASHES = 200  # along a line


@dataclass(eq=False)
class Sheet:
    """One line's picks. `others` are the rows of other lines in the table that they came from."""

    source: Source
    picks: pd.DataFrame
    others: pd.DataFrame | None = None
    path: Path | None = None
    earlier: list[pd.DataFrame] = field(default_factory=list)

    def __post_init__(self) -> None:
        if vertical(self.source.line) == "elevation":
            raise InputError(f"{self.source.name} is in elevation. Pick it in time or in depth.")
        self._saved = self.picks
        held = replace(holding(backdrop(self.source.line)), role="aid")
        self.backdrop = image_layer(held, BACKDROP)

    def __deepcopy__(self, memo: Any) -> None:
        """A duplicate of the layer is only a drawing."""

    @classmethod
    def picked(cls, source: Source, asked: Picking) -> Self:
        """Pick the line."""
        return cls(source, asked.of(source))

    @classmethod
    def opened(cls, source: Source, path: Path) -> Self:
        """The line's picks in a table."""
        table = read_picks(path)
        own = rows_of(table, source.name, len(source.line), path)
        return cls(source, table[own], table[~own], path)

    @property
    def unsaved(self) -> bool:
        """Whether there are edits that no file has."""
        return self.picks is not self._saved

    @property
    def next_number(self) -> int:
        """A number that no horizon of the table has."""
        return int(pd.concat([self.picks, self.others])["horizon"].max()) + 1

    def change(self, picks: pd.DataFrame) -> None:
        """Take an edit."""
        self.earlier, self.picks = [*self.earlier[-_UNDOS:], self.picks], picks

    def undo(self) -> None:
        """Take back the last edit."""
        if not self.earlier:
            raise InputError("There is no edit to undo.")
        self.picks = self.earlier.pop()

    def save(self, path: Path) -> list[Path]:
        """Write the whole table, with this line marked as edited."""
        table = pd.concat([self.picks.assign(edited=True), self.others])
        table = table.assign(edited=table["edited"].eq(True)).sort_values(["horizon", "trace"])
        files = write_picks(table, path)
        self.path, self._saved = path, self.picks
        return files

    def places(self, rows: pd.DataFrame) -> Floats:
        """Where these picks lie, as (down, along) in the line's own space."""
        line, state = self.source.line, self.backdrop[1]
        down = (rows["time"] + rows["time_zero"]).to_numpy(float)
        if vertical(line) == "depth":
            down = down * carried_velocity(line) / 2
        along = state["translate"][1] + state["scale"][1] * rows["trace"].to_numpy(float)
        return np.c_[down * Space.of(line).stretch, along]

    def strokes(self, rows: pd.DataFrame, *, dashed: bool) -> tuple[Floats, list[str]]:
        """Vectors from pick to pick, and their colours. Negative horizons may be `dashed`."""
        places, polarity = self.places(rows), rows["polarity"].to_numpy()[:-1]
        drawn = np.diff(rows["horizon"]) == 0
        if dashed:
            dash = rows["trace"].to_numpy()[:-1] // (len(self.source.line) // (3 * _DASHES) + 1)
            drawn &= (polarity > 0) | (dash % 3 > 0)
        vectors = np.stack([places[:-1], np.diff(places, axis=0)], axis=1)[drawn]
        return vectors, [POLARITY_COLOURS[sign] for sign in polarity[drawn]]

    def layer(self, name: str, **state: Any) -> LayerData:
        """An empty layer of strokes over the line."""
        metadata = {KEY: Held(Space.of(self.source.line), "aid"), _SHEET: self}
        state |= {"name": name, "metadata": metadata, "ndim": 2, "vector_style": "line"}
        state |= {key: self.backdrop[1][key] for key in ("units", "axis_labels")}
        return np.empty((0, 2, 2)), state, "vectors"


def picks_of(layer: Any) -> Sheet | None:
    """The picks that a layer draws. None for no layer, or for a duplicate of one."""
    return None if layer is None else layer.metadata.get(_SHEET)
