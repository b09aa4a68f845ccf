"""Sondage's record of a layer. It is kept in the layer's metadata, which writers are given."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from gpr_napari.layers.space import WorldSpace
from sondage.errors import InputError
from sondage.formats.vectors.meshes import Triangles

METADATA_KEY = "sondage"
LayerData = tuple[Any, dict[str, Any], str]
Box = dict[str, slice]

# data: lines, cubes and maps. finds: the interpretation. drawing: what else was drawn by hand.
# auxiliary: what the panels draw, which is neither an input nor a find.
Role = Literal["data", "finds", "drawing", "auxiliary"]


class OpenedStore:
    """A store as it was when it was opened. A run may replace it, with other depths or cells."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._signature = self._read_signature()

    def _read_signature(self) -> tuple[int, ...] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    def check_unchanged(self) -> None:
        """Refuse to go on reading a store that has changed."""
        if self._read_signature() != self._signature:
            raise InputError(f"{self.path.name} has changed since it was opened. Open it again.")


@dataclass(eq=False)
class LayerMetadata:
    """A layer's data, its coordinate system, and where it came from.

    `space` is that of the layer's world coordinates, and `survey` the folder of the recipe.
    `data` are whole, also if the layer shows only a `box` of them. `steps` are the recipe entries
    that made them from what was opened, and `as_recorded` tells that this was an instrument's file.
    A layer of `atoms` shows their sum as its data. `meshes` are in easting, northing and height.
    `saved_finds` is, for each interpretation file, what this layer last read or wrote.
    `doubts` say in short what its run assumed, and what of that run is out of date.
    """

    space: WorldSpace
    role: Role
    survey: Path | None = None
    data: xr.DataArray | None = None
    atoms: xr.Dataset | None = None
    store: OpenedStore | None = None
    box: Box = field(default_factory=dict)
    as_recorded: bool = False
    caption: str = ""
    doubts: tuple[str, ...] = ()
    steps: tuple[dict[str, Any], ...] = ()
    meshes: list[Triangles] = field(default_factory=list)
    saved_finds: dict[Path, list[Any]] = field(default_factory=dict)

    def __deepcopy__(self, memo: Any) -> "LayerMetadata":
        """For a duplicate of the layer, which shares the data and has saved nothing."""
        return replace(self, saved_finds={}, role="drawing" if self.role == "finds" else self.role)

    @property
    def kind(self) -> str | None:
        """Line, cube, map or picture; or None for a layer that shows no data."""
        if self.data is None:
            return None
        dims = self.data.dims
        if "trace" in dims or "band" in dims:
            return "picture" if "band" in dims else "line"
        return "cube" if len(dims) == 3 else "map"

    @property
    def interpretation_path(self) -> Path:
        """The interpretation file that the layer was read from."""
        return next(iter(self.saved_finds))

    def full_data(self) -> xr.DataArray:
        """All of the data."""
        assert self.data is not None
        if self.store is not None:
            self.store.check_unchanged()
        return self.data

    def input_for(self, kinds: Collection[str]) -> Any:
        """The atoms, if the layer has some and they are among these kinds; else all of the data."""
        whole = self.full_data()
        return self.atoms if self.atoms is not None and "atoms" in kinds else whole

    def cropped_data(self) -> xr.DataArray:
        """The data that the layer shows."""
        return self.full_data().isel(self.box)

    def box_origin(self) -> list[int]:
        """The indices in the full data of the first sample that the layer shows."""
        return [self.box.get(str(dim), slice(0, 0)).start for dim in self.full_data().dims]


def metadata_of(layer: Any) -> LayerMetadata | None:
    """The metadata of a layer, or of a layer's state. None if it is not Sondage's."""
    entries = layer.get("metadata", {}) if isinstance(layer, Mapping) else layer.metadata
    metadata = entries.get(METADATA_KEY)
    return metadata if isinstance(metadata, LayerMetadata) else None


def require_metadata(layer: Any) -> LayerMetadata:
    """The metadata of a layer that must be Sondage's."""
    metadata = metadata_of(layer)
    if metadata is None:
        name = layer["name"] if isinstance(layer, Mapping) else layer.name
        raise InputError(
            f"The layer '{name}' has no place on the map: Sondage did not open it, and it was not "
            "drawn over a survey."
        )
    return metadata
