"""Joins the horizons of a cube's lines into surfaces."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondage import progress
from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.frame import Frame
from sondage.model import (
    LIGHT_SPEED,
    Floats,
    conformed,
    horizontal_spacing,
    kind_of,
    times,
)
from sondage.picking.reflections.cleaning import cleaned, in_time
from sondage.picking.reflections.layers import checked_velocities, with_depths
from sondage.picking.reflections.sheets import agreeing, joined, merged, without_streaks
from sondage.picking.reflections.stages import Picked
from sondage.picking.reflections.thresholds import Thresholds, checked
from sondage.picking.reflections.zero import Zero
from sondage.processing.geometry import carried_velocity, recorded_separation
from sondage.steps.measures import sample_traces
from sondage.steps.parameters import Count, Distance

_BATCH = 64  # lines that are read together
_SMALLEST = 0.02  # of the cube's area
_UNITS = {"time": "ns", "depth": "m", "amplitude": "", "thickness": "m"}
_KEPT = {"horizon": "int32", "trace": "int32", "time": "float32", "amplitude": "float32"}
_KEPT |= {"main": "bool", "polarity": "int8", "event_polarity": "int8"}


def _picked_lines(
    cube: xr.DataArray, limits: Thresholds, direct: float, min_phases: int
) -> Iterator[tuple[pd.DataFrame, Floats]]:
    """Each line along y as its picks and its blank traces, with few lines in memory at a time."""
    time, arrival = cube["time"].values, np.full(cube.sizes["y"], direct)

    def pick(values: Floats) -> pd.DataFrame:
        line = cleaned(xr.DataArray(values, {"time": time}, ("trace", "time")), limits)
        return Picked.of(line, limits, arrival).table(min_phases)[list(_KEPT)].astype(_KEPT)

    for first in progress.track(range(0, cube.sizes["x"], _BATCH), "Picking lines"):
        with progress.unseen():
            lines = list(np.moveaxis(cube[:, first : first + _BATCH].values, 1, 0))
            tables = map_in_threads(pick, lines, "")
        yield from zip(tables, (np.isnan(line).all(axis=1) for line in lines), strict=True)


def _sheets(
    cube: xr.DataArray, limits: Thresholds, direct: float, min_phases: int, velocity: float
) -> pd.DataFrame:
    """The picks of the lines along y, with the number of their sheet as `event`."""
    blank = np.zeros((cube.sizes["x"], cube.sizes["y"]), bool)
    tables: list[pd.DataFrame] = []
    links, count = [pd.DataFrame(columns=["left", "right", "cells"])], 0
    for index, (table, missing) in enumerate(_picked_lines(cube, limits, direct, min_phases)):
        blank[index] = missing
        table = table.assign(horizon=table["horizon"] + count, line=np.int32(index))
        if index == 0 or len(table):
            # A line with no picks is passed over, as a dead trace is.
            if tables and len(tables[-1]) and index - tables[-1]["line"].iloc[0] <= 2:
                links.append(agreeing(tables[-1], table, limits.max_shift))
            tables.append(table)
            count = int(table["horizon"].max()) + 1 if len(table) else count
    picks = pd.concat(tables, ignore_index=True)
    picks = picks.assign(event=joined(picks, pd.concat(links[1:] or links)))
    return without_streaks(
        picks, blank, velocity * limits.period / np.abs(horizontal_spacing(cube))[::-1]
    )


def surfaces(
    cube: xr.DataArray,
    *,
    velocity: float | Sequence[float] | None = None,
    separation: float | None = None,
    time_zero: float | None = None,
    min_phases: int = 2,
    count: int = 10,
    **thresholds: Any,
) -> xr.Dataset:
    """Pick the lines of a cube both ways, and join their horizons into surfaces.

    The result holds `time`, `depth`, `amplitude` and `thickness` (surface, y, x) of the events'
    main phases, shallowest first. Thickness is the way up to the next surface, or to the ground.
    Each surface has a `polarity`, an `event_polarity` and an `area` in m².

    Parameters
    ----------
    cube
        The signal, in time, depth or elevation.
    velocity, separation, time_zero, min_phases, thresholds
        As for `horizons`.
    count
        So many of the largest are kept. None is kept that covers under a fiftieth of the cube.
    """
    if kind_of(cube) != "cube":
        raise InputError(f"surfaces works on a cube, but this is a {kind_of(cube)}.")
    cube, cell = in_time(conformed(cube)), abs(float(np.prod(horizontal_spacing(cube))))
    speeds = checked_velocities(carried_velocity(cube) if velocity is None else velocity)
    apart = recorded_separation(cube) if separation is None else separation
    apart, count = checked("separation", Distance, apart), checked("count", Count, count)
    limits, rows = Thresholds.of(cube, thresholds), sample_traces(cube)
    if not len(rows):
        raise InputError("Every trace of the cube is blank.")
    sample = xr.DataArray(rows, {"time": times(cube)}, ("trace", "time"), attrs=cube.attrs)
    sample = sample[:: len(rows) // 1000 + 1]
    zero = (
        Zero.measured(sample, cleaned(sample, limits), apart, limits)
        if time_zero is None
        else Zero.given(sample, time_zero)
    ).times[0] - times(cube)[0]
    asked = limits, zero + apart / LIGHT_SPEED, checked("min_phases", Count, min_phases), speeds[0]
    # A wall gives long horizons only in the lines that run along it.
    along_y = _sheets(cube, *asked)
    along_x = _sheets(cube.rename(x="y", y="x").transpose("y", "x", "time"), *asked)
    height, width = cube.shape[:2]
    picks = merged(
        along_y.assign(cell=along_y["trace"].astype(int) * width + along_y["line"]),
        along_x.assign(cell=along_x["line"].astype(int) * width + along_x["trace"]),
        limits.max_shift,
    )

    found = picks.groupby("event").agg(
        cells=("time", "size"),
        main=("main", "mean"),
        time=("time", "median"),
        polarity=("polarity", "first"),
        event_polarity=("event_polarity", "mean"),
    )
    large = found["cells"] >= _SMALLEST * height * width
    found = found[large & (found["main"] >= 0.5)].nlargest(count, "cells").sort_values("time")
    picks = picks[picks["event"].isin(found.index)]
    picks = picks.assign(trace=picks["cell"], time=picks["time"].astype(float) - zero, main=True)
    picks = with_depths(picks, speeds, apart)

    maps = {}
    for name, unit in _UNITS.items():
        values = np.full((len(found), height * width), np.nan, np.float32)
        values[found.index.get_indexer(picks["event"]), picks["trace"]] = picks[name]
        stack = values.reshape(len(found), height, width)
        maps[name] = (("surface", "y", "x"), stack, {"units": unit})
    coords = {
        "surface": np.arange(1, len(found) + 1),
        "y": cube["y"].values,
        "x": cube["x"].values,
        "polarity": ("surface", found["polarity"].to_numpy(int)),
        "event_polarity": ("surface", np.where(found["event_polarity"] < 0, -1, 1)),
        "area": ("surface", found["cells"].to_numpy() * cell),
    }
    return Frame.of(cube).attach(xr.Dataset(maps, coords))
