"""The magnetic field of buried dipoles, as a total-field magnetometer reads it."""

import numpy as np
from numpy.typing import ArrayLike

from sondage.model import FloatArray

_MU0_OVER_4PI = 100.0  # in nT·m³ for each A·m²


def total_field(
    points: ArrayLike,
    dipoles: ArrayLike,
    *,
    inclination: float,
    declination: float,
    magnetisation: ArrayLike | None = None,
) -> FloatArray:
    """The total-field anomaly in nT: the dipoles' field along the Earth's.

    Parameters
    ----------
    points
        Rows of x (east), y (north) and height of the sensor, in metres.
    dipoles
        Rows of x, y, height and moment in A·m².
    inclination, declination
        Of the Earth's field, in degrees: downward from level, and clockwise from y.
    magnetisation
        Inclination and declination of remanent moments: one pair, or a row for each dipole.
        By default the moments are induced, and lie along the Earth's field.
    """
    sensors = np.asarray(points, float).reshape(-1, 3)
    sources = np.asarray(dipoles, float).reshape(-1, 4)
    earth = _direction(inclination, declination)
    angles = (inclination, declination) if magnetisation is None else magnetisation
    anomaly = np.zeros(len(sensors))
    for source, pair in zip(
        sources, np.broadcast_to(np.asarray(angles, float), (len(sources), 2)), strict=True
    ):
        moment = source[3] * _direction(*pair)
        ray = sensors - source[:3]
        square = np.einsum("ij,ij->i", ray, ray)
        anomaly += (3 * (ray @ moment) * (ray @ earth) / square - moment @ earth) / square**1.5
    return _MU0_OVER_4PI * anomaly


def _direction(inclination: float, declination: float) -> FloatArray:
    """The unit vector (east, north, up)."""
    dip, azimuth = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)])
