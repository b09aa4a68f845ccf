"""Migration under flat ground (Stolt 1978), at one velocity or layer by layer."""

import math

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.imaging.layers import layers_in
from sondage.imaging.wavenumber import migrate_fk
from sondage.model import FloatArray, horizontal_spacing, spacing, times
from sondage.steps import step
from sondage.steps.parameters import Traces, VelocityOrLayers
from sondage.velocity_model import VelocityModel

_APERTURE_MARGIN = 4  # cells by which a sampled wavefront rings on past the true one


def apertures(data: xr.DataArray, velocity: float) -> list[int]:
    """How many cells the latest echo can move sideways, along each horizontal axis."""
    radius = velocity / 2 * float(np.abs(times(data)).max())
    return [math.ceil(radius / abs(cell)) + _APERTURE_MARGIN for cell in horizontal_spacing(data)]


def aperture(data: xr.DataArray, velocity: VelocityOrLayers) -> int:
    """The reach of a migration, in cells."""
    return max(apertures(data, max(VelocityModel.of(velocity).velocities)))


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


def _padded(values: FloatArray, reach: list[int]) -> list[int]:
    return [side + extra for side, extra in zip(values.shape[:2], reach, strict=True)]


def _migrate_layers(data: xr.DataArray, values: FloatArray, model: VelocityModel) -> FloatArray:
    time, interval = times(data), spacing(data, "time")
    start, image = time[0] / interval, np.empty(values.shape, np.float32)
    for layer in layers_in(model, interval, time[0], time[-1]):
        first = layer.first_sample(start)
        record = layer.record(values, start, first)
        cell = as_cube(data, layer.velocity)[1]
        reach = as_cube(data[..., : first + record.shape[-1]], layer.fastest)[2]
        part = migrate_fk(
            record, cell, _padded(values, reach), start=start + first, above=layer.above
        )
        low = max(math.floor(layer.top - start), 0) if layer.above else 0
        image[..., low : first + part.shape[-1]] = part[..., low - first :]
    return image


@step(reach=aperture, split=False)
def stolt(data: Traces, *, velocity: VelocityOrLayers) -> Traces:
    """Collapse hyperbolas to points and move dipping layers to their place, under flat ground.

    Time counts from time zero, and the result is in vertical two-way time. Level layers keep
    their amplitude. A line is migrated in its own plane, and needs an evenly spaced `distance`.

    Parameters
    ----------
    velocity
        Speed of the waves in the ground. From Python it may also be layers.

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
    Gazdag (1978), Wave equation migration with the phase-shift method, for the layers.
    """
    model = VelocityModel.of(velocity)
    values, cell, reach = as_cube(data, model.velocities[0])
    if model.is_layered:
        image = _migrate_layers(data, values, model)
    else:
        start = times(data)[0] / spacing(data, "time")
        image = migrate_fk(values, cell, _padded(values, reach), start=start)
    np.copyto(image, np.nan, where=np.isnan(values))
    return data.copy(data=image.reshape(data.shape))
