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
from sondage.maps.composites import BANDS, mix_colours, stretch_limits
from sondage.model import FloatArray, sample_interval, vertical
from sondage.spectral import transforms
from sondage.spectral.atoms import pack_atoms, traces_from_atoms, unpack_atoms
from sondage.spectral.decomposition import (
    DEFAULT_ATOM_COUNT,
    AtomCount,
    atoms_of,
    reconstruct,
    times_frequency,
    times_period,
    trace_layout,
)
from sondage.spectral.rows import (
    as_profile_or_map,
    check_band,
    check_frequencies,
    delays,
    map_traces,
    time_window,
)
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

_TRIAL_FREQUENCIES = 48  # between which the peak is interpolated by a parabola


@dataclass(frozen=True)
class _Analysis:
    """A time-frequency method with its settings."""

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

    def reduce_planes(
        self,
        data: xr.DataArray | xr.Dataset,
        frequencies: FloatArray,
        reduce: Callable[[FloatArray], FloatArray],
    ) -> xr.DataArray:
        """The traces that `reduce` makes of planes (trace, time, frequency)."""
        source, like = self.source(data), trace_layout(data)
        if isinstance(source, xr.Dataset):
            kind, time = source.attrs["wavelet"], delays(like)
            values = traces_from_atoms(
                source,
                lambda table: reduce(transforms.atom_spectrogram(table, kind, time, frequencies)),
                "Spectra",
            ).data
        else:
            values = map_traces(
                lambda rows: np.where(
                    np.isfinite(rows), reduce(self._transform(rows, like, frequencies)), np.nan
                ),
                source.data,
                "Spectra",
            )
        return like.copy(data=values)

    def plane(self, one: xr.DataArray | xr.Dataset, frequencies: FloatArray) -> FloatArray:
        """The plane (time, frequency) of a line of one trace."""
        source, like = self.source(one), trace_layout(one)
        if isinstance(source, xr.Dataset):
            table, trace = unpack_atoms(pack_atoms(source)), reconstruct(source).values[0]
            wavelet = source.attrs["wavelet"]
            plane = transforms.atom_spectrogram(table, wavelet, delays(like), frequencies)[0]
        else:
            plane, trace = self._transform(source.values, like, frequencies)[0], source.values[0]
        return np.where(np.isfinite(trace)[:, None], plane, np.nan).astype(np.float32)

    def _transform(
        self, rows: FloatArray, like: xr.DataArray, frequencies: FloatArray
    ) -> FloatArray:
        """The planes of rows of traces, by one of the three transforms."""
        rows, interval = np.where(np.isfinite(rows), rows, 0), sample_interval(like)
        if self.method == "cwt":
            return transforms.morlet(rows, interval, frequencies)
        window = min(self.window, 2 * interval * rows.shape[1])
        if window < 2 * interval:
            raise InputError(f"A window of {window:g} ns holds one sample. Make it a few periods.")
        transform = {"stft": transforms.short_time_fourier, "wigner": transforms.wigner_ville}
        return transform[self.method](rows, interval, frequencies, window)


def _select_trace(data: xr.DataArray | xr.Dataset, trace: int) -> xr.DataArray | xr.Dataset:
    like = trace_layout(data)
    if trace >= (count := int(np.prod(like.shape[:-1]))):
        raise InputError(f"There is no trace {trace}: they are numbered from 0 to {count - 1}.")
    place = dict(zip(like.dims[:-1], np.unravel_index(trace, like.shape[:-1]), strict=True))
    return data.isel(place).drop_vars("trace", errors="ignore").expand_dims("trace").compute()


def _middle_trace(data: xr.DataArray | xr.Dataset) -> int:
    sides = trace_layout(data).shape[:-1]
    return int(np.ravel_multi_index([side // 2 for side in sides], sides))


@step(reach="steps", look=Look("Spectral amplitude", "amplitude", "magma"))
def time_frequency(
    data: TracesOrAtoms,
    *,
    trace: Annotated[int, Ge(0)] = measured(_middle_trace, "the middle one"),
    method: Method = "pursuit",
    low: Megahertz = times_frequency(0.1),
    high: Megahertz = times_frequency(4),
    frequencies: Annotated[int, Ge(2), Le(2000)] = 160,
    window: Nanoseconds = times_period(3),
    atoms: AtomCount = DEFAULT_ATOM_COUNT,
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

    Returns
    -------
    The spectral amplitude (time, frequency), in the data's amplitude, with frequencies in MHz. The
    transforms give a steady wave its amplitude, and pursuit gives each atom its own.

    Examples
    --------
    >>> line = examples.beds({20: 1}, frequency=250)
    >>> plane = sondage.spectral.time_frequency(line, low=50, high=500, frequencies=10)
    >>> float(plane.max("frequency").idxmax()), float(plane.max("time").idxmax())
    (20.0, 250.0)

    References
    ----------
    Böniger (2010), chapter 6, which compares the four methods.
    """
    one, at = _select_trace(data, trace), np.linspace(low, high, frequencies)
    like = trace_layout(one)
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
    atoms: AtomCount = DEFAULT_ATOM_COUNT,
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

    Returns
    -------
    The spectral amplitude at that frequency, in the data's amplitude and on the same grid.

    Examples
    --------
    >>> line = examples.sine(amplitude=2, frequency=250)
    >>> section = sondage.spectral.single_frequency(line, frequency=250, method="stft")
    >>> round(float(section.median()), 1)
    2.0

    References
    ----------
    Böniger (2010), chapter 6, on spectral decomposition and thin beds.
    """
    check_frequencies(trace_layout(data), frequency=frequency)
    analysis = _Analysis(method, window, atoms, wavelet, refit)
    return analysis.reduce_planes(data, np.array([frequency]), lambda planes: planes[..., 0])


@step(reach="steps", look=Look("Dominant frequency", "MHz", "viridis"))
def dominant_frequency(
    data: TracesOrAtoms,
    *,
    method: Method = "pursuit",
    low: Megahertz = times_frequency(0.2),
    high: Megahertz = times_frequency(4),
    window: Nanoseconds = times_period(3),
    atoms: AtomCount = DEFAULT_ATOM_COUNT,
    wavelet: Wavelet = "ricker",
    refit: bool = True,
) -> Traces:
    """The strongest frequency at each time: it falls in lossy ground, and shifts where beds thin.

    Parameters
    ----------
    low, high
        The range that is searched.
    method, window, atoms, wavelet, refit
        As for the time-frequency plane.

    Returns
    -------
    The frequency in MHz, on the same grid. It is 0 where there is no signal at all.

    Examples
    --------
    >>> line = examples.beds({10: 1}, frequency=300) + examples.beds({35: 1}, frequency=150)
    >>> frequency = sondage.spectral.dominant_frequency(line, atoms=2)
    >>> frequency[0].sel(time=[10, 35]).values.round(-1).tolist()
    [300.0, 150.0]

    References
    ----------
    Böniger (2010), chapter 6.
    """
    check_band(trace_layout(data), low, high)

    def peak(planes: FloatArray) -> FloatArray:
        best = planes.argmax(axis=-1)
        near = np.clip(best, 1, _TRIAL_FREQUENCIES - 2)[..., None] + np.arange(-1, 2)
        before, at, after = np.moveaxis(np.take_along_axis(planes, near, -1), -1, 0)
        curvature = np.where(best == near[..., 1], 2 * at - before - after, 0)
        place = best + np.divide(
            after - before, 2 * curvature, np.zeros_like(curvature), where=curvature > 0
        )
        return np.where(
            planes.any(axis=-1), low * (high / low) ** (place / (_TRIAL_FREQUENCIES - 1)), 0
        )

    analysis = _Analysis(method, window, atoms, wavelet, refit)
    return analysis.reduce_planes(data, np.geomspace(low, high, _TRIAL_FREQUENCIES), peak)


@step(reach="steps")
def frequency_blend(
    data: TracesOrAtoms,
    *,
    red: Megahertz = times_frequency(0.6),
    green: Megahertz = times_frequency(1),
    blue: Megahertz = times_frequency(1.6),
    start: Time = measured(lambda data: delays(trace_layout(data))[0], "the top of the data"),
    end: Time = measured(lambda data: delays(trace_layout(data))[-1], "the bottom of the data"),
    method: Method = "pursuit",
    window: Nanoseconds = times_period(3),
    atoms: AtomCount = DEFAULT_ATOM_COUNT,
    wavelet: Wavelet = "ricker",
    refit: bool = False,
) -> Picture:
    """Three frequencies as the colours of one picture: thick beds are red, and thin ones blue.

    Parameters
    ----------
    red, green, blue
        The frequency that this colour shows.
    start, end
        The two-way times between which to look.
    method, window, atoms, wavelet, refit
        As for the time-frequency plane.

    Returns
    -------
    Colours as 8-bit RGBA. A line gives a section (trace, time, band), and a cube a north-up slice
    (y, x, band) of the means from start to end. Each colour is stretched by itself.

    Examples
    --------
    An echo of 150 MHz is more red than blue, and one of 600 MHz more blue than red:

    >>> line = examples.beds({12: 1}, frequency=150) + examples.beds({35: 1}, frequency=600)
    >>> picture = sondage.spectral.frequency_blend(line, red=150, green=300, blue=600)
    >>> red, _, blue, _ = picture[0].sel(time=[12, 35]).values.T
    >>> (red > blue).tolist(), (blue > red).tolist()
    ([True, False], [False, True])

    References
    ----------
    Böniger (2010), chapter 6, for the decomposition.

    Blending three frequencies as colours is common practice: see docs/spectral.md.
    """
    like, chosen = trace_layout(data), {"red": red, "green": green, "blue": blue}
    check_frequencies(like, **chosen)
    inside, analysis = (
        time_window(like, start, end, 1),
        _Analysis(method, window, atoms, wavelet, refit),
    )
    source = analysis.source(data)
    parts = [
        analysis.reduce_planes(source, np.array([at]), lambda planes: planes[..., 0])[..., inside]
        for at in chosen.values()
    ]
    if like.ndim == 3:
        means = compute_with_progress(*(_nan_mean(part.data) for part in parts), label="Blending")
        parts = [north_up(as_profile_or_map(like, mean)) for mean in means]
    layers = {band: part.values for band, part in zip(chosen, parts, strict=True)}
    limits = {band: (0, stretch_limits(values, (0, 99))[1]) for band, values in layers.items()}
    colours = mix_colours(layers, limits, ())
    coords = {**parts[0].coords, "band": list(BANDS)}
    attrs = {"long_name": f"Red {red:g}, green {green:g} and blue {blue:g} MHz"}
    return xr.DataArray(colours, coords, (*parts[0].dims, "band"), "frequency_blend", attrs)


def _nan_mean(values: FloatArray) -> FloatArray:
    count = np.isfinite(values).sum(axis=-1)
    return np.where(count > 0, np.nansum(values, axis=-1) / np.maximum(count, 1), np.nan)
