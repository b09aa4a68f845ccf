"""The table of picks: a row for each horizon in each trace."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sondage.errors import InputError
from sondage.frame import Frame
from sondage.model import LIGHT_SPEED, Floats, conformed, kind_of, times
from sondage.picking.reflections.cleaning import cleaned, in_time
from sondage.picking.reflections.layers import checked_velocities, with_depths
from sondage.picking.reflections.stages import Picked
from sondage.picking.reflections.thresholds import Thresholds, checked
from sondage.picking.reflections.zero import Zero
from sondage.processing.geometry import carried_velocity, recorded_separation
from sondage.steps.parameters import Count, Distance, Fraction

_FIRST = ["event", "horizon", "phase", "main", "polarity", "event_polarity", "trace", "time"]
_FIRST += ["amplitude", "depth", "thickness", "velocity", "phases", "patched"]


def renumbered(picks: pd.DataFrame) -> pd.DataFrame:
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
    velocity: float | Sequence[float] | None = None,
    separation: float | None = None,
    time_zero: float | Floats | None = None,
    min_phases: int = 2,
    **thresholds: Any,
) -> pd.DataFrame:
    """Pick every reflection of a line, with no seeds and no gain.

    The table has a row for each horizon in each trace; [Picking](picking.md) describes its columns.
    Its `attrs` hold the `counts` of horizons after each stage, and the `thresholds` that were used.

    Parameters
    ----------
    line
        As recorded, or processed. Flat reflectors are kept, and the direct wave is left out.
    velocity
        In m/ns: one, or one for each layer from the top. By default that which the line carries.
    separation
        Metres between the antennas. By default as in the file.
    time_zero
        The recorded time at which the pulse left, in ns. By default from the direct wave.
    min_phases
        Events with fewer phases are dropped.
    thresholds
        Any of those in [Picking](picking.md#thresholds), by name.
    """
    if kind_of(line) != "line":
        raise InputError(f"horizons works on a line, but this is a {kind_of(line)}.")
    line = in_time(conformed(line).compute())
    start = times(line)[0]
    speeds = checked_velocities(carried_velocity(line) if velocity is None else velocity)
    apart = recorded_separation(line) if separation is None else separation
    apart, min_phases = (
        checked("separation", Distance, apart),
        checked("min_phases", Count, min_phases),
    )
    limits = Thresholds.of(line, thresholds)
    raw, line = line, cleaned(line, limits)
    zero = (
        Zero.measured(raw, line, apart, limits)
        if time_zero is None
        else Zero.given(line, time_zero)
    )

    picked = Picked.of(line, limits, zero.times + apart / LIGHT_SPEED - start)
    picks = picked.table(min_phases)
    picks["time_zero"] = zero.times[picks["trace"]]
    picks["time"] += start - picks["time_zero"]
    picks = with_depths(renumbered(picks), speeds, apart)
    for name in ("distance", "x", "y", "z"):
        if name in line.coords and line[name].dims == ("trace",):
            picks[name] = line[name].values[picks["trace"]]
    picks = picks[_FIRST + [name for name in picks if name not in _FIRST]]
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
    """
    sizes = picks["amplitude"].abs().groupby(picks["horizon"])
    strength = sizes.transform("mean")
    kept = (strength / (strength.max() or 1)).between(
        checked("min_amplitude", Fraction, min_amplitude),
        checked("max_amplitude", Fraction, max_amplitude),
    )
    kept &= sizes.transform("size") >= min_length
    if phase == "main":
        kept &= picks["main"]
    elif phase is not None:
        kept &= picks["phase"] == checked("phase", Count, phase)
    return picks[kept]
