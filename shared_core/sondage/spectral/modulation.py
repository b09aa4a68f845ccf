"""Atomic frequency modulation: restores the frequency that late echoes lost to attenuation."""

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage import progress
from sondage.errors import InputError
from sondage.model import FloatArray, sample_interval, window_samples
from sondage.spectral.atoms import pack_atoms, synthesise_traces, traces_from_atoms, unpack_atoms
from sondage.spectral.decomposition import (
    DEFAULT_ATOM_COUNT,
    AtomCount,
    atoms_of,
    dominant_frequency_of,
    subsample,
    times_period,
    trace_layout,
)
from sondage.spectral.rows import check_frequencies, delays, nyquist
from sondage.spectral.shapes import Wavelet
from sondage.steps import step
from sondage.steps.parameters import (
    Count,
    Curve,
    Megahertz,
    Nanoseconds,
    Traces,
    TracesOrAtoms,
    measured,
)

_WEAK_ATOM_WEIGHT = 0.01  # so weak atoms matter only at delays that have no strong ones


def _sample_atoms(
    data: xr.DataArray | xr.Dataset, atoms: int, wavelet: Wavelet, refit: bool
) -> FloatArray:
    with progress.unseen():
        rows = np.asarray(pack_atoms(atoms_of(subsample(data), atoms, wavelet, refit)))
    return unpack_atoms(rows.reshape(-1, rows.shape[-1]))


def _mean_frequency_curve(
    data: xr.DataArray | xr.Dataset,
    atoms: int,
    wavelet: Wavelet,
    refit: bool,
    strongest: int,
    window: float,
) -> list[float]:
    """The mean frequency of the strongest atoms at each delay."""
    like = trace_layout(data)
    time = delays(like)
    delay, frequency, _, amplitude, _ = _sample_atoms(data, atoms, wavelet, refit)
    if not amplitude.any():
        return [dominant_frequency_of(data)] * len(time)
    # An echo that the ground has changed takes a few atoms at one delay, and they count together.
    apart = np.abs(delay[:, :, None] - delay[:, None, :strongest]) * frequency[:, None, :strongest]
    strong = (apart < 250).any(axis=2)  # a quarter of a period, in ns × MHz
    # By the height of their spectra, or noise among the first atoms would count like an echo.
    weight = amplitude / frequency * np.where(strong, 1, _WEAK_ATOM_WEIGHT)
    sample = np.rint((delay - time[0]) / sample_interval(like)).clip(0, len(time) - 1).astype(int)
    box = np.ones(min(window_samples(like, window), 2 * len(time) + 1))
    total, count = (
        ndimage.convolve1d(np.bincount(sample.ravel(), w.ravel(), len(time)), box, mode="constant")
        for w in (weight * frequency, weight)
    )
    curve = np.interp(time, time[count > 0], total[count > 0] / count[count > 0])
    return [float(f"{value:.5g}") for value in curve]


def _early_frequency(
    data: xr.DataArray | xr.Dataset, atoms: int, wavelet: Wavelet, refit: bool, strongest: int
) -> float:
    """The frequency of the earliest strong atoms, which the ground has changed least."""
    delay, frequency, _, amplitude, _ = _sample_atoms(data, atoms, wavelet, refit)[..., :strongest]
    if not amplitude.any():
        return dominant_frequency_of(data)
    early = delay <= np.quantile(delay, 0.25, weights=amplitude**2, method="inverted_cdf")
    return float(f"{np.average(frequency, weights=early * amplitude**2):.4g}")


@step(reach="steps")
def frequency_modulation(
    data: TracesOrAtoms,
    *,
    atoms: AtomCount = DEFAULT_ATOM_COUNT,
    target: Megahertz = measured(_early_frequency, "the frequency of the earliest strong atoms"),
    wavelet: Wavelet = "ricker",
    refit: bool = True,
    strongest: Count = 5,
    window: Nanoseconds = times_period(1.6),
    curve: Curve = measured(
        _mean_frequency_curve, "the mean frequency of the strongest atoms at each delay"
    ),
) -> Traces:
    """Sharpen late reflections, by giving the atoms at every delay the same mean frequency.

    Each atom keeps its delay, phase and amplitude, and its frequency moves by the target less the
    mean at its delay. This redraws what pursuit found: two echoes within a period that it fitted
    wrongly come out as one or as three, so check close pairs against the section as it was.

    Parameters
    ----------
    target
        The mean frequency to reach.
    atoms, wavelet, refit
        As for pursuit. Atoms that were found before are used as they are.
    strongest
        So many atoms of each trace make the mean.
    window
        The mean is taken in a window of this length.
    curve
        The mean frequency at each sample, in MHz.

    Returns
    -------
    The line or cube rebuilt from the shifted atoms, in the data's amplitude and on the same grid.

    Examples
    --------
    A late echo of 150 MHz is brought to the 300 MHz of the early one:

    >>> line = examples.beds({10: 1}, frequency=300) + examples.beds({35: 0.5}, frequency=150)
    >>> sharp = sondage.spectral.frequency_modulation(line, atoms=2, target=300)
    >>> sondage.spectral.pursuit(sharp, atoms=2)["frequency"][0].values.round(-1).tolist()
    [300.0, 300.0]

    References
    ----------
    Böniger (2010), chapter 6, on atomic frequency modulation.
    """
    like = trace_layout(data)
    time = delays(like)
    check_frequencies(like, target=target)
    if len(curve) != len(time):
        raise InputError(f"The curve has {len(curve)} values, for traces of {len(time)} samples.")
    found = atoms_of(data, atoms, wavelet, refit)

    def modulate(table: FloatArray) -> FloatArray:
        delay, frequency = table[:2]
        shifted = frequency + target - np.interp(delay, time, curve)
        table[1] = np.minimum(np.maximum(shifted, np.minimum(frequency, target) / 2), nyquist(like))
        return synthesise_traces(table, found.attrs["wavelet"], like)

    return (
        traces_from_atoms(found, modulate, "Modulating").assign_attrs(like.attrs).rename(like.name)
    )
