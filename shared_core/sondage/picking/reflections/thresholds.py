"""Every threshold of the picking, with defaults that follow the period and the trace spacing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from annotated_types import Ge, Le

from sondage.errors import InputError, suggest
from sondage.model import kind_of, sample_interval
from sondage.steps import REQUIRED, Parameter
from sondage.steps.measures import dominant_period
from sondage.steps.parameters import Fraction, Measured, Megahertz, Nanoseconds, Unit, measured

Traces = Annotated[int, Unit("traces"), Ge(0), Le(10_000)]

_TYPICAL_VELOCITY = 0.1  # m/ns: only to tell how steep a reflection can be


def check_setting(name: str, kind: Any, value: Any) -> Any:
    """A setting as its type, or one message that says what it should be."""
    return Parameter(name, kind, REQUIRED, "").checked(value, "Picking")


def sample_evenly(data: xr.DataArray, count: int = 500) -> xr.DataArray:
    """So many traces from all along a line: the same ones, whichever way it was walked."""
    if kind_of(data) != "line" or len(data) <= count:
        return data
    half = np.linspace(0, len(data) / 2 - 1, count // 2).astype(int)
    return data[np.r_[half, len(data) - 1 - half[::-1]]]


def _period(data: xr.DataArray) -> float:
    return float(f"{dominant_period(sample_evenly(data)):.3g}")


def _max_shift(data: xr.DataArray, period: float) -> float:
    """No dip is steeper than a wave along the ground, and past a third of a period phases mix."""
    along = "distance" if kind_of(data) == "line" else "y"
    steps = np.abs(np.diff(data[along].values)) if along in data.coords else np.empty(0)
    steps = steps[steps > 0]
    steepest = 2 * np.median(steps) / _TYPICAL_VELOCITY if steps.size else period
    return float(np.clip(steepest, period / 4, period / 3))


def _periods(count: float) -> Any:
    return measured(lambda data, period: count * period, f"{count:g} × period")


def _key(default: Any, help: str) -> Any:
    return field(metadata={"default": default, "help": help})


@dataclass(frozen=True)
class Thresholds:
    """The settings of one picking, all filled in."""

    period: Nanoseconds = _key(measured(_period, "the dominant period"), "Period of the wavelet.")
    clean: bool = _key(True, "Remove wow and noise above the band first.")
    high: Megahertz = _key(
        measured(lambda data, period: 2500 / period, "2.5 / period"), "Upper corner of that band."
    )
    window: Nanoseconds = _key(_periods(2), "Length of the truncated Hilbert operator.")
    shortest: Nanoseconds = _key(_periods(0.125), "A phase that lasts less is dropped.")
    longest: Nanoseconds = _key(_periods(1.5), "A phase that lasts longer is dropped.")
    min_cosine: Fraction = _key(0.8, "A phase whose cosine stays nearer to zero is dropped.")
    max_shift: Nanoseconds = _key(
        measured(_max_shift, "a quarter to a third of the period, by the trace spacing"),
        "Largest step in time between neighbouring traces of a horizon.",
    )
    min_traces: Traces = _key(5, "A shorter horizon is dropped.")
    evidence: Annotated[float, Ge(0)] = _key(
        12.0,
        "How unlikely noise must be to line up as well as a horizon does, as a natural logarithm. "
        "0 keeps every horizon whole.",
    )
    max_gap: Traces = _key(7, "Longest gap that is patched beside a third horizon, or in line.")
    patch_reach: Nanoseconds = _key(_periods(4), "How near to both ends that third one must be.")
    max_fade: Traces = _key(80, "Longest gap that is patched if its summed traces show the phase.")
    likeness: Fraction = _key(
        0.6, "Least correlation of the wavelets on the two sides of a gap or a break."
    )
    line_peak: Fraction = _key(0.7, "Least central peak of a line's averaged cosine trace.")
    line_match: Fraction = _key(
        0.6, "Least correlation with the line before, as a share of that one's autocorrelation."
    )
    faintest: Fraction = _key(
        0.12, "A phase weaker than this share of the main one is not counted."
    )
    max_phases: Annotated[int, Ge(1), Le(20)] = _key(
        4, "How many lines are assessed on each side of a horizon."
    )
    smooth: bool = _key(True, "Even out the jitter that noise gives the times of a horizon.")

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """Each threshold's type, default and meaning."""
        return {
            key.name: Parameter(key.name, key.type, key.metadata["default"], key.metadata["help"])
            for key in fields(cls)
        }

    @classmethod
    def check_given(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given thresholds, checked. None or "auto" leaves a default in place."""
        known, values = cls.parameters(), {}
        for name, value in given.items():
            if name not in known:
                raise InputError(f"Picking has no threshold '{name}'. {suggest(name, known)}")
            if value is not None and value != "auto":
                values[name] = known[name].checked(value, "Picking")
        return values

    @classmethod
    def of(cls, data: xr.DataArray, given: Mapping[str, Any]) -> Self:
        """Those that are given, and the defaults for these data."""
        values = cls.check_given(given)
        for name, parameter in cls.parameters().items():
            if name not in values:
                default = parameter.default
                values[name] = (
                    default.of(data, values) if isinstance(default, Measured) else default
                )
        interval, samples = sample_interval(data), data.shape[-1]
        if "period" in cls.check_given(given) and not 2 <= values["period"] / interval <= samples:
            raise InputError(
                f"Picking: a period of {values['period']:g} ns does not fit traces of {samples} "
                f"samples, {interval:.3g} ns apart."
            )
        return cls(**values)
