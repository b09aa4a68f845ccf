"""How Sondage marks the vectors that it exports, and knows them again.

Their layers and fields are those of the source, so nothing else tells them from someone's work. A
GIS edits a GeoPackage or a Shapefile in place, so their marks hold a checksum of the features.
"""

import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

from sondage.formats.common.files import companion, has_content, read_bytes

SIGNATURE = "Written by Sondage"
SQLITE = b"SQLite format 3"
HORIZONS = "horizons"  # the layer beside a table of picks
DXF_COMMENT = f"999\n{SIGNATURE}\n".encode()  # a CAD program drops it when it saves

_HORIZON_FIELDS = {"line", "horizon", "event", "phase", "event_polarity"}
_DBF_SPARE = slice(16, 28)  # reserved bytes of the header, which readers skip
_DBF_MARK = b"Sondage\0"


def quote_name(name: str) -> str:
    """A table's or a column's name as SQL spells it."""
    return '"{}"'.format(name.replace('"', '""'))


def _descriptions(database: sqlite3.Connection) -> dict[str, str]:
    """Each layer's description, by its name. The styles that QGIS saves are no layer."""
    rows = database.execute("SELECT table_name, description FROM gpkg_contents")
    return {name: description for name, description in rows if name != "layer_styles"}


def _layer_signature(database: sqlite3.Connection, layer: str) -> str:
    checksum = 0
    for row in database.execute(f"SELECT * FROM {quote_name(layer)} ORDER BY rowid"):
        checksum = zlib.crc32(ascii(row).encode(), checksum)
    return f"{SIGNATURE} {checksum:08x}"


def sign_geopackage(path: Path) -> None:
    """Put the mark in the description of each layer."""
    with closing(sqlite3.connect(path)) as database, database:
        for layer in _descriptions(database):
            database.execute(
                "UPDATE gpkg_contents SET description = ? WHERE table_name = ?",
                [_layer_signature(database, layer), layer],
            )


def is_signed_geopackage(path: Path) -> bool:
    """Whether every layer is as Sondage exported it."""
    try:
        with closing(sqlite3.connect(path)) as database:
            layers = _descriptions(database)
            return bool(layers) and all(
                str(text).startswith(SIGNATURE) and text == _layer_signature(database, layer)
                for layer, text in layers.items()
            )
    except sqlite3.Error:
        return False


def holds_only_horizons(path: Path) -> bool:
    """Whether this is the GeoPackage that goes with a table of picks."""
    if not has_content(path):
        return False
    try:
        with closing(sqlite3.connect(path)) as database:
            fields = {row[1] for row in database.execute(f"PRAGMA table_info({HORIZONS})")}
            return list(_descriptions(database)) == [HORIZONS] and fields >= _HORIZON_FIELDS
    except sqlite3.Error:
        return False


def _shapefile_signature(shapes: Path, table: bytes) -> bytes:
    checksum = zlib.crc32(table[_DBF_SPARE.stop :], zlib.crc32(read_bytes(shapes)))
    return _DBF_MARK + checksum.to_bytes(4, "little")


def sign_shapefile(path: Path) -> None:
    """Put the mark in the header of the `.dbf`."""
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[_DBF_SPARE] = _shapefile_signature(path.with_suffix(".shp"), bytes(table))
    path.with_suffix(".dbf").write_bytes(table)


def is_signed_shapefile(part: Path) -> bool:
    """Whether this is a part of a Shapefile as Sondage exported it, or what is left of one."""
    if (fields := companion(part, ".dbf")) is None:
        return False
    table, shapes = read_bytes(fields), companion(part, ".shp")
    mark = _shapefile_signature(shapes, table) if shapes and has_content(shapes) else _DBF_MARK
    return table[_DBF_SPARE].startswith(mark)
