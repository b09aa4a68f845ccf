"""Files of ground heights along a line."""

import numpy as np
import pandas as pd

from sondage.errors import FormatError, warn
from sondage.formats.common.files import PathLike
from sondage.formats.common.tables import lengths, read_table
from sondage.formats.positions.tables import (
    Label,
    describe_columns,
    find_columns,
    horizontal_coordinates,
    trace_indices,
)

_COLUMNS_BY_COUNT: dict[int, dict[str, Label]] = {
    1: {"height": 1},
    2: {"distance": 1, "height": 2},
    3: {"easting": 1, "northing": 2, "height": 3},
}


def read_heights(path: PathLike) -> pd.DataFrame:
    """Heights `z`, with whichever of `distance`, `trace` (from 0), `x` and `y` the file has.

    With no heading, one column is heights, two are distance and height, and three are x, y and
    height. `attrs["crs"]` is "EPSG:4326" for longitude and latitude, and else None.
    """
    table = read_table(path)
    source = table.attrs["source"]
    found = find_columns(table)
    if (table.shape[1] == 1 and not found) or not any(isinstance(label, str) for label in table):
        found = find_columns(table, _COLUMNS_BY_COUNT.get(table.shape[1]))
    if "height" not in found:
        raise FormatError(
            f"{source} has no column named height, elevation or z. {describe_columns(table)} "
            "Name them in its first line, such as: distance, height."
        )
    columns, crs = {}, None
    if place := horizontal_coordinates(table, found):
        columns["x"], columns["y"], crs = place
    # A lone x or y is the way along the line.
    along = found.get("distance") or (
        None if place else found.get("easting", found.get("northing"))
    )
    if along:
        columns["distance"] = lengths(table[along])
    if "trace" in found:
        columns["trace"] = trace_indices(table[found["trace"]])
    if not columns and table.shape[1] > 1:
        warn(
            f"{source} has no column named distance or trace, so only its heights are used. "
            f"{describe_columns(table)}",
            subject=source,
        )
    heights = pd.DataFrame({**columns, "z": lengths(table[found["height"]])})
    good = np.isfinite(heights).all(axis=1)
    if not good.any() or not (columns or good.all()):
        row = int(np.argmin(good))
        raise FormatError(
            f"Row {row + 1} of the heights in {source} is not all numbers: "
            f"{', '.join(map(str, table.iloc[row]))}. Correct it."
        )
    if not good.all():
        warn(
            f"{source} has {(~good).sum()} row(s) with a number missing. They are left out.",
            subject=source,
        )
    heights = heights[good].reset_index(drop=True)
    heights.attrs.update(source=source, crs=crs)
    return heights
