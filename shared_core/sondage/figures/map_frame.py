"""What every map has: coordinates, a scale bar and a north arrow."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from sondage.frame import SITE

GAP_COLOUR = "#dce6ee"  # where there are no data


def scale_bar_length(width: float) -> float:
    """A round length for the scale bar of a map that is so many metres wide."""
    power = 10 ** np.floor(np.log10(width / 3))
    return float(power * max((step for step in (2, 5) if step * power <= width / 3), default=1))


def axis_names(crs: str) -> tuple[str, str, str]:
    """The labels of the two axes, and of the arrow: north or, with no map, the site's y."""
    code = f", {crs}" if crs.upper().startswith("EPSG") else ""
    return ("x (m)", "y (m)", "y") if crs == SITE else (f"Easting (m{code})", "Northing (m)", "N")


def add_scale_and_north(axes: Axes, crs: str) -> None:
    """Add the scale bar and the arrow to a map that has been drawn."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    length = scale_bar_length(east - west)
    x, y = west + 0.05 * (east - west), south + 0.04 * (north - south)
    halo: list[Any] = [withStroke(linewidth=5, foreground="white")]
    axes.plot([x, x + length], [y, y], "k", lw=2.5, solid_capstyle="butt", path_effects=halo)
    text: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 9}
    text["path_effects"] = [withStroke(linewidth=2.5, foreground="white")]
    axes.annotate(f"{length:g} m", (x + length / 2, y), (0, 5), **text)
    axes.annotate(f"▲\n{axis_names(crs)[2]}", (east, north), (-11, -5), va="top", **text)


def label_map(axes: Axes, crs: str, title: str) -> None:
    """Give a map its title, and its coordinates in full."""
    names = axis_names(crs)
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    axes.set_title(title, parse_math=False)


def map_axes(aspect: float, crs: str, title: str) -> tuple[Figure, Axes]:
    """A figure for one map that is `aspect` times as high as wide, with room for a legend."""
    aspect = float(np.clip(aspect, 0.3, 1.6))
    width = 8.0 if aspect < 1 else 8.0 / aspect
    figure = Figure(figsize=(width + 2.4, width * aspect + 1.2), layout="compressed")
    axes = figure.subplots()
    label_map(axes, crs, title)
    return figure, axes
