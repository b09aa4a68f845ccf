"""Picks laid over a line that is on show: the rows that are its own, and where they lie."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sondage.errors import InputError, held_warnings
from sondage.figures.colours import POLARITY_COLOURS
from sondage.formats.vectors.picks import read_picks
from sondage.tasks.pick.lines import PickOptions
from sondage.tasks.pick.sources import line_of_run
from sondage.tasks.radargrams import Profile


def select_line_rows(table: pd.DataFrame, name: str, traces: int, path: Path) -> pd.Series:
    """Which rows of a table are those of the line with this name and so many traces."""
    own = table["line"] == name
    if not own.any():  # the same line may be named with its folder, or without
        short = table["line"].str.rpartition("/")[2] if len(table) else table["line"]
        own = (short == name.rpartition("/")[2]) & ((short == table["line"]) | ("/" not in name))
    if table.loc[own, "line"].nunique() != 1:
        there = ", ".join(table["line"].unique()[:4]) or "none"
        raise InputError(f"{path.name} has no picks for {name}. Its lines include: {there}.")
    if not table.loc[own, "trace"].between(0, traces - 1).all():
        raise InputError(
            f"The picks in {path.name} do not fit {name}, which has {traces} traces. They are from "
            "another line of that name."
        )
    return own


def picks_over(profile: Profile, table: Path | None) -> dict[str, Any]:
    """The horizons in a profile's distances and times: those of a table, or else picked now."""
    source = line_of_run(profile.results, profile.index)
    if table is None:
        with held_warnings():  # about depths, which the profile has already
            picks = PickOptions().of(source)
    else:
        picks = read_picks(table)
        picks = picks[select_line_rows(picks, source.name, len(source.line), table)]
    assert source.zero is not None
    shown, distance = profile.traces_in(source.line), profile.coords["distance"][1]
    horizons = []
    for _, rows in picks.sort_values("trace").groupby("horizon"):
        trace, polarity = rows["trace"].to_numpy(), int(rows["polarity"].iloc[0])
        time = (rows["time"] + rows["time_zero"]).to_numpy() - source.zero[trace]
        over = (profile.traces >= 0) & (trace[0] <= shown) & (shown <= trace[-1])
        if over.sum() > 1:
            horizons.append(
                {
                    "distance": distance[over],
                    "time": np.interp(shown[over], trace, time),
                    "polarity": polarity,
                    "main": bool(rows["main"].iloc[0]),
                    "colour": POLARITY_COLOURS[polarity],
                }
            )
    return {"horizons": horizons}
