"""Simulated pipes, from the series solution for a plane wave that meets a cylinder side on."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray
from sondage.simulate.radar import Radar, echoes
from sondage.waveforms import filtered

_POINTS_PER_WAVELENGTH = 12


@dataclass(frozen=True)
class Cylinder:
    """A tube of this outer diameter and wall, in metres.

    `material` and `filling` are relative permittivities. With no `material` it is metal.
    """

    diameter: float
    material: float | None = None
    wall: float = 0.0
    filling: float = 1.0

    def backscatter(self, frequency: ArrayLike, velocity: float, *, along: bool) -> ComplexArray:
        """The echo at each frequency, with the electric field `along` the axis or across it.

        At a distance r from the axis, the echo of a unit wave is this × √(2i/πkr) exp(−ikr).
        """
        air_wavenumber = 2 * np.pi * np.atleast_1d(frequency)[:, None] / 1000 / LIGHT_SPEED
        ground, radius = LIGHT_SPEED / velocity, self.diameter / 2
        size = air_wavenumber * ground * radius
        order = np.arange(int(size.max() + 4 * size.max() ** (1 / 3)) + 3)

        def boundary_values(index: float, radius: float) -> tuple[ComplexArray, ComplexArray]:
            """What is continuous across a wall, for the regular and for the outgoing wave."""
            x, weight = air_wavenumber * index * radius, index if along else 1 / index
            return (
                np.array([special.jv(order, x), weight * special.jvp(order, x)]),
                np.array([special.hankel2(order, x), weight * special.h2vp(order, x)]),
            )

        def scattering_coefficient(
            index: float, radius: float, inside: NDArray[Any]
        ) -> ComplexArray:
            """The outgoing wave's coefficient that matches the field `inside` the wall."""
            regular, out = (
                w[0] * inside[1] - w[1] * inside[0] for w in boundary_values(index, radius)
            )
            return np.asarray(-regular / out)

        if self.material is None:
            inside = np.array([0.0, 1.0] if along else [1.0, 0.0])
        else:
            index, bore = self.material**0.5, radius - self.wall
            inside, out = boundary_values(index, radius)
            if bore > 0:
                inside = inside + out * scattering_coefficient(
                    index, bore, boundary_values(self.filling**0.5, bore)[0]
                )
        terms = (
            scattering_coefficient(ground, radius, inside) * np.where(order, 2, 1) * (-1.0) ** order
        )
        # Across the axis the series is of the magnetic field, whose sign reverses on reflection.
        return np.asarray(terms.sum(axis=1) * (1 if along else -1))


STEEL = Cylinder(0.04)
STONEWARE = Cylinder(0.18, material=6.0, wall=0.015)


@dataclass(frozen=True)
class Pipe:
    """A cylinder laid along straight runs between corners, each x, y and the depth to its top."""

    cylinder: Cylinder
    corners: tuple[tuple[float, float, float], ...]

    def echoes(
        self,
        radar: Radar,
        places: FloatArray,
        *,
        velocity: float,
        dipole_azimuth: ArrayLike,
        heading: ArrayLike = 0.0,
    ) -> FloatArray:
        """Traces (trace, time) at places (x, y) on level ground, with both dipoles on one azimuth.

        Each short piece of the axis scatters as the endless cylinder does. A scatterer of strength
        1 in `radar.echoes` has the same echo as a scattering length of 0.1 m.
        """
        longer = replace(
            radar, samples=radar.samples + int(3000 / radar.frequency / radar.interval)
        )
        positions = np.column_stack([places, np.zeros(len(places))])
        parts = np.zeros((2, len(places), longer.samples), np.float32)
        for start, end in itertools.pairwise(np.array(self.corners)):
            length = float(np.linalg.norm(end - start))
            count = int(length * radar.frequency / 1000 / velocity * _POINTS_PER_WAVELENGTH) + 1
            x, y, top = (start + np.outer((np.arange(count) + 0.5) / count, end - start)).T
            strength = np.full(count, length / count / np.pi / 0.1)
            axis = np.column_stack([x, y, -top - self.cylinder.diameter / 2, strength])
            traces = echoes(longer, positions, axis, velocity=velocity, heading=heading)
            angle = np.radians(dipole_azimuth) - np.arctan2(*(end - start)[:2])
            parts[0] += np.reshape(np.cos(angle) ** 2, (-1, 1)) * traces
            parts[1] += np.reshape(np.sin(angle) ** 2, (-1, 1)) * traces

        def apply_backscatter(traces: FloatArray, along: bool) -> FloatArray:
            def response(cycles: FloatArray) -> ComplexArray:
                frequency = np.maximum(cycles / radar.interval * 1000, radar.frequency / 100)
                frequency = np.minimum(frequency, 5 * radar.frequency)  # the wavelet has no more
                return 1j * self.cylinder.backscatter(frequency, velocity, along=along)

            return filtered(traces, response, pad=longer.samples)[:, : radar.samples]

        return np.asarray(apply_backscatter(parts[0], True) + apply_backscatter(parts[1], False))
