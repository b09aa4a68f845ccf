"""Simulated magnetic surveys as tables, and the truth that their maps are held to."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sondage.simulate.magnetics import total_field

EARTH = {"inclination": 66.0, "declination": 3.0}
LEVEL = 48_500.0  # nT
SOURCES = [[4.1, 5.2, -0.7, 0.25], [11.3, 12.6, -0.9, 0.5], [15.8, 4.4, -0.6, 0.15]]


def clutter(count=60, size=20.0):
    """Faint sources all over, from which stagger and latency can be seen."""
    return np.random.default_rng(5).uniform([0, 0, -0.8, 0], [size, size, -0.4, 0.02], (count, 4))


@dataclass
class Ground:
    """Dipoles under level ground, and sensors 0.3 and 1.3 m above it."""

    dipoles: np.ndarray = field(default_factory=lambda: np.array(SOURCES))

    def field(self, x, y, height):
        points = np.column_stack([np.ravel(x), np.ravel(y), np.full(np.size(x), height)])
        return total_field(points, self.dipoles, **EARTH).reshape(np.shape(x))

    def gradient(self, x, y):
        return self.field(x, y, 0.3) - self.field(x, y, 1.3)

    def read(self, x, y, noise=0.2):
        random = np.random.default_rng(0)
        return {
            name: LEVEL + self.field(x, y, height) + random.normal(0, noise, len(x))
            for name, height in (("lower", 0.3), ("upper", 1.3))
        }

    def taped(self, size=20.0, spacing=0.5, step=0.1, stagger=0.0, noise=0.2, west=0.0):
        """A zigzag along y. `back` and `line` are there for planting faults."""
        along, across = np.arange(0, size + 1e-6, step), np.arange(0, size + 1e-6, spacing)
        line = np.repeat(np.arange(len(across)), len(along))
        back, y = line % 2 == 1, np.tile(along, len(across))
        x, y = west + across[line], np.where(back, size - y, y)
        true = y - np.where(back, -stagger, stagger) / 2
        return pd.DataFrame(
            {"x": x, "y": y, **self.read(x, true, noise), "back": back, "line": line}
        )


def write_table(path, table, columns="x y lower upper"):
    path.parent.mkdir(parents=True, exist_ok=True)
    table[columns.split()].to_csv(path, index=False, float_format="%.3f")
    return path


def magnetics(grid=None, **keys):
    """A recipe for the `mag.csv` of a folder."""
    grids = grid if isinstance(grid, list) else [{"files": "mag.csv"} | (grid or {})]
    keys = {"sensor_separation": 1.0, "grid": grids} | keys
    return {"magnetics": {key: value for key, value in keys.items() if value is not None}}


def error_of(outcome, truth, name="gradient"):
    """A map less the truth, with the x and y of its cells."""
    (values,), x, y, _ = outcome.raster(f"magnetics/{name}.tif")
    return values - truth(x, y), x, y


def rms(outcome, truth, name="gradient"):
    return float(np.sqrt(np.nanmean(error_of(outcome, truth, name)[0] ** 2)))


def peak_near(outcome, east, north, name="analytic_signal", reach=2.5):
    """How far from this place the highest cell around it is."""
    (values,), x, y, _ = outcome.raster(f"magnetics/{name}.tif")
    off = np.hypot(x - east, y - north)
    return float(off.flat[np.nanargmax(np.where(off < reach, values, np.nan))])
