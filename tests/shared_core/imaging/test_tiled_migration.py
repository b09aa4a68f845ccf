"""Migration into depth, whole and in tiles, against a planted target."""

import numpy as np
import pytest
import xarray as xr

from sondage.attributes import envelope
from sondage.imaging.tiled_migration import method_for_relief, migrate_to_depth
from sondage.simulate.radar import Radar, echoes

RADAR, VELOCITY = Radar(250.0, 0.5, 56, time_zero=0.0), 0.1
X, Y = np.arange(64) * 0.08, np.arange(32) * 0.08
TARGET = (2.56, 1.28, 0.7)  # on the seam between two tiles, and so deep under the ground


def cube(slope):
    x, y = np.meshgrid(X, Y)
    points = [(*TARGET[:2], slope * TARGET[0] - TARGET[2], 1)]
    places = np.column_stack([x.ravel(), y.ravel(), slope * x.ravel()])
    values = echoes(RADAR, places, points, velocity=VELOCITY).reshape(*x.shape, -1)
    coords = {"y": Y, "x": X, "time": RADAR.time, "z": (("y", "x"), slope * x)}
    return xr.DataArray(values, coords, ("y", "x", "time"))


@pytest.mark.parametrize(("method", "slope"), [("stolt", 0.0), ("topographic", 0.25)])
def test_a_target_on_a_seam_focuses_at_its_place_and_its_depth_below_the_ground(method, slope):
    data = cube(slope)
    assert method_for_relief(data["z"].values, wavelength=0.4) == method
    whole = migrate_to_depth(data, method, VELOCITY, RADAR.frequency)
    tiled = migrate_to_depth(data.chunk(x=32), method, VELOCITY, RADAR.frequency)
    assert tiled.chunks is not None
    strength = envelope(tiled := tiled.compute())
    peak = strength.isel(strength.argmax(...))
    assert (float(peak.x), float(peak.y), float(peak.depth)) == pytest.approx(TARGET, abs=0.04)
    assert np.sqrt(((tiled - whole) ** 2).mean() / (whole**2).mean()) < 0.02


def test_relief_counts_against_the_wavelength_and_unknown_heights_do_not():
    heights = np.array([41.0, np.nan, 41.1])
    assert [method_for_relief(heights, length) for length in (0.4, 1.0)] == ["topographic", "stolt"]
    assert method_for_relief(np.full(3, np.nan), 0.4) == "stolt"
