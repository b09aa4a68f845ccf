"""XYZ text: one row for each sample, with its place."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sondage.formats.common.spreadsheets import write_csv
from sondage.model import VERTICAL

_ROWS_PER_CHUNK = 200_000  # that are formatted at a time


def _table_chunks(
    names: Sequence[str], blocks: Iterable[Sequence[xr.DataArray]]
) -> Iterator[pd.DataFrame]:
    for variables in blocks:
        first = variables[0]
        down = [dim for dim in first.dims if dim in VERTICAL]
        places = [n for n in ("x", "y", *down, "z", "trace", "distance") if n in first.coords]
        if "x" in first.dims and "z" in places:
            places.remove("z")  # or a GIS would take it for the value
        titles = ["two_way_time" if name == "time" else name for name in places]
        rows = max(_ROWS_PER_CHUNK * len(first) // first.size, 1)
        for start in range(0, len(first), rows):
            part = first[start : start + rows]
            values = [data.values[start : start + rows].ravel() for data in variables]
            known = np.isfinite(values).any(axis=0)
            spread = (part[n].broadcast_like(part).transpose(*part.dims).values for n in places)
            columns = [column.ravel()[known].round(6) for column in spread]
            columns += [column[known] for column in values]
            yield pd.DataFrame(dict(enumerate(columns))).set_axis([*titles, *names], axis=1)


def write_xyz(names: Sequence[str], blocks: Iterable[Sequence[xr.DataArray]], path: Path) -> None:
    """Write variables of these names, which come together in blocks. Gaps have no rows."""
    write_csv(_table_chunks(names, blocks), path)
