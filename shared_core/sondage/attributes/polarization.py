"""Attributes of two surveys whose dipoles lie at right angles (Böniger 2010, chapter 5)."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Ge, Le
from scipy import ndimage

from sondage.attributes.scaling import normalised, ratio
from sondage.attributes.symmetry import phase_symmetry, three_cells
from sondage.compute import tiling
from sondage.errors import InputError, assume
from sondage.frame import Frame
from sondage.model import FloatArray, horizontal_spacing, window_samples
from sondage.steps import step
from sondage.steps.parameters import (
    Cube,
    Degrees,
    Metres,
    Nanoseconds,
    Slices,
    Traces,
    measured,
    periods,
)
from sondage.steps.styles import Look
from sondage.waveforms import running_mean

Scales = Annotated[int, Ge(1), Le(12)]

_DEPOLARIZATION = Look("Depolarisation", "", "RdBu_r", (-1, 1), centred=True)
_TRUNCATE = 3  # standard deviations at which the structure tensor's blur is cut off
_SCHARR = [3, 10, 3]  # Prewitt's equal weights would turn a narrow ridge by 3° toward an axis
_MIN_ANGLE = 1e-3  # degrees: less is rounding


def recorded_dipole_azimuth(data: xr.DataArray) -> float:
    """The azimuth of the dipoles that a run recorded, or else that of the y axis."""
    if "dipole_azimuth" in data.attrs:
        return float(data.attrs["dipole_azimuth"])
    azimuth = Frame.of(data).rotation
    assume(
        "dipole_azimuth",
        azimuth,
        "The data do not say how the dipoles of the first survey lay, so they were taken to lie "
        "along y.",
    )
    return azimuth


def check_pair(first: xr.DataArray, second: xr.DataArray) -> None:
    """Refuse two surveys that say that their dipoles were not at right angles."""
    if "dipole_azimuth" in first.attrs and "dipole_azimuth" in second.attrs:
        one, other = first.attrs["dipole_azimuth"], second.attrs["dipole_azimuth"]
        if abs((one - other) % 180 - 90) > 25:
            raise InputError(
                f"The two surveys have their dipoles at {one:g}° and {other:g}°. They must be at "
                "right angles, as signal_1 and signal_2 of a run are."
            )


def _covariance(first: xr.DataArray, second: xr.DataArray, window: float) -> tuple[FloatArray, ...]:
    """The sum and the difference of the two variances, and twice the covariance."""
    check_pair(first, second)
    a, b = normalised(np.stack([first.values, second.values]))
    samples = window_samples(first, window)
    # Radar traces have no mean, and removing a short window's own would only add ripple.
    products = (a * a + b * b, a * a - b * b, 2 * a * b)
    return tuple(running_mean(product, samples) for product in products)


@step(reach=0, look=Look("Fused signal", "", "gray_r", centred=True))
def fusion(first: Traces, second: Traces, *, window: Nanoseconds = periods(1)) -> Traces:
    """The mean of two antenna orientations, weighted by their energy: shows what either one sees.

    Where only one of them has data, it is taken as it is.

    Parameters
    ----------
    window
        Length of the window for the energy.

    Returns
    -------
    The fused signal, in the units of the two, on their grid.

    Examples
    --------
    >>> weak, strong = examples.sine(amplitude=1.0), examples.sine(amplitude=3.0)
    >>> round(float(sondage.attributes.fusion(weak, strong).max()), 1)  # (1 × 1 + 9 × 3) / 10
    2.8

    References
    ----------
    Böniger (2010), section 5.4.3.
    """
    both = np.stack([first.values, second.values])
    energies = np.nan_to_num(running_mean(normalised(both) ** 2, window_samples(first, window)))
    fused = np.sum(ratio(energies, energies.sum(axis=0)) * np.nan_to_num(both), axis=0)
    result = first.copy(data=np.where(np.isnan(both).all(axis=0), np.float32(np.nan), fused))
    result.attrs = {k: v for k, v in first.attrs.items() if k != "dipole_azimuth"}
    return result


@step(reach=0, look=Look("Polarisation angle", "°", "RdBu_r", (-45, 45), centred=True))
def polarization_angle(
    first: Traces, second: Traces, *, window: Nanoseconds = periods(2.4)
) -> Traces:
    """Which of two antenna orientations has the stronger echo: +45° the first, −45° the second.

    It is arctan|v₁/v₂| − 45° for the main eigenvector v of their covariance, and means little
    where the linearity is low.

    Parameters
    ----------
    window
        Length of the window for the covariance.

    Returns
    -------
    The angle, in degrees from −45 to 45, on the same grid. Equal echoes give 0.

    Examples
    --------
    >>> first, second = examples.sine(amplitude=np.tan(np.radians(60))), examples.sine()
    >>> round(float(sondage.attributes.polarization_angle(first, second).median()))  # 60 − 45
    15

    References
    ----------
    Böniger (2010), section 5.5.
    """
    _, difference, cross = _covariance(first, second, window)
    return first.copy(data=np.degrees(np.arctan2(difference, np.abs(cross))) / 2)


@step(reach=0, look=Look("Linearity", "", "gray_r", (0, 1)))
def linearity(first: Traces, second: Traces, *, window: Nanoseconds = periods(2.4)) -> Traces:
    """How well two antenna orientations keep step: 1 in phase, 0 if equal and 90° apart.

    It is one less the ratio of the eigenvalues of their covariance.

    Parameters
    ----------
    window
        Length of the window for the covariance.

    Returns
    -------
    The linearity, from 0 to 1, on the same grid.

    Examples
    --------
    >>> first, second = examples.sine(amplitude=3.0), examples.sine()
    >>> round(float(sondage.attributes.linearity(first, second).median()), 2)
    1.0

    References
    ----------
    Böniger (2010), section 5.5.
    """
    total, difference, cross = _covariance(first, second, window)
    eigenvalue_gap = np.hypot(difference, cross)
    return first.copy(data=np.clip(ratio(2 * eigenvalue_gap, total + eigenvalue_gap), 0, 1))


@step(reach="steps", look=Look("Combined symmetry", "", "gray_r"))
def combined_symmetry(
    first: Cube,
    second: Cube,
    *,
    scales: Scales = 5,
    wavelength: Metres = measured(three_cells, "3 cells"),
    smoothing: Nanoseconds = periods(0.28),
) -> Cube:
    """The larger phase symmetry of two antenna orientations after high-boost: draws every pipe.

    Parameters
    ----------
    scales, wavelength
        How many wavelengths the filters have, and the shortest.
    smoothing
        Length of a running mean in time.

    Returns
    -------
    The symmetry, from 0 to 1, on the same grid.

    Examples
    --------
    >>> ridge = examples.map_of(lambda x, y: np.exp(-(((x - 1) / 0.4) ** 2)), side=8.0)
    >>> pipe = ridge * examples.beds({4.0: 1.0})[0, :32]  # along y, at x = 1 m and 4 ns
    >>> symmetry = sondage.attributes.combined_symmetry(0 * pipe, pipe)
    >>> float(symmetry.sel(y=0, time=4.0).idxmax())
    1.0

    References
    ----------
    Böniger (2010), section 5.4.
    """
    samples = window_samples(first, smoothing)

    def larger(one: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
        return one.copy(data=running_mean(np.fmax(one.values, other.values), samples))

    each = [
        phase_symmetry(data, scales=scales, wavelength=wavelength, sharpen=True)
        for data in (first, second)
    ]
    return tiling.apply(larger, each, 0, label="Combining", split=True)


def _blur_cells(data: xr.DataArray, width: float) -> list[float]:
    return [round(width / abs(size), 4) for size in horizontal_spacing(data)]


def _tensor_reach(data: xr.DataArray, width: float) -> int:
    return int(_TRUNCATE * max(_blur_cells(data, width)) + 0.5) + 1


@step(reach=_tensor_reach, look=Look("Feature angle", "°", "RdBu_r", (-45, 45), centred=True))
def feature_angle(
    data: Slices,
    *,
    dipole_azimuth: Degrees = measured(recorded_dipole_azimuth, "that of the data, or of y"),
    width: Metres = measured(three_cells, "3 cells"),
) -> Slices:
    """How the lines in a slice of symmetry run: +45° along the first dipoles, −45° across them.

    Gradients vanish on the crest of a ridge, so they are pooled in a structure tensor.

    Parameters
    ----------
    dipole_azimuth
        Of the first survey's dipoles, clockwise from north.
    width
        Standard deviation of the area over which the direction is found.

    Returns
    -------
    45° less the angle between the feature and the dipoles, in degrees, on the same grid.

    Examples
    --------
    >>> ridge = examples.map_of(lambda x, y: np.exp(-(x**2)))  # runs north
    >>> angle = sondage.attributes.feature_angle(ridge, dipole_azimuth=30.0)
    >>> round(float(angle.sel(x=0, y=0)))  # 45 − 30
    15

    References
    ----------
    Böniger (2010), chapter 5.
    """
    values, sizes = normalised(data.values), horizontal_spacing(data)
    slopes = []
    for axis, size in enumerate(sizes):  # zero beside a gap or an edge
        slope = ndimage.correlate1d(
            values, [-1 / size, 0, 1 / size], axis, None, "constant", np.nan
        )
        slopes.append(np.nan_to_num(ndimage.correlate1d(slope, _SCHARR, 1 - axis), copy=False))
    y, x = slopes
    cosine, sine = (
        ndimage.gaussian_filter(part, _blur_cells(data, width), truncate=_TRUNCATE, axes=(0, 1))
        for part in (x * x - y * y, -2 * x * y)
    )
    # These are of twice the feature's azimuth. Turn them to twice its angle with the dipoles.
    rotation_factor = np.exp(-2j * np.radians(dipole_azimuth - Frame.of(data).rotation))
    c, s = float(rotation_factor.real), float(rotation_factor.imag)
    angle = np.degrees(np.arctan2(c * cosine - s * sine, np.abs(s * cosine + c * sine))) / 2
    return data.copy(data=np.where(np.isnan(values), values, angle))


def depolarization_of(polarization: FloatArray, feature: FloatArray) -> FloatArray:
    """The smaller of the two angles over the larger."""
    larger = np.maximum(polarization**2, feature**2)
    return polarization * feature / np.maximum(larger, _MIN_ANGLE**2)


@step(reach="steps", look=_DEPOLARIZATION)
def depolarization(
    first: Cube,
    second: Cube,
    *,
    dipole_azimuth: Degrees = measured(recorded_dipole_azimuth, "that of the data, or of y"),
    window: Nanoseconds = periods(2.4),
    scales: Scales = 5,
    wavelength: Metres = measured(three_cells, "3 cells"),
) -> Cube:
    """Positive where a line answers best to dipoles along it, as thin metal does; else negative.

    It is the polarisation angle over the feature angle of the combined symmetry, or the inverse,
    whichever is within ±1. It has a meaning only on a line, and none at 45° to the dipoles.

    Parameters
    ----------
    dipole_azimuth
        Of the first survey's dipoles, clockwise from north.
    window
        Length of the window for the polarisation angle.
    scales, wavelength
        How many wavelengths the filters for the symmetry have, and the shortest.

    Returns
    -------
    The ratio of the two angles, from −1 to 1, on the same grid.

    Examples
    --------
    >>> ridge = examples.map_of(lambda x, y: np.exp(-(((x - 1) / 0.4) ** 2)), side=8.0)
    >>> pipe = ridge * examples.beds({4.0: 1.0})[0, :32]  # along y, at x = 1 m and 4 ns
    >>> ratio = sondage.attributes.depolarization(pipe, 0 * pipe, dipole_azimuth=0.0)
    >>> round(float(ratio.sel(x=1, y=0, time=4.0)), 1)  # only dipoles along it see it
    1.0

    References
    ----------
    Böniger (2010), section 5.6.
    """
    check_pair(first, second)
    symmetry = combined_symmetry(first, second, scales=scales, wavelength=wavelength)
    return _depolarization(symmetry, first, second, dipole_azimuth, window)


def _depolarization(
    symmetry: xr.DataArray,
    first: xr.DataArray,
    second: xr.DataArray,
    dipole_azimuth: Any,
    window: Any,
) -> xr.DataArray:
    angles = [
        polarization_angle(first, second, window=window),
        feature_angle(symmetry, dipole_azimuth=dipole_azimuth),
    ]

    def divide(polarization: xr.DataArray, feature: xr.DataArray) -> xr.DataArray:
        return polarization.copy(data=depolarization_of(polarization.values, feature.values))

    return tiling.apply(divide, angles, 0, label="Dividing", split=True)


def symmetry_and_depolarization(
    first: xr.DataArray, second: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both, with their defaults, for the cost of one."""
    symmetry = combined_symmetry(first, second)
    values = _depolarization(symmetry, first, second, "auto", "auto")
    return symmetry, _DEPOLARIZATION.on(values).rename("depolarization")
