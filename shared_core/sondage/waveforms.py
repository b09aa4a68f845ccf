"""Bare kernels along the last axis of an array of traces. Gaps (NaN) stay and never spread."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from sondage.compute.kernels import kernel
from sondage.model import ComplexArray, FloatArray, IndexArray

_SINC_TAPS = 8
_SINC_STEPS = 512


def as_rows(values: FloatArray) -> FloatArray:
    """Traces of any layout as contiguous float32 rows."""
    return np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])


def filtered(
    values: FloatArray, response: Callable[[FloatArray], FloatArray | ComplexArray], *, pad: int
) -> FloatArray:
    """Traces multiplied in frequency by `response(cycles per sample)`.

    The traces count as silent in their gaps, and for `pad` samples beyond their end.
    """
    samples = values.shape[-1]
    length = scipy.fft.next_fast_len(samples + pad, real=True)
    gaps = np.isnan(values)
    has_gaps = bool(gaps.any())
    spectrum = scipy.fft.rfft(np.where(gaps, np.float32(0), values) if has_gaps else values, length)
    spectrum *= response(scipy.fft.rfftfreq(length)).astype(spectrum.dtype)
    result: FloatArray = scipy.fft.irfft(spectrum, length, overwrite_x=True)[..., :samples]
    if has_gaps:
        result[gaps] = np.nan
    return result


def quadrature(values: FloatArray) -> FloatArray:
    """The Hilbert transform, padded so that a strong start does not wrap round to the end."""
    return filtered(values, lambda f: -1j * ((f > 0) & (f < 0.5)), pad=values.shape[-1] // 2)


def envelope_of(values: FloatArray) -> FloatArray:
    """The modulus of the analytic trace."""
    hilbert = quadrature(values)
    analytic = np.empty(values.shape, np.result_type(hilbert, np.complex64))
    analytic.real, analytic.imag = values, hilbert
    return np.abs(analytic)  # several times as fast as np.hypot, and as safe from overflow


def running_mean(values: FloatArray, samples: int) -> FloatArray:
    """The mean in a centred window of an odd number of samples, cut short at ends and gaps."""
    rows = as_rows(values)
    result = np.empty_like(rows)
    _running_mean(rows, samples // 2, result)
    return result.reshape(values.shape)


@kernel(error_model="numpy")
def _running_mean(rows: FloatArray, half: int, result: FloatArray) -> None:
    samples = rows.shape[1]
    half = min(half, samples)
    # Summed in float64 from the end, where the signal is weak, so that the direct wave's
    # rounding error never reaches late windows. Half a window of room on each side spares the
    # second loop any test for the ends, so it runs on vectors.
    totals, counts = np.zeros(samples + 2 * half + 1), np.zeros(samples + 2 * half + 1, np.int32)
    total_at, count_at = totals[half:], counts[half:]
    total_after, count_after = totals[2 * half + 1 :], counts[2 * half + 1 :]
    for row in range(rows.shape[0]):
        trace, mean = rows[row], result[row]
        total, count = 0.0, 0
        for back in range(samples):
            i = np.uint64(samples - 1 - back)
            if not np.isnan(trace[i]):
                total += trace[i]
                count += 1
            total_at[i], count_at[i] = total, count
        totals[:half], counts[:half] = total, count
        for j in range(samples):
            value = (totals[j] - total_after[j]) / np.int32(counts[j] - count_after[j])
            mean[j] = np.nan if np.isnan(trace[j]) else value


def _sinc_table() -> FloatArray:
    half = _SINC_TAPS // 2
    offset = np.arange(1 - half, half + 1) - np.linspace(0, 1, _SINC_STEPS + 1)[:, None]
    table = np.sinc(offset) * np.i0(6 * np.sqrt(1 - (offset / half) ** 2))
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)


_SINC = _sinc_table()
_LINEAR = np.zeros_like(_SINC)
_LINEAR[:, _SINC_TAPS // 2] = np.linspace(0, 1, _SINC_STEPS + 1)
_LINEAR[:, _SINC_TAPS // 2 - 1] = 1 - _LINEAR[:, _SINC_TAPS // 2]


def sampled_at(
    values: FloatArray,
    positions: FloatArray | IndexArray,
    shifts: FloatArray | float = 0.0,
    *,
    linear: bool = False,
) -> FloatArray:
    """Traces read at the fractional sample numbers `positions`, plus a shift for each trace.

    Interpolation is by a windowed sinc, or `linear`. Positions off the trace or in a gap give NaN.
    """
    rows, table = as_rows(values), _LINEAR if linear else _SINC
    each = np.broadcast_to(np.asarray(shifts, np.float64), values.shape[:-1]).flatten()
    result = np.empty((len(rows), len(positions)), np.float32)
    positions = np.array(positions, np.float64)
    if len(positions) and np.all(np.abs(np.diff(positions) - 1) < 1e-9):
        _sinc_shift(rows, positions[0] + each, table, result)
    else:
        result[:] = np.nan
    _sinc_interpolate(rows, positions, each, table, result)
    return result.reshape(*values.shape[:-1], len(positions))


@kernel(fastmath={"reassoc", "contract"})
def _sinc_shift(
    rows: FloatArray, shifts: FloatArray, table: FloatArray, result: FloatArray
) -> None:
    """A plain shift has one set of weights, so it runs on vectors. Ends and gaps are left NaN."""
    result[:] = np.nan
    for row in range(rows.shape[0]):
        if not abs(shifts[row]) < rows.shape[1] + result.shape[1]:
            continue
        whole = int(np.floor(shifts[row]))
        weights = table[int((shifts[row] - whole) * _SINC_STEPS + 0.5)]
        first = whole + 1 - _SINC_TAPS // 2
        trace, shifted = rows[row, max(first, 0) :], result[row, max(-first, 0) :]
        for i in range(min(len(shifted), len(trace) + 1 - _SINC_TAPS)):
            value = np.float32(0)
            for tap in range(_SINC_TAPS):
                value += weights[tap] * trace[np.uint64(i + tap)]
            shifted[i] = value


@kernel(fastmath={"reassoc", "contract"})
def _sinc_interpolate(
    rows: FloatArray,
    positions: FloatArray,
    shifts: FloatArray,
    table: FloatArray,
    result: FloatArray,
) -> None:
    """Fill what is NaN in `result`."""
    last = rows.shape[1] - 1
    for row in range(rows.shape[0]):
        trace = rows[row]
        for i in range(len(positions)):
            at = positions[i] + shifts[row]
            if not (np.isnan(result[row, i]) and -0.5 <= at <= last + 0.5):
                continue
            at = min(max(at, 0.0), last)
            weights = table[int((at - int(at)) * _SINC_STEPS + 0.5)]
            first = int(at) + 1 - _SINC_TAPS // 2
            value = np.float32(np.nan)
            if first >= 0 and first + _SINC_TAPS <= last + 1:
                value = np.float32(0)
                for tap in range(_SINC_TAPS):
                    value += weights[tap] * trace[np.uint64(first + tap)]
            if np.isnan(value):  # beside an end or a gap: the nearest sample stands in
                nearest = trace[int(at + 0.5)]
                value = nearest * np.float32(0)
                for tap in range(_SINC_TAPS):
                    sample = trace[min(max(first + tap, 0), last)]
                    value += weights[tap] * (nearest if np.isnan(sample) else sample)
            result[row, i] = value
