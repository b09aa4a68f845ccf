"""Varied simulated lines from Maxwell's equations in 2D, by finite differences (Yee 1966).

Nothing here assumes rays, so it is a truth for the velocity that shares nothing with the search.
A line takes a few seconds.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy import ndimage

LIGHT = 0.299792458  # m/ns
_CELLS = 22  # to the dominant wavelength in the slowest soil
_BORDER = 10  # cells of Berenger's absorbing layer
_AIR = 14
_METAL = 1e5  # S/m


@dataclass(frozen=True)
class Site:
    """`profile` is the soil's velocity in each row of cells, and `rods` are (distance, top)."""

    frequency: float
    separation: float
    height: float
    cell: float
    profile: np.ndarray
    velocity: np.ndarray
    conductivity: np.ndarray
    rods: list
    margin: int
    kind: str

    @property
    def time_zero(self):
        return 1500 / self.frequency


def site(seed):
    """Rough soil with stones, and by chance rods, a wall, beds and a change with depth."""
    random = np.random.default_rng(seed)
    frequency = random.choice([100.0, 200.0, 250.0, 300.0, 400.0, 500.0, 800.0])
    soil = random.uniform(0.06, 0.15)
    wavelength = soil * 1000 / frequency
    cell, rows, margin = wavelength / _CELLS, int(5.5 * _CELLS), int(4.5 * _CELLS)
    x, z = np.ogrid[-margin : 22 * _CELLS + margin, 0:rows]
    x, z = x / _CELLS, (z + 0.5) / _CELLS  # in wavelengths
    kind = random.choice(["uniform", "uniform", "uniform", "gradient", "topsoil"])
    top = min(random.choice([0.8, 1.3, 1.5]), 0.18 / soil)
    profile = (
        soil
        * {
            "uniform": 1 + 0 * z[0],
            "gradient": 1 + (top - 1) * np.exp(-z[0] / 1.8),
            "topsoil": np.where(z[0] < random.uniform(0.8, 2), top, 1),
        }[kind]
    )
    rough = ndimage.gaussian_filter(random.normal(size=(x.size, rows)), (6, 2.5))
    velocity = profile * (1 + random.uniform(0.005, 0.04) * rough / rough.std())
    for _ in range(random.choice([0, 0, 1, 3])):
        bed = random.uniform(1, 4.5) + random.normal(0, 0.05) * (x - 11)
        bed = bed + random.uniform(0, 0.15) * np.sin(x * random.uniform(0.3, 1.2) + seed)
        velocity[np.abs(z - bed) < 0.07] *= random.choice([0.8, 1.2])
    # Between 1 and 4 dB a wavelength.
    loss = random.uniform(1, 4) / 8.686 / wavelength * 2 * (LIGHT / soil) / 376.7
    conductivity = np.full(velocity.shape, loss)
    stone = min(soil * random.uniform(1.25, 1.7), 0.17) if soil < 0.12 else 0.75 * soil
    for _ in range(random.choice([8, 20, 40, 90])):
        at = random.uniform([-3, 0.3], [25, 5.2])
        velocity[np.hypot(x - at[0], z - at[1]) < random.uniform(0.05, 0.16)] = stone
    if random.random() < 0.4:
        left, width, depth = random.uniform([2, 1, 0.8], [18, 2.5, 2])
        velocity[(x > left) & (x < left + width) & (z > depth) & (z < depth + 1.5)] = stone
    rods = []
    for along in random.permutation([3, 7, 11, 15, 19])[: random.choice([0, 1, 2, 4])]:
        depth, radius = random.uniform([1, 0.05], [4.5, 0.2])
        conductivity[np.hypot(x - along, z - depth - radius) < radius] = _METAL
        rods.append((along * wavelength, depth * wavelength))
    separation = 2 * cell * round(random.uniform(50, 100) / frequency / cell / 2)
    height = cell * random.choice([0, 0, 1, 2, 4])
    return Site(
        frequency,
        separation,
        height,
        cell,
        profile,
        velocity,
        conductivity,
        rods,
        margin,
        str(kind),
    )


def record(site, every=4):
    """The traces (trace, time) at `every` few cells, and the nanoseconds between samples."""
    period = 1000 / site.frequency
    tick = 0.99 * site.cell / LIGHT / np.sqrt(2)
    stride = int(period / 20 / tick)
    time = np.arange(int(13 * period / tick)) * tick
    square = (np.pi * (time - site.time_zero) / period) ** 2
    source = ((1 - 2 * square) * np.exp(-square)).astype(np.float32)
    above = ((0, 0), (_AIR + _BORDER, 0))
    permittivity = np.pad((LIGHT / site.velocity) ** 2, above, constant_values=1)
    conductivity = np.pad(site.conductivity, above)
    width, rows = 2 * site.margin + 1, permittivity.shape[1]

    def border(count, shift):
        inside = np.arange(count) + shift
        into = np.maximum(_BORDER - np.minimum(inside, count - 1 - inside), 0) / _BORDER
        return 0.6 * into**3

    def factors(damping, gain):
        return np.float32((1 - damping) / (1 + damping)), np.float32(gain / (1 + damping))

    courant, half = LIGHT * tick / site.cell, round(site.separation / 2 / site.cell)
    level = _AIR + _BORDER - round(site.height / site.cell)
    magnetic = factors(border(width, 0.5), courant) + factors(border(rows, 0.5), courant)
    traces = []
    for first in range(0, len(permittivity) - width + 1, every):
        own = permittivity[first : first + width]
        loss = conductivity[first : first + width] * 376.7 * LIGHT * tick / (2 * own)
        electric = factors(loss + border(width, 0)[:, None], courant / own)
        electric += factors(loss + border(rows, 0), courant / own)
        trace = _shoot(*electric, *magnetic, source, site.margin - half, site.margin + half, level)
        traces.append(trace[::stride])
    return np.array(traces), stride * tick


@numba.njit(fastmath=True, nogil=True)
def _shoot(
    keep_x, gain_x, keep_z, gain_z, hold_x, pull_x, hold_z, pull_z, source, out, back, level
):
    width, rows = keep_x.shape
    part_x, part_z, field, across, down = np.zeros((5, width, rows), np.float32)
    trace = np.zeros(len(source), np.float32)
    field += np.float32(1e-20)
    for tick in range(len(source)):
        trace[tick] = field[back, level]
        part_x[out, level] -= source[tick]
        for i in range(1, width - 1):
            here, ahead, h, v, behind = field[i], field[i + 1], across[i], down[i], down[i - 1]
            for k in range(rows - 1):
                h[k] = hold_z[k] * h[k] + pull_z[k] * (here[k + 1] - here[k])
            hold, pull = hold_x[i], pull_x[i]
            for k in range(rows):
                v[k] = hold * v[k] + pull * (ahead[k] - here[k])
            a, b, ka, ga, kb, gb = part_x[i], part_z[i], keep_x[i], gain_x[i], keep_z[i], gain_z[i]
            for k in range(rows):
                a[k] = ka[k] * a[k] + ga[k] * (v[k] - behind[k]) + np.float32(1e-20)
            for k in range(rows - 2):
                b[k + 1] = kb[k + 1] * b[k + 1] + gb[k + 1] * (h[k + 1] - h[k])
            for k in range(rows):
                here[k] = a[k] + b[k]
    return trace
