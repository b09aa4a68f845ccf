"""Depths and the thickness of layers, for antennas that are apart and a velocity in each layer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sondage.errors import InputError, warn
from sondage.imaging.velocity.by_hand import depths
from sondage.model import Floats
from sondage.picking.reflections.thresholds import checked
from sondage.steps.parameters import Velocity

_THROUGH = 0.5  # of the picked traces, which an event must cross to part two velocities
_HALVINGS = 30


def checked_velocities(velocity: float | Sequence[float]) -> list[float]:
    """One velocity, or one for each layer from the top, as a list."""
    if not (values := [checked("velocity", Velocity, value) for value in np.ravel(velocity)]):
        raise InputError("Picking needs a velocity, in m/ns: most soils are near 0.1.")
    return values


def _into_layer(
    time: Floats, above: list[Floats], speeds: list[float], separation: float
) -> Floats:
    """How far an echo lies below layers of these thicknesses, by a ray that obeys Snell's law."""
    *upper, speed = speeds
    if not above or separation == 0:
        spent = sum(2 * thickness / v for thickness, v in zip(above, upper, strict=True))
        return depths(time - spent, speed, separation)
    low, high = np.zeros(len(time)), np.full(len(time), 1 / max(speeds))
    for _ in range(_HALVINGS):  # the flatter the ray, the sooner it has crossed the separation
        slowness, left, spent = (low + high) / 2, separation / 2, 0
        for thickness, v in zip(above, upper, strict=True):
            path = thickness / np.sqrt(1 - (slowness * v) ** 2)
            left, spent = left - path * slowness * v, spent + 2 * path / v
        late = spent + 2 * left / (slowness * speed**2) > time
        low, high = np.where(late, slowness, low), np.where(late, high, slowness)
    return np.asarray(
        np.maximum(time - spent, 0) * speed / 2 * np.sqrt(1 - (slowness * speed) ** 2)
    )


def _boundaries(picks: pd.DataFrame, wanted: int) -> list[Floats]:
    """The times, over each pick, of the shallowest events that run along most of the line."""
    if not wanted or picks.empty:
        return []
    least = _THROUGH * picks["trace"].nunique()
    events = [
        rows.groupby("trace")["time"].mean() for _, rows in picks[picks["main"]].groupby("event")
    ]
    through = sorted((times for times in events if len(times) >= least), key=pd.Series.median)
    if len(through) < wanted:
        warn(
            f"{wanted + 1} velocities need {wanted} events that cross half of the line, but there "
            f"are {len(through)}. The last {wanted - len(through)} went unused."
        )
    return [np.interp(picks["trace"], times.index, times) for times in through[:wanted]]


def with_depths(picks: pd.DataFrame, speeds: list[float], separation: float) -> pd.DataFrame:
    """One line's picks with `depth`, and the `velocity` and `thickness` of the layer above each."""
    time = picks["time"].to_numpy(float)
    depth, velocity = depths(time, speeds[0], separation), np.full(len(time), speeds[0])
    above: list[Floats] = []
    for count, boundary in enumerate(_boundaries(picks, len(speeds) - 1), 1):
        above.append(_into_layer(boundary, above, speeds[:count], separation))
        below = time > boundary + 1e-9
        over = [thickness[below] for thickness in above]
        depth[below] = sum(over) + _into_layer(time[below], over, speeds[: count + 1], separation)
        velocity[below] = speeds[count]
    return with_thickness(picks.assign(depth=depth, velocity=velocity, separation=separation))


def with_thickness(picks: pd.DataFrame) -> pd.DataFrame:
    """One line's picks with, on each main phase, the way up to the next one or to the ground."""
    trace, depth = picks["trace"].to_numpy(), picks["depth"].to_numpy(float)
    main = np.flatnonzero(picks["main"])
    main = main[np.lexsort((depth[main], trace[main]))]
    top = np.where(np.diff(trace[main], prepend=-1) == 0, np.roll(depth[main], 1), 0)
    thickness = np.full(len(depth), np.nan)
    thickness[main] = depth[main] - top
    return picks.assign(thickness=thickness)
