"""Derivatives and transforms of a magnetic map. Gaps stay gaps, and a frame may be turned."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Ge, Le

from sondage.errors import warn
from sondage.frame import Frame
from sondage.magnetics.fourier import apply_filters
from sondage.model import (
    ComplexArray,
    FloatArray,
    horizontal_spacing,
)
from sondage.steps import step
from sondage.steps.parameters import Degrees, Map, Metres, Unit
from sondage.steps.styles import Look

Inclination = Annotated[float, Unit("°"), Ge(-90), Le(90)]

FIELD = Look("Total field anomaly", "nT", "gray_r", centred=True)
GRADIENT = Look("Vertical gradient", "nT/m", "gray_r", centred=True)
ANALYTIC_SIGNAL = Look("Analytic signal", "nT/m", "magma_r")

_LOW_LATITUDE = 20.0  # degrees of inclination


def _derivative(values: FloatArray, cell: float) -> FloatArray:
    """Along the first axis, from five cells, or from as many as there are beside a gap."""
    z = np.pad(values, ((2, 2), (0, 0)), constant_values=np.nan)
    central = (z[3:-1] - z[1:-3]) / 2
    result = (4 * central - (z[4:] - z[:-4]) / 4) / 3
    for simpler in (central, z[3:-1] - values, values - z[1:-3], np.float32(0)):
        np.copyto(result, simpler, where=np.isnan(result))
    return np.where(np.isnan(values), np.nan, result / np.float32(cell))


def _horizontal_gradient(data: xr.DataArray) -> FloatArray:
    step_y, step_x = horizontal_spacing(data)
    return np.hypot(_derivative(data.values, step_y), _derivative(data.values.T, step_x).T)


def _radial_wavenumber(kx: FloatArray, ky: FloatArray) -> FloatArray:
    """Kept above zero, so that it can divide."""
    return np.maximum(np.hypot(kx, ky), np.float32(1e-12))


@step(reach="whole", look=GRADIENT)
def vertical_gradient(field: Map) -> Map:
    """How fast a magnetic field grows downward: what a gradiometer would have measured.

    Returns
    -------
    The gradient in nT/m, on the same grid. It is positive where the field grows downward.

    Examples
    --------
    A pole 1 m down with a peak of 10 nT falls off with the square of depth, so by 20 nT/m.

    >>> field = examples.map_of(lambda x, y: 10 / (x**2 + y**2 + 1) ** 1.5)
    >>> round(float(sondage.maps.vertical_gradient(field).sel(x=0, y=0)))
    20

    References
    ----------
    Blakely (1995), Potential theory in gravity and magnetic applications.
    """
    return field.copy(data=apply_filters(field, np.hypot)[0])


@step(reach="whole", look=ANALYTIC_SIGNAL)
def analytic_signal(field: Map) -> Map:
    """The length of a total field's gradient in three dimensions: one peak over each source.

    It depends little on the direction of magnetisation, but not nothing: over a compact source the
    peak lies toward the equator, by up to a third of the source's depth below the sensor.

    Returns
    -------
    The amplitude of the analytic signal in nT/m, on the same grid.

    Examples
    --------
    Over a pole 1 m down with a peak of 10 nT, it equals the vertical gradient of 20 nT/m.

    >>> field = examples.map_of(lambda x, y: 10 / (x**2 + y**2 + 1) ** 1.5)
    >>> round(float(sondage.maps.analytic_signal(field).max()))
    20

    References
    ----------
    Roest, Verhoef and Pilkington (1992), Magnetic interpretation using the 3-D analytic signal.
    """
    return field.copy(data=np.hypot(_horizontal_gradient(field), apply_filters(field, np.hypot)[0]))


@step(reach=2, look=ANALYTIC_SIGNAL)
def analytic_signal_of_pair(field: Map, gradient: Map) -> Map:
    """The analytic signal of two sensors, from their mean and their measured vertical gradient.

    Returns
    -------
    The amplitude of the analytic signal in nT/m, on the same grid.

    Examples
    --------
    >>> field = examples.map_of(lambda x, y: 3 * x)
    >>> gradient = xr.full_like(field, 4)
    >>> round(float(sondage.maps.analytic_signal_of_pair(field, gradient).mean()), 2)
    5.0

    References
    ----------
    Roest, Verhoef and Pilkington (1992), Magnetic interpretation using the 3-D analytic signal.
    Böniger (2010), chapter 4.
    """
    return field.copy(data=np.hypot(_horizontal_gradient(field), gradient.values))


@step(reach="whole", look=ANALYTIC_SIGNAL)
def analytic_signal_of_gradient(gradient: Map) -> Map:
    """The analytic signal from a gradiometer's map, which settles the horizontal derivatives.

    Returns
    -------
    The amplitude of the analytic signal in nT/m, on the same grid.

    Examples
    --------
    At 1 m from a pole that is 1 m down, the vertical gradient is 1.77 nT/m and the horizontal one
    three times that, which makes 1.77 × √10.

    >>> gradient = examples.map_of(lambda x, y: 10 * (2 - x**2 - y**2) / (x**2 + y**2 + 1) ** 2.5)
    >>> round(float(sondage.maps.analytic_signal_of_gradient(gradient).sel(x=1, y=0)), 1)
    5.6

    References
    ----------
    Nabighian (1984), Toward a three-dimensional automatic interpretation of potential field data
    via generalized Hilbert transforms.
    Roest, Verhoef and Pilkington (1992), Magnetic interpretation using the 3-D analytic signal.
    """
    along_x, along_y = apply_filters(
        gradient,
        lambda kx, ky: 1j * kx / _radial_wavenumber(kx, ky),
        lambda kx, ky: 1j * ky / _radial_wavenumber(kx, ky),
    )
    return gradient.copy(data=np.hypot(np.hypot(along_x, along_y), gradient.values))


@step(reach=2)
def horizontal_derivative(data: Map) -> Map:
    """The total horizontal derivative. That of the analytic signal outlines the sources.

    Returns
    -------
    The length of the horizontal gradient, in the map's units per metre, on the same grid.

    Examples
    --------
    >>> plane = examples.map_of(lambda x, y: 3 * x + 4 * y)
    >>> round(float(sondage.maps.horizontal_derivative(plane).mean()), 2)
    5.0

    References
    ----------
    Böniger (2010), chapter 4.
    """
    units = Look.of(data).units
    units = f"{units}²" if units.endswith("/m") else f"{units or 1}/m"
    look = Look("Total horizontal derivative", units, "magma_r")
    return look.on(data.copy(data=_horizontal_gradient(data))).rename("horizontal_derivative")


@step(reach="whole")
def upward_continuation(data: Map, *, height: Metres) -> Map:
    """A field or gradient as a higher sensor would have read it: quietens iron in the topsoil.

    Parameters
    ----------
    height
        How much higher.

    Returns
    -------
    The map at the greater height, in the same units and on the same grid.

    Examples
    --------
    At twice the height above a pole, its peak of 10 nT falls to a quarter.

    >>> field = examples.map_of(lambda x, y: 10 / (x**2 + y**2 + 1) ** 1.5)
    >>> round(float(sondage.maps.upward_continuation(field, height=1.0).max()), 1)
    2.5

    References
    ----------
    Blakely (1995), Potential theory in gravity and magnetic applications.
    """
    (higher,) = apply_filters(
        data, lambda kx, ky: np.exp(-height * np.hypot(kx, ky)), regional=True
    )
    return data.copy(data=higher)


@step(reach="whole")
def reduce_to_pole(
    data: Map,
    *,
    inclination: Inclination,
    declination: Degrees = 0.0,
    source_inclination: Inclination | None = None,
    source_declination: Degrees | None = None,
) -> Map:
    """A total field or its gradient as at the magnetic pole, with each high over its source.

    Parameters
    ----------
    inclination
        Of the Earth's field at the site, positive downward.
    declination
        Of the Earth's field, clockwise from the map's north.
    source_inclination, source_declination
        Of remanent magnetisation. By default it is induced, along the Earth's field.

    Returns
    -------
    The map under a vertical field and magnetisation, in the same units and on the same grid.

    Examples
    --------
    At an inclination of 45°, the high of a dipole 1 m under y = 0 lies to the south of it.

    >>> field = examples.map_of(
    ...     lambda x, y: (1.5 * (y - 1) ** 2 - (x**2 + y**2 + 1)) / (x**2 + y**2 + 1) ** 2.5
    ... )
    >>> reduced = sondage.maps.reduce_to_pole(field, inclination=45)
    >>> [float(data.max("x").idxmax()) for data in (field, reduced)]
    [-0.5, 0.0]

    References
    ----------
    Blakely (1995), Potential theory in gravity and magnetic applications.
    """
    source = (
        inclination if source_inclination is None else source_inclination,
        declination if source_declination is None else source_declination,
    )
    if min(abs(inclination), abs(source[0])) < _LOW_LATITUDE:
        warn(
            f"At an inclination below {_LOW_LATITUDE:g}°, reduction to the pole is damped, and "
            "weakens what runs north and south.",
            remedy="The analytic signal is the safer map.",
        )

    def response(kx: FloatArray, ky: FloatArray) -> ComplexArray:
        result = np.ones((len(ky), len(kx)), np.complex64)
        for dip, azimuth in np.radians([(inclination, declination), source]).tolist():
            turned = azimuth - np.radians(Frame.of(data).rotation)
            along = (kx * float(np.sin(turned)) + ky * float(np.cos(turned))) / _radial_wavenumber(
                kx, ky
            )
            factor = float(np.sin(dip)) + 1j * float(np.cos(dip)) * along
            # The phase is corrected in full, but the gain stays within bounds.
            gain = 1 / np.maximum(np.abs(factor), float(np.sin(np.radians(_LOW_LATITUDE))))
            result *= gain * np.exp(-1j * np.angle(factor))
        result[0, 0] = 1
        return result

    return data.copy(data=apply_filters(data, response, regional=True)[0])
