"""Tables of points that are known both on the site grid and on the map."""

import numpy as np
import pandas as pd

from sondage.errors import FormatError, warn
from sondage.formats.common.files import PathLike
from sondage.formats.common.fixes import GEOGRAPHIC
from sondage.formats.common.tables import find_column, lengths, numbers, read_table
from sondage.formats.positions.tables import SYNONYMS, Label, describe_columns, longitude_latitude

_NAMES = ("name", "point", "id", "point id", "point name", "label", "peg", "station", "pt", "no")
_SITE = ("site", "local", "grid", "source", "from")
_MAP = ("map", "utm", "world", "global", "target", "to")
_AXES = (("x", "y"), ("e", "n"), ("east", "north"), ("easting", "northing"))
_EASTINGS = (*_AXES[:0:-1], ("eastings", "northings"), ("rechtswert", "hochwert"), ("ost", "nord"))

Pair = tuple[Label, Label]


def _find_pair(table: pd.DataFrame, spellings: list[tuple[str, str]]) -> Pair | None:
    for x, y in spellings:
        if (across := find_column(table, [x])) and (up := find_column(table, [y])):
            return across, up
    return None


def _qualified_spellings(words: tuple[str, ...]) -> list[tuple[str, str]]:
    pairs = [(f"{word} {x}", f"{word} {y}") for word in words for x, y in _AXES]
    return pairs + [(f"{x} {word}", f"{y} {word}") for word in words for x, y in _AXES]


def _find_site_and_map_columns(table: pd.DataFrame) -> tuple[Pair | None, Pair | None, str | None]:
    # In `X (site)` the brackets hold no unit, but the word that matters.
    plain = {str(label).translate(str.maketrans("([])", "    ")): label for label in table}
    labels = {
        opened if any(word in opened.lower().split() for word in _SITE + _MAP) else label: label
        for opened, label in plain.items()
    }
    heading = pd.DataFrame(columns=list(labels))
    heading.attrs = table.attrs
    site, world, crs = (
        _find_pair(heading, _qualified_spellings(_SITE)),
        _find_pair(heading, _qualified_spellings(_MAP)),
        None,
    )
    world = world or _find_pair(heading, list(_EASTINGS))
    angles = find_column(heading, SYNONYMS["longitude"]), find_column(heading, SYNONYMS["latitude"])
    if not world and angles[0] and angles[1]:
        world, crs = (angles[0], angles[1]), GEOGRAPHIC
    if not site:
        site = _find_pair(heading, [("x", "y")])
    elif not world:
        world = _find_pair(heading, [("x", "y")])
    site, world = (pair and (labels[pair[0]], labels[pair[1]]) for pair in (site, world))
    return site, world, crs


def read_control_points(path: PathLike) -> pd.DataFrame:
    """Control points: `name`, `site_x`, `site_y`, `map_x` and `map_y`.

    `attrs["crs"]` is "EPSG:4326" if the map columns are longitude and latitude, and else None.
    """
    table = read_table(path)
    source = table.attrs["source"]
    site, world, crs = _find_site_and_map_columns(table)
    name: Label | None = find_column(table, _NAMES)
    if list(table) in ([1, 2, 3, 4], [1, 2, 3, 4, 5]):
        site, world = tuple(table.columns[-4:-2]), tuple(table.columns[-2:])
        name = 1 if table.shape[1] == 5 else None
        small, large = (np.abs([numbers(table[c]) for c in pair]) for pair in (site, world))
        if small.max() < 1e4 < large.min():
            warn(
                f"{source} has no heading. It is read as site x, site y, easting, northing.",
                subject=source,
            )
        else:
            site = world = None
    if not site or not world:
        raise FormatError(
            f"{source} needs the columns site_x, site_y, map_x and map_y (or x, y, easting and "
            f"northing), named in its first line. {describe_columns(table)}"
        )
    values = [lengths(table[label]) for label in site]
    values += (
        longitude_latitude(table, *world) if crs else [lengths(table[label]) for label in world]
    )
    points = pd.DataFrame(dict(zip(("site_x", "site_y", "map_x", "map_y"), values, strict=True)))
    names = table[name].tolist() if name else [None] * len(table)
    names = [
        str(row if pd.isna(cell) else cell).strip().removesuffix(".0")
        for row, cell in enumerate(names, 1)
    ]
    points.insert(0, "name", names)
    points = points.dropna(thresh=2)  # a note under the table is no point
    points = points[~points["name"].str.fullmatch("(?i)total|sum|mean|average")]
    if len(faulty := points["name"][points.isna().any(axis=1)]):
        raise FormatError(
            f"Point {faulty.iloc[0]} in {source} has a coordinate that is missing or is not a "
            "number. Correct it, or remove the row."
        )
    points = points.reset_index(drop=True)
    points.attrs.update(source=source, crs=crs)
    return points
