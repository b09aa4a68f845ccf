"""QGIS style files, which make a raster look right with no plugin."""

import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from sondage.formats.common.writing import discard
from sondage.steps.styles import Look

_COLOUR_STOPS = 17


def write_style(raster: Path, look: Look, limits: tuple[float, float], band: int = 1) -> None:
    """Write the style that QGIS loads with `raster`: one band, in the look's colours."""
    low, high = (f"{limit:.9g}" for limit in limits)
    # A few nT at 48,000 need more digits than a range that starts near zero.
    digits = 4 + int(np.log10(max(np.abs(limits).max() / (np.ptp(limits) or np.inf), 1)))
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
    colours = matplotlib.colormaps[look.colormap](np.linspace(0, 1, _COLOUR_STOPS))
    for value, colour in zip(np.linspace(*limits, _COLOUR_STOPS), colours, strict=True):
        label = f"{value:.{digits}g} {look.units}".strip()
        SubElement(
            ramp, "item", value=f"{value:.9g}", color=to_hex(colour), alpha="255", label=label
        )
    if look.cycle is None:
        SubElement(pipe, "rasterresampler", zoomedInResampler="bilinear", maxOversampling="2")
    _write(root, raster)


def write_picture_style(raster: Path) -> None:
    """Write the style of an RGBA picture, whose colours QGIS must not stretch again."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    bands = {"redBand": "1", "greenBand": "2", "blueBand": "3", "alphaBand": "4"}
    SubElement(
        SubElement(root, "pipe"), "rasterrenderer", bands, type="multibandcolor", opacity="1"
    )
    _write(root, raster)


def _write(root: Element, raster: Path) -> None:
    indent(root)
    raster.with_suffix(".qml").write_bytes(_with_checksum(tostring(root, encoding="utf-8")))


def _with_checksum(style: bytes) -> bytes:
    return style + f"\n<!-- Sondage {zlib.crc32(style):08x} -->\n".encode()


def keep_edited_style(fresh: Path, raster: Path) -> None:
    """Drop the style of a `fresh` raster, if the one that it is to replace has an edited style."""
    if is_edited(raster.with_suffix(".qml")):
        discard(fresh.with_suffix(".qml"))


def is_edited(path: Path) -> bool:
    """Whether there is a style here that is not just as Sondage wrote it."""
    if not path.exists():
        return False
    text = path.read_bytes()
    return _with_checksum(text.rpartition(b"\n<!-- Sondage ")[0]) != text
