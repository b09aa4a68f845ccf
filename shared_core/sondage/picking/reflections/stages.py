"""The stages of picking one line, in their order."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from sondage import progress
from sondage.model import FloatArray, IndexArray
from sondage.picking.reflections.assessment import assess_phases
from sondage.picking.reflections.events import Events
from sondage.picking.reflections.horizon_arrays import Horizons
from sondage.picking.reflections.linking import link_phases
from sondage.picking.reflections.patching import patch_gaps
from sondage.picking.reflections.phases import Phases
from sondage.picking.reflections.smoothing import smooth_horizons
from sondage.picking.reflections.thresholds import Thresholds

_DIRECT_WAVE_LENGTH = 0.6  # periods after its main phase that belong to the direct wave


def _skip_dead_traces(values: FloatArray, max_gap: int) -> IndexArray:
    """The indices of the traces without short runs of dead ones, so that horizons cross those."""
    live = np.flatnonzero(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))
    after = np.searchsorted(live, np.arange(len(values)))
    edges = np.r_[-1, live, len(values)]
    run = edges[after + 1] - edges[after] - 1
    kept = np.flatnonzero(np.isin(np.arange(len(values)), live) | (run > max_gap))
    return kept if len(kept) else np.arange(len(values))


@dataclass(frozen=True)
class PickedLine:
    """Every horizon of a line. `traces` are the line's numbers for those that were picked."""

    traces: IndexArray
    phases: Phases
    horizons: Horizons
    events: Events
    counts: dict[str, int]

    @classmethod
    def of(cls, line: xr.DataArray, limits: Thresholds, direct: FloatArray | None = None) -> Self:
        """Pick a cleaned line. `direct` is when the direct wave comes, from each trace's start."""
        traces = _skip_dead_traces(line.values, limits.max_gap)
        with progress.task("Picking", 4) as task, progress.unseen():
            phases = Phases.of(line if len(traces) == len(line) else line[traces], limits)
            task.advance()
            horizons = link_phases(phases, limits)
            counts = {"linked": horizons.count}
            task.advance()
            horizons = patch_gaps(horizons, phases, limits)
            counts["patched"] = horizons.count
            horizons = smooth_horizons(horizons, limits.period) if limits.smooth else horizons
            task.advance()
            early = np.zeros(horizons.count, bool)
            if direct is not None:
                late = horizons.mean(horizons.time - direct[traces][horizons.trace])
                early = late < _DIRECT_WAVE_LENGTH * limits.period
            events = Events.of(
                horizons, phases, assess_phases(horizons, phases, limits), early, limits
            )
            task.advance()
        return cls(traces, phases, horizons, events, counts)

    def amplitudes(self) -> FloatArray:
        """The peak of each pick's phase. In a patch, the mean of the signal along it nearby."""
        horizons = self.horizons
        signal = self.phases.signal_at(horizons.trace, horizons.time)
        faded = horizons.running_mean(np.where(horizons.patched, signal, np.nan), 5)
        faded = horizons.sign * np.maximum(horizons.sign * faded, 0)
        return np.where(horizons.patched, faded, self.phases.amplitude[horizons.phase])

    def table(self, min_phases: int) -> pd.DataFrame:
        """The picks of the reflections with so many phases. Times count from the first sample."""
        horizons, events = self.horizons, self.events
        kept = (events.phases >= min_phases) & ~events.direct
        picks = np.flatnonzero(kept[horizons.horizon])
        horizon = horizons.horizon[picks]
        polarity, phase = horizons.sign[picks].astype(int), events.phase[horizon]
        columns = {
            "event": events.main[horizon],
            "horizon": horizon,
            "phase": phase,
            "main": events.main[horizon] == horizon,
            "polarity": polarity,
            "event_polarity": np.where(phase % 2, polarity, -polarity),
            "trace": self.traces[horizons.trace[picks]],
            "time": horizons.time[picks],
            "amplitude": self.amplitudes()[picks],
            "phases": events.phases[horizon],
            "patched": horizons.patched[picks],
        }
        return pd.DataFrame(columns, copy=False)
