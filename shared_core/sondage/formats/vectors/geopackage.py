"""Vector layers in a GeoPackage."""

from pathlib import Path

import geopandas

from sondage.formats.vectors import ogr
from sondage.frame import SITE


def write_layer(table: geopandas.GeoDataFrame, path: Path, name: str, kind: str, crs: str) -> None:
    """Add a layer with this kind of geometry. An empty one keeps its fields."""
    table = table.set_crs(None if crs == SITE else crs, allow_override=True)
    multiple = kind.startswith("Multi")
    ogr.write(table, path, "GPKG", layer=name, geometry_type=kind, promote_to_multi=multiple)
