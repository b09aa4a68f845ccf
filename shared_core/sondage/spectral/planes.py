"""The time-frequency plane by four methods, and the sections and slices that are read from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from annotated_types import Ge, Le

from sondage.compute.parallel import compute_with_progress
from sondage.errors import InputError
from sondage.gridding.resampling import north_up
from sondage.maps.composites import BANDS, mixed, stretch_limits
from sondage.model import Floats, sample_interval, vertical
from sondage.spectral import transforms
from sondage.spectral.atoms import packed, traces_from, unpacked
from sondage.spectral.decomposition import (
    ENOUGH,
    AtomCount,
    atoms_of,
    layout_of,
    reconstruct,
    times_frequency,
    times_period,
)
from sondage.spectral.rows import across, by_trace, check_band, check_frequencies, delays, window_of
from sondage.spectral.shapes import Wavelet
from sondage.steps import step
from sondage.steps.parameters import (
    Megahertz,
    Nanoseconds,
    Picture,
    Plane,
    Time,
    Traces,
    TracesOrAtoms,
    measured,
)
from sondage.steps.styles import Look

Method = Literal["pursuit", "stft", "cwt", "wigner"]

_SEARCHED = 48  # frequencies, between which a parabola finds the peak


@dataclass(frozen=True)
class _Analysis:
    """A method with its settings."""

    method: Method
    window: float
    atoms: int
    wavelet: Wavelet
    refit: bool

    def source(self, data: xr.DataArray | xr.Dataset) -> xr.DataArray | xr.Dataset:
        """What the method works on: atoms for pursuit, and else traces."""
        if self.method == "pursuit":
            return atoms_of(data, self.atoms, self.wavelet, self.refit)
        return reconstruct(data) if isinstance(data, xr.Dataset) else data

    def read(
        self, data: xr.DataArray | xr.Dataset, at: Floats, reading: Callable[[Floats], Floats]
    ) -> xr.DataArray:
        """The traces that `reading` makes of planes (trace, time, frequency)."""
        source, like = self.source(data), layout_of(data)
        if isinstance(source, xr.Dataset):
            kind, time = source.attrs["wavelet"], delays(like)
            values = traces_from(
                source, lambda table: reading(transforms.of_atoms(table, kind, time, at)), "Spectra"
            ).data
        else:
            values = by_trace(
                lambda rows: np.where(np.isfinite(rows), reading(self._of(rows, like, at)), np.nan),
                source.data,
                "Spectra",
            )
        return like.copy(data=values)

    def plane(self, one: xr.DataArray | xr.Dataset, at: Floats) -> Floats:
        """The plane (time, frequency) of a line of one trace."""
        source, like = self.source(one), layout_of(one)
        if isinstance(source, xr.Dataset):
            table, trace = unpacked(packed(source)), reconstruct(source).values[0]
            plane = transforms.of_atoms(table, source.attrs["wavelet"], delays(like), at)[0]
        else:
            plane, trace = self._of(source.values, like, at)[0], source.values[0]
        return np.where(np.isfinite(trace)[:, None], plane, np.nan).astype(np.float32)

    def _of(self, rows: Floats, like: xr.DataArray, at: Floats) -> Floats:
        """The planes of rows of traces, by one of the three transforms."""
        rows, interval = np.where(np.isfinite(rows), rows, 0), sample_interval(like)
        if self.method == "cwt":
            return transforms.morlet(rows, interval, at)
        window = min(self.window, 2 * interval * rows.shape[1])
        if window < 2 * interval:
            raise InputError(f"A window of {window:g} ns holds one sample. Make it a few periods.")
        transform = {"stft": transforms.short_time_fourier, "wigner": transforms.wigner_ville}
        return transform[self.method](rows, interval, at, window)


def _one_trace(data: xr.DataArray | xr.Dataset, trace: int) -> xr.DataArray | xr.Dataset:
    like = layout_of(data)
    if trace >= (count := int(np.prod(like.shape[:-1]))):
        raise InputError(f"There is no trace {trace}: they are numbered from 0 to {count - 1}.")
    place = dict(zip(like.dims[:-1], np.unravel_index(trace, like.shape[:-1]), strict=True))
    return data.isel(place).drop_vars("trace", errors="ignore").expand_dims("trace").compute()


def _middle(data: xr.DataArray | xr.Dataset) -> int:
    sides = layout_of(data).shape[:-1]
    return int(np.ravel_multi_index([side // 2 for side in sides], sides))


@step(reach="steps", look=Look("Spectral amplitude", "amplitude", "magma"))
def time_frequency(
    data: TracesOrAtoms,
    *,
    trace: Annotated[int, Ge(0)] = measured(_middle, "the middle one"),
    method: Method = "pursuit",
    low: Megahertz = times_frequency(0.1),
    high: Megahertz = times_frequency(4),
    frequencies: Annotated[int, Ge(2), Le(2000)] = 160,
    window: Nanoseconds = times_period(3),
    atoms: AtomCount = ENOUGH,
    wavelet: Wavelet = "ricker",
    refit: bool = True,
) -> Plane:
    """Which frequencies one trace holds at each time: a plane (time, frequency) of amplitudes.

    Parameters
    ----------
    trace
        Its number, from 0. A cube's are counted along x, row after row.
    method
        Matching pursuit is the sharpest. The others are the short-time Fourier, the Morlet wavelet
        and the smoothed Wigner-Ville transforms.
    low, high
        The range of frequencies.
    frequencies
        How many, evenly spaced.
    window
        Length of the Hann window, for stft and wigner.
    atoms, wavelet, refit
        As for pursuit. Atoms that were found before are used as they are.
    """
    one, at = _one_trace(data, trace), np.linspace(low, high, frequencies)
    like = layout_of(one)
    check_band(like, low, high)
    values = _Analysis(method, window, atoms, wavelet, refit).plane(one, at)
    coords = {**like[0].coords, "frequency": ("frequency", at, {"units": "MHz"}), "trace": trace}
    return xr.DataArray(values, coords, (vertical(like), "frequency"))


@step(reach="steps", look=Look("Single frequency", "amplitude", "gray_r"))
def single_frequency(
    data: TracesOrAtoms,
    *,
    frequency: Megahertz = times_frequency(1),
    method: Method = "pursuit",
    window: Nanoseconds = times_period(3),
    atoms: AtomCount = ENOUGH,
    wavelet: Wavelet = "ricker",
    refit: bool = False,
) -> Traces:
    """Strength at one frequency: a bed is brightest at the one that suits its thickness.

    Parameters
    ----------
    frequency
        The frequency to show.
    method, window, atoms, wavelet, refit
        As for the time-frequency plane.
    """
    check_frequencies(layout_of(data), frequency=frequency)
    analysis = _Analysis(method, window, atoms, wavelet, refit)
    return analysis.read(data, np.array([frequency]), lambda planes: planes[..., 0])


@step(reach="steps", look=Look("Dominant frequency", "MHz", "viridis"))
def dominant_frequency(
    data: TracesOrAtoms,
    *,
    method: Method = "pursuit",
    low: Megahertz = times_frequency(0.2),
    high: Megahertz = times_frequency(4),
    window: Nanoseconds = times_period(3),
    atoms: AtomCount = ENOUGH,
    wavelet: Wavelet = "ricker",
    refit: bool = True,
) -> Traces:
    """The strongest frequency at each time: it falls in lossy ground, and shifts where beds thin.

    It is 0 where there is no signal at all.

    Parameters
    ----------
    low, high
        The range that is searched.
    method, window, atoms, wavelet, refit
        As for the time-frequency plane.
    """
    check_band(layout_of(data), low, high)

    def peak(planes: Floats) -> Floats:
        best = planes.argmax(axis=-1)
        near = np.clip(best, 1, _SEARCHED - 2)[..., None] + np.arange(-1, 2)
        before, at, after = np.moveaxis(np.take_along_axis(planes, near, -1), -1, 0)
        bend = np.where(best == near[..., 1], 2 * at - before - after, 0)
        place = best + np.divide(after - before, 2 * bend, np.zeros_like(bend), where=bend > 0)
        return np.where(planes.any(axis=-1), low * (high / low) ** (place / (_SEARCHED - 1)), 0)

    analysis = _Analysis(method, window, atoms, wavelet, refit)
    return analysis.read(data, np.geomspace(low, high, _SEARCHED), peak)


@step(reach="steps")
def frequency_blend(
    data: TracesOrAtoms,
    *,
    red: Megahertz = times_frequency(0.6),
    green: Megahertz = times_frequency(1),
    blue: Megahertz = times_frequency(1.6),
    start: Time = measured(lambda data: delays(layout_of(data))[0], "the top of the data"),
    end: Time = measured(lambda data: delays(layout_of(data))[-1], "the bottom of the data"),
    method: Method = "pursuit",
    window: Nanoseconds = times_period(3),
    atoms: AtomCount = ENOUGH,
    wavelet: Wavelet = "ricker",
    refit: bool = False,
) -> Picture:
    """Three frequencies as the colours of one picture: thick beds are red, and thin ones blue.

    A line gives a section (trace, time, band) of 8-bit RGBA, and a cube a north-up slice
    (y, x, band) of the means from start to end. Each colour is stretched by itself.

    Parameters
    ----------
    red, green, blue
        The frequency that this colour shows.
    start, end
        The two-way times between which to look.
    method, window, atoms, wavelet, refit
        As for the time-frequency plane.
    """
    like, chosen = layout_of(data), {"red": red, "green": green, "blue": blue}
    check_frequencies(like, **chosen)
    inside, analysis = (
        window_of(like, start, end, 1),
        _Analysis(method, window, atoms, wavelet, refit),
    )
    source = analysis.source(data)
    parts = [
        analysis.read(source, np.array([at]), lambda planes: planes[..., 0])[..., inside]
        for at in chosen.values()
    ]
    if like.ndim == 3:
        means = compute_with_progress(*(_known_mean(part.data) for part in parts), label="Blending")
        parts = [north_up(across(like, mean)) for mean in means]
    layers = {band: part.values for band, part in zip(chosen, parts, strict=True)}
    limits = {band: (0, stretch_limits(values, (0, 99))[1]) for band, values in layers.items()}
    colours = mixed(layers, limits, ())
    coords = {**parts[0].coords, "band": list(BANDS)}
    attrs = {"long_name": f"Red {red:g}, green {green:g} and blue {blue:g} MHz"}
    return xr.DataArray(colours, coords, (*parts[0].dims, "band"), "frequency_blend", attrs)


def _known_mean(values: Floats) -> Floats:
    count = np.isfinite(values).sum(axis=-1)
    return np.where(count > 0, np.nansum(values, axis=-1) / np.maximum(count, 1), np.nan)
