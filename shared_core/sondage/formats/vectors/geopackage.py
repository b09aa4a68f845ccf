"""Vector layers in a GeoPackage."""

from contextlib import nullcontext
from pathlib import Path

import geopandas

from sondage.errors import OutputError
from sondage.formats.common.files import has_content, read_bytes
from sondage.formats.common.writing import written
from sondage.formats.vectors import ogr
from sondage.formats.vectors.signatures import SQLITE
from sondage.frame import SITE


def write_layer(table: geopandas.GeoDataFrame, path: Path, name: str, kind: str, crs: str) -> None:
    """Add a layer with this kind of geometry. An empty one keeps its fields.

    A new file appears whole. One that exists is changed in place, since a GIS may have it open.
    """
    table = table.set_crs(None if crs == SITE else crs, allow_override=True)
    multiple, exists = kind.startswith("Multi"), has_content(path)
    if exists and read_bytes(path, len(SQLITE)) != SQLITE:  # pyogrio would delete it
        raise OutputError(f"{path} is no GeoPackage, so it was kept. Choose another name.")
    with nullcontext(path) if exists else written(path) as place:
        ogr.write(table, place, "GPKG", layer=name, geometry_type=kind, promote_to_multi=multiple)
