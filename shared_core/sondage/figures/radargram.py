"""A line as a radargram."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sondage.model import FloatArray, conformed, vertical
from sondage.steps.styles import Look

_MAX_TRACES = 6000  # traces that a picture can show
VERTICAL_LABELS = {"time": "Two-way time (ns)", "depth": "Depth (m)", "elevation": "Elevation (m)"}


def horizontal_axis(line: xr.DataArray) -> tuple[FloatArray, str]:
    """Where each trace is drawn, and the axis's label: distance, if that keeps its direction."""
    if "distance" in line.coords and len(line) > 1:
        steps = np.diff(line["distance"].values[:: len(line) // _MAX_TRACES + 1])
        if np.all(steps > 0) or np.all(steps < 0):
            return line["distance"].values, "Distance (m)"
    return np.arange(len(line), dtype=float), "Trace"


def radargram_figure(
    line: xr.DataArray, title: str, limits: tuple[float, float] | None = None
) -> Figure:
    """The traces side by side, against distance if they have it."""
    line, look = conformed(line), Look.of(line)
    step = len(line) // _MAX_TRACES + 1
    along, label = horizontal_axis(line)
    along, line = along[::step], line[::step]
    down = line[vertical(line)].values
    low, high = limits or look.limits_for(line.values)

    figure = Figure(figsize=(11, 5.5), layout="constrained")
    axes = figure.subplots()
    image = axes.pcolormesh(
        along, down, line.values.T, cmap=look.colormap, vmin=low, vmax=high, rasterized=True
    )
    axes.set(xlabel=label, ylabel=VERTICAL_LABELS[vertical(line)], ylim=(down[-1], down[0]))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.set_title(title, parse_math=False)
    figure.colorbar(image, label=look.label, pad=0.015, aspect=30)
    return figure
