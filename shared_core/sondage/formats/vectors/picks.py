"""Tables of picks as CSV files, and their horizons as lines in a GeoPackage."""

import io
import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

from sondage.errors import FormatError, OutputError
from sondage.formats.common.files import has_content
from sondage.formats.common.spreadsheets import unescape_formula, write_csv
from sondage.formats.common.text import read_text
from sondage.formats.common.writing import written
from sondage.formats.vectors.geopackage import write_layer
from sondage.formats.vectors.signatures import HORIZONS, holds_only_horizons
from sondage.model import FloatArray

FORMAT = 1

_INTEGERS = ("event", "horizon", "phase", "polarity", "event_polarity", "trace", "phases", "format")
_PLACES = ("distance", "x", "y", "z")
_FLOATS = (
    "time",
    "amplitude",
    "depth",
    "depth_error",
    "thickness",
    "velocity",
    "separation",
    "time_zero",
    *_PLACES,
)
_FLAGS = ("main", "patched", "edited")
_REQUIRED = ("line", *_INTEGERS, "main", "time", "amplitude", "depth", "time_zero")
_MAY_BE_EMPTY = ("depth_error", "thickness", "distance", "x", "y", "z")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
# As spreadsheets in other languages save them.
_BOOLEANS |= dict.fromkeys(("wahr", "vrai", "vero", "verdadero", "waar"), True)
_BOOLEANS |= dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False)


def _parse_column(cells: pd.Series, name: str, path: Path) -> pd.Series:
    if name in _FLAGS:
        values = cells.str.lower().map(_BOOLEANS)
        bad = values.isna()
    else:
        values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        bad = ~np.isfinite(values) & ~((cells == "") & (name in _MAY_BE_EMPTY))
        bad |= (name in _INTEGERS) & (values % 1 != 0)
    if bad.any():
        row = int(np.argmax(bad))
        raise FormatError(f"{path.name}, row {row + 2}: `{name}` cannot be '{cells[row]:.30}'.")
    return values.astype(bool if name in _FLAGS else int if name in _INTEGERS else float)


def read_picks(path: Path) -> pd.DataFrame:
    """A table of picks. Columns that someone has added come along as text."""
    text = read_text(path)
    header = text.partition("\n")[0]
    try:
        table = pd.read_csv(
            io.StringIO(text), sep=max(",;\t", key=header.count), dtype=str, na_filter=False
        )
    except ValueError as error:
        raise FormatError(f"{path.name} is no table of picks: {str(error).strip()}") from None
    table = table.rename(columns=unescape_formula).reset_index(drop=True)
    if "format" in table and (pd.to_numeric(table["format"], errors="coerce") > FORMAT).any():
        raise FormatError(f"{path.name} was written by a newer Sondage. Update this one.")
    if missing := [name for name in _REQUIRED if name not in table]:
        raise FormatError(f"{path.name} is no table of picks: it has no column `{missing[0]}`.")
    for name in table:
        known = name in (*_INTEGERS, *_FLOATS, *_FLAGS)
        table[name] = (
            _parse_column(table[name], name, path) if known else table[name].map(unescape_formula)
        )
    return table


def is_edited(path: Path) -> bool:
    """Whether this is a table of picks on which a person has worked."""
    header = read_text(path, limit=4096).partition("\n")[0] if path.is_file() else ""
    return {"horizon", "edited"} <= set(re.findall(r"\w+", header))


def is_own_heading(names: list[str]) -> bool:
    """Whether these are the columns of picks as they come from picking, with none added."""
    return set(_REQUIRED) <= set(names) <= {*_REQUIRED, *_FLOATS, *_FLAGS, "crs"} - {"edited"}


def is_placed(picks: pd.DataFrame) -> bool:
    """Whether the picks have positions on a map."""
    return {"x", "y", "crs"} <= set(picks) and bool(picks["x"].notna().any())


def _split_at_gaps(points: FloatArray) -> shapely.MultiLineString:
    pieces = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    known = [piece[np.isfinite(piece[:, 0])] for piece in pieces]
    return shapely.MultiLineString([piece for piece in known if len(piece) > 1])


def _horizon_lines(picks: pd.DataFrame) -> geopandas.GeoDataFrame:
    """A line for each horizon, whose height is minus its depth."""
    picks = picks.reindex(
        columns=picks.columns.union(["z", "thickness", "depth_error"], sort=False)
    )
    groups = picks.assign(elevation=picks["z"] - picks["depth"]).groupby(["line", "horizon"])
    same = ("event", "phase", "main", "polarity", "event_polarity")
    means = ("depth", "depth_error", "elevation", "thickness", "amplitude")
    table = groups.agg(
        **{name: (name, "first") for name in same},
        **{name: (name, "mean") for name in means},
        top=("depth", "min"),
        bottom=("depth", "max"),
        traces=("depth", "size"),
    )
    points = np.c_[picks["x"], picks["y"], -picks["depth"]]
    lines = [_split_at_gaps(points[groups.indices[key]]) for key in table.index]
    table = geopandas.GeoDataFrame(table.reset_index(), geometry=lines)
    return table[~table.is_empty]


def write_picks(picks: pd.DataFrame, path: Path) -> list[Path]:
    """Write the table, and beside it the GeoPackage if there are positions. Gives the files."""
    lines, placed = path.with_suffix(".gpkg"), is_placed(picks)
    ours = holds_only_horizons(lines)
    if placed and has_content(lines) and not ours:
        raise OutputError(f"{lines} holds other things than horizons. Choose another name.")
    table = picks.assign(format=FORMAT).round({n: 4 for n in _FLOATS if n != "amplitude"})
    # Earlier horizons go even if there are no new ones, or they would pass for this table's.
    obsolete = [lines] if ours else []
    with written(path, obsolete=obsolete) as aside:
        write_csv(table.astype({"amplitude": np.float32}), aside)
        if placed:
            crs, kind = picks.loc[picks["x"].notna(), "crs"].iloc[0], "MultiLineString Z"
            write_layer(_horizon_lines(picks), aside.with_name(lines.name), HORIZONS, kind, crs)
    return [path, lines] if placed else [path]
