"""Telling the files that Sondage wrote from all others, by what each format keeps of its maker."""

import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from sondage.errors import FormatError
from sondage.formats.common.files import read_bytes
from sondage.formats.radar.segy import read as segy
from sondage.formats.rasters import geotiff, netcdf, zarr_store
from sondage.formats.vectors import signatures
from sondage.survey.results.saving.own_tables import is_own_table

PLUGIN = "gpr_qgis"  # the folder of the QGIS plugin, in its zip too
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx")

_HEAD = 4096  # bytes


def _starts_like(pattern: bytes) -> Callable[[Path], bool]:
    return lambda path: bool(re.match(pattern, read_bytes(path, _HEAD), re.DOTALL))


def _is_own_geopackage(path: Path) -> bool:
    return signatures.holds_only_horizons(path) or signatures.is_signed_geopackage(path)


def _is_plugin_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {name.split("/")[0] for name in archive.namelist()} == {PLUGIN}
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return False


_RECOGNISERS: dict[str, Callable[[Path], bool]] = {
    **dict.fromkeys((".csv", ".xyz"), is_own_table),
    **dict.fromkeys((".sgy", ".segy", ".seg"), segy.is_own),
    **dict.fromkeys(geotiff.SUFFIXES, geotiff.is_as_written),
    **dict.fromkeys(SHAPEFILE_PARTS, signatures.is_signed_shapefile),
    netcdf.SUFFIX: netcdf.is_own,
    ".vti": _starts_like(rb'.*<FieldData><Array type="String" Name="crs" '),
    ".gpkg": _is_own_geopackage,
    ".geojson": _starts_like(rb'.*"description": "%b"' % signatures.SIGNATURE.encode()),
    ".dxf": _starts_like(signatures.DXF_COMMENT),
    ".ply": _starts_like(rb"ply\n[^\n]*\ncomment Sondage"),
    ".obj": _starts_like(rb"# Sondage"),
    ".zip": _is_plugin_zip,
    # Figures name only the library that drew them. That tells them from photographs and reports.
    ".png": _starts_like(rb"\x89PNG.*Software\0Matplotlib"),
    ".svg": _starts_like(rb"<\?xml[^>]*>\s*<!DOCTYPE svg.*<dc:title>Matplotlib"),
    ".pdf": lambda path: b"/Producer (Matplotlib" in read_bytes(path),
    # A JPEG names nothing: 300 dpi, and then no data of a camera or an editor before its tables.
    ".jpg": _starts_like(rb"\xff\xd8\xff\xe0..JFIF\0..\x01\x01,\x01,\0\0\xff\xdb"),
}


def is_own_output(path: Path) -> bool:
    """Whether Sondage wrote this file or store, as far as its format shows."""
    try:
        if path.is_dir():
            return zarr_store.is_own(path)
        recognise = _RECOGNISERS.get(path.suffix.lower())
        return recognise is not None and recognise(path)
    except FormatError:
        return False
