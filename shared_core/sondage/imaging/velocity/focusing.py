"""The velocity at which a survey's diffractions focus, found with no help from the user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from sondage.errors import InputError, warn
from sondage.imaging.velocity.estimate import TYPICAL_VELOCITY, VelocityEstimate
from sondage.imaging.velocity.search.consensus import TRIAL_VELOCITIES, find_consensus
from sondage.imaging.velocity.search.diffractions import (
    Diffraction,
    check_separation,
    find_diffractions,
)
from sondage.imaging.velocity.search.pieces import pieces_of
from sondage.model import BoolArray, FloatArray, conformed, times
from sondage.steps.measures import dominant_period
from sondage.velocity_model import VelocityModel

KNOWN_ZERO_ERROR = "time_zero_uncertainty"  # an attribute, in ns

_ZERO_ERROR = 0.1  # periods, where it is not known
_UPPER_PERIODS = 8  # below these, gain brings up ringing and noise of other frequencies


@dataclass(frozen=True, eq=False)
class FocusingVelocity(VelocityEstimate):
    """The velocity on which the diffractions agree.

    Unless it is `reliable`, the velocity and its uncertainty are NaN and there is no `model`. With
    layers, the velocity is the average down to the deepest of them. `reason` says why in a
    sentence, either way. `focus` is the evidence for each of the `trials`, and `chance` what
    hyperbolas that are upside down give. `velocities`, `times` and `agreeing` have one entry for
    each of the `diffractions`.
    """

    reliable: bool
    reason: str
    trials: FloatArray
    focus: FloatArray
    velocities: FloatArray
    times: FloatArray
    agreeing: BoolArray
    model: VelocityModel | None = None
    chance: FloatArray | None = None
    diffractions: tuple[Diffraction, ...] = ()


def _density(velocities: FloatArray, weights: FloatArray) -> FloatArray:
    return np.exp(-0.5 * (np.log(TRIAL_VELOCITIES[:, None] / velocities) / 0.05) ** 2) @ weights


def timing_of_data(data: xr.DataArray) -> tuple[float, float]:
    """The period of the echoes in processed data, and the error of their time zero."""
    history = str(data.attrs.get("history", ""))
    if '"step": "read"' in history and '"step": "time_zero"' not in history:
        warn(
            f"No time zero was set in {data.attrs.get('source', 'these data')}. Unless the file "
            "begins at it, the velocity will be too low.",
            remedy="Apply `time_zero` first.",
        )
    time = times(data)
    upper = max(int(np.sum(time < max(time[0], 0) + _UPPER_PERIODS * dominant_period(data))), 2)
    period = dominant_period(data[..., :upper])
    return period, float(data.attrs.get(KNOWN_ZERO_ERROR, _ZERO_ERROR * period))


def focus_lines(
    lines: Sequence[xr.DataArray], period: float, time_zero_error: float
) -> FocusingVelocity:
    """The velocity from evenly spaced lines that carry their `separation`."""
    search = find_diffractions(lines, period)
    consensus = find_consensus(search.diffractions, period, time_zero_error)
    apexes = np.array([each.fit.time for each in search.diffractions])
    velocity = uncertainty = math.nan
    if model := consensus.model:
        velocity = float(model.average(apexes[consensus.agreeing].max()))
        uncertainty = velocity * (model.relative_error or 0)
    return FocusingVelocity(
        velocity=velocity,
        uncertainty=uncertainty,
        method="focusing",
        reliable=model is not None,
        reason=consensus.reason,
        trials=TRIAL_VELOCITIES.copy(),
        focus=_density(*search.upright),
        velocities=np.array([each.velocity for each in search.diffractions]),
        times=apexes,
        agreeing=consensus.agreeing,
        model=model,
        chance=_density(*search.inverted),
        diffractions=tuple(search.diffractions),
    )


def velocity_from_focusing(
    data: xr.DataArray, *, separation: float = 0.0, along: Literal["x", "y"] | None = None
) -> FocusingVelocity:
    """The velocity that best focuses the diffractions of a line or a cube.

    Layers and ringing are taken out, and each diffraction is found by stacking along trial
    hyperbolas. It is fitted with the true heights and antenna positions, and with the antenna's
    phase. In a cube, those of oblique walls and pipes are corrected for their strike. The result
    is the velocity on which most of the evidence agrees, or layers if it clearly asks for them.

    Parameters
    ----------
    data
        Processed and gained, in time from time zero, with no moveout correction and no migration.
        A coordinate `z` gives the ground's height. Of a large cube, only parts are searched.
    separation
        Metres between the antennas, which lie one behind the other.
    along
        The axis of a cube along which the lines were walked. By default, the one along which the
        diffractions are clearer.

    Returns
    -------
    A `FocusingVelocity`, in m/ns. Unless it is `reliable`, its velocity is NaN and `reason` says
    why.

    Examples
    --------
    >>> found = sondage.imaging.velocity_from_focusing(examples.diffraction(velocity=0.08))
    >>> found.reliable, round(found.velocity, 2)
    (True, 0.08)

    References
    ----------
    The method is Sondage's own. See docs/velocity.md.
    """
    if along not in ("x", "y", None):
        raise InputError(f"`along` cannot be {along!r}: give 'x' or 'y', or leave it out.")
    separation, data = check_separation(separation), conformed(data)
    if times(data)[-1] <= max(times(data)[0], 0):
        raise InputError("The data end before time zero. Check the time zero that was removed.")
    period, zero_error = timing_of_data(data)

    def focus(axis: str) -> FocusingVelocity:
        pieces = pieces_of(data, TYPICAL_VELOCITY * period, axis)
        lines = [piece.assign_attrs(separation=separation) for piece in pieces]
        return focus_lines(lines, period, zero_error)

    found = [focus(axis) for axis in ("x" if data.ndim == 2 else along or "yx")]
    return max(found, key=lambda each: (each.reliable, each.focus.max()))
