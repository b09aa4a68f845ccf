"""The trace processing of a survey: set once from a sample of all lines, then applied to each."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from sondage import processing, progress
from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError, RecipeError
from sondage.model import LIGHT_SPEED, FloatArray, sample_interval, vertical
from sondage.processing.arrival import measure_drift
from sondage.processing.geometry import recorded_separation
from sondage.steps import Step, find_step
from sondage.steps.measures import dominant_frequency
from sondage.survey.recipe.schema import Radar, settings_of
from sondage.waveforms import sampled_at

_SAMPLES_A_PERIOD = 12
_DRIFT_TRACES = 500


def _pool_traces(lines: list[xr.DataArray]) -> xr.DataArray:
    """The traces of several lines as one, to be measured."""
    first = lines[0]
    if len(lines) == 1:
        return first
    values = np.concatenate([line.values for line in lines])
    pool = xr.DataArray(
        values, {first.dims[1]: first[first.dims[1]]}, first.dims, attrs=first.attrs
    )
    if all("distance" in line.coords for line in lines):
        return pool.assign_coords(
            distance=("trace", np.concatenate([x["distance"] for x in lines]))
        )
    return pool


def _echo_frequency(pool: xr.DataArray) -> float:
    """The dominant frequency of the echoes, which a clipped direct wave would understate."""
    direct = dominant_frequency(pool)
    echoes = dominant_frequency(processing.remove_background(processing.dewow(pool)))
    return float(f"{echoes if direct < echoes < 1.5 * direct else direct:.3g}")


def _default_steps(frequency: float, interval: float) -> list[dict[str, Any]]:
    period = 1000 / frequency
    steps: list[dict[str, Any]] = [
        {"step": "dewow", "window": round(2 * period, 2)},
        {"step": "remove_background"},
        {"step": "drop_wild_traces", "window": round(2 * period, 2)},
        {"step": "bandpass", "low": round(0.35 * frequency, 1), "high": round(2.5 * frequency, 1)},
        {"step": "gain", "window": round(3 * period, 2)},
    ]
    if (fewer := int(period / _SAMPLES_A_PERIOD / interval)) > 1:
        steps.insert(1, {"step": "resample_time", "interval": round(fewer * interval, 6)})
    return steps


def _with_time_zero(steps: list[dict[str, Any]], radar: Radar) -> list[dict[str, Any]]:
    """The steps with time zero among them: without it every depth would be wrong."""
    names = [entry["step"] for entry in steps]
    if "time_zero" not in names:
        needed: list[dict[str, Any]] = [
            {"step": "correct_drift", "traces": _DRIFT_TRACES},
            {"step": "time_zero"},
        ]
        lead = next((i for i, n in enumerate(names) if n not in ("dewow", "remove_dc")), len(names))
        if "correct_drift" in names:
            needed, lead = needed[1:], names.index("correct_drift") + 1
        steps = steps[:lead] + needed + steps[lead:]
    completed = []
    for entry in steps:
        if entry == {"step": "correct_moveout"}:
            continue  # done with the final velocity, when the cube is made
        if entry["step"] == "time_zero":
            entry = {"at": radar.time_zero} | entry
        completed.append(entry)
    return completed


@dataclass(frozen=True)
class Chain:
    """Steps with every setting fixed, so that all lines are treated alike."""

    steps: list[tuple[Step, dict[str, Any]]]
    frequency: float

    @classmethod
    def fitted(cls, sample: list[xr.DataArray], radar: Radar) -> Self:
        """Measure each step's defaults from the sample as the steps before have left it."""
        with progress.unseen():
            frequency = _echo_frequency(_pool_traces(sample))
            wanted = radar.steps
            if wanted is None:
                wanted = _default_steps(frequency, sample_interval(sample[0]))
            steps = []
            for entry in _with_time_zero(wanted, radar):
                step = find_step(entry["step"])
                try:
                    settings = step.settings_for(_pool_traces(sample), settings_of(entry))
                    sample = map_in_threads(partial(step, **settings), sample, "Measuring")
                except InputError as error:
                    raise RecipeError(f"radar.steps: {error}") from None
                if vertical(sample[0]) != "time":
                    raise RecipeError(f"radar.steps: {step.name} must leave the lines in time.")
                steps.append((step, settings))
        return cls(steps, frequency)

    @property
    def _zero(self) -> dict[str, Any]:
        return next(settings for step, settings in self.steps if step.name == "time_zero")

    @property
    def time_zero(self) -> float:
        """The recorded time at which the pulse left, in the survey's usual line."""
        return float(self._zero["at"])

    def zero_of(self, line: xr.DataArray) -> tuple[FloatArray, bool]:
        """The recorded time that becomes zero in each trace, and if the line gets turned over."""
        names, count = [step.name for step, _ in self.steps], len(line)
        if "correct_drift" not in names:
            return np.full(count, self.time_zero), False
        zero = self.time_zero - self._flight(line)
        *earlier, (_, drift) = self.steps[: names.index("correct_drift") + 1]
        with progress.unseen():
            for step, settings in earlier:
                line = step(line, **settings)
        shifts, inverted = measure_drift(line, **drift) if drift["reference"] else (None, False)
        if shifts is None:
            return np.full(count, zero), False
        each = np.interp(np.linspace(0, len(line) - 1, count), np.arange(len(line)), shifts)
        return zero + each * sample_interval(line), inverted

    def _flight(self, line: xr.DataArray) -> float:
        """Direct waves are lined up, but between antennas farther apart they do arrive later."""
        return float(recorded_separation(line) - self._zero["separation"]) / LIGHT_SPEED

    def __call__(self, line: xr.DataArray) -> xr.DataArray:
        """The processed line."""
        flight = self._flight(line)
        with progress.unseen():
            for step, settings in self.steps:
                line = step(line, **settings)
        if flight and any(step.name == "correct_drift" for step, _ in self.steps):
            samples = np.maximum(np.arange(line.shape[1]) - flight / sample_interval(line), 0)
            line = line.copy(data=sampled_at(line.values, samples))
        return line

    def entries(self, given: list[dict[str, Any]] | None) -> list[dict[str, Any]]:
        """The steps as a recipe has them. Measured curves are left out, to be measured again."""
        typed = {(entry["step"], key) for entry in given or [] for key in entry}
        return [
            {"step": step.name}
            | {
                key: value
                for key, value in settings.items()
                if (step.name, key) in typed
                or not (isinstance(value, list) or step.name == "time_zero")
            }
            for step, settings in self.steps
        ]
