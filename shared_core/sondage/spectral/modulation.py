"""Atomic frequency modulation: late echoes get back the frequency that the ground took."""

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage import progress
from sondage.errors import InputError
from sondage.model import Floats, sample_interval, window_samples
from sondage.spectral.atoms import packed, traces_from, unpacked, waveforms
from sondage.spectral.decomposition import (
    ENOUGH,
    AtomCount,
    atoms_of,
    frequency_of,
    layout_of,
    sampled,
    times_period,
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

_LESSER = 0.01  # the weight of the other atoms, which so decide only where the strongest never lie


def _pooled(data: xr.DataArray | xr.Dataset, atoms: int, wavelet: Wavelet, refit: bool) -> Floats:
    with progress.unseen():
        rows = np.asarray(packed(atoms_of(sampled(data), atoms, wavelet, refit)))
    return unpacked(rows.reshape(-1, rows.shape[-1]))


def _trend(
    data: xr.DataArray | xr.Dataset,
    atoms: int,
    wavelet: Wavelet,
    refit: bool,
    strongest: int,
    window: float,
) -> list[float]:
    """The mean frequency of the strongest atoms at each delay."""
    like = layout_of(data)
    time = delays(like)
    delay, frequency, _, amplitude, _ = _pooled(data, atoms, wavelet, refit)
    if not amplitude.any():
        return [frequency_of(data)] * len(time)
    # An echo that the ground has changed takes a few atoms at one delay, and they count together.
    apart = np.abs(delay[:, :, None] - delay[:, None, :strongest]) * frequency[:, None, :strongest]
    strong = (apart < 250).any(axis=2)  # a quarter of a period, in ns × MHz
    # By the height of their spectra, or noise among the first atoms would count like an echo.
    weight = amplitude / frequency * np.where(strong, 1, _LESSER)
    sample = np.rint((delay - time[0]) / sample_interval(like)).clip(0, len(time) - 1).astype(int)
    box = np.ones(min(window_samples(like, window), 2 * len(time) + 1))
    total, count = (
        ndimage.convolve1d(np.bincount(sample.ravel(), w.ravel(), len(time)), box, mode="constant")
        for w in (weight * frequency, weight)
    )
    curve = np.interp(time, time[count > 0], total[count > 0] / count[count > 0])
    return [float(f"{value:.5g}") for value in curve]


def _early(
    data: xr.DataArray | xr.Dataset, atoms: int, wavelet: Wavelet, refit: bool, strongest: int
) -> float:
    """The frequency of the earliest strong atoms, which the ground has changed least."""
    delay, frequency, _, amplitude, _ = _pooled(data, atoms, wavelet, refit)[..., :strongest]
    if not amplitude.any():
        return frequency_of(data)
    early = delay <= np.quantile(delay, 0.25, weights=amplitude**2, method="inverted_cdf")
    return float(f"{np.average(frequency, weights=early * amplitude**2):.4g}")


@step(reach="steps")
def frequency_modulation(
    data: TracesOrAtoms,
    *,
    atoms: AtomCount = ENOUGH,
    target: Megahertz = measured(_early, "the frequency of the earliest strong atoms"),
    wavelet: Wavelet = "ricker",
    refit: bool = True,
    strongest: Count = 5,
    window: Nanoseconds = times_period(1.6),
    curve: Curve = measured(_trend, "the mean frequency of the strongest atoms at each delay"),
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
    """
    like = layout_of(data)
    time = delays(like)
    check_frequencies(like, target=target)
    if len(curve) != len(time):
        raise InputError(f"The curve has {len(curve)} values, for traces of {len(time)} samples.")
    found = atoms_of(data, atoms, wavelet, refit)

    def work(table: Floats) -> Floats:
        delay, frequency = table[:2]
        moved = frequency + target - np.interp(delay, time, curve)
        table[1] = np.minimum(np.maximum(moved, np.minimum(frequency, target) / 2), nyquist(like))
        return waveforms(table, found.attrs["wavelet"], like)

    return traces_from(found, work, "Modulating").assign_attrs(like.attrs).rename(like.name)
