"""Simulated surveys with an array of eight channels, as the files of three makers."""

import numpy as np
import pandas as pd

import exchange_files
import instrument_files
from tracked_surveys import IN_UTM, RADAR, RATE, Site, in_degrees

# The positioning antenna is off the middle and ahead, so that a wrong sign cannot hide.
OFFSETS = np.column_stack([0.1 * np.arange(8) - 0.15, -0.4 + 0.1 * (np.arange(8) % 2)])
WIDTH = 0.8
_KEYS = {"FREQUENCY": 1000 / RADAR.interval, "ANTENNA SEPARATION": RADAR.separation}


def site(**how):
    return Site(**{"origin": IN_UTM, "azimuth": 25.0, "width": 5.6, "length": 6.0} | how)


def swaths(site, flawed=True):
    """For each swath of a zigzag: its path (trace, xyz), the channels' places and their counts."""
    random = np.random.default_rng(1)
    gains = random.uniform(0.5, 2, 8) if flawed else np.ones(8)
    shifts = random.integers(-2, 3, 8) * flawed
    phases = random.uniform(0, 6, (8, 1))
    ringing = 250 * flawed * np.sin(1.3 * RADAR.time + phases) * (RADAR.time > 10)
    for number, across in enumerate(np.arange(0, site.width + 0.01, WIDTH)):
        way = -1 if number % 2 else 1
        along = np.arange(0, site.length + 0.01, 0.05)[::way]
        across = across + (0.4 if way < 0 else 0.0)  # so that the swaths meet
        path = np.column_stack(site.frame.to_map(across + 0 * along, along))
        places, counts = [], []
        for (right, ahead), gain, shift, ring in zip(OFFSETS, gains, shifts, ringing, strict=True):
            x, y = site.frame.to_map(across + way * right + 0 * along, along + way * ahead)
            traces = site.traces(x, y, site.azimuth, noise=0) + ring
            traces += random.normal(0, 50, traces.shape)
            places.append(np.column_stack([x, y, site.ground(x, y)]))
            counts.append(np.round(0.5 * gain * np.roll(traces, shift, axis=1)))
        path = np.column_stack([path, site.ground(*path.T)])
        yield path, np.stack(places, axis=1), np.stack(counts, axis=1)


def write_mira(folder, swaths, positioned=True):
    keys = _KEYS | {"NUMBER_OF_CH": 8, "ANTENNAS": "250 MHz"}
    keys |= {
        f"CH_{a}_OFFSETS": " ".join(f"{v:.3f}" for v in c)
        for a, c in zip("XY", OFFSETS.T, strict=True)
    }
    for number, (path, _, counts) in enumerate(swaths, 1):
        stem = folder / f"Field_{number:03}"
        instrument_files.mala(stem.with_suffix(".rd3"), counts.reshape(-1, RADAR.samples), keys)
        rows = [f"{n + 1}\t{y:.3f}\t{x:.3f}\t{z:.3f}" for n, (x, y, z) in enumerate(path)][::4]
        if positioned:
            (folder / f"{stem.name}_G01.pos").write_text("\n".join(["UNITS:m", *rows]))


def write_raptor(folder, swaths, latency=0.0):
    for number, (path, _, counts) in enumerate(swaths, 1):
        for channel, (right, ahead) in enumerate(OFFSETS):
            keys = _KEYS | {"ANTENNA": "250 MHz", "CHANNELS": 8}
            keys |= {"CH_X_OFFSET": f"{right:.3f}", "CH_Y_OFFSET": f"{ahead:.3f}"}
            name = f"Field_{number:03}_A{channel + 1:02}.iprb"
            instrument_files.iprb(folder / name, counts[:, channel], keys)
        late = path - latency * RATE * np.gradient(path, axis=0)
        fixes = in_degrees(pd.DataFrame(late, columns=list("xyz")))[::4]
        rows = [
            f"{fix.Index + 1}\t2024-05-17\t10:{number:02}:{fix.Index / RATE:06.3f}\t"
            f"{fix.y:.10f}\tN\t{fix.x:.10f}\tE\t{fix.z:.3f}\tM\t4"
            for fix in fixes.itertuples()
        ]
        (folder / f"Field_{number:03}.cor").write_text("\n".join(rows))


def write_opengpr(folder, swaths):
    for number, (_, places, counts) in enumerate(swaths, 1):
        exchange_files.ogpr(folder / f"Swath{number}.ogpr", counts, places, dtype="<i2")
