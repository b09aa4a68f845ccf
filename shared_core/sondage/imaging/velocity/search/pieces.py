"""The pieces of a survey that are searched for diffractions, whatever its size."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from sondage.model import FloatArray, horizontal_spacing

_BUDGET = 1500  # wavelengths of line
_PIECE, _OVERLAP = 56, 8  # wavelengths: a hyperbola that is cut by one piece is whole in the next
_SIDE_BY_SIDE = 7  # pieces, which show the strike of a wall or a pipe
_MIN_APART = 0.4  # wavelengths: closer lines show nothing new

Piece = tuple[int, slice]  # a line's number, and some of its traces


def _cut(path: FloatArray, wavelength: float) -> list[tuple[slice, float, float, float]]:
    """A line's pieces, each with its length in wavelengths and the x and y of its middle."""
    placed = np.flatnonzero(np.isfinite(path).all(axis=1))
    if len(placed) < 8:
        return []
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(path[placed], axis=0).T))] / wavelength
    count = max(round((along[-1] - _OVERLAP) / (_PIECE - _OVERLAP)), 1)
    length = (along[-1] + (count - 1) * _OVERLAP) / count
    starts = np.linspace(0, along[-1] - length, count)[:, None]
    at = np.searchsorted(along, starts + np.array([0, 0.5, 1]) * length)
    return [
        (slice(int(first), int(last) + 1), length, path[middle, 0], path[middle, 1])
        for first, middle, last in placed[np.minimum(at, len(placed) - 1)]
        if last - first >= 7 and length > 0
    ]


def choose_pieces(paths: Sequence[FloatArray], wavelength: float) -> list[Piece]:
    """All of a small survey, and else groups of neighbours that are spread over its ground.

    `paths` have the x and y of each line's traces, and NaN for those that are of no use.
    """
    cuts = [(number, *cut) for number, path in enumerate(paths) for cut in _cut(path, wavelength)]
    lengths, middles = np.array([cut[2] for cut in cuts]), np.array([cut[3:] for cut in cuts])
    if lengths.sum() <= _BUDGET:
        return [cut[:2] for cut in cuts]
    chosen: list[int] = []
    free = np.ones(len(cuts), bool)
    # Steps of the golden ratio from the middle spread out evenly, however early they are cut off.
    for seed in np.argsort((np.arange(len(cuts)) - len(cuts) // 2) * 0.6180339887 % 1):
        if lengths[chosen].sum() >= _BUDGET:
            break
        apart = np.hypot(*(middles - middles[seed]).T)
        for _ in range(_SIDE_BY_SIDE * int(free[seed])):
            if free.any():
                chosen.append(int(np.argmin(np.where(free, apart, np.inf))))
                free &= np.hypot(*(middles - middles[chosen[-1]]).T) > _MIN_APART * wavelength
    return [cuts[index][:2] for index in sorted(chosen)]


def pieces_of(data: xr.DataArray, wavelength: float, along: str = "x") -> list[xr.DataArray]:
    """Those of a line, or of a cube's sections `along` an axis, as lines in memory."""
    if data.ndim == 2:
        path = np.column_stack([data["distance"], np.zeros(len(data))])
        return [data[rows].compute() for _, rows in choose_pieces([path], wavelength)]
    across = "y" if along == "x" else "x"
    step = abs(horizontal_spacing(data)[across == "x"])
    data = data.isel({across: slice(None, None, math.ceil(_MIN_APART * wavelength / step))})
    data = data.transpose(across, along, ...)
    filled = np.isfinite(data[..., data.shape[-1] // 4].values)
    distance, offsets = data[along].values, data[across].values
    paths = [
        np.column_stack([np.where(row, distance, np.nan), np.full(len(distance), offset)])
        for row, offset in zip(filled, offsets, strict=True)
    ]
    lines = []
    for row, columns in choose_pieces(paths, wavelength):
        piece, places = data[row, columns], distance[columns]
        coords = {"distance": places, along: places, across: np.full(len(places), offsets[row])}
        if "z" in piece.coords:
            coords["z"] = np.broadcast_to(piece["z"].values, places.shape)
        line = xr.DataArray(piece.values, {"time": piece["time"].values}, ("trace", "time"))
        line.attrs["source"] = f"{across} = {offsets[row]:.2f} m"
        lines.append(line.assign_coords({name: ("trace", v) for name, v in coords.items()}))
    return lines
