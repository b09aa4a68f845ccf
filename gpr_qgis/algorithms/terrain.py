"""sondage:terrain"""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsWkbTypes,
)

from gpr_qgis.algorithms.base import Algorithm, file, number, raster_output
from gpr_qgis.algorithms.call import Call
from gpr_qgis.algorithms.tracks import add_log_parameters, log_keys
from gpr_qgis.errors import Problem, Stopped
from gpr_qgis.layers.results import name_of
from gpr_qgis.layers.tree import title_of

_MAPS = {"OUTPUT": "dtm", "HILLSHADE": "hillshade", "SLOPE": "slope"}
_KEYS = ("CELL", "MAX_DISTANCE", "AZIMUTH", "ALTITUDE")


def _height(value: Any) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan


def _points(call: Call, source: QgsProcessingFeatureSource) -> Any:
    """Rows of x, y and height."""
    field, rows = call.value("HEIGHT_FIELD"), []
    if field is None and not QgsWkbTypes.hasZ(source.wkbType()):
        raise Problem(f"The points of {source.sourceName()} have no Z. Choose the height field.")
    if field is not None and source.fields().lookupField(field) < 0:
        raise Problem(f"{source.sourceName()} has no field '{field}'.")
    for feature in source.getFeatures():
        if call.feedback.isCanceled():
            raise Stopped
        for point in feature.geometry().vertices():
            rows.append((point.x(), point.y(), _height(feature[field]) if field else point.z()))
    points = np.array(rows, np.float64).reshape(-1, 3)
    if field is None and len(points) and not points[:, 2].any():
        raise Problem(f"Every Z in {source.sourceName()} is 0. Choose the height field.")
    return points


class Terrain(Algorithm):
    """A terrain model."""

    key = "terrain"
    title = "Terrain model"
    summary = (
        "Makes a terrain model, its hill shade and its slope, by natural neighbours. Give either "
        "a position log or a layer of points."
    )

    def declare(self) -> None:
        self.add(
            file("INPUT", "Position log", optional=True),
            "NMEA, Leica GSI or a table. It is cleaned, and brought down the pole to the ground.",
        )
        points = [QgsProcessing.SourceType.TypeVectorPoint]
        self.add(
            QgsProcessingParameterFeatureSource(
                "POINTS", "Or a layer of points", points, None, True
            ),
            "Every point is used as it is, so the pole and control points do not apply.",
        )
        self.add(
            QgsProcessingParameterField(
                "HEIGHT_FIELD", "Height field", None, "POINTS", optional=True
            ),
            "In metres. If it is not set, the Z of the points.",
        )
        add_log_parameters(self)
        self.add(
            number("CELL", "Cell size (m)", None, 0),
            "If it is not set, half the distance between passes or points, and at most 1 m.",
        )
        self.add(
            number("MAX_DISTANCE", "Largest distance to a point (m)", None, 0),
            "Cells farther than this from any point are left empty.",
            advanced=True,
        )
        self.add(number("AZIMUTH", "Azimuth of the light (°)", 315, -360, 360), advanced=True)
        self.add(number("ALTITUDE", "Altitude of the light (°)", 45, 1, 90), advanced=True)
        for name, stem in _MAPS.items():
            self.add(raster_output(name, title_of(stem), optional=name != "OUTPUT"))

    def carry_out(self, call: Call) -> dict[str, Any]:
        log, source = call.path("INPUT"), call.read("Source", "POINTS")
        if (log is None) == (source is None):
            raise Problem("Give a position log or a layer of points, and not both.")
        name = log.name if log else source.sourceName()
        paths = call.outputs(
            {key: title_of(stem) for key, stem in _MAPS.items()}, f"Terrain of {name}"
        )
        outputs = {_MAPS[key]: path for key, path in paths.items()}
        if log is not None:
            keys = call.georeference() | call.values(*_KEYS, prefix="terrain.")
            job = {"log": log, "settings": keys | log_keys(call, "terrain.track.")}
            call.job("terrain_of_log", {**job, "outputs": outputs}, paths.values())
        else:
            if log_keys(call) or call.path("CONTROL_POINTS"):
                raise Problem(
                    "The pole height, the control points and the log's system are for a log. Clear "
                    "them to use a layer of points."
                )
            with tempfile.TemporaryDirectory(prefix="sondage-") as scratch:
                points = Path(scratch, "points.npy")
                np.save(points, _points(call, source))
                systems = {"crs": name_of(source.sourceCrs()), "results_crs": call.value("CRS")}
                job = {"points": points, "keys": call.values(*_KEYS), "outputs": outputs}
                call.job("terrain_of_points", {**job, **systems}, paths.values())
        return {key: str(path) for key, path in paths.items()}
