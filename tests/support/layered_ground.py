"""Simulated lines over layers, from closed forms alone. Depths are in metres, times in ns."""

import numpy as np
import xarray as xr

import instrument_files

VELOCITY = 0.12
ZERO = 2.0  # the recorded time at which the pulse leaves


def ricker(cycles):
    return (1 - 2 * (np.pi * cycles) ** 2) * np.exp(-((np.pi * cycles) ** 2))


def damped_sine(cycles):
    """Causal, and strongest in its first lobe, which is positive and peaks at 0."""
    since = np.maximum(cycles + 0.2, 0)
    return np.sin(2 * np.pi * since) * np.exp(-2 * since) / 0.637


def berlage(cycles):
    """Causal, with a positive first lobe, and a stronger negative one that peaks at 0."""
    since = np.maximum(cycles + 0.74, 0)
    return since**2 * np.exp(-3.5 * since) * np.sin(2 * np.pi * since) / 0.041


def line_of(echoes, *, noise=0.0, seed=0, wavelet=ricker, direct=3.0, frequency=1.0, samples=256):
    """`echoes` are pairs of a time after zero and an amplitude, for each trace.

    The frequency is in GHz, with 20 samples a period. The first echo's times count the traces.
    """
    time, count = np.arange(samples) / (20 * frequency), len(echoes[0][0])
    values = np.random.default_rng(seed).normal(0, noise, (count, samples))
    for at, amplitude in [(0.0, direct), *echoes]:
        at, amplitude = (np.broadcast_to(v, count)[:, None] for v in (at, amplitude))
        values += amplitude * wavelet(frequency * (time - at) - ZERO)
    coords = {"time": time, "distance": ("trace", 0.02 / frequency * np.arange(count))}
    attrs = {"separation": 0.0, "time_zero_hint": ZERO / frequency}
    return xr.DataArray(values.astype(np.float32), coords, ("trace", "time"), attrs=attrs)


def pavement(seed=0, *, count=400, fade=0.8, noise=0.01, separation=0.0, **options):
    """At 1 GHz: the line, and the depths of two interfaces.

    The upper is positive. The lower is negative, 20 times weaker, and fades in three places.
    """
    along, (one, other) = np.arange(count), np.random.default_rng(seed).uniform(0, 6, 2)
    depths = 0.13 + 0.012 * np.sin(along / 60 + one), 0.36 + 0.025 * np.sin(along / 45 + other)
    fading = 1 - fade * sum(np.exp(-((along - at * count) ** 2) / 200) for at in (0.2, 0.5, 0.8))
    upper, lower = (np.hypot(2 * depth, separation) / VELOCITY for depth in depths)
    direct = (separation / 0.2998, options.pop("direct", 3.0))
    echoes = [(upper, 1.0), (lower, -fading / 20), direct]
    line = line_of(echoes, noise=noise, seed=seed, direct=0.0, **options)
    return line.assign_attrs(separation=separation), depths


def write_dt1(path, line):
    """As a pulseEKKO would, in counts of 16 bits."""
    interval, distance = float(line["time"][1]), line["distance"].values
    keys = {
        "TIMEZERO AT POINT": 1 + line.attrs["time_zero_hint"] / interval,
        "TOTAL TIME WINDOW": interval * line.shape[1],
        "FINAL POSITION": distance[-1],
        "STEP SIZE USED": distance[1],
        "NOMINAL FREQUENCY": 50 / interval,
        "ANTENNA SEPARATION": line.attrs["separation"],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    counts = np.clip(np.rint(line.values * 8000), -32768, 32767)
    return instrument_files.dt1(path, counts, keys, positions=distance)


def along(picks, truth, column="depth", within=0.02):
    """The rows of the main horizon that follows the truth in most traces."""
    main = picks[picks["main"]]
    near = main[(main[column] - truth[main["trace"]]).abs() < within]
    return main[main["horizon"] == near["horizon"].mode()[0]]


def cross(picks):
    """Whether any two horizons meet or swap places, by comparing all with all."""
    times = picks.pivot(index="horizon", columns="trace", values="time").to_numpy()
    apart = times[:, None] - times[None]
    swapped = (apart > 0).any(axis=2) & (apart < 0).any(axis=2)
    return bool(swapped.any() or (apart == 0).sum() > np.isfinite(times).sum())
