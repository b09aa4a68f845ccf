"""Matching pursuit: traces as sums of a few wavelets, and back (Böniger 2010, ch. 6)."""

from typing import Annotated, Any, cast

import numpy as np
import xarray as xr
from annotated_types import Ge, Le

from sondage import progress
from sondage.errors import InputError
from sondage.model import FloatArray, sample_interval
from sondage.spectral.atoms import (
    synthesise_traces,
    to_dataset,
    to_physical_units,
    traces_from_atoms,
    zero_traces,
)
from sondage.spectral.rows import check_band, delays, map_traces, nyquist
from sondage.spectral.search import pursue
from sondage.spectral.shapes import Wavelet, shape_of
from sondage.spectral.tree import build_tree
from sondage.steps import step
from sondage.steps.measures import dominant_frequency, sample_traces
from sondage.steps.parameters import Atoms, Count, Fraction, Megahertz, Traces, measured

AtomCount = Annotated[int, Ge(1), Le(2000)]
Threshold = Annotated[float, Ge(0)]

_GABOR_CYCLES = (1.0, 2.0, 4.0)
_MIN_SAMPLES = 8
_SAMPLED_TRACES = 256


def subsample(data: xr.DataArray | xr.Dataset) -> xr.DataArray | xr.Dataset:
    """Some hundreds of traces from all over the data, or their atoms, in memory."""
    like = trace_layout(data)
    if isinstance(data, xr.Dataset):
        stride = max(
            int((like.size / like.shape[-1] / _SAMPLED_TRACES) ** (1 / (like.ndim - 1))), 1
        )
        return data.isel(dict.fromkeys(like.dims[:-1], slice(None, None, stride))).compute()
    rows, down = sample_traces(data, _SAMPLED_TRACES), like.dims[-1]
    rows = rows if len(rows) else np.zeros((1, like.shape[-1]), np.float32)
    coords = {key: value for key, value in like.coords.items() if set(value.dims) <= {down}}
    return xr.DataArray(rows, coords, ("trace", down), attrs=like.attrs)


def dominant_frequency_of(data: xr.DataArray | xr.Dataset) -> float:
    """The dominant frequency of traces, or of their reconstruction from atoms."""
    if isinstance(data, xr.Dataset):
        with progress.unseen():
            data = reconstruct(cast(xr.Dataset, subsample(data)))
    return dominant_frequency(data)


def times_frequency(factor: float) -> Any:
    """A default that is a multiple of the dominant frequency, and below Nyquist's."""

    def measure(data: xr.DataArray | xr.Dataset) -> float:
        return float(
            f"{min(factor * dominant_frequency_of(data), 0.9 * nyquist(trace_layout(data))):.4g}"
        )

    return measured(measure, f"{factor:g} × dominant frequency")


def times_period(factor: float) -> Any:
    """A default of so many dominant periods, for a step that also takes atoms."""
    return measured(
        lambda data: float(f"{factor * 1000 / dominant_frequency_of(data):.4g}"),
        f"{factor:g} × dominant period",
    )


def _default_atom_count(data: xr.DataArray | xr.Dataset) -> int:
    if isinstance(data, xr.Dataset):
        return data.sizes["atom"]
    periods = np.ptp(delays(data)) * dominant_frequency(data) / 1000
    return int(min(max(round(1.5 * periods), 8), 500))


DEFAULT_ATOM_COUNT = measured(_default_atom_count, "1.5 for each dominant period in a trace")


def trace_layout(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The traces themselves, or for atoms zero traces with the same coordinates."""
    return zero_traces(data) if isinstance(data, xr.Dataset) else data


def atoms_of(
    data: xr.DataArray | xr.Dataset, atoms: int, wavelet: Wavelet, refit: bool
) -> xr.Dataset:
    """So many atoms of traces, or the strongest so many of atoms that were found before."""
    if isinstance(data, xr.Dataset):
        return data.isel(atom=slice(atoms))
    return pursuit(data, atoms=atoms, wavelet=wavelet, refit=refit)


@step(reach="steps")
def pursuit(
    data: Traces,
    *,
    atoms: AtomCount = DEFAULT_ATOM_COUNT,
    wavelet: Wavelet = "ricker",
    residual: Fraction = 0.0,
    threshold: Threshold = 0.0,
    low: Megahertz = measured(
        lambda data: float(f"{1000 / np.ptp(delays(data)):.4g}"), "one period in a trace"
    ),
    high: Megahertz = measured(
        lambda data: float(f"{0.7 * nyquist(data):.4g}"), "0.7 × the Nyquist frequency"
    ),
    frequencies: Annotated[int, Ge(1), Le(1000)] = 350,
    cycles: Annotated[float, Ge(0.5), Le(10)] = 1.4,
    refit: bool = True,
) -> Atoms:
    """Take each trace apart into a few wavelets, or atoms, by tree-based matching pursuit.

    Parameters
    ----------
    atoms
        The most atoms in a trace.
    wavelet
        A Ricker is short. A Morlet rings for some cycles, and each Gabor atom for as many as suit
        it, from 1 to 4.
    residual
        Stop when only this share of a trace's energy is left.
    threshold
        Stop at an atom that stands fewer than so many standard deviations above what is left.
    low, high
        The range of the atoms' frequencies.
    frequencies
        How many are tried, in even ratios from low to high.
    cycles
        Periods in a Morlet's envelope, at half its height.
    refit
        Fit each atom again with those that it overlaps, which parts reflections that interfere.
        Without it, neighbouring traces get more similar atoms.

    Returns
    -------
    A Dataset (trace, atom) or (y, x, atom), with the atoms of most energy first. `delay` (ns) and
    `amplitude` are those of the peak of an atom's envelope, `frequency` (MHz) is the peak of its
    spectrum, and `phase` (°) is 0 for a peak and ±180 for a trough. Morlet and Gabor atoms also
    have `cycles`. Atoms that were not needed are all zeros, and those of a missing trace NaN.

    Examples
    --------
    >>> atoms = sondage.spectral.pursuit(examples.beds({15: 1, 35: 2}, frequency=250), atoms=2)
    >>> atoms["delay"][0].values.round().tolist(), atoms["frequency"][0].values.round().tolist()
    ([35.0, 15.0], [250.0, 250.0])

    References
    ----------
    Böniger (2010), chapter 6, after the matching pursuit of Mallat and Zhang (1993) and the tree of
    Jost and others (2006).
    """
    time, interval = delays(data), sample_interval(data)
    if len(time) < _MIN_SAMPLES:
        raise InputError(f"Pursuit needs traces of {_MIN_SAMPLES} samples or more.")
    check_band(data, low, high)
    widths = {"ricker": (1.0,), "morlet": (cycles,), "gabor": _GABOR_CYCLES}[wavelet]
    band = low * interval / 1000, high * interval / 1000
    tree, shape = build_tree(wavelet, *band, frequencies, widths, len(time)), shape_of(wavelet)

    def decompose_rows(rows: FloatArray) -> FloatArray:
        found = pursue(
            rows, tree, shape, count=atoms, residual=residual, threshold=threshold, refitting=refit
        )
        recorded = np.isfinite(rows).any(axis=1, keepdims=True)
        return np.where(recorded, to_physical_units(found, time[0], interval), np.nan)

    data = data.compute() if data.ndim == 2 else data
    return to_dataset(data, map_traces(decompose_rows, data.data, "Matching atoms"), wavelet)


@step(reach="steps")
def reconstruct(
    atoms: Atoms,
    *,
    strongest: Count | None = None,
    low: Megahertz | None = None,
    high: Megahertz | None = None,
) -> Traces:
    """Add atoms up to traces again. Leaving some out filters with no ringing.

    Parameters
    ----------
    strongest
        Keep only so many in each trace.
    low, high
        Keep only those within these frequencies.

    Returns
    -------
    The line or cube that the chosen atoms make, with the amplitudes, coordinates and gaps of the
    data that were decomposed.

    Examples
    --------
    >>> atoms = sondage.spectral.pursuit(examples.beds({15: 1, 35: 2}), atoms=2)
    >>> line = sondage.spectral.reconstruct(atoms, strongest=1)
    >>> abs(line[0].sel(time=[15, 35])).values.round(1).tolist()
    [0.0, 2.0]

    References
    ----------
    Böniger (2010), chapter 6.
    """
    like = zero_traces(atoms)
    check_band(like, low or 0, high or nyquist(like))

    def add_atoms(table: FloatArray) -> FloatArray:
        _, frequency, _, amplitude, _ = table
        amplitude *= (frequency >= (low or 0)) & (frequency <= (high or np.inf))
        return synthesise_traces(table, atoms.attrs["wavelet"], like)

    return traces_from_atoms(atoms.isel(atom=slice(strongest)), add_atoms, "Adding atoms")


@step(reach="steps")
def denoise(
    data: Traces,
    *,
    threshold: Threshold = 4.5,
    atoms: AtomCount = DEFAULT_ATOM_COUNT,
    wavelet: Wavelet = "ricker",
) -> Traces:
    """Keep the wavelets that stand out of the noise, and drop the rest.

    Parameters
    ----------
    threshold
        By how many standard deviations an atom must stand above what is left of the trace. White
        noise seldom reaches 4.5.
    atoms
        The most atoms in a trace. Lower it for noise that lies in the signal's own band.
    wavelet
        The kind of atom, as for pursuit.

    Returns
    -------
    The sum of the atoms that were kept, in the data's amplitude and on the same grid.

    Examples
    --------
    >>> clean = examples.beds({20: 1})
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.05, clean.shape)
    >>> left = sondage.spectral.denoise(noisy) - clean
    >>> round(float((noisy - clean).std()), 2), bool(left.std() < 0.02)
    (0.05, True)

    References
    ----------
    Böniger (2010), chapter 6, for the pursuit.

    The rule for stopping is Sondage's own: see docs/spectral.md.
    """
    found = pursuit(data, atoms=atoms, wavelet=wavelet, threshold=threshold)
    return data.copy(data=reconstruct(found).data)
