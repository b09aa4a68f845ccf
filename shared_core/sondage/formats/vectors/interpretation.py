"""`interpretation.gpkg`: the points, lines and areas that people draw, each with its depth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely
from pyogrio.errors import DataSourceError

from sondage.crs import reproject
from sondage.errors import FormatError, OutputError, warn
from sondage.formats.common.files import has_content
from sondage.formats.common.writing import written
from sondage.formats.vectors import ogr
from sondage.formats.vectors.geopackage import write_layer
from sondage.formats.vectors.geopackage_rows import Table, transaction
from sondage.frame import SITE

NAME = "interpretation.gpkg"
FORMAT = 1  # of a file with no SONDAGE_FORMAT in its metadata, which any GIS may have made
CLASSES = ("wall", "floor", "ditch", "pit", "grave", "pipe", "other")
LAYERS = {"points": "Point", "lines": "LineString", "areas": "MultiPolygon"}  # by dimension
_FIELDS = {"class": "TEXT", "top": "REAL", "bottom": "REAL", "reference": "TEXT", "note": "TEXT"}
_POSITION_TOLERANCE = 1e-4  # m


@dataclass(frozen=True)
class Find:
    """Something drawn, in map coordinates. `row` is its number in the file, once it has one."""

    geometry: Any
    kind: str = "other"
    top: float | None = None
    bottom: float | None = None
    reference: str = "surface"
    note: str = ""
    row: int | None = None

    @property
    def layer(self) -> str:
        """The layer that it belongs in."""
        return list(LAYERS)[shapely.get_dimensions(self.geometry)]

    def differences(self, other: "Find | None") -> dict[str, Any]:
        """Its values, by field, where they are not those of the other."""
        changed: dict[str, Any] = {}
        if other is None or not _same_place(self.geometry, other.geometry):
            changed["geometry"] = self.geometry
        if other is None or self.kind != other.kind:
            changed["class"] = self.kind
        if other is None or self.note != other.note:
            changed["note"] = self.note
        depths = {"top": self.top, "bottom": self.bottom, "reference": self.reference}
        if other is None or [*depths.values()] != [other.top, other.bottom, other.reference]:
            changed |= depths
        return changed


def _same_place(first: Any, second: Any) -> bool:
    first, second = (shapely.get_coordinates(shapely.normalize(g)) for g in (first, second))
    return bool(first.shape == second.shape and abs(first - second).max() < _POSITION_TOLERANCE)


def _find_layers(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            if file.read(6) != b"SQLite":
                raise DataSourceError("it does not start as one")
        names = [name for name in ogr.list_layers(path) if name in LAYERS]
        notes = ogr.read_info(path, names[0])["dataset_metadata"] if names else None
    except (DataSourceError, RuntimeWarning) as error:
        raise FormatError(f"{path.name} is no GeoPackage that can be read ({error}).") from None
    if (notes or {}).get("SONDAGE_FORMAT", str(FORMAT)) != str(FORMAT):
        raise FormatError(f"{path.name} was written by a newer Sondage. Update to open it.")
    return names


def is_interpretation(path: Path) -> bool:
    """Whether this GeoPackage has a layer of finds, with their depths."""
    return any("top" in ogr.read_info(path, name)["fields"] for name in _find_layers(path))


def _layer_crs(path: Path, layer: str) -> str:
    named = ogr.read_info(path, layer)["crs"]
    nowhere = not named or "Undefined" in named or pyproj.CRS(named).is_engineering
    return SITE if nowhere else str(named)


def own_crs(path: Path) -> str:
    """The CRS of the file's first layer of finds."""
    return next((_layer_crs(path, name) for name in _find_layers(path)), SITE)


def _reproject(geometry: Any, source: str, target: str, path: Path) -> Any:
    if source == target:
        return geometry
    if SITE in (source, target):
        raise FormatError(
            f"Only one of {path.name} and the survey is on a map; the other is on the site grid. "
            "Georeference it in a GIS, or move the file aside."
        )
    return shapely.transform(
        geometry, lambda xy: np.column_stack(reproject(xy[:, 0], xy[:, 1], source, target))
    )


def read_finds(path: Path, crs: str) -> list[Find]:
    """Every find that has a geometry, in `crs`."""
    finds = []
    for name in _find_layers(path):
        try:
            table = ogr.read(path, name, fid_as_index=True, force_2d=True)
        except ogr.ERRORS as error:
            raise FormatError(f"{path.name}: '{name}' cannot be read ({error}).") from None
        system, fields = _layer_crs(path, name), table.reindex(columns=list(_FIELDS))
        texts = fields[["class", "reference", "note"]].astype(object).fillna("").astype(str)
        depths = fields[["top", "bottom"]].apply(pd.to_numeric, errors="coerce")
        for row, geometry in table.geometry.items():
            if geometry is None or geometry.is_empty:
                continue
            kind, reference, note = texts.loc[row]
            top, bottom = (None if pd.isna(end) else float(end) for end in depths.loc[row])
            geometry = _reproject(geometry, system, crs, path)
            find = Find(geometry, kind, top, bottom, reference or "surface", note, int(row))
            if find.layer == name:  # or its number would be taken for a row of another layer
                finds.append(find)
    return finds


def _add_empty_layers(path: Path, names: list[str], crs: str) -> None:
    columns = {
        name: pd.Series(dtype=float if kind == "REAL" else object) for name, kind in _FIELDS.items()
    }
    for name in names:
        write_layer(geopandas.GeoDataFrame(columns, geometry=[]), path, name, LAYERS[name], crs)


def _create_missing_layers(path: Path, crs: str) -> None:
    try:
        if has_content(path):
            present = _find_layers(path)
            _add_empty_layers(path, [name for name in LAYERS if name not in present], crs)
        else:
            with written(path) as aside:
                _add_empty_layers(aside, list(LAYERS), crs)
    except ogr.ERRORS as error:
        raise OutputError(f"{path} cannot be written ({error}).") from None


@dataclass(frozen=True)
class Change:
    """A find as it was read and as it is now. A new one has no `before`, a deleted no `after`.

    `fields` are the values to write in its row: all others stay as they are.
    """

    before: Find | None
    after: Find | None
    fields: dict[str, Any]


def change_finds(path: Path, crs: str, changes: Sequence[Change]) -> list[Find | None]:
    """Make the changes, all or none, and return each find as it now is in the file.

    A row that someone else has moved since it was read is left to them.
    """
    present = {(f.layer, f.row): f for f in read_finds(path, crs)} if has_content(path) else {}
    _create_missing_layers(path, crs)
    systems = {name: _layer_crs(path, name) for name in LAYERS}
    rows: list[tuple[str, int | None] | None] = []
    with transaction(path) as database:
        tables = {name: Table(database, name) for name in LAYERS}
        for table in tables.values():
            table.require(_FIELDS)
        for change in changes:
            before, after = change.before, change.after
            old = present.get((before.layer, before.row)) if before else None
            if old and before and not _same_place(old.geometry, before.geometry):
                warn(
                    f"{path.name}: row {old.row} of {old.layer} was moved elsewhere, and is kept.",
                    subject=path.name,
                )
                old = None
            if old and old.row is not None and (after is None or after.layer != old.layer):
                tables[old.layer].delete(old.row)
                old = None
            if after is None:
                rows.append(None)
                continue
            values = dict(change.fields) if old else after.differences(None)
            if "geometry" in values:
                values["geometry"] = _reproject(after.geometry, crs, systems[after.layer], path)
            if old and old.row is not None:
                tables[old.layer].update(old.row, values)
            rows.append((after.layer, old.row if old else tables[after.layer].insert(values)))
        for table in tables.values():
            table.note_change()
    now = {(find.layer, find.row): find for find in read_finds(path, crs)}
    return [now[row] if row else None for row in rows]


def add_finds(path: Path, crs: str, finds: Sequence[Find]) -> None:
    """Add finds to the file, which is made if need be."""
    change_finds(path, crs, [Change(None, replace(find, row=None), {}) for find in finds])
