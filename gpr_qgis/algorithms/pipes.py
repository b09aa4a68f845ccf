"""sondage:pipes"""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink

from gpr_qgis.algorithms.arrival import present
from gpr_qgis.algorithms.base import Algorithm, file, number
from gpr_qgis.algorithms.call import Call
from gpr_qgis.layers.pipes import style_pipes

_KEYS = ("MIN_LENGTH", "MAX_GAP", "MIN_CONFIDENCE", "MAX_DEPTH")
_DEPTHS = ("depth", "min_depth", "max_depth", "depth_error")
_NUMBERS = (*_DEPTHS, "length", "azimuth", "depolarization", "confidence")
_LAYER = "LineStringZ?field=kind:string" + "".join(f"&field={name}:double" for name in _NUMBERS)


class Pipes(Algorithm):
    """Pipes from a cube."""

    key = "pipes"
    title = "Trace pipes"
    summary = (
        "Traces the pipes in the cube of a finished survey, with the depth to their top. If it was "
        "walked with two antenna orientations, each is classed as metallic or non-metallic. The "
        "class is an indication, tested on simulations only, and pipes may be missed: this is no "
        "clearance to dig. Numbers that are not set are those of the run."
    )

    def declare(self) -> None:
        self.add(file("INPUT", "Results folder", folder=True), "Or the cube.zarr in it.")
        self.add(number("MIN_LENGTH", "Shortest pipe (m)", None, 0), "Usually four wavelengths.")
        self.add(
            number("MAX_GAP", "Longest gap (m)", None, 0),
            "A straight stretch with no echo is bridged up to this length.",
        )
        self.add(
            number("MIN_CONFIDENCE", "Least confidence", None, 0, 1),
            "Usually 0.7. Less finds fainter pipes, and more lines that are none.",
        )
        self.add(number("MAX_DEPTH", "Greatest depth (m)", None, 0))
        lines = QgsProcessing.SourceType.TypeVectorLine
        self.add(QgsProcessingParameterFeatureSink("OUTPUT", "Pipes", lines))

    def carry_out(self, call: Call) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(prefix="sondage-") as scratch:
            made = Path(scratch, "pipes.gpkg")
            job = {"results": call.path("INPUT"), "keys": call.values(*_KEYS), "output": made}
            destination = call.copied(made, "pipes", _LAYER, call.job("pipes", job), "OUTPUT")
        if destination is not None:
            present(call.context, destination, "Pipes", "Sondage", style_pipes)
        return {"OUTPUT": destination}
