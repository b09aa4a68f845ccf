"""How far a total station's radio disturbs the radar (Böniger 2010, ch. 2)."""

from dataclasses import dataclass, field

import numpy as np
import scipy
import xarray as xr

from sondage.errors import InputError, warn
from sondage.model import (
    FloatArray,
    conformed,
    kind_of,
    sample_interval,
    times,
)
from sondage.steps.measures import dominant_frequency
from sondage.waveforms import envelope_of

_WINDOW = 27.5  # ns
_FEWEST_SAMPLES = 12
_FEWEST_TRACES = 12
_MOST_TRACES = 5000
_PLATEAU_TOLERANCE = 1.0  # dB from the plateau that count as level


@dataclass(frozen=True)
class Crosstalk:
    """The signal-to-noise ratio along a walk away from the radio.

    Beyond `clear_distance` (m) the `trend` is within 1 dB of the `plateau`; it is None if the
    ratio does not level off. `loss` is how far below the plateau the walk begins, in dB.
    `first_break` and `window` are in ns.
    """

    clear_distance: float | None
    plateau: float
    loss: float
    first_break: float
    window: float
    distance: FloatArray = field(repr=False)
    ratio: FloatArray = field(repr=False)
    trend: FloatArray = field(repr=False)


def burg(rows: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """Each row's prediction-error filter (1, a₁, …) and error power, by Burg's method."""
    forward = backward = np.asarray(rows, np.float64)
    filters = np.zeros((len(rows), order + 1))
    filters[:, 0] = 1
    power = np.mean(forward**2, axis=1)
    for stage in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.sum(forward**2 + backward**2, axis=1)
        reflection = (-2 * np.sum(forward * backward, axis=1) / (energy + 1e-300))[:, None]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        filters[:, : stage + 1] += reflection * filters[:, stage::-1]
        power = power * (1 - reflection[:, 0] ** 2)
    return filters, power


def burg_spectrum(rows: FloatArray, order: int, frequencies: FloatArray) -> FloatArray:
    """Each row's two-sided power density, at frequencies in cycles per sample."""
    filters, power = burg(rows, order)
    response = filters @ np.exp(-2j * np.pi * np.outer(np.arange(order + 1), frequencies))
    return np.asarray(power[:, None] / (np.abs(response) ** 2 + 1e-300))


def measure_crosstalk(
    line: xr.DataArray, *, window: float | None = None, start: float = 0.0
) -> Crosstalk:
    """The signal-to-noise ratio against distance, and the distance at which it levels off.

    The ratio compares Burg spectra of equal windows after and before the first break, over an
    octave on either side of the dominant frequency.

    Parameters
    ----------
    line
        Raw traces of a straight walk away from the radio, with `x` and `y` or with `distance`.
    window
        In ns. By default 27.5, or as much as was recorded before the first break.
    start
        Metres from the radio to the first trace.

    Returns
    -------
    A `Crosstalk`: the `ratio` in dB at each `distance`, and the `clear_distance` in metres.

    Examples
    --------
    The noise is ten times as strong in the first 5 m of a walk of 20 m.

    >>> line = examples.beds({25.0: 1.0}, traces=400)
    >>> noise = np.random.default_rng(0).normal(0, 0.001, line.shape)
    >>> line += noise * np.where(line["distance"] < 5, 10, 1)[:, None]
    >>> round(sondage.positioning.measure_crosstalk(line, window=20.0).clear_distance)
    5

    References
    ----------
    Böniger (2010), chapter 2.
    """
    name = line.attrs.get("source", "The line")
    if kind_of(line) != "line":
        raise InputError(f"Cross-talk is measured on a line, but this is a {kind_of(line)}.")
    line = conformed(line)
    distance = start + _distance(line, name)
    usable = np.isfinite(distance) & (np.ptp(line.values, axis=1) > 0)
    rows = np.flatnonzero(usable)[np.argsort(distance[usable], kind="stable")]
    rows = rows[:: len(rows) // _MOST_TRACES + 1]
    if len(rows) < _FEWEST_TRACES or np.ptp(distance[rows]) < 1:
        raise InputError(
            f"{name} has too few whole traces, or covers less than 1 m. "
            "Record a walk of about 20 m away from the radio."
        )
    distance, traces, interval = distance[rows], line.values[rows], sample_interval(line)
    traces = traces - np.median(traces, axis=1, keepdims=True)
    typical = np.median(traces, axis=0)  # the radio is not in step with the radar, and cancels
    stack = line.isel(trace=[0]).copy(data=typical[None])
    frequency = dominant_frequency(stack) * interval / 1000
    first = _first_break(typical, 1 / frequency)
    quiet = max(first - int(0.25 / frequency), 0)  # the wavelet begins before it can be seen
    samples = _window_samples(window, quiet, len(typical) - first, frequency, interval, name)

    band = np.linspace(frequency / 2, min(2 * frequency, 0.5), 512)
    signal, noise = (
        burg_spectrum(part - part.mean(axis=1, keepdims=True), min(samples // 4, 12), band).sum(1)
        for part in (traces[:, first : first + samples], traces[:, quiet - samples : quiet])
    )
    nonzero = (noise > 0) & (signal > 0)
    if nonzero.mean() < 0.5:
        raise InputError(f"{name} is silent before the first break. Give the raw recording.")
    distance, ratio = distance[nonzero], 10 * np.log10(signal[nonzero] / noise[nonzero])
    clear, plateau, trend = _find_plateau(distance, ratio, name)
    first_break, loss = float(times(line)[first]), float(plateau - trend[0])
    return Crosstalk(clear, plateau, loss, first_break, samples * interval, distance, ratio, trend)


def _distance(line: xr.DataArray, name: str) -> FloatArray:
    if "x" in line.coords and "y" in line.coords and np.isfinite(line["x"].values).any():
        xy = np.column_stack([line["x"].values, line["y"].values])
        return np.asarray(np.hypot(*(xy - xy[np.isfinite(xy[:, 0])][0]).T))
    if "distance" in line.coords:
        return np.asarray(np.abs(line["distance"].values - line["distance"].values[0]))
    raise InputError(
        f"{name} has neither positions nor distances. Record the walk with the wheel or with a log."
    )


def _first_break(trace: FloatArray, period: float) -> int:
    """The sample at which the first strong arrival rises above a twentieth of its height."""
    strong = int(np.argmax(np.abs(trace) > 0.25 * np.abs(trace).max()))
    envelope = envelope_of(trace[None])[0]
    height = envelope[strong : strong + int(period) + 1].max()
    earliest = max(strong - int(period), 0)
    return earliest + int(np.argmax(np.abs(trace[earliest:]) > 0.05 * height))


def _window_samples(
    window: float | None, before: int, after: int, frequency: float, interval: float, name: str
) -> int:
    least = max(_FEWEST_SAMPLES, round(1 / frequency))
    if window is not None and not window / interval >= least:
        raise InputError(
            f"A window of {window:g} ns is too short. Give {least * interval:.1f} or more."
        )
    wanted = max(round((window or _WINDOW) / interval), least)
    needed = least if window is None else wanted
    room = min(before, after)
    if room < needed:
        side = "before" if before < needed else "after"
        raise InputError(
            f"{name} has too little time {side} the first break: {room * interval:.1f}"
            f" ns, where {needed * interval:.1f} are needed. Record again with the first break "
            "about 35 ns into a time window of at least 70 ns."
        )
    if room < wanted:
        warn(
            f"{name} leaves room for windows of only {room * interval:.1f} ns around "
            f"the first break, not {wanted * interval:.1f}, so the ratio scatters more.",
            subject=name,
        )
    return min(wanted, room)


def _find_plateau(
    distance: FloatArray, ratio: FloatArray, name: str
) -> tuple[float | None, float, FloatArray]:
    """Where the ratio levels off, its plateau, and a rising curve through it."""
    groups = np.array_split(np.arange(len(ratio)), int(np.clip(len(ratio) // 8, 6, 60)))
    at, level = (np.array([np.median(v[group]) for group in groups]) for v in (distance, ratio))
    rising = scipy.optimize.isotonic_regression(level).x
    trend = np.interp(distance, at, rising)
    far = distance >= distance[0] + 2 / 3 * np.ptp(distance)
    plateau = float(np.median(ratio[far]))
    clear = float(distance[np.argmax(trend >= min(plateau - _PLATEAU_TOLERANCE, trend[-1]))])
    if level[-1] < np.median(level) - 3 * _PLATEAU_TOLERANCE:
        warn(
            f"The noise in {name} is worst at its end. Was it walked towards the radio?",
            subject=name,
        )
        return None, plateau, trend
    if clear > distance[0] + 0.6 * np.ptp(distance):
        warn(
            f"The noise in {name} is still falling near its end.",
            subject=name,
            remedy="Record a longer walk.",
        )
        return None, plateau, trend
    return clear, plateau, trend
