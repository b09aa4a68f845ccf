"""Changing single rows of a GeoPackage in place, while a GIS may have it open.

Writing a layer anew would renumber its rows, and lose what others have added to it.
"""

import sqlite3
import struct
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import shapely

from sondage.errors import OutputError
from sondage.formats.vectors.signatures import quote_name

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_BOUNDS = ("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY")
_BUSY_TIMEOUT = 5.0  # s to wait for another program's writing


def _parse_geometry(blob: bytes) -> Any:
    return shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :])


class Table:
    """A layer of features. The key "geometry" of a row's values stands for its geometry column."""

    def __init__(self, database: sqlite3.Connection, name: str) -> None:
        self._database, self._name = database, name
        self._column, self._kind, self._system = database.execute(
            "SELECT column_name, geometry_type_name, srs_id FROM gpkg_geometry_columns "
            "WHERE table_name = ?",
            [name],
        ).fetchone()

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._database.execute(
            statement.replace("TABLE_", quote_name(self._name), 1), values
        )

    def require(self, fields: Mapping[str, str]) -> None:
        """Add those of these fields, given with their SQL types, that the layer lacks."""
        present = {row[1].lower() for row in self._run("PRAGMA table_info(TABLE_)")}
        for name in [name for name in fields if name not in present]:
            self._run(f"ALTER TABLE TABLE_ ADD COLUMN {quote_name(name)} {fields[name]}")

    def _columns(self, values: Mapping[str, Any]) -> dict[str, Any]:
        columns = {quote_name(name): value for name, value in values.items() if name != "geometry"}
        if (geometry := values.get("geometry")) is not None:
            parts = shapely.get_parts(geometry)
            if self._kind.upper() == "MULTIPOLYGON":
                geometry = shapely.multipolygons(parts)
            elif self._kind.upper() == "MULTILINESTRING":
                geometry = shapely.multilinestrings(parts)
            elif self._kind.upper() == "MULTIPOINT":
                geometry = shapely.multipoints(parts)
            elif len(parts) == 1:
                geometry = parts[0]
            header = struct.pack("<2sBBi", b"GP", 0, 1, self._system)
            columns[quote_name(self._column)] = header + shapely.to_wkb(geometry, byte_order=1)
        return columns

    def insert(self, values: Mapping[str, Any]) -> int:
        """Add a row, and return its number."""
        columns = self._columns(values)
        names, marks = ", ".join(columns), ", ".join("?" * len(columns))
        row = self._run(f"INSERT INTO TABLE_ ({names}) VALUES ({marks})", *columns.values())
        return int(row.lastrowid or 0)

    def update(self, row: int, values: Mapping[str, Any]) -> None:
        """Set some fields of a row."""
        columns = self._columns(values)
        settings = ", ".join(f"{name} = ?" for name in columns)
        self._run(f"UPDATE TABLE_ SET {settings} WHERE rowid = ?", *columns.values(), row)

    def delete(self, row: int) -> None:
        """Take a row out."""
        self._run("DELETE FROM TABLE_ WHERE rowid = ?", row)

    def note_change(self) -> None:
        """Record the time and the new extent, to which a GIS zooms."""
        column = quote_name(self._column)
        ends = ", ".join(f"{name[3:6]}({name}({column}))" for name in _BOUNDS)
        bounds = self._run(f"SELECT {ends} FROM TABLE_ WHERE {column} NOT NULL").fetchone()
        self._database.execute(
            "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?, "
            "last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now') WHERE table_name = ?",
            [*bounds, self._name],
        )


@contextmanager
def transaction(path: Path) -> Iterator[sqlite3.Connection]:
    """One transaction on a GeoPackage: all of the block's changes are made, or none."""
    try:
        with closing(sqlite3.connect(path, _BUSY_TIMEOUT)) as database, database:
            # The triggers that keep the spatial index call these.
            database.create_function("ST_IsEmpty", 1, lambda blob: _parse_geometry(blob).is_empty)
            for index, name in enumerate(_BOUNDS):
                database.create_function(
                    name, 1, lambda blob, i=index: _parse_geometry(blob).bounds[i]
                )
            database.execute("BEGIN IMMEDIATE")
            yield database
    except sqlite3.Error as error:
        raise OutputError(
            f"{path.name} cannot be changed ({error}), and is as it was. If another program is "
            "editing it, save there first."
        ) from None
