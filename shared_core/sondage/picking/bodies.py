"""Region growing: connected bodies from the peaks of a volume, out to half their own strength."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sondage.compute.kernels import kernel
from sondage.model import BoolArray, FloatArray, IndexArray

_MARGIN = 2  # voxels round a body that are its flank, and cannot belong to another
_STRENGTH_PERCENTILE = 85  # of a body's plan view; the maximum may be an outlier
_MAX_CONTACT = 0.25  # share of its surface that may touch a stronger body; more makes it a flank


@dataclass(frozen=True)
class Body:
    """Connected voxels, as a mask on a box of the volume."""

    box: tuple[slice, ...]
    mask: BoolArray
    strength: float

    def levels(self) -> tuple[float, float]:
        """The fractional levels of its top and bottom, as percentiles that ignore outliers."""
        columns = self.mask[self.mask.any(axis=2)]
        first = np.percentile(columns.argmax(axis=1), 10)
        last = columns.shape[1] - 1 - np.percentile(columns[:, ::-1].argmax(axis=1), 10)
        return self.box[2].start + first - 0.5, self.box[2].start + last + 0.5


def grow_bodies(
    excess: FloatArray, min_peak: FloatArray, noise_floor: FloatArray
) -> Iterator[tuple[Body, FloatArray]]:
    """Each body, highest peak first, with a plan of it that is positive inside its outline.

    `excess` is height above the background, with NaN for gaps. A peak must pass `min_peak`. A
    body stops at each level's `noise_floor`, so that it cannot grow on through the noise.
    """
    seeds = np.flatnonzero(_local_maxima(excess, np.broadcast_to(min_peak, excess.shape)))
    assigned, seen = np.zeros((2, *excess.shape), np.bool_)
    queue = np.empty(excess.size, np.int32)
    for seed in seeds[np.argsort(-excess.flat[seeds], kind="stable")]:
        if assigned.flat[seed]:
            continue
        strength = float(excess.flat[seed])
        for attempt in range(4):
            edge = np.maximum(np.minimum(noise_floor, strength * 0.75), strength / 2)
            count, contact = _flood_fill(excess, seed, edge, assigned, seen, queue)
            box, mask = _bounding_box_mask(queue[:count], excess.shape)
            plan = np.where(mask, excess[box], 0).max(axis=2)
            typical = float(np.percentile(plan[plan > 0], _STRENGTH_PERCENTILE))
            if typical > 0.98 * strength or attempt == 3:
                break
            strength = typical
        grown = ndimage.maximum_filter(mask, 2 * _MARGIN + 1)
        assigned[box] |= grown
        if contact <= _MAX_CONTACT:
            yield Body(box, mask, strength), _plan_view(excess[box] - edge[box[2]], mask, strength)


def _bounding_box_mask(
    voxels: IndexArray, shape: tuple[int, ...]
) -> tuple[tuple[slice, ...], BoolArray]:
    indices = np.unravel_index(voxels, shape)
    box = tuple(
        slice(max(int(index.min()) - _MARGIN, 0), min(int(index.max()) + _MARGIN + 1, size))
        for index, size in zip(indices, shape, strict=True)
    )
    mask = np.zeros([part.stop - part.start for part in box], np.bool_)
    mask[tuple(index - part.start for index, part in zip(indices, box, strict=True))] = True
    return box, mask


def _plan_view(over_edge: FloatArray, mask: BoolArray, strength: float) -> FloatArray:
    """The body from above, with the cells round it, between which its edge is interpolated."""
    beside = ndimage.maximum_filter(mask, (3, 3, 1)) & ~np.isnan(over_edge)
    plan = np.where(beside, over_edge, -strength / 2).max(axis=2)
    tiny = strength * 1e-6
    return np.where(mask.any(axis=2), np.maximum(plan, tiny), np.minimum(plan, -tiny))


@kernel()
def _local_maxima(excess: FloatArray, min_peak: FloatArray) -> BoolArray:
    found = np.zeros(excess.shape, np.bool_)
    for y, x, z in np.ndindex(excess.shape):
        value = excess[y, x, z]
        if value > min_peak[y, x, z] and value > 0:
            near = excess[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2, max(z - 1, 0) : z + 2]
            found[y, x, z] = value >= np.nanmax(near)
    return found


@kernel()
def _flood_fill(
    excess: FloatArray,
    seed: int,
    edge: FloatArray,
    assigned: BoolArray,
    seen: BoolArray,
    queue: IndexArray,
) -> tuple[int, float]:
    """Put in `queue` the free voxels above `edge` that connect to the seed.

    Returns their number, and the share of their surface that touches `assigned` voxels.
    """
    rows, columns, levels = excess.shape
    visited = seen.reshape(-1)
    queue[0], visited[seed] = seed, True
    done, count, surface, contact = 0, 1, 0, 0
    while done < count:
        place, z = divmod(queue[done], levels)
        y, x = divmod(place, columns)
        done += 1
        for dy, dx, dz in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)):
            j, i, k = y + dy, x + dx, z + dz
            if not (0 <= j < rows and 0 <= i < columns and 0 <= k < levels):
                surface += 1
            elif assigned[j, i, k] or not excess[j, i, k] >= edge[k]:
                surface += 1
                contact += assigned[j, i, k]
            elif not seen[j, i, k]:
                seen[j, i, k] = True
                queue[count] = (j * columns + i) * levels + k
                count += 1
    visited[queue[:count]] = False
    return count, contact / surface
