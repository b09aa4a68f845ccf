"""Depths and the thickness of layers, for antennas that are apart and a velocity in each layer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sondage.errors import InputError, warn
from sondage.imaging.velocity.by_hand import depths
from sondage.model import FloatArray
from sondage.picking.reflections.thresholds import check_setting
from sondage.steps.parameters import Velocity

_MIN_BOUNDARY_COVERAGE = 0.5  # share of the picked traces that a layer boundary must cross
_BISECTIONS = 30


def check_velocities(velocity: float | Sequence[float]) -> list[float]:
    """One velocity, or one for each layer from the top, as a list."""
    if not (values := [check_setting("velocity", Velocity, value) for value in np.ravel(velocity)]):
        raise InputError("Picking needs a velocity, in m/ns: most soils are near 0.1.")
    return values


def _depth_below_layers(
    time: FloatArray, above: list[FloatArray], velocities: list[float], separation: float
) -> FloatArray:
    """How far an echo lies below layers of these thicknesses, by a ray that obeys Snell's law."""
    *upper, velocity = velocities
    if not above or separation == 0:
        elapsed = sum(2 * thickness / v for thickness, v in zip(above, upper, strict=True))
        return depths(time - elapsed, velocity, separation)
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


def add_depths(picks: pd.DataFrame, velocities: list[float], separation: float) -> pd.DataFrame:
    """One line's picks with `depth`, and the `velocity` and `thickness` of the layer above each."""
    time = picks["time"].to_numpy(float)
    depth, velocity = depths(time, velocities[0], separation), np.full(len(time), velocities[0])
    above: list[FloatArray] = []
    for count, boundary in enumerate(_boundary_times(picks, len(velocities) - 1), 1):
        above.append(_depth_below_layers(boundary, above, velocities[:count], separation))
        below = time > boundary + 1e-9
        over = [thickness[below] for thickness in above]
        depth[below] = sum(over) + _depth_below_layers(
            time[below], over, velocities[: count + 1], separation
        )
        velocity[below] = velocities[count]
    return add_thickness(picks.assign(depth=depth, velocity=velocity, separation=separation))


def add_thickness(picks: pd.DataFrame) -> pd.DataFrame:
    """One line's picks with, on each main phase, the distance to the one above or the ground."""
    trace, depth = picks["trace"].to_numpy(), picks["depth"].to_numpy(float)
    main = np.flatnonzero(picks["main"])
    main = main[np.lexsort((depth[main], trace[main]))]
    top = np.where(np.diff(trace[main], prepend=-1) == 0, np.roll(depth[main], 1), 0)
    thickness = np.full(len(depth), np.nan)
    thickness[main] = depth[main] - top
    return picks.assign(thickness=thickness)
