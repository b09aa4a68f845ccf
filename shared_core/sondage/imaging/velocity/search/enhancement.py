"""A line made ready for the search: layers and ringing taken out, and diffractions left."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from sondage.imaging.velocity.estimate import TYPICAL_VELOCITY
from sondage.imaging.velocity.phasors import SAMPLES_PER_PERIOD, analytic_traces
from sondage.model import ComplexArray, FloatArray, spacing, times

SEARCHED_PERIODS = 32  # deeper hyperbolas are too flat, over the width that they are seen
_TRACES_PER_WAVELENGTH = 8  # closer traces are averaged, which does not yet blur a flank
# Wavelengths for which an event must be level to be taken out, as a layer or as ringing. The fit
# spares more than the search, since taking out part of an apex bends it.
_LEVEL_IN_SEARCH, _LEVEL_IN_FIT = 1.7, 4.0
_WHITENING_FLOOR = 0.005  # of the strongest dip's power: weaker ones are not raised further
_SATURATION = 4.0  # power, over that of the surroundings, at which an echo stops counting more


@dataclass(frozen=True, eq=False)
class Section:
    """Analytic traces (trace, time), `step` metres apart: as they came, and in two more forms.

    `whitened` is for finding diffractions. `unlayered` lacks only what is level, and is for fitting
    them. `places` has each trace's distance along the line, and its x, y and height.
    """

    traces: ComplexArray
    unlayered: ComplexArray
    whitened: ComplexArray
    axis: FloatArray
    step: float
    places: FloatArray
    name: str

    @property
    def period(self) -> float:
        """The dominant period."""
        return float(SAMPLES_PER_PERIOD * (self.axis[1] - self.axis[0]))


def _smooth(values: FloatArray, widths: tuple[float, float], mode: str = "reflect") -> FloatArray:
    """A triangular mean, which costs the same at any width."""
    sizes = [int(width) // 2 * 2 + 1 for width in widths]
    once = ndimage.uniform_filter(values, sizes, mode=mode)
    return np.asarray(np.maximum(ndimage.uniform_filter(once, sizes, mode=mode), 0))


def _power(values: ComplexArray) -> FloatArray:
    return np.asarray(values.real**2 + values.imag**2)


def _stack(values: FloatArray, count: int) -> FloatArray:
    groups = values[: len(values) // count * count].reshape(-1, count, values.shape[1])
    known = np.isfinite(groups)
    with np.errstate(invalid="ignore"):
        return np.asarray(groups.sum(1, where=known) / known.sum(1, dtype=values.dtype))


def _places(line: xr.DataArray) -> FloatArray:
    distance = np.asarray(line["distance"].values, np.float64)
    given = {name: line[name].values for name in "xyz" if name in line.coords}
    known = {name: each for name, each in given.items() if np.isfinite(each).any()}
    columns = known.get("x", distance), known.get("y", 0.0), known.get("z", 0.0)
    return np.column_stack(np.broadcast_arrays(distance, *columns))


def _whiten(traces: ComplexArray, wavelength: float) -> ComplexArray:
    """Give all dips one strength. A layer has one dip, and a diffraction has them all.

    That changes no phase, and so no time. `wavelength` is in traces.
    """
    shape = [scipy.fft.next_fast_len(side + side // 4) for side in traces.shape]
    spectrum = scipy.fft.fft2(traces, shape)
    band = spectrum[:, : shape[1] * 3 // SAMPLES_PER_PERIOD + 1]
    widths = max(shape[0] / wavelength / 5, 4), shape[1] / SAMPLES_PER_PERIOD / 4
    power = _smooth(_power(band), widths, "wrap")
    band /= np.sqrt(power + _WHITENING_FLOOR * power.max() + 1e-30)
    spectrum[:, band.shape[1] :] = 0
    return np.asarray(scipy.fft.ifft2(spectrum, overwrite_x=True)[: len(traces), : traces.shape[1]])


def _remove_level(traces: ComplexArray, width: float) -> ComplexArray:
    size = max(int(width) // 2 * 2 + 1, 5)
    level = ndimage.uniform_filter1d(traces.view(np.float32), size, axis=0)
    return np.asarray(traces - ndimage.uniform_filter1d(level, size, axis=0).view(np.complex64))


def _saturate(traces: ComplexArray, wavelength: float) -> ComplexArray:
    """Strength against the surroundings, levelling off so that no one echo outweighs the rest."""
    traces = traces / np.float32(np.abs(traces).max() + 1e-30)
    power = _power(traces)
    around = _smooth(power, (15 * wavelength, 12 * SAMPLES_PER_PERIOD))
    around = np.maximum(around, 1e-4 * around.max() + 1e-30)
    return np.asarray(traces / np.sqrt((power + _SATURATION * around) / (1 + _SATURATION)), "c8")


def enhance_diffractions(line: xr.DataArray, period: float, end: float = 0.0) -> Section | None:
    """An evenly spaced line as the search sees it, or None if it is blank or too short.

    It goes down to `SEARCHED_PERIODS`, or to the time `end` if that is later.
    """
    step, time = spacing(line, "distance"), times(line)
    line, step = (line, step) if step > 0 else (line[::-1], -step)
    kept = (time >= -period) & (time <= max(max(time[0], 0) + SEARCHED_PERIODS * period, end))
    finest = TYPICAL_VELOCITY * period / _TRACES_PER_WAVELENGTH
    count = max(min(int(finest / step), len(line) // 32), 1)
    values = _stack(line.values[:, kept], count)
    live = np.nan_to_num(values).any(axis=1, keepdims=True)
    if live.sum() < 8 or kept.sum() < 2 or np.ptp(time[kept]) < 2 * period:
        return None
    values = values / np.nanmax(np.abs(values))
    traces, axis = analytic_traces(values, time[kept], period)
    wavelength = TYPICAL_VELOCITY * period / (step * count)

    traces = np.ascontiguousarray(traces, np.complex64)
    sloping = _remove_level(traces, _LEVEL_IN_SEARCH * wavelength)
    # Halfway to an even strength: bright rubble must not set the whitening for the whole line,
    # and quiet noise must not come up to the level of the echoes.
    power = _smooth(_power(sloping), (5 * wavelength, 3.5 * SAMPLES_PER_PERIOD))
    whitened = _whiten(sloping / (power + 1e-6 * power.mean() + 1e-30) ** 0.25, wavelength)
    return Section(
        traces,
        _saturate(_remove_level(traces, _LEVEL_IN_FIT * wavelength) * live, wavelength),
        _saturate(whitened * live, wavelength),
        axis,
        step * count,
        _stack(_places(line), count),
        str(line.attrs.get("source", "")),
    )
