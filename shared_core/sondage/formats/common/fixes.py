"""The table of fixes that every position reader returns."""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sondage.model import FloatArray

GEOGRAPHIC = "EPSG:4326"

# Why a fix was dropped
GARBLED = "garbled"
NO_FIX = "no fix"
BAD_CHECKSUM = "bad checksum"

GGA_QUALITY = {
    1: "autonomous",
    2: "differential",
    3: "autonomous",
    4: "fixed",
    5: "float",
    8: "unknown",
    9: "differential",
}


def station_crs(x: ArrayLike, y: ArrayLike) -> str | None:
    """A total station works in a site grid, unless its numbers are those of an unnamed map grid."""
    return "site" if np.all(np.abs(x) < 1e5) and np.all(np.abs(y) < 1e5) else None


def as_fixes(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    clock: ArrayLike,
    trace: ArrayLike,
    quality: ArrayLike,
    format: str,
    crs: str | None,
    dropped: Mapping[str, int],
    date: datetime.date | None,
) -> pd.DataFrame:
    """Fixes with the usual columns. One value stands for a whole column."""
    shape = np.shape(x)
    columns = {"clock": clock, "trace": trace, "x": x, "y": y, "z": z}
    table = pd.DataFrame(
        {name: np.broadcast_to(np.asarray(v, np.float64), shape) for name, v in columns.items()}
    )
    table["quality"] = pd.Series(np.broadcast_to(np.asarray(quality, object), shape), dtype=str)
    counts = {reason: int(count) for reason, count in dropped.items() if count}
    table.attrs.update(format=format, crs=crs, dropped=counts)
    if date:
        table.attrs["date"] = date.isoformat()
    return table


def fixes_at_traces(
    x: FloatArray,
    y: FloatArray,
    z: FloatArray,
    clock: FloatArray | None,
    format: str,
    crs: str | None,
) -> pd.DataFrame:
    """Fixes from the position of each trace, where it has one."""
    known = np.isfinite(x + y)
    return as_fixes(
        x[known],
        y[known],
        z[known],
        clock=np.nan if clock is None else clock[known],
        trace=np.flatnonzero(known),
        quality="unknown",
        format=format,
        crs=crs,
        dropped={},
        date=None,
    )
