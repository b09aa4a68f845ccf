"""Figures in a dock under the view."""

import textwrap
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg, NavigationToolbar2QT
from matplotlib.figure import Figure
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QVBoxLayout, QWidget

from gpr_napari.widgets.controls import button
from sondage.figures.spectra import result_figure
from sondage.formats.common.writing import written
from sondage.model import kind_of
from sondage.survey.results.read_write import save

RESULT = "Result"


class FigureCanvas(FigureCanvasQTAgg):
    """A canvas whose toolbar saves a file whole or not at all."""

    def print_figure(self, filename: Any, *args: Any, **kwargs: Any) -> None:
        """Save the figure to a path, or to an open file."""
        if isinstance(filename, str | Path):
            with written(Path(filename)) as aside:
                super().print_figure(aside, *args, **kwargs)
        else:
            super().print_figure(filename, *args, **kwargs)


def show_below(window: Any, name: str, figure: Figure, *extra_widgets: QWidget) -> None:
    """Show a figure in the dock of this name, in place of the one before."""
    figure.set_size_inches(5, 2)  # which is the size that the dock asks for
    canvas = FigureCanvas(figure)
    canvas.setMinimumHeight(200)
    if name not in window.dock_widgets:
        holder = QWidget()
        QVBoxLayout(holder).setContentsMargins(0, 0, 0, 0)
        frame = window.add_dock_widget(holder, name=name, area="bottom").parent()
        # Between the side panels: under them it would not fit a laptop's screen.
        frame.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        frame.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
    holder = window.dock_widgets[name]
    while (previous := holder.layout().takeAt(0)) is not None:
        previous.widget().deleteLater()
    for part in (NavigationToolbar2QT(canvas), canvas, *extra_widgets):
        holder.layout().addWidget(part)
    holder.parent().show()


def show_result(viewer: Any, result: xr.DataArray) -> None:
    """Show a profile or a plane, with a button that saves its numbers."""

    def save_table() -> None:
        name, _ = QFileDialog.getSaveFileName(None, "Save", f"{result.name}.csv", "Table (*.csv)")
        if name:
            save(result, Path(name))

    figure = result_figure(result, "")
    if kind_of(result) == "profile":  # its axes are too low here for upright labels
        for axes in figure.axes:
            label = textwrap.fill(axes.get_ylabel(), 15)
            axes.set_ylabel(label, rotation=0, ha="right", va="center", fontsize="small")
    show_below(viewer.window, RESULT, figure, button("Save as a table", save_table))
