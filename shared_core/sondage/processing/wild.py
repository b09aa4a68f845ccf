"""Trace editing: noise bursts, each of which migration would spread into a smile."""

from typing import Annotated

import numpy as np
from annotated_types import Gt
from scipy import ndimage

from sondage.model import window_samples
from sondage.steps import step
from sondage.steps.measures import nan_median
from sondage.steps.parameters import Line, Nanoseconds, periods

_NEIGHBOURS = 7
_POWER_FLOOR = 1e-6  # of the strongest power: below it there are only the tails of echoes


@step(reach="whole")
def drop_wild_traces(
    data: Line, *, factor: Annotated[float, Gt(1)] = 5.0, window: Nanoseconds = periods(2)
) -> Line:
    """Blank the traces that are far stronger than those on both sides, as after radio interference.

    Nothing buried does that, because the antenna sees it from several traces. The result's
    attribute `wild` counts the traces that were blanked.

    Parameters
    ----------
    factor
        How many times the amplitude of its neighbours a trace may have.
    window
        Length of the pieces that are compared.

    Returns
    -------
    The line on the same grid, with NaN in the traces that were blanked.

    Examples
    --------
    >>> line = examples.line(np.random.default_rng(0).normal(size=(40, 200)))
    >>> line[7] *= 50
    >>> cleaned = sondage.processing.drop_wild_traces(line)
    >>> np.flatnonzero(cleaned.isnull().all("time")).tolist()
    [7]

    References
    ----------
    The method is Sondage's own. See docs/processing.md.
    """
    live = np.flatnonzero(np.isfinite(data.values).any(axis=1))
    if len(live) < _NEIGHBOURS:
        return data.copy()
    rows = data.values[live]
    residual = np.nan_to_num(rows - nan_median(rows[:: len(rows) // 128 + 1])).astype(np.float64)
    starts = np.arange(0, residual.shape[1], window_samples(data, window))
    power = np.add.reduceat(residual**2, starts, axis=1)
    # An echo moves in time from trace to trace, so the neighbours count a piece earlier and later.
    around = ndimage.median_filter(
        ndimage.maximum_filter1d(power, 3), (_NEIGHBOURS, 1), mode="mirror"
    )
    expected = np.maximum(
        np.maximum(around, np.median(around, axis=0)), _POWER_FLOOR * around.max()
    )
    wild = live[np.any(power > factor**2 * expected, axis=1) & (around.max() > 0)]
    values = data.values.copy()
    values[wild] = np.nan
    return data.copy(data=values).assign_attrs(wild=len(wild))
