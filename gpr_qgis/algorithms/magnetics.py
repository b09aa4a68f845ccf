"""sondage:magnetics"""

from __future__ import annotations

from glob import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterBoolean

from gpr_qgis.algorithms.base import Algorithm, file, number, raster_output
from gpr_qgis.algorithms.call import Call
from gpr_qgis.layers.tree import title_of

_MAPS = {
    "OUTPUT": "gradient",
    "ANALYTIC_SIGNAL": "analytic_signal",
    "EDGES": "edges",
    "RAW": "gradient_raw",
}
_CLEANING = {
    "DESPIKE": "Remove spikes",
    "DESTRIPE": "Remove stripes between lines",
    "WIENER": "Reduce noise",
}


class Magnetics(Algorithm):
    """Magnetic maps."""

    key = "magnetics"
    title = "Magnetic maps"
    summary = (
        "Cleans and grids the readings in one magnetometer file. The log says what had to be "
        "assumed. For several files together, run their folder as a survey."
    )

    def declare(self) -> None:
        self.add(
            file("INPUT", "Magnetometer file"),
            "From a Geometrics G-858, Bartington Grad601, Sensys or Geoplot, or a table.",
        )
        self.add(
            number("SENSOR_SEPARATION", "Sensor separation (m)", None, 0),
            "Between the upper and the lower sensor, if the file does not say.",
        )
        self.add(number("CELL", "Cell size (m)", None, 0), "If it is not set, from the lines.")
        self.add_georeference()
        self.add(
            number("SPACING", "Line spacing (m)", None, -100, 100),
            "For taped lines with no coordinates. Negative steps to the left.",
            advanced=True,
        )
        self.add(number("LENGTH", "Line length (m)", None, 0), "For the same.", advanced=True)
        self.add(
            file("LOG", "Position log", optional=True),
            "For readings from a free walk. If it is not set, a log beside the file.",
            advanced=True,
        )
        self.add(
            number("POLE_HEIGHT", "Pole height (m)", None, 0, 10), "For the same.", advanced=True
        )
        for name, title in _CLEANING.items():
            self.add(QgsProcessingParameterBoolean(name, title, True), advanced=True)
        for name, stem in _MAPS.items():
            self.add(raster_output(name, title_of(stem), optional=name != "OUTPUT"))

    def carry_out(self, call: Call) -> dict[str, Any]:
        group = f"Magnetics of {Path(call.read('File', 'INPUT')).name}"
        paths = call.outputs({key: title_of(stem) for key, stem in _MAPS.items()}, group)
        each = call.values("SENSOR_SEPARATION", "SPACING", "LENGTH", "POLE_HEIGHT")
        if log := call.path("LOG"):
            each["log"] = escape(log.as_posix())
        job = {
            "readings": call.path("INPUT"),
            "settings": call.georeference() | call.values("CELL", *_CLEANING, prefix="magnetics."),
            "each_block": each,
            "outputs": {_MAPS[key]: path for key, path in paths.items()},
        }
        call.job("magnetics", job, paths.values())
        return {key: str(path) for key, path in paths.items()}
