"""The table of picks: a row for each horizon in each trace."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondage.errors import InputError
from sondage.frame import Frame
from sondage.model import LIGHT_SPEED, FloatArray, conformed, kind_of, times
from sondage.picking.reflections.cleaning import clean_line, convert_to_time
from sondage.picking.reflections.layers import Ground, PickVelocity, add_depths
from sondage.picking.reflections.stages import PickedLine
from sondage.picking.reflections.thresholds import Thresholds, check_setting
from sondage.picking.reflections.zero import TimeZero
from sondage.processing.geometry import recorded_separation
from sondage.steps.parameters import Count, Distance, Fraction

_LEADING_COLUMNS = [
    "event",
    "horizon",
    "phase",
    "main",
    "polarity",
    "event_polarity",
    "trace",
    "time",
]
_LEADING_COLUMNS += [
    "amplitude",
    "depth",
    "depth_error",
    "thickness",
    "velocity",
    "phases",
    "patched",
]


def _renumber(picks: pd.DataFrame) -> pd.DataFrame:
    """The picks in order, with events counted from 1 downward, and horizons within them."""
    event = picks["time"].where(picks["main"]).groupby(picks["event"]).mean()
    horizons = picks.groupby("horizon")[["event", "phase", "time"]].first()
    horizons["event"] = horizons["event"].map(event.rank(method="first")).astype(int)
    horizons["time"] = picks.groupby("horizon")["time"].mean()
    horizons = horizons.sort_values(["event", "phase", "time"])
    horizons["horizon"] = np.arange(1, len(horizons) + 1)
    numbers = horizons.loc[picks["horizon"]]
    picks = picks.assign(**{name: numbers[name].to_numpy() for name in ("event", "horizon")})
    return picks.iloc[np.argsort(picks["horizon"].to_numpy(), kind="stable")].reset_index(drop=True)


def horizons(
    line: xr.DataArray,
    *,
    velocity: PickVelocity | None = None,
    separation: float | None = None,
    time_zero: float | FloatArray | None = None,
    min_phases: int = 2,
    **thresholds: Any,
) -> pd.DataFrame:
    """Pick every reflection of a line, with no seeds and no gain.

    Parameters
    ----------
    line
        As recorded, or processed. Flat reflectors are kept, and the direct wave is left out.
    velocity
        In m/ns: one, or one for each layer between the events, from the top. Or layers by depth,
        as a `VelocityModel` or as a recipe has them. By default what the line carries.
    separation
        Metres between the antennas. By default as in the file.
    time_zero
        The recorded time at which the pulse left, in ns. By default from the direct wave.
    min_phases
        Events with fewer phases are dropped.
    thresholds
        Any of those in [Picking](picking.md#thresholds), by name.

    Returns
    -------
    A table with a row for each horizon in each trace; [Picking](picking.md) describes its columns.
    `time` is in ns after time zero, and `depth`, `depth_error` and `thickness` are in metres. Its
    `attrs` hold the `counts` of horizons after each stage, and the `thresholds` that were used.

    Examples
    --------
    A reflection at 20 ns lies 1 m deep at 0.1 m/ns:

    >>> line = examples.beds({20: 1})
    >>> picks = sondage.picking.horizons(line, velocity=0.1, separation=0, time_zero=0)
    >>> round(float(picks.loc[picks["main"], "depth"].median()), 2)
    1.0

    References
    ----------
    Dossi, Forte and Pipan (2015), Auto-picking and phase assessment by means of attribute analysis
    applied to GPR pavement inspection.
    """
    if kind_of(line) != "line":
        raise InputError(f"horizons works on a line, but this is a {kind_of(line)}.")
    line = convert_to_time(conformed(line).compute())
    start = times(line)[0]
    ground = Ground.of(line, velocity)
    apart = recorded_separation(line) if separation is None else separation
    apart, min_phases = (
        check_setting("separation", Distance, apart),
        check_setting("min_phases", Count, min_phases),
    )
    limits = Thresholds.of(line, thresholds)
    raw, line = line, clean_line(line, limits)
    zero = TimeZero.measured(raw, apart) if time_zero is None else TimeZero.given(line, time_zero)

    picked = PickedLine.of(line, limits, zero.times + apart / LIGHT_SPEED - start)
    picks = picked.table(min_phases)
    picks["time_zero"] = zero.times[picks["trace"]]
    picks["time"] += start - picks["time_zero"]
    picks = add_depths(_renumber(picks), ground, apart)
    for name in ("distance", "x", "y", "z"):
        if name in line.coords and line[name].dims == ("trace",):
            picks[name] = line[name].values[picks["trace"]]
    picks = picks[_LEADING_COLUMNS + [name for name in picks if name not in _LEADING_COLUMNS]]
    picks.attrs = {
        "counts": picked.counts | {"grouped": picks["horizon"].nunique()},
        "thresholds": vars(limits),
        "time_zero": float(np.median(zero.times)),
        "time_zero_source": zero.source,
        "crs": Frame.of(line).crs,
    }
    return picks


def select_horizons(
    picks: pd.DataFrame,
    *,
    phase: int | str | None = None,
    min_length: int = 0,
    min_amplitude: float = 0.0,
    max_amplitude: float = 1.0,
) -> pd.DataFrame:
    """Some of the horizons of one line. Their numbers and depths stay as they are.

    Parameters
    ----------
    picks
        What `horizons` gave.
    phase
        Only this phase of each event, from 1, or "main". By default all.
    min_length
        The fewest traces that a horizon may have.
    min_amplitude, max_amplitude
        The range of a horizon's mean amplitude, as a share of the strongest horizon's.

    Returns
    -------
    The rows of the horizons that meet every condition, with the same columns.

    Examples
    --------
    >>> line = examples.beds({15: 0.3, 35: 1})
    >>> picks = sondage.picking.horizons(line, velocity=0.1, separation=0, time_zero=0)
    >>> strong = sondage.picking.select_horizons(picks, phase="main", min_amplitude=0.5)
    >>> strong["time"].round(1).unique().tolist()
    [35.0]

    References
    ----------
    Dossi, Forte and Pipan (2015), Auto-picking and phase assessment by means of attribute analysis
    applied to GPR pavement inspection.
    """
    sizes = picks["amplitude"].abs().groupby(picks["horizon"])
    strength = sizes.transform("mean")
    kept = (strength / (strength.max() or 1)).between(
        check_setting("min_amplitude", Fraction, min_amplitude),
        check_setting("max_amplitude", Fraction, max_amplitude),
    )
    kept &= sizes.transform("size") >= min_length
    if phase == "main":
        kept &= picks["main"]
    elif phase is not None:
        kept &= picks["phase"] == check_setting("phase", Count, phase)
    return picks[kept]
