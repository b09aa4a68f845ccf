"""Bare lines, cubes and maps for tests."""

import numpy as np
import xarray as xr


def line(values, interval=0.4, step=0.05, start=0.0):
    values = np.atleast_2d(np.asarray(values, np.float32))
    coords = {
        "time": start + np.arange(values.shape[1]) * interval,
        "distance": ("trace", np.arange(len(values)) * step),
    }
    return xr.DataArray(values, coords, ("trace", "time"))


def cube(values, interval=0.4, cell=0.1):
    values = np.asarray(values, np.float32)
    steps = {"y": cell, "x": cell, "time": interval}
    coords = {d: np.arange(n) * s for (d, s), n in zip(steps.items(), values.shape, strict=True)}
    return xr.DataArray(values, coords, tuple(steps))


def plan(values, cell=0.1):
    values = np.asarray(values, np.float32)
    coords = {"y": np.arange(values.shape[0]) * cell, "x": np.arange(values.shape[1]) * cell}
    return xr.DataArray(values, coords, ("y", "x"))
