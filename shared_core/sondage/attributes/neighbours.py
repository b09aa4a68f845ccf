"""What the attributes that compare traces share. To them a line is a cube of one row."""

import numpy as np
import xarray as xr

from sondage.compute.kernels import kernel
from sondage.model import FloatArray, horizontal_spacing


def as_volume(values: FloatArray) -> FloatArray:
    """A line's or a cube's values as a contiguous (y, x, samples) array."""
    volume = np.ascontiguousarray(values, np.float32)
    return volume.reshape(-1, *volume.shape[-2:])


def cells_within(data: xr.DataArray, distance: float | None, default: int = 1) -> tuple[int, int]:
    """A distance as whole cells along y and x, at least one. None is `default` cells."""
    if distance is None:
        return default, default
    # The small offset rounds a tie the same way in every tile.
    cells = [max(int(distance / abs(size) + 0.5 + 1e-4), 1) for size in horizontal_spacing(data)]
    return cells[0], cells[-1]


@kernel(error_model="numpy")
def read_shifted(trace: FloatArray, shifts: FloatArray, result: FloatArray) -> None:
    """Read each sample `shifts` samples later, by cubic interpolation. NaN off the trace."""
    last = len(trace) - 1
    one, half, sixth = np.float32(1), np.float32(1 / 2), np.float32(1 / 6)
    for i in range(len(trace)):
        whole = np.floor(shifts[i])
        at, f = i + int(whole), shifts[i] - whole
        value = np.float32(np.nan)
        if 1 <= at <= last - 2:
            a, b = trace[np.uint64(at - 1)], trace[np.uint64(at)]
            c, d = trace[np.uint64(at + 1)], trace[np.uint64(at + 2)]
            curvature = (a - b - b + c) * half + (f + one) * (
                d - a + (b - c) * np.float32(3)
            ) * sixth
            value = b + f * (c - b + (f - one) * curvature)
        if np.isnan(value) and -1 <= at <= last:  # beside an end or a gap: linear, or the nearest
            b = trace[at] if at >= 0 else np.float32(np.nan)
            c = trace[at + 1] if at < last else np.float32(np.nan)
            value = b + f * (c - b)
            if np.isnan(value):
                value = b if f < half else c
        result[i] = value
