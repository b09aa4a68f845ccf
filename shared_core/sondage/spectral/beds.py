"""The thickness of a bed that is too thin for its two reflections to be seen apart."""

import numpy as np
import xarray as xr

from sondage.compute.parallel import compute_with_progress
from sondage.errors import InputError, warn
from sondage.model import Floats, sample_interval
from sondage.spectral.pairs import alone, refined, searched
from sondage.spectral.rows import across, by_trace, window_of
from sondage.spectral.shapes import analytic_ricker
from sondage.spectral.wavelets import estimated, from_samples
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

_FEWEST = 8
_LONGEST = 40  # periods
_TEACHERS = 40  # traces from which the wavelet is found
_SIGNIFICANT = 25  # times the variance of what is left: what a second reflection must explain
_FAINTEST = 1e-4  # or this share of the window's energy
_POOR = 0.25  # of that energy, left over


def _windows(data: xr.DataArray, start: float, end: float) -> tuple[xr.DataArray, float]:
    """The data within the window, and their dominant period in samples."""
    windows = data[..., window_of(data, start, end, _FEWEST)]
    period = max(1000 / dominant_frequency(windows) / sample_interval(data), 3)
    if windows.shape[-1] > _LONGEST * period:
        raise InputError(
            f"The window from {start:g} to {end:g} ns is {windows.shape[-1] / period:.0f} periods "
            "long. Narrow it to the two reflections of one bed, and a period on each side."
        )
    return windows, min(period, windows.shape[-1])


def _wavelet(data: xr.DataArray, start: float, end: float) -> list[float]:
    windows, period = _windows(data, start, end)
    rows = sample_traces(windows).astype(np.float64)
    whole = np.isfinite(rows).all(axis=1)
    rows = rows[whole] if whole.any() else np.nan_to_num(rows, posinf=0, neginf=0)
    if not rows.any():
        return [1.0]
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _TEACHERS).round().astype(int))]
    half = int(3 * period)
    values = estimated(rows, period).at(np.arange(-half, half + 1.0))[0]
    return np.round(values / np.abs(values).max(), 5).tolist()


@step(reach="steps", look=Look("Bed thickness", "m", "viridis"))
def bed_thickness(
    data: Traces,
    *,
    velocity: Velocity,
    start: Time,
    end: Time,
    wavelet: Curve = measured(_wavelet, "the one that best explains all traces"),
) -> ProfileOrMap:
    """Thickness of one bed, to well below a quarter of a wavelength, by fitting two reflections.

    Gives metres for each trace: 0 where there is one reflection or none, and NaN where half of the
    window is missing. The coordinate `misfit` is the share of the window's energy that is left.

    Parameters
    ----------
    velocity
        The velocity within the bed.
    start, end
        The two-way times between which this bed lies, and no other.
    wavelet
        The samples of one reflection, as of the direct wave or a metal plate.
    """
    windows, period = _windows(data, start, end)
    if not np.any(wavelet):
        raise InputError("The wavelet is all zeros. Give the samples of one reflection.")
    pulse, metres = from_samples(np.array(wavelet), period), velocity * sample_interval(data) / 2

    def work(rows: Floats) -> Floats:
        known = np.isfinite(rows)
        rows = np.where(known, rows, 0).astype(np.float64)
        size = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = rows / np.where(size > 0, size, 1)
        pairs, left = refined(rows, known, searched(rows, pulse)[0], pulse, 25)
        noise = left / np.maximum(known.sum(axis=1) - 4, 1)
        two = alone(rows, known, pulse) - left > np.maximum(_SIGNIFICANT * noise, _FAINTEST)
        result = np.column_stack([two * np.ptp(pairs[:, :2], axis=1) * metres, left])
        return np.where(known.mean(axis=1, keepdims=True) > 0.5, result, np.nan)

    (found,) = compute_with_progress(
        by_trace(work, windows.data, "Fitting beds"), label="Fitting beds"
    )
    if (poor := np.mean(found[..., 1] > _POOR)) > 0.1:
        warn(
            f"In {poor:.0%} of the traces, two reflections do not explain the window from "
            f"{start:g} to {end:g} ns. Their thicknesses mean nothing: see the `misfit`."
        )
    return across(data, found[..., 0]).assign_coords(misfit=(data.dims[:-1], found[..., 1]))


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
