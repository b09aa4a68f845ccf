"""The phases of each trace: its lobes between zero crossings, timed by their extreme cosine."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sondage.attributes import cosine_phase
from sondage.compute.kernels import kernel
from sondage.compute.parallel import map_in_threads
from sondage.model import BoolArray, FloatArray, IndexArray, sample_interval
from sondage.picking.reflections.thresholds import Thresholds
from sondage.waveforms import as_rows

_BLOCK = 1024  # traces
_STACK_BATCH = 2**16  # picks
_ROUND_OFF = 1e-5  # of a trace's peak: below it, float32 holds only the filters' round-off
_DURATION_LEVEL = 0.2  # of a lobe's peak: where it is timed, since a tail may never end

WAVELET_LAGS = np.linspace(-1, 1, 25)  # where a wavelet is sampled, in periods from its phase


@dataclass(frozen=True)
class Phases:
    """A line's signal and cosine, and all its phases, by trace and then by time.

    Times count from the first sample. Distorted phases are listed too, but are not `usable`.
    """

    signal: FloatArray
    cosine: FloatArray
    interval: float
    trace: IndexArray
    time: FloatArray
    amplitude: FloatArray
    usable: BoolArray

    @classmethod
    def of(cls, line: xr.DataArray, limits: Thresholds) -> Self:
        """Find the phases of a cleaned line."""
        interval, signal = sample_interval(line), as_rows(line.values)
        cosine = as_rows(cosine_phase(line, window=max(limits.window, 3 * interval)).values)

        def find_in_block(first: int) -> FloatArray:
            rows = slice(first, first + _BLOCK)
            found = np.empty((signal[rows].size, 5))
            found = found[: _find_phases(signal[rows], cosine[rows], found)].T.copy()
            found[0] += first
            return found

        blocks = map_in_threads(find_in_block, range(0, len(signal), _BLOCK), "Finding phases")
        trace, at, amplitude, samples, peak = np.concatenate(blocks, axis=1)
        usable = (samples + 0.5 >= limits.shortest / interval) & (peak >= limits.min_cosine)
        usable &= samples <= limits.longest / interval
        return cls(signal, cosine, interval, trace.astype(int), at * interval, amplitude, usable)

    @property
    def span(self) -> float:
        """More than any difference in time, so that trace × span + time sorts all places."""
        return 4 * self.signal.shape[1] * self.interval

    def stack(
        self, values: FloatArray, *places: NDArray[Any], lags: FloatArray, count: int
    ) -> FloatArray:
        """For `count` groups of places (trace, time, group), the mean at each lag from them."""
        trace, time, group = places

        def sum_batch(first: int) -> FloatArray:
            part, sums = slice(first, first + batch), np.zeros((count, len(lags)))
            at = time[part] / self.interval
            _add_interpolated(values, trace[part], at, group[part], lags / self.interval, sums)
            return sums

        # Each batch has sums of its own, so it must be much longer than they are.
        batch = max(_STACK_BATCH, 4 * count)
        sums = sum(map_in_threads(sum_batch, range(0, len(trace) or 1, batch), "Averaging"))
        return sums / np.maximum(np.bincount(group, minlength=count), 1)[:, None]

    def signal_at(self, trace: IndexArray, time: FloatArray) -> FloatArray:
        """The signal at these places, and zero where there is none."""
        values, each = np.zeros((len(trace), 1)), np.arange(len(trace))
        _add_interpolated(self.signal, trace, time / self.interval, each, np.zeros(1), values)
        return values[:, 0]


def correlation(first: FloatArray, second: FloatArray) -> FloatArray:
    """The normalised zero-lag correlation of each pair of rows, from -1 to 1."""
    norm = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.asarray(np.einsum("ij,ij->i", first, second) / np.where(norm > 0, norm, 1))


@kernel()
def _add_interpolated(
    values: FloatArray,
    trace: IndexArray,
    at: FloatArray,
    group: IndexArray,
    lags: FloatArray,
    sums: FloatArray,
) -> None:
    last = values.shape[1] - 1
    for i in range(len(trace)):
        row, total, middle = np.uint64(trace[i]), np.uint64(group[i]), at[i]
        for k in range(len(lags)):
            place = middle + lags[k]
            if 0 <= place < last:
                j = int(place)
                before = values[row, np.uint64(j)]
                value = before + (place - j) * (values[row, np.uint64(j + 1)] - before)
                if not np.isnan(value):
                    sums[total, k] += value


@kernel(error_model="numpy")
def _find_phases(signal: FloatArray, cosine: FloatArray, found: FloatArray) -> int:
    """Fill rows of trace, sample, amplitude, duration and extreme cosine, and count them."""
    count, samples = 0, signal.shape[1]
    for row in range(signal.shape[0]):
        a, c, floor = signal[row], cosine[row], 0.0
        for i in range(samples):
            if abs(a[i]) * _ROUND_OFF > floor:
                floor = abs(a[i]) * _ROUND_OFF
        stop = 0
        while stop < samples:
            start, stop = stop, stop + 1
            if not abs(a[start]) > floor:
                continue
            sign, top, valley = 1.0 if a[start] > 0 else -1.0, start, start
            while stop < samples and sign * a[stop] > floor:
                height, low = sign * a[stop], sign * a[valley]
                if height > 2 * low and sign * a[top] > 2 * low:
                    stop = valley + 1  # the lobes of two wavelets, with no crossing between them
                    break
                if height > sign * a[top]:
                    top = valley = stop
                elif height < low:
                    valley = stop
                stop += 1
            first, last, best = top, top, top
            while first > start and a[first - 1] / a[top] > _DURATION_LEVEL:
                first -= 1
            while last < stop - 1 and a[last + 1] / a[top] > _DURATION_LEVEL:
                last += 1
            while best > first and sign * c[best - 1] > sign * c[best]:
                best -= 1
            while best < last and sign * c[best + 1] > sign * c[best]:
                best += 1
            if min(best, top) == 0 or max(best, top) == samples - 1:
                continue
            # The phase angle runs straight through zero, so its size has the shape of a V.
            before = np.arccos(max(min(sign * c[best - 1], 1.0), -1.0))
            here = np.arccos(max(min(sign * c[best], 1.0), -1.0))
            after = np.arccos(max(min(sign * c[best + 1], 1.0), -1.0))
            slope = max(before, after) - here
            curvature = 2.0 * a[top] - a[top - 1] - a[top + 1]
            if not slope > 0 or np.isnan(curvature + c[best - 1] + c[best + 1]):
                continue
            shift = max(min((before - after) / (2 * slope), 0.499), -0.499)
            rise = (float(a[top + 1]) - a[top - 1]) ** 2 / (8 * curvature) if curvature else 0.0
            found[count, 0], found[count, 1] = row, best + shift
            found[count, 2], found[count, 3] = a[top] + rise, last - first + 1
            found[count, 4] = np.cos(max(here - slope * abs(shift), 0.0))
            count += 1
    return count
