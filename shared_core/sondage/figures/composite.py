"""A composite with the legend of its mixed colours."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sondage.figures.plan import picture_figure
from sondage.model import ColourArray, FloatArray

_CENTRES = {"red": (0.0, 0.55), "green": (-0.48, -0.28), "blue": (0.48, -0.28)}
_RADIUS = 0.85
_MIXES = {
    "Yellow": {"red", "green"},
    "Magenta": {"red", "blue"},
    "Cyan": {"green", "blue"},
    "White": {"red", "green", "blue"},
}


@dataclass(frozen=True)
class BandLegend:
    """What one band shows. `dark` is the value that gives no colour, and `bright` full colour."""

    name: str
    units: str
    dark: float
    bright: float


def _mixing_discs(bands: Mapping[str, BandLegend]) -> FloatArray:
    x, y = np.meshgrid(*[np.linspace(-1.45, 1.45, 600)] * 2)
    discs = [
        (np.hypot(x - east, y - north) < _RADIUS) & (band in bands)
        for band, (east, north) in _CENTRES.items()
    ]
    return np.dstack(discs).astype(float)


def _format_limit(value: float, meaning: BandLegend) -> str:
    """A limit to about a hundredth of the range."""
    digits = 1 - int(np.floor(np.log10(abs(meaning.bright - meaning.dark))))
    return f"{round(value, digits) + 0:.10g}"


def _legend_lines(bands: Mapping[str, BandLegend]) -> list[str]:
    rows = [
        f"{'Opacity' if band == 'alpha' else band.capitalize()}: {meaning.name}, from "
        f"{_format_limit(meaning.dark, meaning)} (none) to "
        f"{_format_limit(meaning.bright, meaning)} {meaning.units}".strip()
        for band, meaning in bands.items()
    ]
    for colour, parts in _MIXES.items():
        if parts <= set(bands):
            names = [meaning.name for band, meaning in bands.items() if band in parts]
            rows.append(f"{colour}: {' + '.join(names) if len(names) == 2 else 'all three'}")
    return [*rows, "Black: none of them. A colour is also absent where its survey did not reach."]


def _draw_legend(axes: Axes, bands: Mapping[str, BandLegend]) -> None:
    axes.imshow(_mixing_discs(bands), origin="lower", interpolation="antialiased")
    axes.set(xticks=[], yticks=[], anchor="N")
    text = "\n".join(
        textwrap.fill(row, 42, subsequent_indent="    ") for row in _legend_lines(bands)
    )
    axes.set_xlabel(text, loc="left", ma="left", fontsize=9, linespacing=1.4, parse_math=False)


def legend_figure(bands: Mapping[str, BandLegend]) -> Figure:
    """The legend alone, to go beside the composite in a report."""
    figure = Figure(figsize=(3.2, 5.4), layout="constrained")
    _draw_legend(figure.subplots(), bands)
    return figure


def composite_figure(
    colours: ColourArray, grid: xr.DataArray, bands: Mapping[str, BandLegend], title: str
) -> Figure:
    """The composite on its north-up grid, with the legend beside it."""
    figure, axes = picture_figure(colours, grid, title)
    width, height = figure.get_size_inches()
    figure.set_size_inches(width + 1.6, max(height, 5.4))
    figure.set_layout_engine("constrained", rect=(0.02, 0, 0.98 - 3.1 / (width + 1.6), 1))
    width, height = figure.get_size_inches()
    axes.set_anchor("N")
    place = (1 - 3 / width, 1 - 2.5 / height, 2.2 / width, 2.2 / height)
    _draw_legend(figure.add_axes(place), bands)
    return figure
