"""What people draw. It lies beside the recipe, where no run writes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from osgeo import ogr, osr
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsDefaultValue,
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsExpressionFunction,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProject,
    QgsRendererCategory,
    QgsVectorLayer,
)

from gpr_qgis.errors import Problem
from gpr_qgis.layers import tree
from gpr_qgis.layers.results import Results
from gpr_qgis.layers.sources import file_of

NAME = "interpretation.gpkg"
CLASSES = {
    "wall": "#d7191c",
    "floor": "#fdae61",
    "ditch": "#1a9641",
    "pit": "#8c510a",
    "grave": "#9e4ac9",
    "pipe": "#2c7bb6",
    "other": "#e7298a",
}
KINDS = {"points": ogr.wkbPoint, "lines": ogr.wkbLineString, "areas": ogr.wkbMultiPolygon}
_FIELDS = ("class", "top", "bottom", "reference", "note")
_FUNCTION = "sondage_current"


class Current(QgsExpressionFunction):
    """The expression that fills a new feature from the dock.

    Numbers written into the layer's defaults would be saved with the project, and go stale.
    """

    def __init__(self, values: Callable[[], dict[str, Any]]) -> None:
        text = "The 'class', 'top', 'bottom' or 'reference' that is chosen in Sondage's dock."
        super().__init__(_FUNCTION, 1, "Sondage", text)
        self._values = values

    def func(self, arguments: list[Any], *_: Any) -> Any:
        """QGIS calls this to evaluate it."""
        return self._values().get(arguments[0])

    def register(self) -> None:
        """Make it known."""
        QgsExpression.registerFunction(self)

    def unregister(self) -> None:
        """Take it away."""
        QgsExpression.unregisterFunction(_FUNCTION)


def _placed(layer: ogr.Layer) -> bool:
    system = layer.GetSpatialRef()
    return system is not None and not system.IsLocal() and "Undefined" not in system.GetName()


def _complete(path: Path, results: Results) -> None:
    """Add the layers and fields that the file lacks. Whatever else it holds stays."""
    driver, system = ogr.GetDriverByName("GPKG"), None
    file = driver.Open(str(path), 1) if path.exists() else driver.CreateDataSource(str(path))
    if file is None:
        raise RuntimeError
    if results.crs.isValid():
        system = osr.SpatialReference()
        system.SetFromUserInput(results.summary["crs"])
    for name, kind in KINDS.items():
        layer = file.GetLayerByName(name)
        if layer is not None and _placed(layer) != (system is not None):
            if layer.GetFeatureCount():
                was, now = ("the site grid", "a map")[:: 1 if system else -1]
                raise Problem(
                    f"{path} was drawn on {was}, but the results are now on {now}. Rename that "
                    "file to start a new one."
                )
            layer = None
        if layer is None:
            layer = file.CreateLayer(name, system, kind, ["OVERWRITE=YES"])
        for field in _FIELDS:
            if layer.FindFieldIndex(field, True) < 0:
                real = field in ("top", "bottom")
                layer.CreateField(ogr.FieldDefn(field, ogr.OFTReal if real else ogr.OFTString))


def _symbol(kind: str, colour: str) -> Any:
    if kind == "points":
        return QgsMarkerSymbol.createSimple(
            {"color": colour, "outline_color": "white", "size": "3"}
        )
    if kind == "lines":
        return QgsLineSymbol.createSimple({"line_color": colour, "line_width": "0.8"})
    fill = {"color": f"#50{colour[1:]}", "outline_color": colour, "outline_width": "0.5"}
    return QgsFillSymbol.createSimple(fill)


def _dress(layer: QgsVectorLayer, kind: str) -> None:
    categories = [QgsRendererCategory(n, _symbol(kind, c), n) for n, c in CLASSES.items()]
    categories.append(QgsRendererCategory("", _symbol(kind, "#666666"), "no class"))
    layer.setRenderer(QgsCategorizedSymbolRenderer("class", categories))
    index = layer.fields().lookupField
    for field, choices in (("class", CLASSES), ("reference", ("surface", "elevation"))):
        setup = QgsEditorWidgetSetup("ValueMap", {"map": [{name: name} for name in choices]})
        layer.setEditorWidgetSetup(index(field), setup)
    layer.setEditorWidgetSetup(index("fid"), QgsEditorWidgetSetup("Hidden", {}))
    for field in ("top", "bottom"):
        layer.setFieldAlias(index(field), f"{field} (m)")
    for field in _FIELDS[:-1]:
        layer.setDefaultValueDefinition(index(field), QgsDefaultValue(f"{_FUNCTION}('{field}')"))


def _in_project(path: Path) -> dict[str, QgsVectorLayer]:
    layers = QgsProject.instance().mapLayers().values()
    return {
        layer.source().partition("layername=")[2].partition("|")[0]: layer
        for layer in layers
        if file_of(layer) == path
    }


def load(results: Results) -> dict[str, QgsVectorLayer]:
    """The three layers, made and added to the project if need be."""
    path, project = results.source / NAME, QgsProject.instance()
    layers = _in_project(path)
    stale = [layer for layer in layers.values() if layer.crs().isValid() != results.crs.isValid()]
    if any(layer.isModified() for layer in stale):
        raise Problem(f"Save or discard the edits in {NAME} first: the survey has moved.")
    project.removeMapLayers([layer.id() for layer in stale])
    layers = _in_project(path)
    if not layers.keys() >= KINDS.keys():
        try:
            _complete(path, results)
        except (AttributeError, RuntimeError):
            raise Problem(f"{path} cannot be written, or is no GeoPackage.") from None
    for kind in reversed(KINDS):
        if kind not in layers:
            layer = tree.vector_layer(f"{path.as_posix()}|layername={kind}", f"Interpreted {kind}")
            if not results.crs.isValid():
                layer.setCrs(results.crs)
            _dress(layer, kind)
            layers[kind] = project.addMapLayer(layer, False)
            tree.group_of(results).insertLayer(0, layer).setExpanded(False)
        elif not layers[kind].defaultValueDefinition(layers[kind].fields().lookupField("top")):
            _dress(layers[kind], kind)  # someone added it by hand
    return layers
