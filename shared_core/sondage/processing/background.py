"""Removal of what all traces share: the direct wave and the antenna's ringing."""

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.measures import known_median, sample_traces
from sondage.model import Floats, horizontal_spacing, nearest_odd
from sondage.parameters import Curve, Metres, Traces, measured
from sondage.steps import step
from sondage.waveforms import running_mean


def window_traces(data: xr.DataArray, width: float) -> list[int]:
    """A width in metres as an odd number of traces, along each horizontal axis."""
    return [nearest_odd(width / abs(step)) for step in horizontal_spacing(data)]


def sideways_reach(data: xr.DataArray, width: float | None) -> int:
    """How many traces a window of that width looks to each side."""
    return 0 if width is None else max(window_traces(data, width)) // 2


def sideways_mean(data: xr.DataArray, values: Floats, width: float) -> Floats:
    """The running mean of values shaped like the data, over `width` metres on the ground."""
    for axis, count in enumerate(window_traces(data, width)):
        values = np.moveaxis(running_mean(np.moveaxis(values, axis, -1), count), -1, axis)
    return values


def one_for_each_sample(curve: list[float], data: xr.DataArray, name: str) -> Floats:
    """A curve as an array, checked against the length of the traces."""
    if len(curve) != data.shape[-1]:
        raise InputError(
            f"{name} has {len(curve)} values, but a trace has {data.shape[-1]} samples."
        )
    return np.array(curve, np.float32)


def _median_trace(data: xr.DataArray, width: float | None) -> Floats:
    return np.empty(0) if width else np.nan_to_num(known_median(sample_traces(data)))


@step(reach=sideways_reach)
def remove_background(
    data: Traces,
    *,
    width: Metres | None = None,
    background: Curve = measured(_median_trace, "the median trace"),
) -> Traces:
    """Subtract the trace that is the same everywhere.

    A run takes one background for the whole survey, so a wall that runs along a line is kept. A
    layer that is flat under more than half of the data goes with the background.

    Parameters
    ----------
    width
        Subtract a running mean over this distance instead. Flat things wider than it are lost.
    background
        The trace to subtract.
    """
    if width is not None:
        return data.copy(data=data.values - sideways_mean(data, data.values, width))
    return data.copy(data=data.values - one_for_each_sample(background, data, "The background"))
