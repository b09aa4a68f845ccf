"""What the automatic latency and the pole correction add to the run of a tracked survey."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from measure import Ratio, round_trip, seconds
from sondage.positioning import clean_track, latency_from_survey, pole_correction
from sondage.simulate.radar import Radar, echoes
from sondage.simulate.walks import Mound, station_fixes, zigzag


def ratios() -> Iterator[Ratio]:
    walk, ground, radar = zigzag(25, 37), Mound((12, 18), radius=8), Radar(samples=512)
    clock = np.linspace(walk.clock[0], walk.clock[-1], 100_000)
    x, y, _ = walk.at(clock)
    targets = np.random.default_rng(0).uniform([0, 0, 0.4, 0.5], [25, 37, 3, 1], (200, 4))
    targets[:, 2] = ground(targets[:, 0], targets[:, 1]) - targets[:, 2]
    traces = echoes(radar, np.column_stack([x, y, ground(x, y)]), targets, velocity=0.1)
    line = xr.DataArray(traces, {"time": radar.time, "clock": ("trace", clock)}, ("trace", "time"))
    raw = station_fixes(walk, ground, latency=0.416)
    fixes = pole_correction(raw, height=1.5)
    unit = round_trip(traces.reshape(250, 400, -1))

    search = seconds(lambda: latency_from_survey(line, fixes))
    yield Ratio("Latency from 100,000 traces", search / unit, "FFT round trips", at_most=10)
    correction = seconds(lambda: pole_correction(clean_track(raw), height=1.5))
    yield Ratio("Cleaning and pole correction of their log", correction / unit, "FFT round trips")
