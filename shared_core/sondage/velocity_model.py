"""The velocity model: it turns time into depth and back, and says how far a depth may be out.

Times are two-way and vertical, in ns after time zero. Depths are metres below the surface, which
the layers follow. Above the surface the first layer goes on, and the last one has no bottom.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sondage.errors import InputError
from sondage.frame import Frame
from sondage.model import BoolArray, FloatArray, IndexArray, spacing, velocity_of

MODELS = "velocity_models"  # the attribute: JSON, with the survey's model and then the blocks' own
ZONE = "velocity_zone"  # the coordinate that says, for each trace, which of those holds
MOVEOUT = "moveout_separation"  # the attribute: the antennas' separation that was corrected for

_BISECTIONS = 40
_UNSEEN_ERROR = 0.15  # the share by which the velocity may differ, below the deepest evidence


@dataclass(frozen=True)
class VelocityModel:
    """One velocity, or layers that follow the surface: it turns time into depth, and back.

    Parameters
    ----------
    velocities
        Of each layer from the top, in m/ns.
    bottoms
        The depth of the bottom of every layer but the last, in metres.
    relative_error
        The standard error of the average velocity down to any depth, as a share of it, if known.
    time_zero_error
        The standard error of time zero in ns, if known.
    measured_to
        The depth of the deepest evidence, if known. Errors grow faster below it.

    Examples
    --------
    >>> model = sondage.VelocityModel.of([{"to": 0.6, "velocity": 0.12}, {"velocity": 0.08}])
    >>> model.depth_at([10.0, 20.0]).round(2).tolist()
    [0.6, 1.0]

    References
    ----------
    Common practice, with no single source. See docs/velocity.md.
    """

    velocities: tuple[float, ...]
    bottoms: tuple[float, ...] = ()
    relative_error: float | None = None
    time_zero_error: float | None = None
    measured_to: float | None = None

    def __post_init__(self) -> None:
        for name in ("velocities", "bottoms"):  # lists and arrays would not compare or hash
            object.__setattr__(self, name, tuple(np.ravel(getattr(self, name)).tolist()))
        if len(self.velocities) != len(self.bottoms) + 1:
            raise InputError("Every layer but the last needs the depth of its bottom.")
        if not np.all(np.diff([0, *self.bottoms]) > 0) or not np.all(np.array(self.velocities) > 0):
            raise InputError("Layers go from the top down, and each has a velocity above 0.")

    @classmethod
    def of(cls, velocity: "float | Sequence[Mapping[str, Any]] | VelocityModel") -> "VelocityModel":
        """From one velocity, or from layers as a recipe has them: `to` and `velocity`."""
        if isinstance(velocity, VelocityModel):
            return velocity
        if not isinstance(velocity, Sequence):
            return cls((float(velocity),))
        try:
            velocities = tuple(float(layer["velocity"]) for layer in velocity)
            bottoms = tuple(float(layer["to"]) for layer in velocity[:-1])
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "Each layer needs a `velocity`, and all but the last `to`, the depth of its bottom."
            ) from None
        if velocity and velocity[-1].get("to") is not None:
            raise InputError(
                "The last layer goes on to the end of the record, so it takes no `to`."
            )
        return cls(velocities, bottoms)

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        """From its own fields, as JSON holds them."""
        errors = map(fields.get, ("relative_error", "time_zero_error", "measured_to"))
        return cls(tuple(fields["velocities"]), tuple(fields["bottoms"]), *errors)

    @property
    def is_layered(self) -> bool:
        """Whether the velocity changes with depth."""
        return bool(self.bottoms)

    @property
    def layers(self) -> list[dict[str, float]]:
        """The layers as a recipe has them."""
        upper = zip(self.bottoms, self.velocities, strict=False)
        return [{"to": to, "velocity": v} for to, v in upper] + [{"velocity": self.velocities[-1]}]

    @property
    def setting(self) -> float | list[dict[str, float]]:
        """The value of a recipe's `velocity`."""
        return self.layers if self.is_layered else self.velocities[0]

    def rounded(self, digits: int) -> Self:
        """With velocities to so many decimals, and the depths of thick layers to the centimetre."""
        bottoms = tuple(round(bottom, 2) for bottom in self.bottoms)
        return replace(
            self,
            velocities=tuple(round(velocity, digits) for velocity in self.velocities),
            bottoms=bottoms
            if np.all(np.diff([0, *bottoms]) > 0.05)
            else tuple(round(b, 4) for b in self.bottoms),
        )

    def __str__(self) -> str:
        upper = zip(self.velocities, self.bottoms, strict=False)
        words = [f"{velocity:g} m/ns to {bottom:g} m" for velocity, bottom in upper]
        return ", then ".join([*words, f"{self.velocities[-1]:g} m/ns"])

    def _tops(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The velocity of each layer, and the depth and the time of its top."""
        velocities, depths = np.array(self.velocities), np.array([0.0, *self.bottoms])
        return velocities, depths, np.r_[0.0, np.cumsum(2 * np.diff(depths) / velocities[:-1])]

    @staticmethod
    def _layer(tops: FloatArray, place: ArrayLike) -> IndexArray:
        return np.asarray(np.searchsorted(tops[1:], np.asarray(place), "right"))

    def depth_at(self, time: ArrayLike) -> FloatArray:
        """The depth from which an echo takes this time."""
        velocities, depths, starts = self._tops()
        layer, time = self._layer(starts, time), np.asarray(time, np.float64)
        return np.asarray(depths[layer] + (time - starts[layer]) * velocities[layer] / 2)

    def time_at(self, depth: ArrayLike) -> FloatArray:
        """The time that an echo takes from this depth."""
        velocities, depths, starts = self._tops()
        layer, depth = self._layer(depths, depth), np.asarray(depth, np.float64)
        return np.asarray(starts[layer] + 2 * (depth - depths[layer]) / velocities[layer])

    def depth_step(self, interval: float) -> float:
        """The step in depth that loses nothing of samples so many ns apart, in any layer."""
        return min(self.velocities) / 2 * interval

    def depth_axis(self, time: FloatArray) -> FloatArray:
        """Even depths for samples at these even times: with one velocity, those of the samples."""
        if not self.is_layered:
            return self.depth_at(time)
        step = self.depth_step((time[-1] - time[0]) / (len(time) - 1))
        first, last = self.depth_at(time[[0, -1]])
        return np.asarray(first + step * np.arange(int((last - first) / step + 1e-6) + 1))

    def echo_time(self, depth: ArrayLike, separation: float) -> FloatArray:
        """The time of the echo from midway between antennas so far apart, by Snell's law."""
        velocities, tops, _ = self._tops()
        depth = np.maximum(np.asarray(depth, np.float64), 1e-12)
        if not self.is_layered or separation == 0:
            return np.hypot(self.time_at(depth), separation / velocities[0])
        crossed = np.clip(depth[..., None] - tops, 0, np.r_[np.diff(tops), np.inf])
        speeds = np.where(crossed > 0, velocities, 0)
        low, high = np.zeros(depth.shape), 1 / speeds.max(axis=-1)
        for _ in range(_BISECTIONS):  # the flatter the ray, the farther it comes up
            slowness = (low + high) / 2
            sines = slowness[..., None] * speeds
            cosines = np.sqrt(1 - sines**2)
            short = np.sum(crossed * sines / cosines, axis=-1) < separation / 2
            low, high = np.where(short, slowness, low), np.where(short, high, slowness)
        return np.asarray(slowness * separation + 2 * np.sum(crossed * cosines / velocities, -1))

    def echo_depth(self, time: ArrayLike, separation: float) -> FloatArray:
        """The depth whose `echo_time` this is, and 0 for an echo that comes sooner than any.

        Over a faster layer, wide antennas get one time from two depths. This is the shallower.
        """
        time = np.maximum(np.asarray(time, np.float64), 0)
        depth = np.sqrt(np.maximum((time * self.velocities[0] / 2) ** 2 - (separation / 2) ** 2, 0))
        if not self.is_layered or not np.any(deeper := depth > self.bottoms[0]):
            return np.asarray(depth)
        table = np.union1d(np.linspace(0, self.depth_at(time[deeper].max()), 2000), self.bottoms)
        times = np.maximum.accumulate(self.echo_time(table, separation))
        return np.where(deeper, np.interp(time, times, table), depth)

    def velocity_at(self, depth: ArrayLike) -> FloatArray:
        """The velocity of the layer at this depth."""
        velocities, depths, _ = self._tops()
        return np.asarray(velocities[self._layer(depths, depth)])

    def wavelength(self, frequency: float, depth: ArrayLike = 0.0) -> FloatArray:
        """In metres, at this depth, for a frequency in MHz."""
        return self.velocity_at(depth) * 1000 / frequency

    def _mean_power(self, time: ArrayLike, power: int) -> FloatArray:
        """The mean of a power of the velocity, over the time from zero on."""
        velocities, _, starts = self._tops()
        time = np.maximum(np.asarray(time, np.float64), 1e-9)
        spent = np.clip(time[..., None] - starts, 0, np.r_[np.diff(starts), np.inf])
        return np.asarray(spent / time[..., None] @ velocities**power)

    def average(self, time: ArrayLike) -> FloatArray:
        """The one velocity that gives the same depth at this time."""
        return self._mean_power(time, 1)

    def mean_velocity(self, time: float) -> float:
        """The plain number that stands for the model in a record that ends at this time."""
        return round(float(self.average(time)), 6) if self.is_layered else self.velocities[0]

    def rms(self, time: ArrayLike) -> FloatArray:
        """The velocity that a hyperbola with its apex at this time shows."""
        return np.sqrt(self._mean_power(time, 2))

    def depth_error(self, depth: ArrayLike) -> FloatArray:
        """The standard error of a depth in metres, from velocity and time zero. NaN if unknown."""
        share = np.nan if self.relative_error is None else self.relative_error
        from_zero = self.velocity_at(depth) * (self.time_zero_error or 0.0) / 2
        depth = np.asarray(depth, np.float64)
        unseen = np.maximum(depth - (self.measured_to or np.inf), 0) * _UNSEEN_ERROR
        return np.asarray(np.hypot(np.hypot(share * depth, from_zero), unseen))


def models_of(data: xr.DataArray | xr.Dataset) -> list[VelocityModel]:
    """The survey's model and then those of blocks; one for a plain velocity; or none."""
    velocity = velocity_of(data)
    plain = [] if velocity is None else [VelocityModel((velocity,))]
    if MODELS not in data.attrs:
        return plain
    try:
        models = [VelocityModel.from_fields(each) for each in json.loads(data.attrs[MODELS])]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"The attribute `{MODELS}` of these data is damaged.") from None
    # Someone who gives data of one velocity another, with `assign_coords`, means it.
    single = len(models) == 1 and not models[0].is_layered
    replaced = single and velocity and not np.isclose(velocity, models[0].velocities[0])
    return plain if replaced else models


def zone_numbers(data: xr.DataArray) -> IndexArray:
    """For each trace of a line or a cube, the number of its model."""
    if ZONE not in data.coords:
        return np.zeros(data.shape[:-1], int)
    sides = dict(zip(data.dims[:-1], data.shape[:-1], strict=True))
    return np.nan_to_num(data[ZONE].variable.set_dims(sides).values).astype(int)


def zones_at(cube: xr.DataArray, easting: ArrayLike, northing: ArrayLike) -> IndexArray:
    """The number of the model that holds in the cell nearest to each of these places on the map."""
    x, y = Frame.of(cube).from_map(easting, northing)
    cells = tuple(
        np.rint((at - float(cube[dim][0])) / spacing(cube, dim)).clip(0, cube.sizes[dim] - 1)
        for dim, at in (("y", y), ("x", x))
    )
    return np.asarray(zone_numbers(cube)[cells[0].astype(int), cells[1].astype(int)])


def zones_of(data: xr.DataArray) -> list[tuple[VelocityModel, BoolArray]]:
    """Each model that holds somewhere in a line or a cube, with a mask of its traces."""
    models = models_of(data)
    zone = zone_numbers(data) * (len(models) > 1)
    masks = ((model, zone == index) for index, model in enumerate(models))
    return [(model, mask) for model, mask in masks if mask.any()]


def with_models(data: xr.DataArray, *models: VelocityModel) -> xr.DataArray:
    """The data, carrying these models. More than one need the coordinate `ZONE` too."""
    return data.assign_attrs({MODELS: json.dumps([asdict(model) for model in models])})


def with_velocity(data: xr.DataArray, model: VelocityModel, last_time: float) -> xr.DataArray:
    """The data with this model in place of others, and its mean as the coordinate `velocity`."""
    data = data.drop_vars(ZONE, errors="ignore")
    data = data.assign_coords(velocity=model.mean_velocity(last_time))
    data.attrs = {key: value for key, value in data.attrs.items() if key != MODELS}
    return data if model == VelocityModel(model.velocities[:1]) else with_models(data, model)
