"""Vector files through pyogrio, under any folder name.

pyogrio reads a path as an address: it takes what stands before a `!` for a zip file, and would
write to the rest without a word.
"""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import geopandas
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from sondage.errors import InputError

ERRORS = (DataSourceError, DataLayerError)


def _is_literal_path(path: Path) -> bool:
    return bool(vsi_path(str(path)) == str(path))


@contextmanager
def _literal_path(path: Path) -> Iterator[Path]:
    path = path.absolute()  # with a drive letter, any name is understood
    if _is_literal_path(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="sondage-") as scratch:
        link = Path(scratch, "folder")
        with suppress(OSError):
            link.symlink_to(path.parent, target_is_directory=True)
        if not (link.is_symlink() and _is_literal_path(link / path.name)):
            raise InputError(f"{path}: a vector file cannot have ! or ; in its path. Rename it.")
        yield link / path.name


def list_layers(path: Path) -> dict[str, str | None]:
    """Each layer's kind of geometry, by its name."""
    with _literal_path(path) as way:
        return {str(name): kind for name, kind in pyogrio.list_layers(way)}


def read_info(path: Path, layer: str) -> dict[str, Any]:
    """A layer's fields, system and metadata."""
    with _literal_path(path) as way:
        return dict(pyogrio.read_info(way, layer=layer))


def read(path: Path, layer: str, **options: Any) -> geopandas.GeoDataFrame:
    """A layer's features."""
    with _literal_path(path) as way:
        return pyogrio.read_dataframe(way, layer=layer, **options)


def write(table: geopandas.GeoDataFrame, path: Path, driver: str, **options: Any) -> None:
    """Write a file, or add a layer to a GeoPackage."""
    if driver == "GPKG":
        options["dataset_options"] = {"VERSION": "1.2"}  # older QGIS complains of later versions
    with _literal_path(path) as way, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # a site grid has none
        pyogrio.write_dataframe(table, way, driver=driver, **options)
