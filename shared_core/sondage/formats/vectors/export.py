"""Vector layers for other programs: GeoPackage, Shapefile, GeoJSON, DXF and CSV."""

import re
import warnings
from pathlib import Path
from typing import Any

import geopandas
import pandas as pd
import shapely

from sondage.crs import WGS84, in_metres, reproject
from sondage.errors import FormatError, InputError, OutputError, suggest, warn
from sondage.formats.common.files import read_bytes
from sondage.formats.common.spreadsheets import write_csv
from sondage.formats.vectors import ogr, signatures

SOURCES = (".gpkg", ".shp", ".geojson")
Layers = dict[str, geopandas.GeoDataFrame]

_SHAPEFILE_NAME, _SHAPEFILE_TEXT = 10, 254  # bytes


def read_layers(path: Path, layer: str | None = None) -> Layers:
    """The layers of a file that have geometry, or one of them."""
    read_bytes(path, 0)
    try:
        names = [name for name, kind in ogr.list_layers(path).items() if kind]
        if layer is not None and layer not in names:
            raise FormatError(f"{path.name} has no layer '{layer}'. {suggest(layer, names)}")
        wanted = names if layer is None else [layer]
        return {name: ogr.read(path, name) for name in wanted}
    except ogr.ERRORS as error:
        raise FormatError(f"{path.name} is no vector file that can be read ({error}).") from None


def _write(table: geopandas.GeoDataFrame, path: Path, driver: str, **options: Any) -> None:
    try:
        ogr.write(table, path, driver, **options)
    except ogr.ERRORS as error:
        raise OutputError(f"{path.name} cannot be written ({error}).") from None


def _reproject(table: geopandas.GeoDataFrame, crs: Any) -> geopandas.GeoDataFrame:
    if not (crs and table.crs):
        return table
    west, south = table.total_bounds[:2]
    reproject([west], [south], table.crs, crs)  # which reports a change of datum
    return table.to_crs(crs)


def _merge_layers(layers: Layers) -> geopandas.GeoDataFrame:
    """All features in one table, in the first layer's system, with a field that names the layer."""
    crs = next(iter(layers.values())).crs
    taken = {name for table in layers.values() for name in table}
    field = next(name for name in ("layer", "source_layer", "sondage_layer") if name not in taken)
    tables = [_reproject(table, crs).assign(**{field: name}) for name, table in layers.items()]
    return pd.concat([table.convert_dtypes() for table in tables], ignore_index=True)


def _safe_name(text: str) -> str:
    """A name that file systems and CAD programs accept."""
    return re.sub(r"[^\w-]+", "_", text).strip("_")[:100] or "layer"


def write_geopackage(layers: Layers, path: Path) -> None:
    """Write each layer as it is."""
    for name, table in layers.items():
        _write(table, path, "GPKG", layer=name)
    signatures.sign_geopackage(path)


def _shorten_fields(table: geopandas.GeoDataFrame, name: str) -> geopandas.GeoDataFrame:
    short: dict[str, str] = {}
    for field in table.columns.drop(table.geometry.name):
        cut = field.encode()[:_SHAPEFILE_NAME].decode(errors="ignore")
        clash = cut.lower() in map(str.lower, short.values())
        short[field] = f"{cut.encode()[:7].decode(errors='ignore')}_{len(short)}" if clash else cut
        long = table[field].map(lambda c: isinstance(c, str) and len(c.encode()) > _SHAPEFILE_TEXT)
        if long.any():
            warn(
                f"{name}: a Shapefile holds {_SHAPEFILE_TEXT} letters, so '{field}' was cut short.",
                subject=name,
            )
    if changed := [f"{field} is {cut}" for field, cut in short.items() if field != cut]:
        warn(
            f"{name}: a Shapefile's fields have short names, so {', '.join(changed)}.", subject=name
        )
    return table.rename(columns=short)


def write_shapefiles(layers: Layers, path: Path) -> None:
    """Write one layer under this name, or several with the name of each after it."""
    for name, table in layers.items():
        own = path if len(layers) == 1 else path.with_stem(f"{path.stem}_{_safe_name(name)}")
        table = _shorten_fields(table, own.name)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*truncated to 254|.*created as (date|String)")
            _write(table, own, "ESRI Shapefile", encoding="UTF-8")
        signatures.sign_shapefile(own)


def side_files(path: Path) -> list[Path]:
    """What an earlier Shapefile of this name may leave behind, to be taken for the new one's."""
    endings = (".prj", ".qpj", ".qix", ".sbn", ".sbx") if path.suffix.lower() == ".shp" else ()
    return [path.with_suffix(ending) for ending in endings]


def write_geojson(layers: Layers, path: Path) -> None:
    """Write all features in WGS 84, as the standard demands, to a tenth of a millimetre."""
    table = _merge_layers(layers)
    if table.crs is None:
        warn(
            f"{path.name} is on the site grid, but programs will take it for degrees.",
            subject=path.name,
        )
    options = {"RFC7946": "YES" if table.crs else "NO", "COORDINATE_PRECISION": "9"}
    options["DESCRIPTION"] = signatures.SIGNATURE
    _write(_reproject(table, WGS84), path, "GeoJSON", layer=path.stem, layer_options=options)


def write_dxf(layers: Layers, path: Path) -> None:
    """Write the shapes alone, areas as outlines, on a CAD layer for each layer and class."""
    rows, crs = [], next(iter(layers.values())).crs
    if crs and not in_metres(crs):
        raise InputError(
            f"{path.name} would be in metres, but the features are in {crs.name}. Reproject them "
            "in a GIS, or convert the GeoPackage that they came from."
        )
    for name, table in layers.items():
        kinds = next((table[field] for field in ("class", "kind") if field in table), None)
        for index, shape in enumerate(_reproject(table, crs).geometry):
            kind = "" if kinds is None or pd.isna(kinds.iloc[index]) else kinds.iloc[index]
            drawn = shape.boundary if shapely.get_dimensions(shape) == 2 else shape
            rows += [(_safe_name(f"{name} {kind}"), part) for part in shapely.get_parts(drawn)]
    drawing = geopandas.GeoDataFrame(pd.DataFrame(rows, columns=["Layer", "geometry"]))
    _write(drawing, path, "DXF", geometry_type="Unknown")
    # GDAL's header says inches, by which a CAD program would scale the plan when it is inserted.
    text = path.read_bytes()
    for key, value in ((b"INSUNITS", b"6"), (b"MEASUREMENT", b"1")):
        text = re.sub(rb"(\$%b\s+70\s+)\d" % key, rb"\g<1>" + value, text, count=1)
    path.write_bytes(signatures.DXF_COMMENT + text)
    warn(
        f"{path.name} has the shapes in metres. DXF keeps neither their fields nor their system.",
        subject=path.name,
    )


def write_table(layers: Layers, path: Path) -> None:
    """Write a row for each feature: its fields, a point on it, and its shape as WKT."""
    table = _merge_layers(layers)
    inside = table.geometry.representative_point()
    shapes = {"easting": inside.x.round(4), "northing": inside.y.round(4)}
    shapes["WKT"] = table.geometry.to_wkt(rounding_precision=4)
    fields = pd.DataFrame(table.drop(columns=table.geometry.name))
    write_csv(pd.concat([fields, pd.DataFrame(shapes)], axis=1), path)
