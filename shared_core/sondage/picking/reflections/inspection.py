"""The evidence for one event's phases, for a person to check."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from sondage.model import FloatArray, IndexArray, times
from sondage.picking.reflections.assessment import assess_phases
from sondage.picking.reflections.cleaning import clean_line
from sondage.picking.reflections.horizon_arrays import Horizons, nearest_index
from sondage.picking.reflections.phases import WAVELET_LAGS, Phases
from sondage.picking.reflections.thresholds import Thresholds

_DISPLAY_LAGS = np.linspace(-2.5, 2.5, 201)  # periods around the horizon


@dataclass(frozen=True)
class AssessedLine:
    """One line of phases beside the horizon. `phase` is None if it is no phase of the event."""

    phase: int | None
    polarity: int
    traces: IndexArray
    times: FloatArray
    average: FloatArray
    compared_with: FloatArray | None


@dataclass(frozen=True)
class Inspection:
    """The cosine phase (trace, time) flattened on a horizon, and the lines above and below it.

    Their averaged cosine traces are at `lags`, in nanoseconds.
    """

    flattened: xr.DataArray
    lags: FloatArray
    lines: list[AssessedLine]

    @classmethod
    def of(cls, line: xr.DataArray, horizon: pd.DataFrame, limits: Thresholds) -> Self:
        """For the rows of one horizon in a line in time. One line beyond each end is included."""
        traces, first = horizon["trace"].to_numpy(), horizon.iloc[0]
        phases = Phases.of(clean_line(line[traces], limits), limits)
        time = (horizon["time"] + horizon["time_zero"]).to_numpy() - times(line)[0]
        each, sign = np.arange(len(traces)), np.full(len(traces), float(first["polarity"]))
        near = nearest_index(phases.trace * phases.span + phases.time, each * phases.span + time)
        own = (phases.trace[near] == each) & (phases.amplitude[near] * sign > 0)
        horizons = Horizons(0 * each, each, time, sign, np.where(own, near, -1), ~own)
        found, lines = assess_phases(horizons, phases, limits), []
        for number in range(-first["phase"], first["phases"] - first["phase"] + 2):
            if number in found and len((one := found[number]).picks):
                phase = int(first["phase"] + number)
                lines.append(
                    AssessedLine(
                        phase if 1 <= phase <= first["phases"] else None,
                        int(first["polarity"]) * (-1) ** abs(number),
                        traces[one.picks],
                        phases.time[one.phase] - time[one.picks],
                        one.cosine[0],
                        found[number - np.sign(number)].cosine[0] if number else None,
                    )
                )
        lags = _DISPLAY_LAGS * limits.period
        values = phases.stack(phases.cosine, each, time, each, lags=lags, count=len(each))
        flattened = xr.DataArray(values, {"trace": traces, "time": lags}, ("trace", "time"))
        return cls(flattened, WAVELET_LAGS * limits.period, lines)
