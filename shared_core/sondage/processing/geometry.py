"""Corrections for where the antennas were: apart from each other, and on uneven ground."""

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.model import (
    FloatArray,
    sample_interval,
    spacing,
    times,
    velocity_of,
    vertical,
    with_axis,
)
from sondage.steps import step
from sondage.steps.parameters import Distance, Level, Traces, VelocityOrLayers, measured
from sondage.velocity_model import VelocityModel, models_of, with_velocity
from sondage.waveforms import sampled_at


def recorded_separation(data: xr.DataArray) -> float:
    """The distance between the antennas that the file gave, or zero."""
    return float(data.attrs.get("separation", 0.0))


def recorded_velocity(data: xr.DataArray) -> VelocityOrLayers:
    """The velocity of data that have one already: a plain one, or the survey's layers."""
    if not (models := models_of(data)):
        raise InputError(
            "These data carry no velocity. Give one, in m/ns: most soils are near 0.1."
        )
    return models[0].setting


def model_for(data: xr.DataArray, velocity: VelocityOrLayers) -> VelocityModel:
    """The model for a step's `velocity`. If it is that of the data, it keeps their errors."""
    given, carried = VelocityModel.of(velocity), models_of(data)
    same = carried and given is not velocity and carried[0].setting == given.setting
    return carried[0] if same else given


def in_depth(data: xr.DataArray, model: VelocityModel) -> tuple[FloatArray, FloatArray]:
    """The values of data in time at even depths, and those depths."""
    time = times(data)
    depth = model.depth_axis(time)
    if not model.is_layered:
        return data.values, depth
    return sampled_at(data.values, (model.time_at(depth) - time[0]) / spacing(data, "time")), depth


def ground_heights(data: xr.DataArray) -> FloatArray:
    """The height of the ground at each trace."""
    if "z" not in data.coords or not np.isfinite(data["z"].values).any():
        raise InputError(
            "These data have no heights (`z`). Give them in the recipe, under heights."
        )
    return data["z"].variable.set_dims({dim: data.sizes[dim] for dim in data.dims[:-1]}).values


@step(reach=0)
def correct_moveout(
    data: Traces,
    *,
    velocity: VelocityOrLayers,
    separation: Distance = measured(recorded_separation, "from the file"),
) -> Traces:
    """Give the times that antennas at one spot would have recorded (normal moveout).

    Without it, antennas 1 m apart show something 0.5 m deep at 0.71 m. The shallowest samples are
    stretched from a short piece of record, and are faded in proportion.

    Parameters
    ----------
    velocity
        Speed of the wave in the ground. From Python it may also be layers.
    separation
        Distance between the antennas.

    Returns
    -------
    The traces in zero-offset time, on the same grid, with the attribute `separation` set to 0.

    Examples
    --------
    >>> line = examples.beds({25.0: 1.0})
    >>> moved = sondage.processing.correct_moveout(line, velocity=0.1, separation=1.5)
    >>> float(moved[0].idxmax())  # √(25² − 15²)
    20.0

    References
    ----------
    Common practice, with no single source. See docs/processing.md.
    """
    if separation == 0:
        return data.copy()
    time, interval = times(data), sample_interval(data)
    model = VelocityModel.of(velocity)
    slant = np.hypot(time, separation / model.velocities[0])
    if model.is_layered:
        slant = np.where(time > 0, model.echo_time(model.depth_at(time), separation), slant)
    kept = slant <= time[-1] + interval / 2
    values = sampled_at(data.values, (np.minimum(slant, time[-1]) - time[0]) / interval)
    values *= np.where(kept, np.sqrt(np.maximum(time, 0) / slant), 0).astype(np.float32)
    return data.copy(data=values).assign_attrs(separation=0.0)


@step(reach=0)
def static_correction(
    data: Traces,
    *,
    velocity: VelocityOrLayers = measured(recorded_velocity, "that of the data"),
    highest: Level = measured(lambda data: np.nanmax(ground_heights(data)), "the highest ground"),
    lowest: Level = measured(lambda data: np.nanmin(ground_heights(data)), "the lowest ground"),
) -> Traces:
    """Hang each trace from the height of its ground, giving data in elevation.

    Under a slope this misplaces things sideways; topographic migration does not.

    Parameters
    ----------
    velocity
        Speed of the wave in the ground. From Python it may also be layers.
    highest
        Elevation of the first sample.
    lowest
        The axis runs one record's depth below this.

    Returns
    -------
    The traces against `elevation`, in metres from `highest` downward, with the coordinate
    `velocity`. They are NaN above the ground and below the record.

    Examples
    --------
    >>> line = examples.beds({20.0: 1.0}, traces=2).assign_coords(z=("trace", [50.0, 50.5]))
    >>> hung = sondage.processing.static_correction(line, velocity=0.1)
    >>> hung.idxmax("elevation").values.round(2).tolist()  # 1 m below the ground
    [49.0, 49.5]

    References
    ----------
    Common practice, with no single source. See docs/processing.md.
    """
    down = vertical(data)
    if down == "elevation":
        raise InputError("These data are in elevation already.")
    if lowest > highest:
        raise InputError(
            f"static_correction: lowest ({lowest:g} m) must not be above highest ({highest:g} m)."
        )
    model = model_for(data, velocity)
    values, depth = in_depth(data, model) if down == "time" else (data.values, data[down].values)
    step = (depth[-1] - depth[0]) / (len(depth) - 1)
    count = max(int((highest - lowest + depth[-1]) / step + 1e-6) + 1, 2)
    shifts = (ground_heights(data) - highest - depth[0]) / step
    values = sampled_at(values, np.arange(count), shifts)
    result = with_axis(data, values, "elevation", highest - np.arange(count) * step)
    if down == "depth" and models_of(data)[:1] == [model]:  # blocks keep their own
        return result.assign_coords(velocity=velocity_of(data) or model.velocities[0])
    return with_velocity(result, model, float(model.time_at(depth[-1])))
