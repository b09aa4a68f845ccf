"""Vector layers in a GeoPackage."""

import warnings
from pathlib import Path

import geopandas
import pyogrio

from sondage.frame import SITE


def write_layer(table: geopandas.GeoDataFrame, path: Path, name: str, kind: str, crs: str) -> None:
    """Add a layer with this kind of geometry. An empty one keeps its fields."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # a site grid has none
        pyogrio.write_dataframe(
            table.set_crs(None if crs == SITE else crs, allow_override=True),
            path,
            layer=name,
            driver="GPKG",
            geometry_type=kind,
            promote_to_multi=kind.startswith("Multi"),
            dataset_options={"VERSION": "1.2"},  # older QGIS complains of later versions
        )
