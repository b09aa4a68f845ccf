"""Simulated walks over a mound, and the fixes that a tracking total station takes of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from sondage.frame import Frame
from sondage.model import FloatArray

Ground = Callable[[FloatArray, FloatArray], FloatArray]

_PATH_STEP = 0.01  # m between the points that describe a path


@dataclass(frozen=True)
class Mound:
    """A Gaussian hill, as a function of x and y. Its slope is `steepest` degrees at `radius`."""

    centre: tuple[float, float] = (0.0, 0.0)
    radius: float = 3.0
    steepest: float = 15.0
    base: float = 0.0

    def __call__(self, x: ArrayLike, y: ArrayLike) -> FloatArray:
        """The height of the ground."""
        distance = np.hypot(np.subtract(x, self.centre[0]), np.subtract(y, self.centre[1]))
        top = np.tan(np.radians(self.steepest)) * self.radius * np.exp(0.5)
        return np.asarray(self.base + top * np.exp(-((distance / self.radius) ** 2) / 2))


@dataclass(frozen=True)
class Walk:
    """The true path of the antenna, finely sampled. `passes` has each one's start and end time."""

    clock: FloatArray
    x: FloatArray
    y: FloatArray
    passes: FloatArray

    def at(self, clock: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
        """x, y and heading in degrees. Before and after the walk, the antenna stands still."""
        when = np.asarray(clock, np.float64)
        heading = np.degrees(np.unwrap(np.arctan2(np.gradient(self.x), np.gradient(self.y))))
        x, y, heading = (np.interp(when, self.clock, part) for part in (self.x, self.y, heading))
        return x, y, heading % 360

    def sample_times(self, rate: float) -> FloatArray:
        """Times from the start to the end, so many a second."""
        return np.arange(self.clock[0], self.clock[-1], 1 / rate)


def zigzag(
    width: float,
    length: float,
    *,
    spacing: float = 0.25,
    speed: float = 0.8,
    unevenness: float = 0.25,
    wander: float = 0.02,
    obstacle: tuple[float, float, float] | None = None,
    origin: tuple[float, float] = (0.0, 0.0),
    azimuth: float = 0.0,
    start: float = 36000.0,
    seed: int = 0,
) -> Walk:
    """Passes to and fro, joined by slow half turns beyond their ends.

    The first pass leaves `origin` on `azimuth` at the clock time `start`, and later ones lie to
    its right. The pace varies by the fraction `unevenness`, and the path by `wander` metres, both
    as standard deviations. `obstacle` is the x, y and radius of a tree to walk around.
    """
    random = np.random.default_rng(seed)
    frame = Frame(*origin, azimuth)
    ahead = np.linspace(0, length, round(length / _PATH_STEP) + 1)
    arc = np.linspace(0, np.pi, max(round(np.pi * spacing / 2 / _PATH_STEP), 8))[1:-1]
    count = round(width / spacing) + 1
    parts = []
    for number in range(count):
        x, back = np.full(len(ahead), number * spacing), number % 2
        y = ahead[::-1] if back else ahead
        parts.append([x if obstacle is None else _avoid_obstacle(x, y, obstacle, frame), y])
        bulge = spacing / 2 * np.sin(arc)
        parts.append([x[0] + spacing / 2 * (1 - np.cos(arc)), -bulge if back else length + bulge])
    x, y = np.concatenate(parts[:-1], axis=1)

    def smooth_noise(metres: float) -> FloatArray:
        coarse = ndimage.gaussian_filter1d(random.normal(size=len(x) // 10 + 50), metres / 0.1)
        return np.interp(np.arange(len(x)) / 10, np.arange(len(coarse)), coarse / coarse.std())

    x = x + wander * smooth_noise(1.0)
    from_end = np.clip(np.minimum(y, length - y), 0, None)
    pace = speed * np.exp(unevenness * smooth_noise(1.5)) * (1 - 0.6 * np.exp(-from_end / 0.4))
    clock = start + np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y)) / pace[1:]))
    first = np.arange(count) * (len(ahead) + len(arc))
    return Walk(clock, *frame.to_map(x, y), clock[np.column_stack([first, first + len(ahead) - 1])])


def _avoid_obstacle(
    x: FloatArray, y: FloatArray, obstacle: tuple[float, float, float], frame: Frame
) -> FloatArray:
    """A pass pushed sideways, just clear of the obstacle, in a smooth swerve."""
    centre_x, centre_y = frame.from_map(*obstacle[:2])
    radius, off = obstacle[2], x - centre_x
    clearance = 1.05 * radius * np.exp(-(((y - centre_y) / (1.6 * radius)) ** 4))
    push = np.maximum(clearance - np.abs(off), 0)
    return np.asarray(
        x + np.where(off < 0, -1, 1) * ndimage.gaussian_filter1d(push, 0.1 / _PATH_STEP)
    )


def station_fixes(
    walk: Walk,
    ground: Ground,
    *,
    pole_height: float = 1.5,
    along: float = 0.0,
    across: float = 0.0,
    rate: float = 5.0,
    latency: float = 0.0,
    noise: float = 0.003,
    seed: int = 0,
) -> pd.DataFrame:
    """The fixes of a prism on a mast that stands normal to the ground, stamped `latency` late.

    The mast stands `along` metres ahead of the antenna and `across` to its right. The log begins
    two seconds before the walk and ends two after it.
    """
    random = np.random.default_rng(seed)
    taken = np.arange(walk.clock[0] - 2, walk.clock[-1] + 2, 1 / rate)
    x, y, heading = walk.at(taken)
    east, north = np.sin(np.radians(heading)), np.cos(np.radians(heading))

    def tangent(dx: FloatArray, dy: FloatArray) -> FloatArray:
        rise = (ground(x + dx / 100, y + dy / 100) - ground(x - dx / 100, y - dy / 100)) * 50
        return np.column_stack([dx, dy, rise]) / np.hypot(1, rise)[:, None]

    forward = tangent(east, north)
    up = np.cross(tangent(north, -east), forward)
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    prism = np.column_stack([x, y, ground(x, y)]) + pole_height * up
    prism += along * forward + across * np.cross(forward, up) + random.normal(0, noise, up.shape)
    fixes = pd.DataFrame({"clock": taken + latency, "trace": np.nan})
    fixes = fixes.assign(x=prism[:, 0], y=prism[:, 1], z=prism[:, 2], quality="station")
    fixes.attrs = {"source": "simulated total station", "crs": None, "dropped": {}}
    return fixes
