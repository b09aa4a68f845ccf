"""The file behind a layer, and changing it while the layer keeps its place and its style."""

from __future__ import annotations

import uuid
from pathlib import Path

from osgeo import gdal
from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsProject,
    QgsProviderRegistry,
)
from qgis.PyQt.QtXml import QDomDocument, QDomElement

# Thick slices are virtual rasters in memory. This has the real file of each.
stands_for: dict[str, Path] = {}


def virtual(description: bytes, real: Path) -> str:
    """The source of a virtual raster that stands for a real one."""
    name = f"/vsimem/sondage-{uuid.uuid4().hex}.vrt"
    gdal.FileFromMemBuffer(name, description)
    stands_for[name] = real
    return name


def file_of(layer: QgsMapLayer) -> Path | None:
    """The file that a layer reads, if it reads one."""
    if layer.providerType() not in ("gdal", "ogr"):
        return None
    if layer.source() in stands_for:
        return stands_for[layer.source()]
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    try:
        return Path(parts["path"]).resolve() if parts.get("path") else None
    except (OSError, ValueError):  # a connection string is no path
        return None


def style_of(layer: QgsMapLayer) -> QgsMapLayerStyle:
    """A copy of the layer's whole style."""
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    return style


def set_source(layer: QgsMapLayer, source: str, style: QgsMapLayerStyle | None = None) -> None:
    """Point a layer at a source. An empty one closes its file."""
    layer.setDataSource(
        source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions()
    )
    if style is not None and layer.isValid():
        style.writeToLayer(layer)
    layer.triggerRepaint()


def drop_virtual() -> None:
    """Put every layer back on its real file."""
    for layer in QgsProject.instance().mapLayers().values():
        if layer.source() in stands_for:
            set_source(layer, str(stands_for[layer.source()]), style_of(layer))
    while stands_for:
        gdal.Unlink(stands_for.popitem()[0])


def save_real_source(layer: QgsMapLayer, element: QDomElement, document: QDomDocument) -> None:
    """As a project is saved, name the real file: a virtual one would outlast a change in it."""
    if layer.source() in stands_for:
        source = element.firstChildElement("datasource")
        path = QgsProject.instance().writePath(stands_for[layer.source()].as_posix())
        source.replaceChild(document.createTextNode(path), source.firstChild())
