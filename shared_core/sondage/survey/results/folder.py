"""A results folder, opened to be looked into. It keeps no file open, so a run may replace them."""

import functools
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from sondage.errors import InputError, held_warnings, warn
from sondage.formats.common.text import read_text
from sondage.formats.rasters.zarr_store import open_store
from sondage.survey.recipe import recipe_file
from sondage.survey.recipe.schema import Recipe
from sondage.survey.results.layout import CUBE, PRIVATE, is_results, results_of
from sondage.survey.results.line_store import FOLDER, LineStore
from sondage.survey.results.position_store import Positions
from sondage.survey.results.sources import Sources

_SUMMARY = "summary.json"
_TILE = 128  # cells: a section reads only the tiles that it crosses
_KEPT_BYTES = 500e6  # a computed attribute up to this size stays in memory


@dataclass(frozen=True)
class RememberingSources(Sources):
    """Sources that work out each attribute once, so that a preview follows the hand."""

    known: dict[str, Any] = field(default_factory=dict)

    def find(self, source: str, key: str) -> xr.DataArray | Path:
        """As `Sources.find`."""
        found = self.known.get(source)
        if found is None:
            found = super().find(source, key)
            if not isinstance(found, Path) and found.nbytes < _KEPT_BYTES:
                kept = sum(data.nbytes for data in self.known.values())
                if kept + found.nbytes > 2 * _KEPT_BYTES:
                    self.known.clear()
                found = self.known[source] = found.compute()
        return found


@dataclass(frozen=True)
class Finished:
    """The results of one run. `record` is the text of their summary, which tells runs apart."""

    folder: Path
    record: str

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What the run found."""
        return dict(json.loads(self.record))

    @functools.cached_property
    def recipe(self) -> Recipe:
        """The filled-in recipe, whose paths start from the results."""
        with held_warnings():
            text = read_text(self.folder / recipe_file.NAME)
            return recipe_file.parse_recipe(text, recipe_file.NAME, {})

    @functools.cached_property
    def positions(self) -> Positions:
        """Where every trace lies."""
        self._need(Path(PRIVATE, "positions.json"), "no positions")
        return Positions.read(self.folder)

    @functools.cached_property
    def store(self) -> LineStore:
        """The processed lines."""
        self._need(FOLDER, "no radar lines")
        return LineStore.open(self.folder)

    @property
    def cube_path(self) -> Path:
        """Where the cube is stored."""
        self._need(Path(CUBE), "no cube, which needs radar lines that lie side by side")
        return self.folder / CUBE

    @functools.cached_property
    def cube(self) -> xr.Dataset:
        """The signal and its attributes."""
        return open_store(self.cube_path, _TILE)

    @functools.cached_property
    def sources(self) -> RememberingSources:
        """The maps and attributes by name."""
        maps = {
            path.stem: path
            for name in ("terrain", "magnetics")
            for path in sorted((self.folder / name).glob("*.tif"))
        }
        cube = open_store(self.folder / CUBE) if (self.folder / CUBE).is_dir() else None
        base = self.folder / self.summary["source"]
        return RememberingSources(base, maps, cube, self.recipe.slices)

    def repeat_guesses(self) -> None:
        """Warn again of what the run had to assume, since whatever is made from it does too."""
        for guess in recipe_file.guesses(self.summary["warnings"]):
            warn(guess)

    def _need(self, part: Path, lack: str) -> None:
        if not (self.folder / part).exists():
            raise InputError(f"The results in {self.folder} have {lack}.")


_opened = functools.lru_cache(maxsize=1)(Finished)


def finished(path: Path) -> Finished:
    """The results in a folder, in its `results`, or around a file of theirs."""
    around = path.parent if path.exists() and is_results(path.parent) else None
    if folder := results_of(path) or around:
        return _opened(folder, read_text(folder / _SUMMARY))
    raise InputError(f"{path} holds no results of Sondage. Run the survey first.")
