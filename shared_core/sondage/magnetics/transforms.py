"""Derivatives and transforms of a magnetic map. Gaps stay gaps, and a frame may be turned."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Ge, Le

from sondage.errors import warn
from sondage.frame import Frame
from sondage.magnetics.fourier import filtered
from sondage.model import Floats, horizontal_spacing
from sondage.steps import step
from sondage.steps.parameters import Degrees, Map, Metres, Unit
from sondage.steps.styles import Look

Inclination = Annotated[float, Unit("°"), Ge(-90), Le(90)]

FIELD = Look("Total field anomaly", "nT", "gray_r", centred=True)
GRADIENT = Look("Vertical gradient", "nT/m", "gray_r", centred=True)
ANALYTIC_SIGNAL = Look("Analytic signal", "nT/m", "magma_r")

_LOW_LATITUDE = 20.0  # degrees of inclination


def _derivative(values: Floats, cell: float) -> Floats:
    """Along the first axis, from five cells, or from as many as there are beside a gap."""
    z = np.pad(values, ((2, 2), (0, 0)), constant_values=np.nan)
    central = (z[3:-1] - z[1:-3]) / 2
    result = (4 * central - (z[4:] - z[:-4]) / 4) / 3
    for simpler in (central, z[3:-1] - values, values - z[1:-3], np.float32(0)):
        np.copyto(result, simpler, where=np.isnan(result))
    return np.where(np.isnan(values), np.nan, result / np.float32(cell))


def _steepness(data: xr.DataArray) -> Floats:
    step_y, step_x = horizontal_spacing(data)
    return np.hypot(_derivative(data.values, step_y), _derivative(data.values.T, step_x).T)


def _length(kx: Floats, ky: Floats) -> Floats:
    """Of the wavenumber, to divide by."""
    return np.maximum(np.hypot(kx, ky), np.float32(1e-12))


@step(reach="whole", look=GRADIENT)
def vertical_gradient(field: Map) -> Map:
    """How fast a magnetic field grows downward: what a gradiometer would have measured."""
    return field.copy(data=filtered(field, np.hypot)[0])


@step(reach="whole", look=ANALYTIC_SIGNAL)
def analytic_signal(field: Map) -> Map:
    """The length of a total field's gradient in three dimensions: one peak over each source.

    It depends little on the direction of magnetisation, but not nothing: over a compact source the
    peak lies toward the equator, by up to a third of the source's depth below the sensor.
    """
    return field.copy(data=np.hypot(_steepness(field), filtered(field, np.hypot)[0]))


@step(reach=2, look=ANALYTIC_SIGNAL)
def analytic_signal_of_pair(field: Map, gradient: Map) -> Map:
    """The analytic signal of two sensors, from their mean and their measured vertical gradient."""
    return field.copy(data=np.hypot(_steepness(field), gradient.values))


@step(reach="whole", look=ANALYTIC_SIGNAL)
def analytic_signal_of_gradient(gradient: Map) -> Map:
    """The analytic signal from a gradiometer's map, which settles the horizontal derivatives."""
    along_x, along_y = filtered(
        gradient, lambda kx, ky: 1j * kx / _length(kx, ky), lambda kx, ky: 1j * ky / _length(kx, ky)
    )
    return gradient.copy(data=np.hypot(np.hypot(along_x, along_y), gradient.values))


@step(reach=2)
def horizontal_derivative(data: Map) -> Map:
    """The total horizontal derivative. That of the analytic signal outlines the sources."""
    units = Look.of(data).units
    units = f"{units}²" if units.endswith("/m") else f"{units or 1}/m"
    look = Look("Total horizontal derivative", units, "magma_r")
    return look.on(data.copy(data=_steepness(data))).rename("horizontal_derivative")


@step(reach="whole")
def upward_continuation(data: Map, *, height: Metres) -> Map:
    """A field or gradient as a higher sensor would have read it: quietens iron in the topsoil.

    Parameters
    ----------
    height
        How much higher.
    """
    (higher,) = filtered(data, lambda kx, ky: np.exp(-height * np.hypot(kx, ky)), regional=True)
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
    """
    source = (
        inclination if source_inclination is None else source_inclination,
        declination if source_declination is None else source_declination,
    )
    if min(abs(inclination), abs(source[0])) < _LOW_LATITUDE:
        warn(
            f"At an inclination below {_LOW_LATITUDE:g}°, reduction to the pole is damped, and "
            "weakens what runs north and south. The analytic signal is the safer map."
        )

    def response(kx: Floats, ky: Floats) -> Floats:
        result = np.ones((len(ky), len(kx)), np.complex64)
        for dip, azimuth in np.radians([(inclination, declination), source]).tolist():
            turned = azimuth - np.radians(Frame.of(data).rotation)
            along = (kx * float(np.sin(turned)) + ky * float(np.cos(turned))) / _length(kx, ky)
            factor = float(np.sin(dip)) + 1j * float(np.cos(dip)) * along
            # The phase is corrected in full, but the gain stays within bounds.
            gain = 1 / np.maximum(np.abs(factor), float(np.sin(np.radians(_LOW_LATITUDE))))
            result *= gain * np.exp(-1j * np.angle(factor))
        result[0, 0] = 1
        return result

    return data.copy(data=filtered(data, response, regional=True)[0])
