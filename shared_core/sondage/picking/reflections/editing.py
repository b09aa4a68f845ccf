"""Manual edits to the picks of one line. Each edit gives a new table."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sondage.errors import InputError
from sondage.picking.reflections.layers import add_thickness

_HORIZON_COLUMNS = ("event", "horizon", "phase", "main", "event_polarity", "phases")
_INTERPOLATED_COLUMNS = (
    "time",
    "amplitude",
    "depth",
    "depth_error",
    "time_zero",
    "distance",
    *"xyz",
)


def _sort_and_update(picks: pd.DataFrame) -> pd.DataFrame:
    return add_thickness(picks.sort_values(["horizon", "trace"], ignore_index=True))


def keep_horizons(picks: pd.DataFrame, horizons: Collection[int]) -> pd.DataFrame:
    """Only these horizons."""
    return _sort_and_update(picks[picks["horizon"].isin(horizons)])


def delete_horizons(picks: pd.DataFrame, horizons: Collection[int]) -> pd.DataFrame:
    """All but these horizons."""
    return _sort_and_update(picks[~picks["horizon"].isin(horizons)])


def split_horizon(picks: pd.DataFrame, horizon: int, trace: int, number: int) -> pd.DataFrame:
    """The horizon in two. From this trace on it has the new number, in the same event."""
    own = picks["horizon"] == horizon
    later = own & (picks["trace"] >= trace)
    if min(later.sum(), (own & ~later).sum()) < 2:
        raise InputError(f"That is the very end of horizon {horizon}. Click further along it.")
    return _sort_and_update(picks.assign(horizon=picks["horizon"].mask(later, number)))


def _crossed_horizons(course: pd.DataFrame, others: pd.DataFrame) -> list[int]:
    both = others.merge(course[["trace", "time"]], on="trace", suffixes=("", "_own"))
    below = (both["time"] > both["time_own"]).groupby(both["horizon"]).nunique()
    return [int(horizon) for horizon in below.index[below > 1]]


def join_horizons(picks: pd.DataFrame, horizons: Collection[int]) -> pd.DataFrame:
    """These horizons as one, straight across their gaps. The longest gives its number and event."""
    chosen = picks["horizon"].isin(horizons)
    parts, others = picks[chosen], picks[~chosen]
    if parts["horizon"].nunique() < 2:
        raise InputError("Select two horizons or more to join.")
    if parts["polarity"].nunique() > 1:
        raise InputError("These horizons differ in polarity, so they are not one phase.")
    if len(overlap := parts.loc[parts["trace"].duplicated(), "trace"]):
        raise InputError(
            f"These horizons lie one above the other in traces {overlap.min()} to {overlap.max()}. "
            "Split one of them there, and delete the piece that is wrong."
        )
    longest = parts[parts["horizon"] == parts["horizon"].mode().iloc[0]].iloc[0]
    parts = parts.sort_values("trace")
    known = parts["trace"].to_numpy()
    gaps = np.flatnonzero(np.diff(parts["horizon"]) != 0)
    traces = np.concatenate([np.arange(known[i] + 1, known[i + 1]) for i in gaps])
    bridge = parts.iloc[np.searchsorted(known, traces) - 1].assign(trace=traces, patched=True)
    for name in set(_INTERPOLATED_COLUMNS) & set(picks):
        bridge[name] = np.interp(traces, known, parts[name])
    course = pd.concat([parts, bridge]).assign(
        **{n: longest[n] for n in _HORIZON_COLUMNS if n in picks}
    )
    if crossed := _crossed_horizons(course, others):
        raise InputError(
            f"That would cross horizon {', '.join(map(str, crossed))}. Split or delete it first."
        )
    return _sort_and_update(pd.concat([others, course]))
