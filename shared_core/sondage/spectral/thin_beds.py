"""The thickness of a bed that is too thin for its two reflections to be seen apart."""

import numpy as np
import xarray as xr

from sondage.compute.parallel import compute_with_progress
from sondage.errors import InputError, warn
from sondage.model import FloatArray, sample_interval
from sondage.spectral.reflection_pairs import (
    grid_search_pairs,
    refine_pairs,
    single_reflection_misfit,
)
from sondage.spectral.rows import as_profile_or_map, map_traces, time_window
from sondage.spectral.shapes import analytic_ricker
from sondage.spectral.wavelet_estimation import estimate_wavelet, pulse_from_samples
from sondage.steps import step
from sondage.steps.measures import dominant_frequency, sample_traces
from sondage.steps.parameters import (
    Curve,
    Megahertz,
    Metres,
    ProfileOrMap,
    Time,
    Traces,
    Velocity,
    measured,
)
from sondage.steps.styles import Look

_MIN_SAMPLES = 8
_MAX_PERIODS = 40  # in a window
_WAVELET_TRACES = 40  # from which the wavelet is estimated
_MIN_F_RATIO = 25  # the energy that a second reflection explains, over the residual variance
_MIN_ENERGY_SHARE = 1e-4  # of the window's energy, which it must also explain
_MAX_MISFIT = 0.25  # share of the window's energy left in the residual


def _cut_windows(data: xr.DataArray, start: float, end: float) -> tuple[xr.DataArray, float]:
    """The data within the window, and their dominant period in samples."""
    windows = data[..., time_window(data, start, end, _MIN_SAMPLES)]
    period = max(1000 / dominant_frequency(windows) / sample_interval(data), 3)
    if windows.shape[-1] > _MAX_PERIODS * period:
        raise InputError(
            f"The window from {start:g} to {end:g} ns is {windows.shape[-1] / period:.0f} periods "
            "long. Narrow it to the two reflections of one bed, and a period on each side."
        )
    return windows, min(period, windows.shape[-1])


def _measure_wavelet(data: xr.DataArray, start: float, end: float) -> list[float]:
    windows, period = _cut_windows(data, start, end)
    rows = sample_traces(windows).astype(np.float64)
    whole = np.isfinite(rows).all(axis=1)
    rows = rows[whole] if whole.any() else np.nan_to_num(rows, posinf=0, neginf=0)
    if not rows.any():
        return [1.0]
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _WAVELET_TRACES).round().astype(int))]
    half = int(3 * period)
    values = estimate_wavelet(rows, period).at(np.arange(-half, half + 1.0))[0]
    return np.round(values / np.abs(values).max(), 5).tolist()


@step(reach="steps", look=Look("Bed thickness", "m", "viridis"))
def bed_thickness(
    data: Traces,
    *,
    velocity: Velocity,
    start: Time,
    end: Time,
    wavelet: Curve = measured(_measure_wavelet, "the one that best explains all traces"),
) -> ProfileOrMap:
    """Thickness of one bed, to well below a quarter of a wavelength, by fitting two reflections.

    Parameters
    ----------
    velocity
        The velocity within the bed.
    start, end
        The two-way times between which this bed lies, and no other.
    wavelet
        The samples of one reflection, as of the direct wave or a metal plate.

    Returns
    -------
    The thickness in metres, as a profile for a line or a map for a cube. It is 0 where there is one
    reflection or none, and NaN where half of the window is missing. The coordinate `misfit` is the
    share of the window's energy that is not fitted.

    Examples
    --------
    Reflections 1 ns apart, an eighth of a wavelength, bound 0.05 m at 0.1 m/ns:

    >>> line, pulse = examples.beds({20: 1, 21: -1}), examples.beds({20: 1})[0].values.tolist()
    >>> bed = sondage.spectral.bed_thickness(line, velocity=0.1, start=12, end=30, wavelet=pulse)
    >>> round(float(bed.median()), 3)
    0.05

    References
    ----------
    Francese (2012), chapter 2, for the limits of resolution.

    The fit of two reflections is Sondage's own: see docs/spectral.md.
    """
    windows, period = _cut_windows(data, start, end)
    if not np.any(wavelet):
        raise InputError("The wavelet is all zeros. Give the samples of one reflection.")
    pulse, metres = (
        pulse_from_samples(np.array(wavelet), period),
        velocity * sample_interval(data) / 2,
    )

    def fit_rows(rows: FloatArray) -> FloatArray:
        known = np.isfinite(rows)
        rows = np.where(known, rows, 0).astype(np.float64)
        norm = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = rows / np.where(norm > 0, norm, 1)
        pairs, misfit = refine_pairs(rows, known, grid_search_pairs(rows, pulse)[0], pulse, 25)
        noise = misfit / np.maximum(known.sum(axis=1) - 4, 1)
        resolved = single_reflection_misfit(rows, known, pulse) - misfit > np.maximum(
            _MIN_F_RATIO * noise, _MIN_ENERGY_SHARE
        )
        result = np.column_stack([resolved * np.ptp(pairs[:, :2], axis=1) * metres, misfit])
        return np.where(known.mean(axis=1, keepdims=True) > 0.5, result, np.nan)

    (found,) = compute_with_progress(
        map_traces(fit_rows, windows.data, "Fitting beds"), label="Fitting beds"
    )
    if (poor := np.mean(found[..., 1] > _MAX_MISFIT)) > 0.1:
        warn(
            f"In {poor:.0%} of the traces, two reflections do not explain the window from "
            f"{start:g} to {end:g} ns. Their thicknesses mean nothing.",
            remedy="See the `misfit`.",
        )
    return as_profile_or_map(data, found[..., 0]).assign_coords(
        misfit=(data.dims[:-1], found[..., 1])
    )


def wedge(
    *,
    frequency: Megahertz = 200.0,
    velocity: Velocity = 0.1,
    thickest: Metres | None = None,
    ratio: float = -1.0,
    phase: float = 0.0,
    traces: int = 101,
) -> xr.DataArray:
    """A simulated line over a bed that thickens from nothing, with `thickness` as a coordinate.

    The bed's top lies at three periods, and the samples are a fortieth of a period apart.

    Parameters
    ----------
    frequency, velocity
        Of the Ricker wavelet, in MHz, and of the bed, in m/ns.
    thickest
        In metres. By default one wavelength.
    ratio
        The strength of the base's reflection, where the top's is 1. It is -1 for a bed with the
        same ground above and below.
    phase
        By which the wavelet is turned, in degrees. At 90 a thin bed shows as one lobe.
    traces
        How many. They lie 0.1 m apart.

    Returns
    -------
    A line (trace, time) in ns, in which one interface alone has an amplitude of 1. The coordinate
    `thickness` is in metres.

    Examples
    --------
    The two reflections cancel where the bed ends. It grows to one wavelength, 0.5 m:

    >>> line = sondage.spectral.wedge(frequency=200, velocity=0.1)
    >>> float(abs(line[0]).max()), float(line["thickness"][-1])
    (0.0, 0.5)

    References
    ----------
    Widess (1973), How thin is a thin bed?

    Francese (2012), chapters 2 and 3.
    """
    if not (frequency > 0 and velocity > 0 and traces > 1 and (thickest is None or thickest > 0)):
        raise InputError("A wedge needs a frequency, velocity and thickness above 0, and 2 traces.")
    period = 1000 / frequency
    thickness = np.linspace(0, thickest or velocity * period, traces)
    base = 3 + 2 * thickness[:, None] / velocity / period
    periods = np.arange(round(40 * (base.max() + 3)) + 1) / 40
    echoes = analytic_ricker(periods - 3) + ratio * analytic_ricker(periods - base)
    coords = {
        "time": ("time", periods * period, {"units": "ns"}),
        "distance": ("trace", np.arange(traces) / 10),
        "thickness": ("trace", thickness),
    }
    values = (echoes * np.exp(1j * np.radians(phase))).real.astype(np.float32)
    return xr.DataArray(values, coords, ("trace", "time"), "wedge")
