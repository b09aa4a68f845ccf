"""Time-frequency planes, values along a line, and blends of three frequencies."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from sondage.figures.plan import picture_figure
from sondage.figures.radargram import VERTICAL_LABELS, horizontal_axis
from sondage.model import kind_of
from sondage.steps.styles import Look

METHODS = {
    "pursuit": "Matching pursuit",
    "stft": "Short-time Fourier",
    "cwt": "Morlet wavelet",
    "wigner": "Smoothed Wigner-Ville",
}


def draw_plane(axes: Axes, plane: xr.DataArray) -> ScalarMappable:
    """A plane, with time running down as in a radargram."""
    down = plane[plane.dims[0]].values
    high = float(np.nan_to_num(plane.values).max()) or 1.0
    image = axes.pcolormesh(plane["frequency"].values, down, plane.values, rasterized=True)
    image.set(cmap=Look.of(plane).colormap, clim=(0, high))
    axes.set(xlabel="Frequency (MHz)", ylim=(down[-1], down[0]))
    return image


def plane_figure(plane: xr.DataArray, title: str, trace: xr.DataArray | None = None) -> Figure:
    """A time-frequency plane, with the trace beside it if that is given."""
    figure = Figure(figsize=(6, 7), layout="constrained")
    if trace is None:
        first = axes = figure.subplots()
    else:
        first, axes = figure.subplots(1, 2, sharey=True, width_ratios=(1, 4))
        first.plot(trace.values, trace[trace.dims[0]].values, "k", linewidth=0.7)
        first.set(xticks=[], xlabel="Trace")
    figure.colorbar(draw_plane(axes, plane), label=Look.of(plane).long_name, aspect=35)
    first.set_ylabel(VERTICAL_LABELS[str(plane.dims[0])])
    figure.suptitle(title, parse_math=False, fontsize="medium")
    return figure


def _profile_figure(profile: xr.DataArray, title: str) -> Figure:
    along, label = horizontal_axis(profile)
    if "offset" in profile.coords:
        along, label = profile["offset"].values, "Offset (m)"
    curves = {Look.of(profile).label: profile.values}
    for name, words in (("frequency", "Frequency (MHz)"), ("misfit", "Share of energy not fitted")):
        if name in profile.coords:
            curves[words] = profile[name].values
    figure = Figure(figsize=(9, 1.5 + 2 * len(curves)), layout="constrained")
    panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for axes, (words, values) in zip(panels, curves.items(), strict=True):
        axes.plot(along, values, ".-", linewidth=0.6, markersize=3)
        axes.set_ylabel(words.replace(", ", ",\n"), parse_math=False)
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    panels[0].set_title(title, parse_math=False)
    panels[-1].set_xlabel(label)
    return figure


def _blend_figure(picture: xr.DataArray, title: str) -> Figure:
    title = f"{title}\n{picture.attrs.get('long_name', '')}".strip()
    if "trace" not in picture.dims:
        return picture_figure(picture.values, picture[..., 0], title)[0]
    (along, label), down = horizontal_axis(picture), picture[picture.dims[1]].values
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.pcolormesh(along, down, picture.values.transpose(1, 0, 2), rasterized=True)
    axes.set(xlabel=label, ylabel=VERTICAL_LABELS[str(picture.dims[1])], ylim=(down[-1], down[0]))
    axes.set_title(title, parse_math=False)
    return figure


def result_figure(result: xr.DataArray, title: str) -> Figure:
    """The figure of a profile, a plane or a picture."""
    if kind_of(result) == "plane":
        return plane_figure(result.compute(), title)
    draw = _profile_figure if kind_of(result) == "profile" else _blend_figure
    return draw(result.compute(), title)
