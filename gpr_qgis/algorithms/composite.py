"""sondage:composite"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterRasterLayer,
)

from gpr_qgis.algorithms.base import Algorithm, choice, number, raster_output
from gpr_qgis.algorithms.call import Call

_COLOURS = {"RED": "Red", "GREEN": "Green", "BLUE": "Blue", "ALPHA": "Opacity"}


class Composite(Algorithm):
    """Rasters as colours."""

    key = "composite"
    title = "Composite"
    summary = (
        "Shows up to three rasters as the red, green and blue of one picture, such as a radar "
        "slice, the magnetic analytic signal and the slope. They may differ in cell, extent and "
        "coordinate system. For a live preview, use Composite in Sondage's dock."
    )

    def declare(self) -> None:
        for name, title in _COLOURS.items():
            self.add(QgsProcessingParameterRasterLayer(name, title, optional=True))
            self.add(
                QgsProcessingParameterBand(f"{name}_BAND", f"{title}: band", None, name, True),
                "Which slice, in a raster of several." if name == "RED" else "",
            )
            invert = QgsProcessingParameterBoolean(f"{name}_INVERT", f"{title}: invert", False)
            self.add(invert, advanced=True)
        self.add(
            number("CLIP", "Clip at each end (%)", 2, 0, 49),
            "So much of each raster gets no colour, and as much the full colour.",
        )
        self.add(
            choice("EXTENT", "Extent", ("union", "overlap"), "union"),
            "All the ground that any raster covers, or only where they overlap.",
        )
        self.add(number("CELL", "Cell size (m)", None, 0), "If it is not set, the finest.")
        self.add(raster_output("OUTPUT", "Composite"))

    def carry_out(self, call: Call) -> dict[str, Any]:
        clip = call.value("CLIP")
        bands = {
            name.lower(): {
                "source": path,
                "band": call.read("Int", f"{name}_BAND")
                if call.read("Int", f"{name}_BAND") > 0
                else None,
                "invert": call.value(f"{name}_INVERT"),
                "stretch": (clip, 100 - clip),
            }
            for name in _COLOURS
            if (path := call.raster(name))
        }
        output = call.outputs({"OUTPUT": "Composite"}, "Sondage")["OUTPUT"]
        job = {"bands": bands, "extent": call.value("EXTENT"), "cell": call.value("CELL")}
        call.job("composite_of_rasters", {**job, "output": output}, [output])
        return {"OUTPUT": str(output)}
