"""Depths and the thickness of layers, for antennas that are apart and a velocity in each layer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from sondage.errors import InputError, warn
from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.picking.reflections.thresholds import check_setting
from sondage.processing.geometry import recorded_velocity
from sondage.steps.parameters import Velocity, VelocityOrLayers
from sondage.velocity_model import VelocityModel, models_of, zone_numbers

_MIN_BOUNDARY_COVERAGE = 0.5  # share of the picked traces that a layer boundary must cross
_BISECTIONS = 30

# A list of plain numbers is one velocity for each layer between the picked events.
PickVelocity = float | Sequence[float] | Sequence[Mapping[str, float]] | VelocityModel


def check_velocities(velocity: float | Sequence[float]) -> list[float]:
    """One velocity, or one for each layer from the top, as a list."""
    if not (values := [check_setting("velocity", Velocity, value) for value in np.ravel(velocity)]):
        raise InputError("Picking needs a velocity, in m/ns: most soils are near 0.1.")
    return values


@dataclass(frozen=True)
class Ground:
    """What turns picks into depths: a model for each zone, or velocities `between` the events."""

    models: list[VelocityModel]
    zones: IndexArray | None = None  # of each trace
    between: Sequence[float] = ()

    @classmethod
    def of(cls, data: xr.DataArray, velocity: PickVelocity | None) -> Self:
        """By the velocity that is given, or else by those that the data carry."""
        if velocity is None:
            check_setting("velocity", VelocityOrLayers, recorded_velocity(data))
            models = models_of(data)
            return cls(models, zone_numbers(data).ravel() if len(models) > 1 else None)
        if any(isinstance(each, Mapping | VelocityModel) for each in np.ravel(cast(Any, velocity))):
            return cls([VelocityModel.of(check_setting("velocity", VelocityOrLayers, velocity))])
        plain = check_velocities(cast(Any, velocity))
        return cls([VelocityModel.of(plain[0])], None, plain)

    def traces_of(self, picks: pd.DataFrame) -> list[tuple[VelocityModel, BoolArray]]:
        """Each model, with a mask of the picks for which it holds."""
        zones = np.zeros(len(picks)) if self.zones is None else self.zones[picks["trace"]]
        return [(model, zones == number) for number, model in enumerate(self.models)]


def _depth_below_layers(
    time: FloatArray, above: list[FloatArray], velocities: Sequence[float], separation: float
) -> FloatArray:
    """How far an echo lies below layers of these thicknesses, by a ray that obeys Snell's law."""
    *upper, velocity = velocities
    if not above or separation == 0:
        elapsed = sum(2 * thickness / v for thickness, v in zip(above, upper, strict=True))
        return VelocityModel.of(velocity).echo_depth(time - elapsed, separation)
    low, high = np.zeros(len(time)), np.full(len(time), 1 / max(velocities))
    for _ in range(_BISECTIONS):  # the flatter the ray, the sooner it has crossed the separation
        ray_parameter, remaining, elapsed = (low + high) / 2, separation / 2, 0
        for thickness, v in zip(above, upper, strict=True):
            path = thickness / np.sqrt(1 - (ray_parameter * v) ** 2)
            remaining, elapsed = remaining - path * ray_parameter * v, elapsed + 2 * path / v
        late = elapsed + 2 * remaining / (ray_parameter * velocity**2) > time
        low, high = np.where(late, ray_parameter, low), np.where(late, high, ray_parameter)
    return np.asarray(
        np.maximum(time - elapsed, 0) * velocity / 2 * np.sqrt(1 - (ray_parameter * velocity) ** 2)
    )


def _boundary_times(picks: pd.DataFrame, wanted: int) -> list[FloatArray]:
    """The times, over each pick, of the shallowest events that run along most of the line."""
    if not wanted or picks.empty:
        return []
    min_traces = _MIN_BOUNDARY_COVERAGE * picks["trace"].nunique()
    events = [
        rows.groupby("trace")["time"].mean() for _, rows in picks[picks["main"]].groupby("event")
    ]
    continuous = sorted(
        (times for times in events if len(times) >= min_traces), key=pd.Series.median
    )
    if len(continuous) < wanted:
        warn(
            f"{wanted + 1} velocities need {wanted} events that cross half of the line, but there "
            f"are {len(continuous)}. The last {wanted - len(continuous)} went unused."
        )
    return [np.interp(picks["trace"], times.index, times) for times in continuous[:wanted]]


def add_depths(picks: pd.DataFrame, ground: Ground, separation: float) -> pd.DataFrame:
    """Picks with `depth` and its error, and the `velocity` and `thickness` of the layer above."""
    time, velocities = picks["time"].to_numpy(float), ground.between
    depth, error, velocity = np.full((3, len(time)), np.nan)
    for model, own in ground.traces_of(picks):
        depth[own] = model.echo_depth(time[own], separation)
        error[own], velocity[own] = model.depth_error(depth[own]), model.velocity_at(depth[own])
    above: list[FloatArray] = []
    for count, boundary in enumerate(_boundary_times(picks, len(velocities[1:])), 1):
        above.append(_depth_below_layers(boundary, above, velocities[:count], separation))
        below = time > boundary + 1e-9
        over = [thickness[below] for thickness in above]
        depth[below] = sum(over) + _depth_below_layers(
            time[below], over, velocities[: count + 1], separation
        )
        velocity[below] = velocities[count]
    picks = picks.assign(depth=depth, depth_error=error, velocity=velocity, separation=separation)
    return add_thickness(picks)


def add_thickness(picks: pd.DataFrame) -> pd.DataFrame:
    """One line's picks with, on each main phase, the distance to the one above or the ground."""
    trace, depth = picks["trace"].to_numpy(), picks["depth"].to_numpy(float)
    main = np.flatnonzero(picks["main"])
    main = main[np.lexsort((depth[main], trace[main]))]
    top = np.where(np.diff(trace[main], prepend=-1) == 0, np.roll(depth[main], 1), 0)
    thickness = np.full(len(depth), np.nan)
    thickness[main] = depth[main] - top
    return picks.assign(thickness=thickness)
