"""Reading lines and logs, against the bare readers that do none of the checking."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from measure import Ratio, seconds
from sondage.formats.positions import read_log
from sondage.formats.radar import read_line
from sondage.formats.sensors_software import write_dt1


def _line(folder: Path) -> Ratio:
    samples = np.random.default_rng(0).integers(-9999, 9999, (20_000, 512))
    line = xr.DataArray(samples, {"time": 0.2 * np.arange(512)}, ("trace", "time"))
    path = write_dt1(line, folder / "LINE.DT1")
    bare = seconds(lambda: np.fromfile(path, "<i2").astype(np.float32), 5)
    ratio = seconds(lambda: read_line(path), 5) / bare
    return Ratio("Read a DT1 of 20,000 traces", ratio, "× numpy.fromfile to float32", at_most=2)


def _log(folder: Path) -> Ratio:
    path = folder / "log.csv"
    with path.open("w", encoding="ascii") as file:
        file.write("time,easting,northing,height\n")
        file.writelines(
            f"{n // 72000:02}:{n // 1200 % 60:02}:{n % 1200 / 20:05.2f},"
            f"{362100 + n / 1e3:.3f},{5815200 + n / 1e3:.3f},{n % 997 / 100:.3f}\n"
            for n in range(1_000_000)
        )
    ratio = seconds(lambda: read_log(path), 2) / seconds(lambda: pd.read_csv(path), 2)
    return Ratio("Read a log of a million clock times", ratio, "× pandas.read_csv", at_most=5)


def ratios() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        yield _line(Path(folder))
        yield _log(Path(folder))
