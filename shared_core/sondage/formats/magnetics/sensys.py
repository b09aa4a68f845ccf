"""Sensys exports from a cart with GNSS: easting, northing, value, track and probe."""

import re

import numpy as np
import pandas as pd

from sondage.errors import FormatError, warn
from sondage.formats.common.tables import numbers
from sondage.formats.magnetics.readings import Readings, text_chunks

_NUMBER = r"(-?[\d.,]+)[ \t;]+"
ROW = re.compile(rf'^[ \t]*{_NUMBER * 3}"([^"\n]*)"[ \t;]+(\d+)[ \t]*$', re.MULTILINE)


def parse_sensys(text: str, name: str) -> Readings:
    """The readings of each probe on each track in turn. In the file the probes take turns."""
    tracks: dict[str, int] = {}
    parts = []
    for rows in filter(None, map(ROW.findall, text_chunks(text))):
        x, y, value, track, probe = zip(*rows, strict=True)
        known = np.array([tracks.setdefault(each, len(tracks)) for each in track])
        parts.append([*(numbers(pd.Series(part)) for part in (x, y, value, probe)), known])
    east, north, difference, probes, passes = map(np.concatenate, zip(*parts, strict=True))
    zones = np.unique(east[np.isfinite(east)] // 1e6)
    crs = None
    if len(zones) > 1 and zones.min() >= 1:
        raise FormatError(f"{name} has eastings in several UTM zones. Export it in one.")
    if len(zones) == 1 and 1 <= zones[0] <= 60:
        east, crs = east % 1e6, f"EPSG:{32600 + int(zones[0])}"
        warn(
            f"{name} names UTM zone {zones[0]:.0f}, but no datum or hemisphere. It is taken as "
            f"WGS 84 north ({crs}), unless its entry in the recipe has a `crs`.",
            subject=name,
        )
    line = passes * (probes.max() + 1) + probes
    order = np.argsort(line, kind="stable")
    columns = {"x": east, "y": north, "difference": difference, "line": line, "probe": probes}
    return Readings(name, "Sensys", {key: column[order] for key, column in columns.items()}, crs)
