"""One time zero for lines that were recorded alike, found on the traces as they were recorded."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import xarray as xr

from sondage.errors import held_warnings
from sondage.model import LIGHT_SPEED, FloatArray, sample_interval
from sondage.processing.arrival import measure_drift, zero_from
from sondage.processing.direct_wave import DirectWave
from sondage.processing.first_arrival import correlation_delays
from sondage.processing.geometry import recorded_separation
from sondage.steps.measures import dominant_period

DRIFT_TRACES = 500  # are measured together
SAMPLE_TRACES = 4000  # at most, from all lines

_LINE_TRACES = 64
_GIVEN_ERROR = 0.05  # periods
_GUESSED_ERROR = 1.0  # periods, with no direct wave: a header's mark is up to that much early


@dataclass(frozen=True)
class Zeroing:
    """`at` is the recorded time that becomes zero in the usual line, whose direct wave is `wave`.

    `error` is its standard error and `period` the wave's, all in ns. The antennas of the usual line
    are `separation` apart, and its header marks the time `header`. `polarity` is -1 if it is upside
    down against the rest of the survey.
    """

    at: float
    error: float
    source: Literal["direct wave", "recipe", "guess"]
    wave: DirectWave | None
    period: float
    separation: float
    header: float | None
    polarity: int = 1

    @classmethod
    def of(
        cls, sample: xr.DataArray, separation: float, given: float | Literal["auto"], key: str
    ) -> Self:
        """From recorded traces, and what the recipe has under `key`.

        A given value that is the measured one, as in a filled-in recipe, keeps its error.
        """
        wave = DirectWave.of(sample)
        period = float(f"{wave.period if wave else dominant_period(sample):.4g}")
        if given == "auto":
            at = zero_from(wave, sample, separation, key)
        else:
            with held_warnings():
                at = zero_from(wave, sample, separation, key)
        known = wave, period, recorded_separation(sample), sample.attrs.get("time_zero_hint")
        if given != "auto" and abs(given - at) > 5e-4:
            return cls(float(given), float(f"{_GIVEN_ERROR * period:.2g}"), "recipe", *known)
        error = wave.error_of_zero(separation) if wave else _GUESSED_ERROR * period
        at = at if given == "auto" else float(given)
        return cls(at, float(f"{error:.2g}"), "direct wave" if wave else "guess", *known)

    def facing(self, other: Self) -> Self:
        """The same, set to turn its lines the way up that the other's are."""
        if self.wave is None or other.wave is None:
            return self
        period = other.period / (other.wave.time[1] - other.wave.time[0])
        inverted = correlation_delays(self.wave.recorded[None], other.wave.recorded, period)[1]
        return replace(self, polarity=-1 if inverted else 1)

    def flight(self, line: xr.DataArray) -> float:
        """How much later a line's direct wave arrives because its antennas are farther apart."""
        return float(recorded_separation(line) - self.separation) / LIGHT_SPEED

    def zero_in(self, line: xr.DataArray) -> float:
        """Where a line's own direct wave puts time zero in it. NaN if it is unlike the usual."""
        if self.wave is None:
            return np.nan
        few = line[:: len(line) // _LINE_TRACES + 1]
        shifts = measure_drift(few, len(few), self.period, self.wave.recorded.tolist(), raw=True)[0]
        lag = np.nan if shifts is None else shifts[0] * sample_interval(line)
        return float(self.at - self.flight(line) + lag)

    def drift(
        self, line: xr.DataArray, traces: int = DRIFT_TRACES, period: float | None = None
    ) -> tuple[FloatArray, bool]:
        """The ns by which each trace's direct wave lags the usual, and if it is upside down."""
        if self.wave is not None:
            reference = self.wave.recorded.tolist()
            shifts, inverted = measure_drift(
                line, traces, period or self.period, reference, raw=True
            )
            if shifts is not None:
                return shifts * sample_interval(line), inverted != (self.polarity < 0)
        return np.zeros(len(line)), self.polarity < 0
