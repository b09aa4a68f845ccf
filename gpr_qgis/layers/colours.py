"""The colour limits and the band of a raster layer, whatever its colours are."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsColorRampShader,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtXml import QDomDocument

from gpr_qgis.layers.results import Limits

_AUTOMATIC = "sondage/limits"


def brief(limit: float) -> str:
    """A limit as it was typed, or else to three digits. Whole numbers keep all of theirs."""
    if float(f"{limit:.5g}") == limit:
        return f"{limit:g}"
    return f"{limit:.0f}" if 100 <= abs(limit) < 1e7 else f"{limit:.3g}"


def _ramp(layer: QgsRasterLayer) -> QgsColorRampShader | None:
    renderer = layer.renderer()
    if isinstance(renderer, QgsSingleBandPseudoColorRenderer) and renderer.shader():
        ramp = renderer.shader().rasterShaderFunction()
        if isinstance(ramp, QgsColorRampShader) and len(ramp.colorRampItemList()) > 1:
            return ramp
    return None


def limits_of(layer: QgsRasterLayer) -> Limits | None:
    """The values at the ends of the layer's colour ramp, if it has one."""
    ramp = _ramp(layer)
    items = ramp.colorRampItemList() if ramp else []
    return (items[0].value, items[-1].value) if items else None


def set_limits(layer: QgsRasterLayer, limits: Limits) -> None:
    """Stretch the layer's colours between other values."""
    ramp, earlier = _ramp(layer), limits_of(layer)
    if ramp is None or earlier is None or earlier[0] == earlier[1]:
        return
    low, high = limits
    items = []
    for item in ramp.colorRampItemList():
        share = (item.value - earlier[0]) / (earlier[1] - earlier[0])
        value = low * (1 - share) + high * share
        items.append(QgsColorRampShader.ColorRampItem(value, item.color, brief(value)))
    stretched = QgsColorRampShader(low, high, None, ramp.colorRampType())
    stretched.setColorRampItemList(items)
    stretched.setSourceColorRamp(stretched.createColorRamp())
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(stretched)
    renderer = layer.renderer().clone()
    renderer.setShader(shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)
    layer.triggerRepaint()


def styled_limits(raster: Path) -> Limits | None:
    """The limits in the style that lies beside a raster."""
    document = QDomDocument()
    try:
        document.setContent(raster.with_suffix(".qml").read_bytes())
        renderer = document.elementsByTagName("rasterrenderer").at(0).toElement()
        low, high = (float(renderer.attribute(f"classification{end}")) for end in ("Min", "Max"))
    except (OSError, ValueError):
        return None
    return low, high


def _text(limits: Limits | None) -> str:
    return " ".join(f"{limit:.6g}" for limit in limits or ())


def follow_style(layer: QgsRasterLayer, raster: Path, *, always: bool = False) -> None:
    """Take the limits of a new run, unless someone has changed those of the last."""
    limits, current = styled_limits(raster), _text(limits_of(layer))
    untouched = layer.customProperty(_AUTOMATIC, current) == current
    if limits and (always or untouched) and _text(limits) != current:
        set_limits(layer, limits)
    layer.setCustomProperty(_AUTOMATIC, _text(limits))


def band_of(layer: QgsRasterLayer) -> int:
    """The band that is drawn, from 1."""
    bands = layer.renderer().usesBands() if layer.renderer() else []
    return max(bands[0], 1) if bands else 1


def set_band(layer: QgsRasterLayer, band: int) -> bool:
    """Draw another band. False if the layer's kind of style has no one band."""
    renderer = layer.renderer()
    # The first is QGIS 3.38's name for the others.
    names = [name for name in ("setInputBand", "setBand", "setGrayBand") if hasattr(renderer, name)]
    if not names or getattr(renderer, names[0])(band) is False:
        return False
    layer.emitStyleChanged()
    layer.legend().itemsChanged.emit()
    layer.triggerRepaint()
    return True
