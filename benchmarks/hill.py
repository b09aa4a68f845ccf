"""A simulated hill, walked under a total station, as instrument files with their recipe."""

from pathlib import Path

import numpy as np
import xarray as xr

from sondage.formats.radar.sensors_software import write_dt1
from sondage.simulate.radar import Radar, direct_waves, echoes
from sondage.simulate.walks import station_fixes, zigzag

RADAR = Radar(frequency=200, interval=0.2, samples=750, separation=0.5, time_zero=10)
WIDTH, LENGTH, RELIEF, CELL, VELOCITY = 35.0, 40.0, 4.0, 0.125, 0.1

_RECIPE = f"""name = "Simulated hill"

[radar]
velocity = {VELOCITY}

[[radar.track]]
files = "*.DT1"
log = "station.csv"
crs = "site"
pole_height = 1.5

[cube]
cell = {CELL}
migration = "topographic"
attributes = ["energy", "similarity"]
"""


def ground(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One hill in each 35 × 40 m."""
    return 100 + RELIEF * (np.sin(np.pi * x / WIDTH) * np.sin(np.pi * y / LENGTH)) ** 2


def write_hill(folder: Path, times: float = 1) -> int:
    """Write a survey of so many times the usual area, and count its traces."""
    width, length, random = WIDTH * times**0.5, LENGTH * times**0.5, np.random.default_rng(0)
    walk = zigzag(width, length, spacing=0.25, speed=0.8)
    stones = random.uniform([0, 0, 0.3, -1], [width, length, 5, 1], (int(width * length / 3), 4))
    stones[:, 2] = ground(stones[:, 0], stones[:, 1]) - stones[:, 2]
    attrs = {"frequency": RADAR.frequency, "separation": RADAR.separation, "date": "2024-05-17"}
    folder.mkdir(parents=True)
    count = 0
    for number, (start, end) in enumerate(walk.passes):
        clock = np.arange(start, end, 1 / 15)
        own = slice(*np.searchsorted(walk.clock, [start - 1, end + 1]))
        x, y = (np.interp(clock, walk.clock[own], along[own]) for along in (walk.x, walk.y))
        near = stones[np.abs(stones[:, 0] - x.mean()) < 7]
        traces = echoes(RADAR, np.column_stack([x, y, ground(x, y)]), near, velocity=VELOCITY)
        traces += 0.01 * random.standard_normal(traces.shape, np.float32)
        traces += direct_waves(RADAR, velocity=VELOCITY)
        coords = {"time": RADAR.time, "clock": ("trace", clock % 86400)}
        line = xr.DataArray(np.round(1000 * traces), coords, ("trace", "time"), attrs=attrs)
        write_dt1(line, folder / f"LINE{number:03}.DT1")
        count += len(clock)
    fixes = station_fixes(walk, ground, latency=0.4).rename(columns={"clock": "time"})
    fixes[["time", "x", "y", "z"]].round(3).to_csv(folder / "station.csv", index=False)
    (folder / "survey.toml").write_text(_RECIPE, encoding="utf-8")
    return count
