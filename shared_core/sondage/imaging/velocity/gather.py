"""Velocity from a gather, in which the antennas were moved apart step by step (CMP or WARR)."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sondage.errors import InputError, assume, warn
from sondage.imaging.velocity.direct_waves import (
    DirectWave,
    Spread,
    find_air_wave,
    prepare_spread,
)
from sondage.imaging.velocity.dix import dix, dix_uncertainty
from sondage.imaging.velocity.estimate import VelocityEstimate
from sondage.imaging.velocity.gather_reflections import (
    MIN_TRACES,
    Reflection,
    fit_reflections,
    velocity_spectrum,
)
from sondage.imaging.velocity.ground_wave import FASTEST_SOIL, find_ground_wave
from sondage.model import LIGHT_SPEED, FloatArray, conformed, kind_of, times
from sondage.processing import dewow

_ROUGH = 0.08  # a reflection whose velocity is less sure than this share yields to other waves
_PLAUSIBLE_FIRST_OFFSET = 0.1, 1.5  # wavelengths in air: the antennas' own width sets the least


@dataclass(frozen=True, eq=False)
class GatherVelocity(VelocityEstimate):
    """The velocity from the reflections, or from the ground wave if none of them is clear.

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

    @property
    def layers(self) -> list[tuple[float, float]]:
        """The velocity and uncertainty of the layer above each reflection, by Dix's formula.

        Both are NaN where no ground could give that reflection and the one before it.
        """
        time, rms, error = (
            [getattr(echo, name) for echo in self.reflections]
            for name in ("time", "velocity", "uncertainty")
        )
        interval, uncertainty = dix(time, rms), dix_uncertainty(time, rms, error)
        return list(zip(interval.tolist(), uncertainty.tolist(), strict=True))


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
        Metres between the antennas where they were closest. By default, what the file says. If
        that is missing or not plausible, it is found from where the air and ground waves meet.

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
    spread, pulse = prepare_spread(line, cleaned, recorded)
    traces, axis, period = spread.traces, spread.axis, spread.period
    air = find_air_wave(spread)
    if air is None:
        raise InputError(
            f"{name} shows no air wave that arrives later as the antennas move apart. "
            "Is it a CMP or WARR gather, and does its record begin before the first arrival?"
        )
    given = first_offset is not None
    stated = first_offset if given else _recorded_first_offset(line, recorded)
    ground = find_ground_wave(spread, air, stated)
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
    first_offset, offset_error = _first_offset(air, ground, stated, spread, pulse, source, given)
    contradicted = first_offset == stated and offset_error > 0
    zero = air.time - first_offset / air.velocity
    offsets = first_offset + spread.relative_offsets
    ground = ground and _with_doubts(ground, scale, contradicted, source)

    direct = [wave.time + spread.relative_offsets / wave.velocity for wave in (air, ground) if wave]
    clear = axis > np.max(direct, axis=0)[:, None] + 0.6 * period
    spectrum, fold = velocity_spectrum(spread.phasors * clear, axis - zero, offsets, scale)
    topsoil = ground.velocity if ground and not contradicted else None
    fitted = fit_reflections(traces * clear, axis - zero, offsets, spectrum, fold, topsoil)
    reflections = [echo.allowing_for(offset_error) for echo in fitted]
    sound = [e.allowing_for(offset_error) for e in fitted if e.uncertainty < _ROUGH * e.velocity]
    if sound or (reflections and not ground):
        method = "reflections"
        velocity, uncertainty = _pool_velocities(sound or reflections, ground)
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


def looks_like_gather(line: xr.DataArray) -> bool:
    """Whether the first arrival comes later along the line, at something like light's speed."""
    try:
        line = _sort_by_offset(line[:: len(line) // 256 + 1])
    except InputError:
        return False
    spread, _ = prepare_spread(line, dewow(line), line["distance"].values)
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
    if len(np.unique(line["distance"])) < MIN_TRACES:
        raise InputError(f"{name} needs traces at {MIN_TRACES} or more separations.")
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


def _recorded_first_offset(line: xr.DataArray, recorded: FloatArray) -> float | None:
    """Where the distances begin if they count from the antennas' meeting, or else the header's."""
    return recorded[0] if 0 < recorded[0] < recorded[-1] else line.attrs.get("separation")


def _first_offset(
    air: DirectWave,
    ground: DirectWave | None,
    stated: float | None,
    spread: Spread,
    pulse: float,
    source: str,
    given: bool,
) -> tuple[float, float]:
    """The first offset, and by how much it may be wrong.

    One that was `given`, or that the file states and is plausible, is always kept.
    """
    name = source or "The gather"
    least, most = (share * LIGHT_SPEED * spread.period for share in _PLAUSIBLE_FIRST_OFFSET)
    if ground is None:
        if stated is None:
            assume(
                "first_offset",
                0.0,
                f"{name} does not tell its first offset, and has no clear ground wave.",
            )
        return stated or 0.0, 2 * least if stated is None else 0.0
    lag = 1 / ground.velocity - 1 / air.velocity
    meeting = max((ground.time - air.time) / lag, 0.0)
    if stated is None:
        return meeting, pulse / 4 / lag
    # The two waves differ in shape, so they cannot tell it to better than about a period.
    if abs(meeting - stated) * lag < 0.75 * pulse:
        return stated, 0.0
    kept = given or least <= stated <= max(most, 2.0)
    warn(
        f"{name} has {stated:g} m as its first offset, but the air and ground waves point to "
        f"{meeting:.2f} m. "
        + (
            f"The {stated:g} m was kept, and the reflections' errors allow for the difference."
            if kept
            else f"That was used, since {stated:g} m is not plausible for these antennas."
        ),
        subject=source,
        remedy="Check --first-offset." if given else "Give --first-offset if you measured it.",
    )
    return (stated, abs(meeting - stated)) if kept else (meeting, pulse / 4 / lag)


def _with_doubts(ground: DirectWave, scale: float, contradicted: bool, source: str) -> DirectWave:
    """The ground wave, with a wider error if it may be another wave."""
    doubt = _ROUGH if contradicted else 0.0  # it may be a shallow reflection
    if ground.velocity > FASTEST_SOIL * scale:
        doubt = 0.3
        warn(
            f"{source or 'The gather'}: the ground wave is faster than in any soil. Unless this is "
            "snow or ice, it is the air wave's tail.",
            subject=source,
            remedy="Look at it with --plot.",
        )
    return replace(ground, uncertainty=math.hypot(ground.uncertainty, doubt * ground.velocity))


def _pool_velocities(
    reflections: list[Reflection], ground: DirectWave | None
) -> tuple[float, float]:
    """One velocity for all depths. Its uncertainty includes how much the waves differ."""
    velocity, error, semblance = np.array(
        [(r.velocity, r.uncertainty, r.semblance) for r in reflections]
    ).T
    weight = semblance**2 / ((error / velocity) ** 2 + 0.03**2)
    mean = float(np.average(velocity, weights=weight))
    if ground is not None:  # it sees only the topsoil, so it widens the error but has no vote
        velocity, weight = np.r_[velocity, ground.velocity], np.r_[weight, weight.max() / 2]
    spread = math.sqrt(np.average((velocity - mean) ** 2, weights=weight))
    return mean, math.hypot(spread, error.min())
