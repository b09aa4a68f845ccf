"""The velocity model: it turns time into depth and back, and says how far a depth may be out.

Times are two-way and vertical, in ns after time zero. Depths are metres below the surface, which
the layers follow. Above the surface the first layer goes on, and the last one has no bottom.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sondage.errors import InputError
from sondage.model import BoolArray, FloatArray, IndexArray, velocity_of

MODELS = "velocity_models"  # the attribute: JSON, with the survey's model and then the blocks' own
ZONE = "velocity_zone"  # the coordinate that says, for each trace, which of those holds


@dataclass(frozen=True)
class VelocityModel:
    """Layers from the top, with their `velocities` in m/ns and the `bottoms` of all but the last.

    The errors are standard ones: of the average velocity down to any depth, as a share of it, and
    of time zero in ns. They are None where nothing is known of them.
    """

    velocities: tuple[float, ...]
    bottoms: tuple[float, ...] = ()
    relative_error: float | None = None
    time_zero_error: float | None = None

    def __post_init__(self) -> None:
        if len(self.velocities) != len(self.bottoms) + 1:
            raise InputError("Every layer but the last needs the depth of its bottom.")
        if not np.all(np.diff([0, *self.bottoms]) > 0) or not np.all(np.array(self.velocities) > 0):
            raise InputError("Layers go from the top down, and each has a velocity above 0.")

    @classmethod
    def of(cls, velocity: float | Sequence[dict[str, Any]]) -> Self:
        """From one velocity, or from layers as a recipe has them: `to` and `velocity`."""
        if not isinstance(velocity, Sequence):
            return cls((float(velocity),))
        return cls(
            tuple(float(layer["velocity"]) for layer in velocity),
            tuple(float(layer["to"]) for layer in velocity[:-1]),
        )

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        """From its own fields, as JSON holds them."""
        errors = fields.get("relative_error"), fields.get("time_zero_error")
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
        return np.asarray(np.hypot(share * np.asarray(depth, np.float64), from_zero))


def models_of(data: xr.DataArray) -> list[VelocityModel]:
    """The survey's model and then those of blocks; one for a plain velocity; or none."""
    if MODELS in data.attrs:
        return [VelocityModel.from_fields(each) for each in json.loads(data.attrs[MODELS])]
    velocity = velocity_of(data)
    return [] if velocity is None else [VelocityModel((velocity,))]


def zones_of(data: xr.DataArray) -> list[tuple[VelocityModel, BoolArray]]:
    """Each model that holds somewhere in a line or a cube, with a mask of its traces."""
    sides = dict(zip(data.dims[:-1], data.shape[:-1], strict=True))
    zone = np.zeros(data.shape[:-1], int)
    if ZONE in data.coords:
        zone = data[ZONE].variable.set_dims(sides).values
    masks = ((model, zone == index) for index, model in enumerate(models_of(data)))
    return [(model, mask) for model, mask in masks if mask.any()]


def with_models(data: xr.DataArray, *models: VelocityModel) -> xr.DataArray:
    """The data, carrying these models. More than one need the coordinate `ZONE` too."""
    return data.assign_attrs({MODELS: json.dumps([asdict(model) for model in models])})
