"""Ties slices to the elevation controller, which QGIS has had for rasters since 3.38."""

from __future__ import annotations

from qgis import gui
from qgis.core import Qgis, QgsDoubleRange, QgsProject, QgsRasterLayer

from gpr_qgis.layers.stack import Stack

AVAILABLE = hasattr(getattr(Qgis, "RasterElevationMode", None), "FixedRangePerBand")


def _levels(stack: Stack) -> list[QgsDoubleRange]:
    """A range of heights for each slice. They do not overlap, and depths count as negative."""
    sign = -1 if stack.slices[0].reference == "surface" else 1
    edges = [sign * each.top for each in stack.slices] + [sign * stack.slices[-1].bottom]
    return [QgsDoubleRange(low, high, False, False) for high, low in zip(edges, edges[1:])]


def describe(layer: QgsRasterLayer, stack: Stack) -> None:
    """Tell QGIS the height of each band. Slices in time have none."""
    if not AVAILABLE:
        return
    if stack.in_time:
        layer.elevationProperties().setEnabled(False)  # an earlier run may have been in depth
        return
    levels, properties = _levels(stack), layer.elevationProperties()
    properties.setMode(Qgis.RasterElevationMode.FixedRangePerBand)
    properties.setFixedRangePerBand(dict(enumerate(levels, 1)))
    properties.setEnabled(True)
    project = QgsProject.instance().elevationProperties()
    if project.elevationRange().isInfinite():
        project.setElevationRange(QgsDoubleRange(levels[-1].lower(), levels[0].upper()))


def controlled(canvas: gui.QgsMapCanvas) -> bool:
    """Whether the controller is on, so that it and not the style chooses the band."""
    return AVAILABLE and not canvas.zRange().isInfinite()


def chosen(canvas: gui.QgsMapCanvas, stack: Stack) -> int | None:
    """The slice that QGIS draws: the highest that the controller's range touches."""
    if stack.in_time:
        return None
    wanted = canvas.zRange()
    return next((i for i, level in enumerate(_levels(stack)) if level.overlaps(wanted)), None)


def choose(canvas: gui.QgsMapCanvas, stack: Stack, index: int) -> None:
    """Move the controller to a slice, if it is there."""
    controllers = canvas.findChildren(gui.QgsElevationControllerWidget) if AVAILABLE else []
    if stack.in_time or not (controllers or controlled(canvas)):
        return
    level = _levels(stack)[index]
    margin = (level.upper() - level.lower()) / 10  # the controller rounds its ends
    wanted = QgsDoubleRange(level.lower() + margin, level.upper() - margin)
    for controller in controllers:
        controller.setRange(wanted)
    canvas.setZRange(wanted)
    canvas.refresh()
