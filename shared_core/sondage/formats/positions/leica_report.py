"""The text report of a Leica System 1200 total station, whose points come in many small tables."""

import re

import numpy as np
import pandas as pd

from sondage.formats.common.fixes import GARBLED, as_fixes, station_crs
from sondage.formats.common.text import number

POINTS = re.compile(r"^Point ID +E +N +H\b.*\n((?:.*\S.*\n?)*)", re.MULTILINE)


def parse_report(text: str) -> pd.DataFrame:
    """The points of every table that has their coordinates. A name may hold single spaces."""
    rows = [
        re.split(r"\s{2,}", row) for table in POINTS.findall(text) for row in table.splitlines()
    ]
    points = np.array([[number(cell) for cell in [*row, "", "", ""][1:4]] for row in rows], float)
    good = np.isfinite(points.reshape(-1, 3)[:, :2]).all(axis=1)
    x, y, z = points.reshape(-1, 3)[good].T
    return as_fixes(
        x,
        y,
        z,
        clock=np.nan,
        trace=np.nan,
        quality="station",
        format="leica-report",
        crs=station_crs(x, y),
        dropped={GARBLED: int(np.sum(~good))},
        date=None,
    )
