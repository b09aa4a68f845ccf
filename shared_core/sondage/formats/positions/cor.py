"""The .cor file of MALÅ and ImpulseRadar: trace, date, time, latitude, longitude and height."""

import re

import numpy as np
import pandas as pd

from sondage.formats.common.clocks import clock_from_dates, times_of_day
from sondage.formats.common.fixes import GARBLED, GEOGRAPHIC, GGA_QUALITY, NO_FIX, as_fixes
from sondage.formats.common.tables import degrees, numbers
from sondage.formats.radar.bare_traces import TIMED_ROW

_GAP = r'[\t ,;"]+'
_ANGLE = r"(-?\d+(?::\d+){0,2}(?:[.,]\d+)?(?:E[-+]\d\d?)?)"
ROW = re.compile(
    rf"{TIMED_ROW}{_GAP}{_ANGLE}{_GAP}([NS]){_GAP}{_ANGLE}{_GAP}([EW])"
    rf"(?:{_GAP}([-+]?\d+(?:[., ]\d{{3}})?(?:[.,]\d+)?)[\t ,;\"]*M(?:{_GAP}([\d.,]+))?)?",
    re.MULTILINE | re.IGNORECASE,
)


def parse_cor(text: str) -> pd.DataFrame:
    """The fixes of a .cor file."""
    names = ["trace", "date", "time", "north", "north_side", "east", "east_side", "height", "last"]
    rows = pd.DataFrame(ROW.findall(text), columns=names, dtype=object)
    x, y = degrees(rows["east"]), degrees(rows["north"])
    x = np.where(rows["east_side"].isin(["W", "w"]), -np.abs(x), x)
    y = np.where(rows["north_side"].isin(["S", "s"]), -np.abs(y), y)
    seconds = times_of_day(rows["time"].tolist())[0]
    fixless = (x == 0) & (y == 0)
    good = (np.abs(x) <= 180) & (np.abs(y) <= 90) & np.isfinite(seconds) & ~fixless
    clock, date = clock_from_dates(seconds[good], rows["date"].to_numpy(str)[good])
    # A row ends in an accuracy such as 0.800, or in one digit, which is taken as GGA's quality.
    codes = {str(code): quality for code, quality in GGA_QUALITY.items()}
    quality = [codes.get(last, "unknown") for last in rows["last"][good]]
    written = len(re.findall(r'^[ \t"]*\d', text, re.MULTILINE))
    return as_fixes(
        x[good],
        y[good],
        numbers(rows["height"])[good],
        clock=clock,
        trace=np.maximum(numbers(rows["trace"])[good] - 1, 0),
        quality=quality,
        format="cor",
        crs=GEOGRAPHIC,
        dropped={NO_FIX: fixless.sum(), GARBLED: written - good.sum() - fixless.sum()},
        date=date,
    )
