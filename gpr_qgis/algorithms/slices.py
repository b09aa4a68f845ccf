"""sondage:slices"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterString

from gpr_qgis.algorithms.base import Algorithm, choice, file, number, raster_output
from gpr_qgis.algorithms.call import Call
from gpr_qgis.layers.tree import title_of

_KEYS = ("THICKNESS", "INTERVAL", "MIN_DEPTH", "MAX_DEPTH", "REFERENCE", "SMOOTHING")


class Slices(Algorithm):
    """Other slices of a cube."""

    key = "slices"
    title = "Depth slices"
    summary = (
        "Slices the cube of a finished survey again, into a GeoTIFF with one band for each slice, "
        "shallowest first. Numbers that are not set are those of the run, if its slices are in "
        "the same unit."
    )

    def declare(self) -> None:
        self.add(file("INPUT", "Results folder", folder=True), "Or the cube.zarr in it.")
        self.add(
            QgsProcessingParameterString("ATTRIBUTE", "Attribute", "envelope"),
            "Any attribute step by name, such as energy or similarity. It is computed if need be.",
        )
        self.add(number("THICKNESS", "Thickness (m, or ns in time)", None, 0))
        self.add(
            number("INTERVAL", "Interval (m, or ns in time)", None, 0),
            "From one slice's top to the next. They overlap if it is less than the thickness.",
        )
        self.add(number("MIN_DEPTH", "Least depth (m, or ns in time)", None, 0))
        self.add(number("MAX_DEPTH", "Greatest depth (m, or ns in time)", None, 0))
        self.add(
            choice("REFERENCE", "Measured from", ("surface", "elevation", "time"), "surface"),
            "Slices follow the surface, lie level at an elevation, or are in two-way time.",
        )
        self.add(
            number("SMOOTHING", "Smoothing (m)", None, 0),
            "A blur over each slice. 0.4 line spacings hides the lines.",
            advanced=True,
        )
        self.add(raster_output("OUTPUT", "Slices"))

    def carry_out(self, call: Call) -> dict[str, Any]:
        attribute = (call.value("ATTRIBUTE") or "envelope").strip()
        output = call.outputs({"OUTPUT": f"{title_of(attribute)} slices"}, "Sondage")["OUTPUT"]
        job = {"results": call.path("INPUT"), "attribute": attribute, "keys": call.values(*_KEYS)}
        call.job("slices", {**job, "output": output}, [output])
        return {"OUTPUT": str(output)}
