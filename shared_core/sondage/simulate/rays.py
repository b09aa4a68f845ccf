"""Rays from an antenna on layered ground: their times by Snell's law, and the antenna's pattern.

The rays are tabulated by where they end: the depth, and the cosine of the straight line to there.
The table holds time per metre of that line, which is smooth even beside the antenna.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sondage.compute.kernels import kernel
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray
from sondage.velocity_model import VelocityModel

_DEPTH_STEP = 0.01  # m between the rows of the table
_COSINES = 513  # its columns
_RAYS = 400  # shot to each depth


def antenna_factor(angle: ArrayLike, velocity: float, coupling: float = 1.0) -> ComplexArray:
    """The weight, one way, of a ray that leaves at `angle` radians from the vertical.

    With a `coupling` of 1 it is the far field of a dipole on the ground, in the plane across the
    dipole, and 1 straight down. Past the critical angle its phase leads by up to 90°, so the flanks
    of a hyperbola seem early. With 0 it is the cosine, and has no phase. Lifted and shielded
    antennas lie between. It multiplies the analytic signal.
    """
    index, cosine = LIGHT_SPEED / velocity, np.maximum(np.cos(angle), 1e-9)
    # The conjugate is the root that dies away in the air, for waves that go as exp(+iωt).
    in_air = np.conj(np.sqrt(1 - (index * np.sin(angle)) ** 2 + 0j))
    on_ground = (index + 1) * cosine / (index * cosine + in_air)
    return np.asarray(on_ground**coupling * cosine ** (1 - coupling))


def shoot_rays(model: VelocityModel, depth: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A fan down to `depth`: each ray's offset there, its time one way, and its starting angle."""
    thickness = np.diff(np.minimum([0.0, *model.bottoms, np.inf], depth))
    velocities, thickness = np.array(model.velocities)[thickness > 0], thickness[thickness > 0]
    # Closer together towards grazing, where a small turn goes a long way.
    in_fastest = np.pi / 2 * (1 - np.linspace(1, 0, _RAYS, endpoint=False) ** 2)
    angles = np.arcsin(np.outer(np.sin(in_fastest), velocities / velocities.max()))
    return np.tan(angles) @ thickness, 1 / np.cos(angles) @ (thickness / velocities), angles[:, 0]


@lru_cache(maxsize=4)
def ray_table(model: VelocityModel, coupling: float, deepest: float) -> FloatArray:
    """By depth and cosine: ns per metre, and the antenna's factor as real and imaginary parts."""
    rows = int(deepest / _DEPTH_STEP) + 2 if model.is_layered else 2
    straight = np.arccos(np.linspace(0, 1, _COSINES))
    slowness, start = np.empty((2, rows, _COSINES))
    for row in range(rows):
        depth = max(row, 0.1) * _DEPTH_STEP
        offset, time, angle = shoot_rays(model, depth)
        reached = np.arctan2(offset, depth)
        slowness[row] = np.interp(straight, reached, time / np.hypot(offset, depth))
        start[row] = np.interp(straight, reached, angle)
    factor = antenna_factor(start, model.velocities[0], coupling)
    return np.stack([slowness, factor.real, factor.imag], axis=-1)


@kernel(fastmath=True, inline="always")
def _look_up(table: FloatArray, depth: float, cosine: float) -> tuple[float, complex]:
    down = min(depth / _DEPTH_STEP, len(table) - 1.000001)
    along = min(cosine, 0.99999999) * (_COSINES - 1)
    row, column = int(down), int(along)
    down, along = down - row, along - column
    slowness, real, imaginary = 0.0, 0.0, 0.0
    for i in range(2):
        for j in range(2):
            share = (down if i else 1 - down) * (along if j else 1 - along)
            slowness += share * table[row + i, column + j, 0]
            real += share * table[row + i, column + j, 1]
            imaginary += share * table[row + i, column + j, 2]
    return slowness, complex(real, imaginary)


@kernel(fastmath=True)
def add_bent_spikes(
    places: FloatArray,
    half_offset: FloatArray,
    normals: FloatArray,
    points: FloatArray,
    table: FloatArray,
    limits: tuple[float, float, float, float],
    spikes: ComplexArray,
) -> None:
    """Add each echo as a complex spike.

    `points` are x, y, z, strength and depth below the ground, which is negative where it is to be
    taken below each antenna. `limits` are time zero, the spikes' interval, the attenuation in
    nepers a metre, and the greatest distance from which an echo can return.
    """
    time_zero, interval, decay, reach = limits
    for trace in range(len(places)):
        x, y, z = places[trace]
        ahead_x, ahead_y, ahead_z = half_offset[trace]
        up_x, up_y, up_z = normals[trace]
        for point in range(len(points)):
            east, north, rise = points[point, 0] - x, points[point, 1] - y, points[point, 2] - z
            if east**2 + north**2 + rise**2 > reach**2:
                continue
            below = -(east * up_x + north * up_y + rise * up_z)
            if below <= 0:
                continue
            depth = points[point, 4] if points[point, 4] >= 0 else below
            down = np.sqrt((east - ahead_x) ** 2 + (north - ahead_y) ** 2 + (rise - ahead_z) ** 2)
            up = np.sqrt((east + ahead_x) ** 2 + (north + ahead_y) ** 2 + (rise + ahead_z) ** 2)
            slowness_down, sent = _look_up(table, depth, below / down)
            slowness_up, received = _look_up(table, depth, below / up)
            at = (time_zero + down * slowness_down + up * slowness_up) / interval
            if 0 <= at < spikes.shape[1] - 2:
                size = points[point, 3] * 2 / max(down + up, 0.2) * np.exp(-decay * (down + up - 2))
                first = int(at)
                spikes[trace, first] += sent * received * (size * (1 + first - at))
                spikes[trace, first + 1] += sent * received * (size * (at - first))
