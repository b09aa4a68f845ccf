"""Even steps of time for data in depth whose velocity changes, downward or from block to block.

A window of so many samples spans one time only if the velocity is the same everywhere. So such
data are resampled to the depths that they would have at their one plain `velocity`, a method works
on those, and its result is put back at the true depths.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from sondage.compute import tiling
from sondage.errors import InputError, warn
from sondage.model import FloatArray, IndexArray, kind_of, spacing, velocity_of
from sondage.steps.styles import Look
from sondage.velocity_model import MODELS, ZONE, VelocityModel, models_of, zone_numbers
from sondage.waveforms import sampled_at


def _ground(data: xr.DataArray) -> FloatArray:
    """The height of the ground at each trace of data in elevation."""
    if "z" not in data.coords:
        raise InputError(
            "These data are in elevation and their velocity changes, so their times depend on the "
            "height of the ground. Keep their coordinate `z`."
        )
    sides = dict(zip(data.dims[:-1], data.shape[:-1], strict=True))
    return np.asarray(data["z"].variable.set_dims(sides).values, np.float64)


def _resample(
    values: FloatArray,
    axes: tuple[FloatArray, FloatArray],
    models: tuple[VelocityModel, VelocityModel],
    ground: FloatArray | None,
    linear: bool,
) -> FloatArray:
    """Traces from the first axis and model to the second, each sample keeping its time."""
    (old, new), (before, after) = axes, models
    step = (old[-1] - old[0]) / (len(old) - 1)
    if ground is None:
        places = (before.depth_at(after.time_at(new)) - old[0]) / step
        # A coarser axis ends up to one of its own steps past the last sample.
        beyond = np.abs(np.gradient(places)) if len(places) > 1 else 0
        places = np.where(places < len(old) - 1 + beyond, np.minimum(places, len(old) - 1), places)
        return sampled_at(values, places, linear=linear)
    # The layers follow the ground. Within each, the traces differ only by a shift.
    result = np.full((*values.shape[:-1], len(new)), np.nan, np.float32)
    for time in np.unique(np.r_[0, before.time_at(before.bottoms), after.time_at(after.bottoms)]):
        was, now = float(before.depth_at(time)), float(after.depth_at(time))
        ratio = before.velocity_at(was + 1e-9) / after.velocity_at(now + 1e-9)
        shifts = (ground - was - (ground - now) * ratio - old[0]) / step
        below = (new <= ground[..., None] - now) | (time == 0)
        np.copyto(
            result, sampled_at(values, new * ratio / step, shifts, linear=linear), where=below
        )
    return result


@dataclass(frozen=True)
class EvenTime:
    """The way from the true `levels` on the axis `down` to `even` ones at one velocity, and back.

    It depends only on the axis and the models, so that it is the same for every part of a cube.
    """

    models: tuple[VelocityModel, ...]
    stated: str  # the models, as the data's attribute has them
    plain: VelocityModel
    down: str
    levels: FloatArray
    even: FloatArray

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset) -> Self | None:
        """That for a line, a cube or their atoms. None if their times are even already."""
        if MODELS not in data.attrs:
            return None
        if isinstance(data, xr.Dataset):
            down, levels = data.attrs.get("axis"), data.attrs.get("levels", ())
        else:
            down = next((dim for dim in ("depth", "elevation") if dim in data.indexes), None)
            levels = data[down].values if down else ()
        models = tuple(models_of(data))
        velocities = {velocity for model in models for velocity in model.velocities}
        if down not in ("depth", "elevation") or len(levels) < 2 or len(velocities) == 1:
            return None
        if len(models) > 1 and ZONE not in data.coords:
            warn(
                "Blocks of this survey have velocities of their own, and these data no longer say "
                "where each holds. The survey's was used for all times and frequencies."
            )
        levels = np.asarray(levels, np.float64)
        plain = VelocityModel((velocity_of(data) or min(velocities),))
        # Depths were sampled for the slowest ground, so its step in time loses nothing.
        step = spacing(xr.DataArray(levels, {down: levels}), down)
        step *= plain.velocities[0] / min(velocities)
        if down == "depth":
            ends = plain.depth_at([model.time_at(levels[[0, -1]]) for model in models])
            first, length = (ends.min() if step > 0 else ends.max()), np.ptp(ends)
            even = first + step * np.arange(math.ceil(length / abs(step) - 1e-6) + 1)
        else:
            even = levels[0] + step * np.arange(len(levels))
        return cls(models, data.attrs[MODELS], plain, down, levels, even)

    def forward(self, data: Any, zone: int | None = None) -> Any:
        """The data at even times: each trace by its own model, or all by that of one zone."""
        result: xr.DataArray | xr.Dataset
        if isinstance(data, xr.Dataset):  # the delays of atoms are true times already
            result = data.assign_attrs(levels=self.even.tolist())
        else:
            work = functools.partial(self._moved, self.even, True, zone, None)
            result = tiling.apply(work, [data], 0, label="Even times", split=True)
        result.attrs = {key: value for key, value in result.attrs.items() if key != MODELS}
        return result.assign_coords(velocity=self.plain.velocities[0])

    def back(self, result: Any, look: Look | None = None, zone: int | None = None) -> Any:
        """What a method made of `forward`'s data, at the true depths. `look` is an attribute's."""
        if isinstance(result, xr.Dataset):
            return result.assign_attrs({"levels": self.levels.tolist(), MODELS: self.stated})
        if self.down not in result.dims:
            return result
        if kind_of(result) in ("line", "cube"):
            work = functools.partial(self._moved, self.levels, False, zone, look)
            moved = tiling.apply(work, [result], 0, label="True depths", split=True)
        else:  # a plane or a picture, which may show only some of the times
            turned = result.transpose(..., self.down)
            moved = self._moved(self.levels, False, zone, Look(""), turned)
            if result.sizes[self.down] < len(self.even):
                moved = moved.dropna(self.down, how="all")
            if result.dtype.kind != "f":
                moved = moved.fillna(0).round().astype(result.dtype)
            moved = moved.transpose(*result.dims)
        return moved.assign_attrs({MODELS: self.stated})

    def apply(
        self,
        method: Callable[..., Any],
        look: Look | None,
        sideways: bool,
        *inputs: Any,
    ) -> Any:
        """`method(*inputs)` at even times.

        At a seam between blocks, one layer lies at two times. So a method that looks `sideways` is
        applied once for each zone, as if that zone's model held for its neighbours too.
        """
        first = inputs[0]
        if not sideways:
            return self._with_gaps(self.back(method(*map(self.forward, inputs)), look), first)
        numbers, whole = zone_numbers(first), None
        for zone in np.unique(numbers).tolist():
            part = self.back(method(*(self.forward(data, zone) for data in inputs)), look, zone)
            if whole is not None:
                part = part.copy(data=np.where(numbers[..., None] == zone, part.data, whole.data))
            whole = part
        return self._with_gaps(whole, first)

    def _with_gaps(self, result: Any, data: Any) -> Any:
        """The result with the data's gaps, and their other coordinates along the axis."""
        if not (isinstance(data, xr.DataArray) and result.sizes == data.sizes):
            return result
        along = {name: c.variable for name, c in data.coords.items() if self.down in c.dims}
        values = np.where(np.isnan(data.data), np.float32(np.nan), result.data)
        return result.copy(data=values).assign_coords(along)

    def _moved(
        self,
        new: FloatArray,
        forward: bool,
        zone: int | None,
        look: Look | None,
        data: xr.DataArray,
    ) -> xr.DataArray:
        """The data, whose last axis runs downward, on the new levels."""
        numbers: IndexArray = zone_numbers(data)
        zones = np.unique(numbers).tolist() if zone is None else [zone]
        ground = _ground(data) if self.down == "elevation" else None
        # A sinc suits waves. It would ring beside the peaks of anything else, and overshoot.
        linear = look is not None and not (look.centred and look.cycle is None)
        values = np.empty((*data.shape[:-1], len(new)), np.float32)
        for number in zones:
            own: Any = numbers == number if len(zones) > 1 else ...
            pair = self.models[number], self.plain
            move = functools.partial(
                _resample,
                axes=(data[self.down].values, new),
                models=pair if forward else (pair[1], pair[0]),
                ground=None if ground is None else ground[own],
                linear=linear,
            )
            values[own] = look.averaged(move, data.values[own]) if look else move(data.values[own])
        coords = {key: c.variable for key, c in data.coords.items() if self.down not in c.dims}
        coords[self.down] = xr.Variable(self.down, new, {"units": "m"})
        return xr.DataArray(values, coords, data.dims, data.name, dict(data.attrs))
