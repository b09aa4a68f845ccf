"""Simulated ground: undulating beds, and stones, blocks and masonry as clouds of points.

A cloud has rows of x, y, depth below the ground and strength.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import affinity

from sondage.model import FloatArray
from sondage.simulate.radar import Radar, Surface, slopes
from sondage.simulate.rays import shoot_rays
from sondage.velocity_model import VelocityModel

_WAVES = 12  # that add up to an undulation


@dataclass(frozen=True)
class Undulation:
    """A smooth random function of x and y, with this `mean` and standard deviation `spread`.

    Its waves are from half to twice `wavelength` metres long.
    """

    mean: float
    spread: float
    wavelength: float = 5.0
    seed: int = 0

    def __call__(self, x: ArrayLike, y: ArrayLike) -> FloatArray:
        """The value at each place."""
        octave, azimuth, phase = np.random.default_rng(self.seed).uniform(-1, 1, (3, _WAVES))
        along = np.multiply.outer(x, np.sin(np.pi * azimuth))
        along = along + np.multiply.outer(y, np.cos(np.pi * azimuth))
        waves = np.cos(2 * np.pi * along / (self.wavelength * 2**octave) + np.pi * phase)
        return np.asarray(self.mean + self.spread * np.sqrt(2 / _WAVES) * waves.sum(axis=-1))


@dataclass(frozen=True)
class Interface:
    """The top of a bed: its depth below the ground, and the strength of its echo from 1 m."""

    depth: Surface
    strength: float

    def echoes(
        self,
        radar: Radar,
        places: FloatArray,
        *,
        velocity: VelocityModel,
        attenuation: float = 0.0,
        ground: Surface | None = None,
    ) -> FloatArray:
        """Traces (trace, time) at places (x, y), for an interface that bends too little to focus.

        The reflection comes from its nearest part, with the phase of a vertical ray.
        """
        x, y = places.T[:2]
        depth, dip = np.maximum(self.depth(x, y), 0.01), slopes(self.depth, x, y)
        if ground is not None:
            dip = dip - slopes(ground, x, y)
        nearer = 1 / np.sqrt(1 + (dip**2).sum(axis=1))
        levels = np.linspace(depth.min(), depth.max(), 16)
        fans = (shoot_rays(velocity, level)[:2] for level in levels)
        one_way = np.interp(depth, levels, [np.interp(radar.separation / 2, *fan) for fan in fans])
        path = np.hypot(2 * depth, radar.separation) * nearer
        size = self.strength * 2 / np.maximum(path, 0.2) * 10 ** (-attenuation * (path - 2) / 20)
        return np.asarray(size[:, None] * radar.pulse(2 * one_way * nearer))


def interfaces_of(
    model: VelocityModel, *, strength: float, relief: float, seed: int = 0
) -> list[Interface]:
    """The interfaces between a model's layers, with `strength` times their reflection coefficients.

    They undulate by `relief` metres about the model's depths. Rays to what lies deeper do not feel
    that: they bend at the model's own depths.
    """
    pairs = zip(model.bottoms, model.velocities, model.velocities[1:], strict=False)
    return [
        Interface(Undulation(depth, relief, seed=seed + i), strength * (down - up) / (down + up))
        for i, (depth, up, down) in enumerate(pairs)
    ]


def sheet(shape: shapely.Geometry, depth: float, strength: float, step: float) -> FloatArray:
    """Points that fill a shape. For a surface, `step` is under a third of the wavelength."""
    west, south, east, north = shape.bounds
    x, y = np.meshgrid(np.arange(west, east, step), np.arange(south, north, step))
    x, y = x + step / 2, y + step / 2
    inside = shapely.contains_xy(shape, x, y)
    return np.column_stack([x[inside], y[inside], np.tile([depth, strength], (inside.sum(), 1))])


def roughened(points: FloatArray, random: np.random.Generator) -> FloatArray:
    """A sheet as a course of rough masonry: uneven in depth and in strength."""
    rough = points.copy()
    rough[:, 2] += random.normal(0, 0.015, len(points))
    rough[:, 3] *= random.uniform(0.6, 1.4, len(points))
    return rough


def stones(
    shape: shapely.Geometry,
    depths: tuple[float, float],
    random: np.random.Generator,
    *,
    density: float,
    strength: float,
) -> FloatArray:
    """About `density` stones a square metre. Most are weak, and a few pass `strength`."""
    west, south, east, north = shape.bounds
    count = round(density * (east - west) * (north - south))
    places = random.uniform([west, south, depths[0]], [east, north, depths[1]], (count, 3))
    cloud = np.column_stack([places, strength * random.lognormal(-1, 0.6, count)])
    return np.asarray(cloud[shapely.contains_xy(shape, *places.T[:2])])


def blocks(
    centres: FloatArray,
    random: np.random.Generator,
    *,
    step: float,
    widths: tuple[float, float] = (0.2, 0.6),
) -> FloatArray:
    """Fallen blocks, one at each point of a cloud, whose strength is then that of a square metre.

    Their flat tops lie at any azimuth and tilt by some 10°. Being wide, they give hyperbolas that
    are too flat, and so tell of too high a velocity.
    """
    tops = [np.empty((0, 4))]
    for x, y, depth, strength in centres:
        half = random.uniform(*widths, 2) / 2
        outline = affinity.rotate(shapely.box(*-half, *half), random.uniform(0, 180))
        top = sheet(outline, depth, strength * step**2, step)
        top[:, 2] += top[:, :2] @ random.normal(0, 0.13, 2)
        tops.append(top + np.array([x, y, 0, 0]))
    return np.concatenate(tops)
