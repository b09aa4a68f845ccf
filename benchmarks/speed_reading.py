"""Reading lines and logs, against the bare readers that do none of the checking."""

import functools
import operator
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sondage
from measure import Ratio, seconds
from sondage.formats.positions.logs import read_log
from sondage.formats.radar.sensors_software import write_dt1


def _lines(folder: Path) -> Iterator[Ratio]:
    samples = np.random.default_rng(0).integers(-9999, 9999, (200_000, 512), np.int16)
    line = xr.DataArray(samples, {"time": 0.2 * np.arange(512)}, ("trace", "time"))
    dt1 = write_dt1(line, folder / "LINE.DT1")
    samples.tofile(rd3 := folder / "DAT.rd3")
    rd3.with_suffix(".rad").write_text("SAMPLES:512\nFREQUENCY:5000\n", encoding="ascii")
    (segy,) = sondage.convert(dt1, folder / "COPY.sgy")
    for name, path in {"DT1": dt1, "RD3": rd3, "SEG-Y": segy}.items():
        bare = seconds(functools.partial(np.fromfile, path, np.uint8), 5)
        ratio = seconds(functools.partial(sondage.read, path), 5) / bare
        size = path.stat().st_size / 1e6
        yield Ratio(f"Read {size:.0f} MB of {name}", ratio, "× numpy.fromfile", at_most=3)


def _clock(n: int, between: str) -> str:
    return between.join([f"{n // 72000:02}", f"{n // 1200 % 60:02}", f"{n % 1200 / 20:05.2f}"])


def _table(folder: Path) -> Ratio:
    path = folder / "log.csv"
    with path.open("w", encoding="ascii") as file:
        file.write("time,easting,northing,height\n")
        file.writelines(
            f"{_clock(n, ':')},{362100 + n / 1e3:.3f},{5815200 + n / 1e3:.3f},{n % 997 / 100:.3f}\n"
            for n in range(1_000_000)
        )
    ratio = seconds(lambda: read_log(path), 2) / seconds(lambda: pd.read_csv(path), 2)
    return Ratio("Read a log of a million clock times", ratio, "× pandas.read_csv", at_most=5)


def _sentence(n: int) -> str:
    body = f"GNGGA,{_clock(n, '')},{5230 + n / 1e6:.7f},N,01315.0000000,E,4,12,0.8,40.5,M,45.0,M,,"
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\n"


def _nmea(folder: Path) -> Ratio:
    sentences, times = [_sentence(n) for n in range(1_000_000)], []
    for count in (100_000, 1_000_000):
        (path := folder / f"{count}.log").write_text("".join(sentences[:count]), encoding="ascii")
        times.append(seconds(functools.partial(read_log, path), 2))
    return Ratio("Read a million NMEA sentences", times[1] / times[0], "× 100,000", at_most=12)


def ratios() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _lines(Path(folder))
        yield _table(Path(folder))
        yield _nmea(Path(folder))
