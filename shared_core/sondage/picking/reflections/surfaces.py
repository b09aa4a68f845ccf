"""Joins the horizons of a cube's lines into surfaces."""

from collections.abc import Iterator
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
    BoolArray,
    FloatArray,
    conformed,
    horizontal_spacing,
    kind_of,
    times,
    vertical,
)
from sondage.picking.reflections.cleaning import clean_line, convert_to_time
from sondage.picking.reflections.layers import Ground, PickVelocity, add_depths
from sondage.picking.reflections.sheets import (
    group_into_sheets,
    merge_directions,
    remove_streaks,
    tie_lines,
)
from sondage.picking.reflections.stages import PickedLine
from sondage.picking.reflections.thresholds import Thresholds, check_setting
from sondage.picking.reflections.zero import TimeZero
from sondage.processing.geometry import recorded_separation
from sondage.steps.measures import sample_traces
from sondage.steps.parameters import Count, Distance
from sondage.velocity_model import models_of, zone_numbers

_BATCH = 64  # lines that are read together
_MIN_COVERAGE = 0.02  # of the cube's area
_UNITS = {"time": "ns", "depth": "m", "depth_error": "m", "amplitude": "", "thickness": "m"}
_DTYPES = {"horizon": "int32", "trace": "int32", "time": "float32", "amplitude": "float32"}
_DTYPES |= {"main": "bool", "polarity": "int8", "event_polarity": "int8"}


def _pick_lines(
    cube: xr.DataArray, limits: Thresholds, direct: float, min_phases: int
) -> Iterator[tuple[pd.DataFrame, BoolArray]]:
    """Each line along y as its picks and its blank traces, with few lines in memory at a time."""
    time, arrival = cube["time"].values, np.full(cube.sizes["y"], direct)

    def pick(values: FloatArray) -> pd.DataFrame:
        line = clean_line(xr.DataArray(values, {"time": time}, ("trace", "time")), limits)
        return PickedLine.of(line, limits, arrival).table(min_phases)[list(_DTYPES)].astype(_DTYPES)

    for first in progress.track(range(0, cube.sizes["x"], _BATCH), "Picking lines"):
        with progress.unseen():
            lines = list(np.moveaxis(cube[:, first : first + _BATCH].values, 1, 0))
            tables = map_in_threads(pick, lines, "")
        yield from zip(tables, (np.isnan(line).all(axis=1) for line in lines), strict=True)


def _pick_sheets(
    cube: xr.DataArray, limits: Thresholds, direct: float, min_phases: int, velocity: float
) -> pd.DataFrame:
    """The picks of the lines along y, with the number of their sheet as `event`."""
    blank = np.zeros((cube.sizes["x"], cube.sizes["y"]), bool)
    tables: list[pd.DataFrame] = []
    links, count = [pd.DataFrame(columns=["left", "right", "cells"])], 0
    for index, (table, missing) in enumerate(_pick_lines(cube, limits, direct, min_phases)):
        blank[index] = missing
        table = table.assign(horizon=table["horizon"] + count, line=np.int32(index))
        if index == 0 or len(table):
            # A line with no picks is passed over, as a dead trace is.
            if tables and len(tables[-1]) and index - tables[-1]["line"].iloc[0] <= 2:
                links.append(tie_lines(tables[-1], table, limits.max_shift))
            tables.append(table)
            count = int(table["horizon"].max()) + 1 if len(table) else count
    picks = pd.concat(tables, ignore_index=True)
    picks = picks.assign(event=group_into_sheets(picks, pd.concat(links[1:] or links)))
    return remove_streaks(
        picks, blank, velocity * limits.period / np.abs(horizontal_spacing(cube))[::-1]
    )


def surfaces(
    cube: xr.DataArray,
    *,
    velocity: PickVelocity | None = None,
    separation: float | None = None,
    time_zero: float | None = None,
    min_phases: int = 2,
    count: int = 10,
    **thresholds: Any,
) -> xr.Dataset:
    """Pick the lines of a cube both ways, and join their horizons into surfaces.

    Parameters
    ----------
    cube
        The signal, in time, depth or elevation.
    velocity, separation, time_zero, min_phases, thresholds
        As for `horizons`.
    count
        So many of the largest are kept. None is kept that covers under a fiftieth of the cube.

    Returns
    -------
    A Dataset of `time` (ns), `depth` and `depth_error` (m), `amplitude` and `thickness` (m) on
    (surface, y, x), for the events' main phases, shallowest first. Thickness is the distance up to
    the next surface, or to the ground.
    Each surface has a `polarity`, an `event_polarity` and an `area` in m².

    Examples
    --------
    Floors at 16 and 36 ns lie 0.8 and 1.8 m deep at 0.1 m/ns:

    >>> axis = np.arange(12) * 0.1
    >>> cube = examples.beds({16: 1, 36: 1})[0].expand_dims(y=axis, x=axis)
    >>> found = sondage.picking.surfaces(cube, velocity=0.1, separation=0, time_zero=0)
    >>> [round(float(depth.median()), 2) for depth in found["depth"]]
    [0.8, 1.8]

    References
    ----------
    Dossi, Forte and Pipan (2015), Auto-picking and phase assessment by means of attribute analysis
    applied to GPR pavement inspection.

    The joining of horizons into surfaces is Sondage's own: see docs/picking.md.
    """
    if kind_of(cube) != "cube":
        raise InputError(f"surfaces works on a cube, but this is a {kind_of(cube)}.")
    cube, cell = conformed(cube), abs(float(np.prod(horizontal_spacing(cube))))
    # A floor under blocks of different velocity is one surface only in the times of one of them.
    zoned = vertical(cube) != "time" and len(models_of(cube)) > 1
    common = int(np.bincount(zone_numbers(cube).ravel()).argmax()) if zoned else None
    cube = convert_to_time(cube, common)
    ground = Ground.of(cube, velocity)
    apart = recorded_separation(cube) if separation is None else separation
    apart, count = (
        check_setting("separation", Distance, apart),
        check_setting("count", Count, count),
    )
    limits, rows = Thresholds.of(cube, thresholds), sample_traces(cube)
    if not len(rows):
        raise InputError("Every trace of the cube is blank.")
    sample = xr.DataArray(rows, {"time": times(cube)}, ("trace", "time"), attrs=cube.attrs)
    sample = sample[:: len(rows) // 1000 + 1]
    zero = (
        TimeZero.measured(sample, apart) if time_zero is None else TimeZero.given(sample, time_zero)
    ).times[0] - times(cube)[0]
    settings = (
        limits,
        zero + apart / LIGHT_SPEED,
        check_setting("min_phases", Count, min_phases),
        ground.models[0].mean_velocity(times(cube)[-1]),
    )
    # A wall gives long horizons only in the lines that run along it.
    along_y = _pick_sheets(cube, *settings)
    along_x = _pick_sheets(cube.rename(x="y", y="x").transpose("y", "x", "time"), *settings)
    height, width = cube.shape[:2]
    picks = merge_directions(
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
    large = found["cells"] >= _MIN_COVERAGE * height * width
    found = found[large & (found["main"] >= 0.5)].nlargest(count, "cells").sort_values("time")
    picks = picks[picks["event"].isin(found.index)]
    picks = picks.assign(trace=picks["cell"], time=picks["time"].astype(float) - zero, main=True)
    if common is not None:
        depth = models_of(cube)[common].depth_at(picks["time"])
        for model, own in Ground.of(cube, None).traces_of(picks):
            picks.loc[own, "time"] = model.time_at(depth[own])
    picks = add_depths(picks, ground, apart)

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
