"""QGIS style files, which make a raster look right with no plugin."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from sondage.looks import Look

_STOPS = 17


def write_style(raster: Path, look: Look, limits: tuple[float, float], band: int = 1) -> None:
    """Write the style that QGIS loads with `raster`: one band, in the look's colours."""
    low, high = (f"{limit:.6g}" for limit in limits)
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    pipe = SubElement(root, "pipe")
    renderer = SubElement(
        pipe,
        "rasterrenderer",
        type="singlebandpseudocolor",
        band=str(band),
        opacity="1",
        alphaBand="-1",
        classificationMin=low,
        classificationMax=high,
    )
    ramp = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        classificationMode="1",
        clip="0",
        minimumValue=low,
        maximumValue=high,
    )
    colours = matplotlib.colormaps[look.colormap](np.linspace(0, 1, _STOPS))
    for value, colour in zip(np.linspace(*limits, _STOPS), colours, strict=True):
        label = f"{value:.4g} {look.units}".strip()
        SubElement(
            ramp, "item", value=f"{value:.7g}", color=to_hex(colour), alpha="255", label=label
        )
    if look.cycle is None:
        SubElement(pipe, "rasterresampler", zoomedInResampler="bilinear", maxOversampling="2")
    indent(root)
    ElementTree(root).write(raster.with_suffix(".qml"), encoding="utf-8")
