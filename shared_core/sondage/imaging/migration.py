"""Migration under flat ground, at constant velocity (Stolt 1978)."""

import math

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.imaging.wavenumber import migrate_fk
from sondage.model import FloatArray, horizontal_spacing, spacing, times
from sondage.steps import step
from sondage.steps.parameters import Traces, Velocity

_APERTURE_MARGIN = 4  # cells by which a sampled wavefront rings on past the true one


def apertures(data: xr.DataArray, velocity: float) -> list[int]:
    """How many cells the latest echo can move sideways, along each horizontal axis."""
    radius = velocity / 2 * float(np.abs(times(data)).max())
    return [math.ceil(radius / abs(cell)) + _APERTURE_MARGIN for cell in horizontal_spacing(data)]


def aperture(data: xr.DataArray, velocity: float) -> int:
    """The reach of a migration, in cells."""
    return max(apertures(data, velocity))


def as_cube(data: xr.DataArray, velocity: float) -> tuple[FloatArray, list[float], list[int]]:
    """The values, the cell in samples of two-way time, and the apertures. A line is one row."""
    reach = apertures(data, velocity)
    interval = spacing(data, "time")
    if interval < 0:
        raise InputError("`time` runs backwards. Sort the data by time first.")
    cell = [abs(side) / (velocity / 2 * interval) for side in horizontal_spacing(data)]
    if data.ndim == 2:
        return data.values[None], [1.0, *cell], [0, *reach]
    return data.values, cell, reach


@step(reach=aperture, split=False)
def stolt(data: Traces, *, velocity: Velocity) -> Traces:
    """Collapse hyperbolas to points and move dipping layers to their place, under flat ground.

    Time counts from time zero, and the result is in vertical two-way time. Level layers keep
    their amplitude. A line is migrated in its own plane, and needs an evenly spaced `distance`.

    Parameters
    ----------
    velocity
        Speed of the waves in the ground.

    Returns
    -------
    The migrated signal, on the same grid, in nanoseconds of vertical two-way time.

    Examples
    --------
    >>> line = examples.diffraction(depth=1.0, velocity=0.1)
    >>> image = sondage.attributes.envelope(sondage.imaging.stolt(line, velocity=0.1))
    >>> peak = image[image.argmax(...)]
    >>> round(float(peak.distance), 1), round(float(peak.time))
    (2.0, 20)

    References
    ----------
    Stolt (1978), Migration by Fourier transform.
    """
    values, cell, reach = as_cube(data, velocity)
    padded = [side + extra for side, extra in zip(values.shape[:2], reach, strict=True)]
    image = migrate_fk(values, cell, padded, start=times(data)[0] / spacing(data, "time"))
    np.copyto(image, np.nan, where=np.isnan(values))
    return data.copy(data=image.reshape(data.shape))
