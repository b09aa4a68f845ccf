"""Velocity from a gather, in which the antennas were moved apart step by step (CMP or WARR)."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.errors import InputError, assume, warn
from sondage.imaging.velocity.direct_waves import (
    DirectWave,
    Spread,
    find_air_wave,
    find_ground_wave,
)
from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY, VelocityEstimate
from sondage.imaging.velocity.phasors import (
    SAMPLES_PER_PERIOD,
    analytic_traces,
    interpolate_at,
    normalise_amplitudes,
    pick_event,
)
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray, conformed, kind_of, times
from sondage.processing import dewow
from sondage.steps.measures import dominant_period

_MIN_TRACES = 6
_MAX_OFFSET_RATIO = 1.2  # offset over the vertical two-way path: rays up to 50° from the vertical
_MIN_SEMBLANCE = 0.45


@dataclass(frozen=True)
class Reflection:
    """A reflector: its vertical two-way time after time zero, and the rms velocity above it.

    It was fitted out to the offset `widest`.
    """

    time: float
    velocity: float
    uncertainty: float
    semblance: float
    widest: float

    @property
    def depth(self) -> float:
        """Metres below the surface."""
        return self.velocity * self.time / 2


@dataclass(frozen=True, eq=False)
class GatherVelocity(VelocityEstimate):
    """The velocity from the reflections, or from the ground wave if there are none.

    `time_zero` is the recorded time at which the pulse left. `gather` holds the dewowed traces
    against `offset` and the time after time zero, and `spectrum` their semblance (time, velocity).
    """

    air_wave: DirectWave
    ground_wave: DirectWave | None
    reflections: tuple[Reflection, ...]
    first_offset: float
    time_zero: float
    gather: xr.DataArray
    spectrum: xr.DataArray


def velocity_from_gather(
    gather: xr.DataArray, *, half_step: bool = False, first_offset: float | None = None
) -> GatherVelocity:
    """Measure the air wave, the ground wave and the reflections of a CMP or WARR gather.

    Parameters
    ----------
    gather
        As it was read. `distance` tells how far the antennas have moved apart.
    half_step
        True if `distance` is how far each antenna of a CMP moved, which is half of that.
    first_offset
        Metres between the antennas where they were closest. By default, what the file says if the
        direct waves agree with it, and else where those two waves meet.

    Returns
    -------
    A `GatherVelocity`: the velocity and its uncertainty in m/ns, each wave that was found, and the
    velocity spectrum.

    Examples
    --------
    >>> from sondage.simulate.radar import ricker
    >>> time, offset = np.arange(400) * 0.25 - 10, np.arange(0.5, 5.0, 0.1)[:, None]
    >>> air, ground = (ricker(time - offset / velocity, 250.0) for velocity in (0.3, 0.08))
    >>> gather = examples.line(air + ground, step=0.1)
    >>> round(sondage.imaging.velocity_from_gather(gather).velocity, 3)
    0.08

    References
    ----------
    Taner and Koehler (1969), Velocity spectra.
    Neidell and Taner (1971), Semblance and other coherency measures for multichannel data.
    """
    line = _sort_by_offset(gather)
    source = line.attrs.get("source", "")
    name = source or "The gather"
    if first_offset is not None and not 0 <= first_offset < math.inf:
        raise InputError(f"The first offset cannot be {first_offset}: give metres, 0 or more.")
    recorded = line["distance"].values * (2.0 if half_step else 1.0)
    cleaned = dewow(line)
    spread, pulse = _prepare_spread(cleaned, recorded)
    traces, axis, period = spread.traces, spread.axis, spread.period
    air = find_air_wave(spread)
    if air is None:
        raise InputError(
            f"{name} shows no air wave that arrives later as the antennas move apart. "
            "Is it a CMP or WARR gather, and does its record begin before the first arrival?"
        )
    stated = recorded[0] if 0 < recorded[0] < recorded[-1] else line.attrs.get("separation")
    expected = stated if first_offset is None else first_offset
    ground = find_ground_wave(spread, air, expected)
    if ground is None and first_offset is None and stated is not None:
        ground = find_ground_wave(spread, air, None)
    air = find_air_wave(spread, air, ground) or air
    scale = air.velocity / LIGHT_SPEED
    if abs(scale - 1) > 0.08:
        warn(
            f"{name}: the air wave comes out at {air.velocity:.3f} m/ns instead of "
            f"{LIGHT_SPEED:.3f}, so all velocities are probably {scale:.2f} times what they "
            "should be.",
            subject=source,
            remedy=_remedy_for_scale(scale, half_step),
        )
    offset_error = 0.0
    if first_offset is None:
        first_offset, offset_error = _first_offset(air, ground, stated, pulse, source)
    zero = air.time - first_offset / air.velocity
    offsets = first_offset + spread.relative_offsets

    direct = [wave.time + spread.relative_offsets / wave.velocity for wave in (air, ground) if wave]
    clear = axis > np.max(direct, axis=0)[:, None] + 0.6 * period
    spectrum, fold = _velocity_spectrum(spread.phasors * clear, axis - zero, offsets, scale)
    reflections = _fit_reflections(traces * clear, axis - zero, offsets, spectrum, fold)
    if reflections:
        method, (velocity, uncertainty) = "reflections", _pool_velocities(reflections)
        uncertainty = math.hypot(uncertainty, velocity * offset_error / 2 / reflections[-1].widest)
    elif ground:
        method, velocity, uncertainty = "ground wave", ground.velocity, ground.uncertainty
    else:
        raise InputError(
            f"{name} has an air wave ({air.velocity:.3f} m/ns), but no clear ground wave or "
            "reflection. Record it again with more stacking, or fit a hyperbola instead."
        )
    if uncertainty > 0.2 * velocity:
        warn(
            f"{name} gives only a rough velocity: its waves die out early or disagree.",
            subject=source,
        )
    return GatherVelocity(
        velocity=velocity,
        # The air wave's error shows how far the tape and the clock can be trusted.
        uncertainty=math.hypot(uncertainty, velocity * (1 / scale - 1)),
        method=method,
        air_wave=air.after(zero),
        ground_wave=ground and ground.after(zero),
        reflections=tuple(reflections),
        first_offset=float(first_offset),
        time_zero=float(zero),
        gather=cleaned.assign_coords(offset=("trace", offsets), time=times(line) - zero),
        spectrum=spectrum,
    )


def _prepare_spread(cleaned: xr.DataArray, recorded: FloatArray) -> tuple[Spread, float]:
    """The traces made ready for stacking, and the period of the pulse in them."""
    pulse = dominant_period(cleaned / np.maximum(cleaned.std("time"), 1e-30))
    # The ground lengthens the pulse, but the air wave keeps the antenna's own period.
    period = np.clip(1000 / (cleaned.attrs.get("frequency") or 1), pulse / 2, pulse)
    traces, axis = analytic_traces(cleaned.values, times(cleaned), period)
    relative_offsets = np.abs(recorded - recorded[0])
    return Spread(traces, normalise_amplitudes(traces, across=False), axis, relative_offsets), pulse


def looks_like_gather(line: xr.DataArray) -> bool:
    """Whether the first arrival comes later along the line, at something like light's speed."""
    try:
        line = _sort_by_offset(line[:: len(line) // 256 + 1])
    except InputError:
        return False
    spread, _ = _prepare_spread(dewow(line), line["distance"].values)
    air = find_air_wave(spread)
    # On a short line, a drift of time zero could pass for an air wave.
    return air is not None and bool(spread.relative_offsets[-1] / air.velocity > spread.period)


def _sort_by_offset(line: xr.DataArray) -> xr.DataArray:
    """The live traces, beginning with the antennas closest together."""
    if kind_of(line) != "line":
        raise InputError(f"A gather is one line, but this is a {kind_of(line)}.")
    name = line.attrs.get("source", "The gather")
    if "distance" not in line.coords:
        raise InputError(f"{name} has no distances, so the antennas' separation is unknown.")
    line = conformed(line).compute()
    known = np.nan_to_num(line.values)
    line = line[(np.ptp(known, axis=1) > 0) & np.isfinite(line["distance"].values)]
    if len(np.unique(line["distance"])) < _MIN_TRACES:
        raise InputError(f"{name} needs traces at {_MIN_TRACES} or more separations.")
    line = line.sortby("distance")
    # Some gathers are walked inward. The signal is strongest with the antennas close.
    strength = line.std("time").values
    third = len(line) // 3
    return line[::-1] if np.median(strength[-third:]) > 2 * np.median(strength[:third]) else line


def _remedy_for_scale(ratio: float, half_step: bool) -> str:
    """What to do about an air wave of `ratio` times the speed of light."""
    if not half_step and abs(ratio - 0.5) < 0.07:
        return "The distances seem to be those that each antenna moved: give --half-step."
    if half_step and abs(ratio - 2) < 0.3:
        return "The distances seem to be the whole separation already: leave --half-step out."
    return "Check the step between traces, and its units."


def _first_offset(
    air: DirectWave, ground: DirectWave | None, stated: float | None, period: float, source: str
) -> tuple[float, float]:
    """The first offset, and by how much the direct waves contradict it."""
    name = source or "The gather"
    if ground is None:
        if stated is None:
            assume(
                "first_offset",
                0.0,
                f"{name} does not tell its first offset, and has no clear ground wave.",
            )
        return stated or 0.0, 0.0
    lag = 1 / ground.velocity - 1 / air.velocity
    from_intercepts = max((ground.time - air.time) / lag, 0.0)
    # The two waves differ in shape, so they cannot tell it to better than half a period.
    if stated is not None and abs(from_intercepts - stated) * lag < period / 2:
        return stated, abs(from_intercepts - stated)
    if stated is not None:
        warn(
            f"{name} gives {stated:g} m as its first offset, but the air and ground waves give "
            f"{from_intercepts:.2f} m, which was used.",
            subject=source,
            remedy="Give --first-offset if you measured it.",
        )
    return from_intercepts, 0.0


def _velocity_spectrum(
    phasors: ComplexArray, axis: FloatArray, offsets: FloatArray, scale: float
) -> tuple[xr.DataArray, FloatArray]:
    """The velocity spectrum, and the fold of each of its values."""
    kept = slice(None, None, len(offsets) // 100 + 1)
    phasors, offsets = phasors[kept], offsets[kept, None]
    apexes = axis[axis > 0][::2]
    trials = np.geomspace(MIN_VELOCITY, MAX_VELOCITY, 160) * scale
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    values, counts = np.zeros((2, len(apexes), len(trials)))
    for column, velocity in enumerate(trials):
        when = np.hypot(apexes, offsets / velocity)
        read = interpolate_at(phasors, axis, when) * (
            offsets <= _MAX_OFFSET_RATIO * velocity * apexes
        )
        count = np.count_nonzero(read, axis=0)
        stack = ndimage.uniform_filter1d(np.abs(read.sum(axis=0)) ** 2, 3)
        energy = ndimage.uniform_filter1d(
            count * np.sum(np.abs(read) ** 2 + 0.05, axis=0, where=read != 0), 3
        )
        # A curve that is nearly flat over its traces says nothing about velocity.
        moveout = when.max(axis=0, where=read != 0, initial=0) - when.min(
            axis=0, where=read != 0, initial=np.inf
        )
        counts[:, column] = count * ((count >= _MIN_TRACES) & (moveout > period / 2))
        values[:, column] = stack / np.maximum(energy, 1e-6) * (counts[:, column] > 0)
    coords = {"time": apexes, "velocity": trials}
    return xr.DataArray(values, coords, tuple(coords), "semblance"), counts


def _fit_reflections(
    traces: ComplexArray,
    axis: FloatArray,
    offsets: FloatArray,
    spectrum: xr.DataArray,
    counts: FloatArray,
) -> list[Reflection]:
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    evidence = spectrum.values * np.sqrt(counts)
    peaks = evidence == ndimage.maximum_filter(
        evidence, (SAMPLES_PER_PERIOD - 1, len(spectrum.velocity))
    )
    peaks &= (spectrum.values > _MIN_SEMBLANCE) & (counts * spectrum.values > 7)
    found: list[Reflection] = []
    for row, column in zip(*np.nonzero(peaks), strict=True):
        time, velocity = float(spectrum.time[row]), float(spectrum.velocity[column])
        near = offsets <= _MAX_OFFSET_RATIO * velocity * time
        square = offsets[near] ** 2
        for _ in range(3):
            curve = np.sqrt(time**2 + square / velocity**2)
            picks, weights, semblance = pick_event(traces[near], axis, curve)
            if np.count_nonzero(weights) < _MIN_TRACES:
                break
            (slope, apex), covariance = np.polyfit(
                square, picks**2, 1, w=np.sqrt(weights) / curve, cov=True
            )
            if min(slope, apex) <= 0:
                break
            time, velocity = math.sqrt(apex), slope**-0.5
        else:
            relative = math.hypot(
                math.sqrt(covariance[0, 0]) / slope, period / 10 / (2 * time), 0.01
            )
            in_range = spectrum.velocity[0] < velocity < spectrum.velocity[-1]
            is_new = not found or time > found[-1].time + period / 2
            stayed = abs(time - spectrum.time[row]) < 0.6 * period
            if in_range and stayed and is_new and semblance > _MIN_SEMBLANCE:
                measures = time, velocity, velocity * relative, semblance, offsets[near][-1]
                found.append(Reflection(*map(float, measures)))
    return found


def _pool_velocities(reflections: list[Reflection]) -> tuple[float, float]:
    """One velocity for all depths. Its uncertainty includes how much the reflectors differ."""
    velocity, error, semblance = np.array(
        [(r.velocity, r.uncertainty, r.semblance) for r in reflections]
    ).T
    weight = semblance**2 / ((error / velocity) ** 2 + 0.03**2)
    mean = float(np.average(velocity, weights=weight))
    spread = math.sqrt(np.average((velocity - mean) ** 2, weights=weight))
    return mean, math.hypot(spread, error.min())
