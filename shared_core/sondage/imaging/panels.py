"""One line or cube migrated at a row of velocities, from which a person chooses by eye."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage import processing, progress
from sondage.imaging.migration import stolt
from sondage.imaging.tiled_migration import method_for_relief, migrate_to_depth
from sondage.model import FloatArray, spacing, times, with_axis
from sondage.waveforms import envelope_of

SOILS = (0.06, 0.07, 0.08, 0.09, 0.1, 0.12, 0.14, 0.16)  # m/ns, from wet clay to dry sand

_PROBES = (0.07, 0.1, 0.14)  # m/ns: any diffraction is partly focused by one of them
_LAYER_LENGTH = 8  # wavelengths over which an event must be level to count as a layer


def migration_panels(
    data: xr.DataArray, velocities: Sequence[float], frequency: float
) -> list[xr.DataArray]:
    """Processed data migrated at each velocity, allowing for their separation and heights.

    All are in vertical two-way time below the surface, so a target keeps its place in each.
    """
    time, heights = times(data), data["z"].values if "z" in data.coords else np.empty(0)
    panels = []
    for velocity in progress.track(velocities, "Migrating at each velocity"):
        moved = processing.correct_moveout(data, velocity=velocity)
        if method_for_relief(heights, velocity * 1000 / frequency) == "stolt":
            panels.append(stolt(moved, velocity=velocity))
        else:
            image = migrate_to_depth(moved, "topographic", velocity, frequency)
            values = image.interp(depth=time * velocity / 2).values
            panels.append(with_axis(data, values, "time", time))
    return panels


def diffraction_strength(line: xr.DataArray, frequency: float) -> FloatArray:
    """For each trace, how much migration concentrates the echoes there. It finds no velocity."""
    wavelength = _PROBES[1] * 1000 / frequency
    length = max(round(_LAYER_LENGTH * wavelength / abs(spacing(line, "distance"))), 3)
    values = np.nan_to_num(line.values)
    rest = line.copy(data=values - ndimage.uniform_filter1d(values, length, axis=0))
    images = [rest, *(stolt(rest, velocity=velocity) for velocity in _PROBES)]
    before, *after = (np.sum(envelope_of(i.values).astype(float) ** 4, axis=1) for i in images)
    return np.asarray(np.max(after, axis=0) - before)


def time_slice(cube: xr.DataArray, time: float, period: float) -> xr.DataArray:
    """The mean envelope over one period around a time."""
    window = np.abs(times(cube) - time) <= max(period, spacing(cube, "time")) / 2
    strength = envelope_of(cube.values)[..., window].mean(axis=-1)
    return cube.isel(time=0, drop=True).copy(data=strength)
