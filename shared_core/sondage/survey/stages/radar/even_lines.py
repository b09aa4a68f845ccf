"""Stored lines with their positions, at even steps: for surveys that make profiles and no cube."""

import numpy as np
import xarray as xr

from sondage import processing
from sondage.model import FloatArray
from sondage.survey.results.line_store import LineStore
from sondage.survey.stages.radar.grid import fill_heights


def even_line(store: LineStore, traces: FloatArray, crs: str, index: int) -> xr.DataArray:
    """A line, evenly spaced if it has positions. `traces` are the places of all in the store."""
    line, points = store.line(index).load(), traces[store.rows(index)]
    if np.isfinite(points[:, 0]).sum() < 3:
        return line
    coords = dict(zip("xyz", fill_heights(points).T, strict=True))
    line = line.drop_vars(["distance", "z"], errors="ignore")
    line = line.assign_coords({k: ("trace", v) for k, v in coords.items() if np.isfinite(v).any()})
    return processing.resample(line.assign_coords(crs=crs)[store.along["live"][store.rows(index)]])
