"""What all algorithms share: declaring parameters with their help, and calling the engine."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
)
from qgis.core import QgsProcessingParameterDefinition as Definition
from qgis.PyQt.QtGui import QIcon

from gpr_qgis import shipped
from gpr_qgis.algorithms.call import Call
from gpr_qgis.errors import Problem


def number(
    name: str,
    title: str,
    default: float | None = None,
    low: float | None = None,
    high: float | None = None,
    *,
    whole: bool = False,
) -> Definition:
    """A number, which may be left unset if it has no default."""
    kinds = QgsProcessingParameterNumber.Type
    parameter = QgsProcessingParameterNumber(
        name, title, kinds.Integer if whole else kinds.Double, default, default is None
    )
    if low is not None:
        parameter.setMinimum(low)
    if high is not None:
        parameter.setMaximum(high)
    return parameter


def choice(name: str, title: str, choices: Sequence[str], default: str) -> Definition:
    """One of a few words. Scripts give the word, so its place in the list is free to change."""
    return QgsProcessingParameterEnum(name, title, list(choices), False, default, False, True)


def file(name: str, title: str, *, folder: bool = False, optional: bool = False) -> Definition:
    """A file or a folder to read."""
    kinds = QgsProcessingParameterFile.Behavior
    return QgsProcessingParameterFile(
        name, title, kinds.Folder if folder else kinds.File, optional=optional
    )


def system(name: str, title: str) -> Definition:
    """A coordinate system that may be left unset."""
    return QgsProcessingParameterCrs(name, title, optional=True)


def raster_output(name: str, title: str, *, optional: bool = False) -> Definition:
    """A GeoTIFF to write."""
    return QgsProcessingParameterRasterDestination(name, title, optional=optional)


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives `key`, `title` and `summary`, and the methods `declare` and `carry_out`."""

    key = ""
    title = ""
    summary = ""
    section = ("", "")  # the id and the name of its group

    def declare(self) -> None:
        """Add the parameters."""
        raise NotImplementedError

    def carry_out(self, call: Call) -> dict[str, Any]:
        """Do the work, and give the outputs."""
        raise NotImplementedError

    def add(self, parameter: Definition, help: str = "", *, advanced: bool = False) -> None:
        """Add a parameter, with its help."""
        parameter.setHelp(html.escape(help, quote=False))
        if advanced:
            parameter.setFlags(parameter.flags() | Definition.Flag.FlagAdvanced)
        self.addParameter(parameter)

    def add_georeference(self) -> None:
        """Add what takes a site grid to the map."""
        self.add(
            file("CONTROL_POINTS", "Control points", optional=True),
            "For data on the site's own grid: a table with the columns site_x, site_y, map_x and "
            "map_y, and two rows or more.",
        )
        self.add(
            system("CRS", "Coordinate system of the results"),
            "In metres, and also that of the control points. If it is not set, GNSS positions go "
            "into their UTM zone, and a site grid stays as it is.",
        )

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def groupId(self) -> str:
        return self.section[0]

    def group(self) -> str:
        return self.section[1]

    def icon(self) -> QIcon:
        return shipped.icon()

    def shortHelpString(self) -> str:
        rows = [
            f"<p><b>{html.escape(parameter.description())}</b><br>{parameter.help()}</p>"
            for parameter in self.parameterDefinitions()
            if parameter.help()
        ]
        return f"<p>{html.escape(self.summary, quote=False)}</p>{''.join(rows)}"

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, _: Any = None) -> None:
        self.declare()

    def processAlgorithm(
        self,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        try:
            return self.carry_out(Call(self, parameters, context, feedback))
        except Problem as problem:
            message = str(problem)
        raise QgsProcessingException(message)
