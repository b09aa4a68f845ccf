"""Composites: three maps as the red, green and blue of one picture (Böniger 2010, ch. 4)."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from sondage.errors import InputError, suggest
from sondage.frame import Frame
from sondage.gridding.resampling import north_up, values_at
from sondage.model import (
    ColourArray,
    FloatArray,
    horizontal_spacing,
    kind_of,
)

BANDS = ("red", "green", "blue", "alpha")
STRETCH = (2.0, 98.0)

Extent = Literal["union", "overlap"]
Limits = tuple[float, float]

_MOST_CELLS = 25_000_000


def common_grid(
    maps: Sequence[xr.DataArray], *, extent: Extent = "union", cell: float | None = None
) -> xr.DataArray:
    """A blank north-up map over all the maps, or over their overlap, on the finest one's cells."""
    maps = [north_up(data) for data in maps]
    if len({Frame.of(data).crs for data in maps}) > 1:
        raise InputError("The maps are in different coordinate systems. Reproject them to one.")
    finest = min(maps, key=lambda data: horizontal_spacing(data)[1])
    first, last = (np.array([[data[d].values[i] for d in "yx"] for data in maps]) for i in (0, -1))
    low, high = (first.min(0), last.max(0)) if extent == "union" else (first.max(0), last.min(0))
    if np.any(high <= low):
        raise InputError("The maps have no ground in common. Check the position of each.")
    step = cell or horizontal_spacing(finest)[1]
    if np.prod(high - low) / step**2 > _MOST_CELLS:
        if cell:
            raise InputError(f"Cells of {cell:g} m are too many for one picture. Choose larger.")
        step *= np.ceil(np.sqrt(np.prod(high - low) / _MOST_CELLS) / step)
    axes = {}
    for dim, start, end in zip("yx", low, high, strict=True):
        anchor = float(finest[dim][0])
        start, end = (round((value - anchor) / step) for value in (start, end))
        axes[dim] = anchor + np.arange(start, max(end, start + 1) + 1) * step
    blank = np.full([len(axis) for axis in axes.values()], np.nan, np.float32)
    return Frame.of(finest).attach(xr.DataArray(blank, axes, ("y", "x")))


def resample_onto(data: xr.DataArray, grid: xr.DataArray) -> xr.DataArray:
    """A map at the cells of a `common_grid`."""
    values = values_at(data, *np.meshgrid(grid["x"], grid["y"]))
    return grid.copy(data=values).assign_attrs(data.attrs)


def stretch_limits(values: FloatArray, percentiles: Limits = STRETCH) -> Limits:
    """The values that become no colour and full colour."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0
    low, high = np.percentile(known[:: known.size // 2_000_000 + 1], percentiles).tolist()
    if high <= low:  # as for a line drawing, which is nearly all paper
        low, high = float(known.min()), float(known.max())
    return low, high if high > low else low + 1.0


def mix_colours(
    layers: Mapping[str, FloatArray], limits: Mapping[str, Limits], invert: Collection[str]
) -> ColourArray:
    """8-bit colours (y, x, 4) from layers on one grid, by band.

    A gap in one layer leaves its colour out. A cell is clear where no colour has a value, and
    opaque where only the alpha lacks one.
    """
    shape = next(iter(layers.values())).shape
    colours, known = np.zeros((*shape, 4), np.uint8), np.zeros(shape, bool)
    colours[..., 3] = 255
    for band, values in layers.items():
        low, high = limits[band]
        share = np.clip((values - low) / (high - low), 0, 1)
        share = np.nan_to_num(1 - share if band in invert else share, nan=band == "alpha")
        colours[..., BANDS.index(band)] = np.round(255 * share)
        known |= np.isfinite(values) & (band != "alpha")
    colours[~known] = 0
    return colours


def composite(
    red: xr.DataArray | None = None,
    green: xr.DataArray | None = None,
    blue: xr.DataArray | None = None,
    alpha: xr.DataArray | None = None,
    *,
    limits: Mapping[str, Limits] | None = None,
    invert: Collection[str] = (),
    extent: Extent = "union",
    cell: float | None = None,
) -> xr.DataArray:
    """Maps as the colours of one north-up picture (y, x, band) of 8-bit RGBA.

    The maps may differ in cell, extent and rotation, but share a coordinate system.

    Parameters
    ----------
    limits
        For a band, the values that become no colour and full colour. By default they are the 2nd
        and 98th percentiles.
    invert
        The bands in which low values are bright.
    extent
        "union" covers all the maps, and "overlap" only the ground that they share.
    cell
        In metres. By default the finest of the maps'.

    Returns
    -------
    Red, green, blue and alpha from 0 to 255. A cell is clear where no colour has a value.

    Examples
    --------
    >>> east, north = examples.map_of(lambda x, y: x), examples.map_of(lambda x, y: y)
    >>> picture = sondage.maps.composite(red=east, green=north)
    >>> picture.sel(x=10, y=-10).values.tolist()  # the south-east corner
    [255, 0, 0, 255]

    References
    ----------
    Böniger (2010), chapter 4.
    """
    given = zip(BANDS, (red, green, blue, alpha), strict=True)
    maps = {band: data for band, data in given if data is not None}
    if not set(maps) - {"alpha"} or any(kind_of(data) != "map" for data in maps.values()):
        raise InputError("A composite needs a map (y, x) for at least one of red, green and blue.")
    for band in (*(limits or {}), *invert):
        if band not in maps:
            raise InputError(f"This composite has no band '{band}'. {suggest(band, maps)}")
    common_grid(list(maps.values()), extent="overlap")  # maps that lie apart are a mistake
    grid = common_grid(list(maps.values()), extent=extent, cell=cell)
    layers = {band: resample_onto(data, grid).values for band, data in maps.items()}
    ends = {band: stretch_limits(values) for band, values in layers.items()} | dict(limits or {})
    coords = {**grid.coords, "band": list(BANDS)}
    return xr.DataArray(mix_colours(layers, ends, invert), coords, ("y", "x", "band"), "composite")
