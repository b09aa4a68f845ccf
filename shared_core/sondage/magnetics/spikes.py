"""Spikes: single readings that differ sharply from their neighbours."""

import numpy as np

from sondage.compute.kernels import kernel
from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.positioning.walked_lines import Lines

_MIN_ANOMALY_WIDTH = (
    0.15  # m; at the height of a sensor, even iron on the surface is wider than this
)
_THRESHOLD = 8.0  # standard deviations


def find_spikes(values: FloatArray, lines: Lines) -> BoolArray:
    """Which readings are spikes, alone or in bursts of two or three.

    A spike departs from the cubic through its four neighbours by far more than they bend
    themselves. The wider apart the readings, the likelier a true anomaly falls on one alone, so the
    more it takes.
    """
    found = np.zeros(len(values), bool)
    if len(values) < 9:
        return found
    second_differences = np.abs(np.diff(values[:1_000_000], 2))
    noise = 1.4826 * float(np.median(second_differences)) / 6**0.5 or float(
        np.mean(second_differences[second_differences < 1]) + 1e-3
    )
    for stride in (1, 2, 3):
        ratio = 3 * max(stride * lines.step / _MIN_ANOMALY_WIDTH, 1.0) ** 2
        _mark_spikes(np.ascontiguousarray(values), lines.starts, stride, ratio, noise, found)
    return found


@kernel()
def _mark_spikes(
    values: FloatArray,
    starts: IndexArray,
    stride: int,
    ratio: float,
    noise: float,
    found: BoolArray,
) -> None:
    near = np.empty(4)
    for line in range(len(starts) - 1):
        first, end = starts[line], starts[line + 1]
        if end - first <= 4 * stride:
            continue
        for i in range(first, end):
            for slot, offset in enumerate((-2, -1, 1, 2)):
                j = i + offset * stride
                near[slot] = values[j if first <= j < end else i - offset * stride]
            a, b, c, d = near[0], near[1], near[2], near[3]
            residual = abs(values[i] - (4 * (b + c) - a - d) / 6)
            curvature = max(abs(a + d - b - c), abs((d - a) / 2 - (c - b)), abs(c - b) / 4)
            if residual > ratio * max(curvature, noise) + _THRESHOLD * noise:
                found[i] = True
