"""Phase assessment: which of the phases above and below a horizon belong to its wavelet."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.picking.reflections.horizon_arrays import Horizons
from sondage.picking.reflections.phases import WAVELET_LAGS, Phases
from sondage.picking.reflections.thresholds import Thresholds

_MIDDLE = len(WAVELET_LAGS) // 2
_MIN_SIGNIFICANCE = 3.0  # standard errors of a line's mean amplitude
_MAX_LAG = 6  # samples of WAVELET_LAGS, each way, over which averaged traces are correlated


def correlation_ratio(previous: FloatArray, following: FloatArray, side: int) -> FloatArray:
    """The correlation of two averaged traces, as a share of the first one's autocorrelation.

    The following line lies up to a period to one `side`, so only their common parts are compared.
    """
    best = np.zeros(len(previous))
    for lag in range(2, 2 * _MAX_LAG):
        early, late = slice(0, -lag), slice(lag, None)
        first, second = (previous[:, late], following[:, early])
        if side < 0:
            first, second = previous[:, early], following[:, late]
        own = np.maximum(np.sum(first**2, axis=1), 1e-12)
        best = np.maximum(best, np.sum(first * second, axis=1) / own)
    return best


@dataclass(frozen=True)
class PhaseLine:
    """The phases so many places above or below each of some horizons.

    `picks` are picks of the horizons, and `phase` what lies beside each. The rest have a row for
    each horizon: the line's averaged cosine trace, its mean distance in time, the amplitude that
    runs parallel to the horizon there, and whether the line is accepted.
    """

    number: int
    picks: IndexArray
    phase: IndexArray
    cosine: FloatArray
    offset: FloatArray
    strength: FloatArray
    accepted: BoolArray

    @classmethod
    def of_horizons(cls, horizons: Horizons, phases: Phases, period: float) -> Self:
        """Line 0: the horizons themselves."""
        picks = np.flatnonzero(horizons.phase >= 0)
        phase, group = horizons.phase[picks], horizons.horizon[picks]
        places = phases.trace[phase], phases.time[phase], group
        cosine = phases.stack(
            phases.cosine, *places, lags=WAVELET_LAGS * period, count=horizons.count
        )
        strength = horizons.mean(horizons.sign * phases.signal_at(horizons.trace, horizons.time))
        return cls(0, picks, phase, cosine, 0 * strength, strength, np.ones(horizons.count, bool))

    def next_line(self, side: int, horizons: Horizons, phases: Phases, limits: Thresholds) -> Self:
        """The next line up (-1) or down (1), for the horizons that have accepted this one."""
        number, count = self.number + side, horizons.count
        active = self.accepted[horizons.horizon[self.picks]]
        picks, last = self.picks[active], self.phase[active]
        sign = horizons.sign[horizons.ends[0]] * (-1) ** abs(number)
        phase = np.clip(last + side, 0, len(phases.time) - 1)
        near = np.abs(phases.time[phase] - phases.time[last]) < limits.period
        found = near & (phases.trace[phase] == phases.trace[last])
        found &= phases.amplitude[phase] * sign[horizons.horizon[picks]] > 0
        picks, phase = picks[found], phase[found]
        group = horizons.horizon[picks]

        size = np.bincount(group, minlength=count)
        places = phases.trace[phase], phases.time[phase], group
        cosine = phases.stack(
            phases.cosine, *places, lags=WAVELET_LAGS * limits.period, count=count
        )
        present = size / np.maximum(np.bincount(horizons.horizon[self.picks], minlength=count), 1)
        weight = np.abs(phases.amplitude[horizons.phase[picks]])
        weighted_offset = np.bincount(
            group, weight * (phases.time[phase] - horizons.time[picks]), count
        )
        offset = weighted_offset / np.maximum(np.bincount(group, weight, count), 1e-300)

        # Noise has phases beside every horizon too, but none that stays at one distance from it.
        along = np.flatnonzero(self.accepted[horizons.horizon])
        of = horizons.horizon[along]
        values = sign[of] * phases.signal_at(
            horizons.trace[along], horizons.time[along] + offset[of]
        )
        strength = np.bincount(of, values, count) / horizons.lengths
        standard_error = (
            np.bincount(of, (values - strength[of]) ** 2, count) ** 0.5 / horizons.lengths
        )

        accepted = self.accepted & (sign * cosine[:, _MIDDLE] * present >= limits.line_peak)
        accepted &= correlation_ratio(self.cosine, cosine, side) >= limits.line_match
        accepted &= strength > _MIN_SIGNIFICANCE * standard_error
        return type(self)(number, picks, phase, cosine, offset, strength, accepted)


def assess_phases(horizons: Horizons, phases: Phases, limits: Thresholds) -> dict[int, PhaseLine]:
    """The lines beside the horizons, by their number: negative above, and positive below."""
    lines = {0: PhaseLine.of_horizons(horizons, phases, limits.period)}
    for side in (-1, 1):
        for number in range(0, side * limits.max_phases, side):
            lines[number + side] = lines[number].next_line(side, horizons, phases, limits)
    return lines
