"""The lines of a recipe on the map, each with an arrow the way it was walked."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeature,
    QgsGeometry,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsPointXY,
    QgsProject,
    QgsRendererCategory,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from gpr_qgis.layers import tree
from gpr_qgis.layers.results import crs_named
from gpr_qgis.windows.host import Host
from gpr_qgis.windows.map_tools import ACCENT

_FIELDS = "LineString?field=block:string&field=name:string&field=kind:string"
_STYLES = {
    "first": ("First line", ACCENT, "solid", 0.7),
    "taped": ("Taped line", "#2171b5", "solid", 0.25),
    "skipped": ("Skipped", "#999999", "dot", 0.3),
    "track": ("Track", "#238b45", "solid", 0.25),
    "magnetic": ("Magnetic grid", "#9e4ac9", "dash", 0.4),
}


def _symbol(kind: str) -> QgsLineSymbol:
    _, colour, dash, width = _STYLES[kind]
    symbol = QgsLineSymbol.createSimple(
        {"line_color": colour, "line_style": dash, "line_width": str(width)}
    )
    if kind in ("first", "taped"):
        arrow = QgsMarkerLineSymbolLayer.create({"placement": "lastvertex"})
        head = {"name": "filled_arrowhead", "color": colour, "outline_style": "no", "size": "3.5"}
        arrow.setSubSymbol(QgsMarkerSymbol.createSimple(head))
        symbol.appendSymbolLayer(arrow)
    return symbol


def _new_layer() -> QgsVectorLayer:
    layer = tree.vector_layer(_FIELDS, "Preview", "memory")
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    layer.setReadOnly(True)
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = "if(kind = 'first', name, '')", True
    labels.placement = QgsPalLayerSettings.Placement.Line
    text = labels.format()
    text.buffer().setEnabled(True)
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    return layer


class Preview:
    """A scratch layer, which is in the project only while the dialog shows lines."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._id = ""

    @property
    def layer(self) -> QgsVectorLayer | None:
        """The layer, if it is there."""
        return QgsProject.instance().mapLayer(self._id)

    def clear(self) -> None:
        """Take the lines off the map."""
        if self.layer is not None:
            QgsProject.instance().removeMapLayer(self._id)
            self._host.canvas.refresh()

    def show(self, sketch: dict[str, Any]) -> None:
        """Draw the engine's sketch."""
        project, layer, crs = (
            QgsProject.instance(),
            self.layer or _new_layer(),
            crs_named(sketch["crs"]),
        )
        features, begun = [], set()
        for path in sketch["paths"]:
            kind = (
                "first" if path["kind"] == "taped" and path["block"] not in begun else path["kind"]
            )
            begun.add(path["block"])
            feature = QgsFeature(layer.fields())
            feature.setGeometry(
                QgsGeometry.fromPolylineXY([QgsPointXY(*p) for p in path["points"]])
            )
            feature.setAttributes([path["block"], path["name"], kind])
            features.append(feature)
        layer.dataProvider().truncate()
        layer.dataProvider().addFeatures(features)
        layer.updateExtents()
        moved = self.layer is None or layer.crs() != crs
        layer.setCrs(crs)
        kinds = [kind for kind in _STYLES if any(feature["kind"] == kind for feature in features)]
        categories = [QgsRendererCategory(kind, _symbol(kind), _STYLES[kind][0]) for kind in kinds]
        layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
        layer.triggerRepaint()
        if self.layer is None:
            self._id = project.addMapLayer(layer, False).id()
            project.layerTreeRoot().insertLayer(0, layer)
        if moved:
            self._host.adopt_system(crs)
        # Lines on a bare site grid lie far from a site plan, on which points are yet to be clicked.
        on_this_map = crs.isValid() or not project.crs().isValid()
        if features and on_this_map and not self._host.frames(layer.extent(), crs):
            self._host.zoom_to(layer.extent(), crs)

    def select(self, block: str, name: str) -> None:
        """Light up one line."""
        if (layer := self.layer) is not None:
            found = [
                f.id() for f in layer.getFeatures() if (f["block"], f["name"]) == (block, name)
            ]
            layer.selectByIds(found)
