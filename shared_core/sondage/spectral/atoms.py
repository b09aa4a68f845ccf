"""Converts atoms between the public Dataset and the kernels' rows, which are in samples.

The Dataset has the dimensions (trace, atom) or (y, x, atom). Its attributes keep the wavelet and
the downward axis of the traces. Traces with some samples missing add the variable `gap`.
"""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.model import VERTICAL, FloatArray, sample_interval, vertical
from sondage.spectral.rows import delays, map_traces
from sondage.spectral.shapes import (
    CYCLES,
    DELAY,
    EVEN,
    FREQUENCY,
    ODD,
    Wavelet,
    shape_of,
    synthesise,
)

FORMAT = 1

_UNITS = {"delay": "ns", "frequency": "MHz", "phase": "°", "amplitude": "", "cycles": ""}
_ATOM_ATTRS = ("wavelet", "axis", "levels", "atoms_format")


def to_physical_units(found: FloatArray, first: float, interval: float) -> FloatArray:
    """The kernels' atoms as one row a trace: all delays, all frequencies, and so on.

    Those of most energy come first. An unused slot holds zeros.
    """
    complex_amplitude = found[..., EVEN] - 1j * found[..., ODD]
    strength = (
        np.abs(complex_amplitude) ** 2
        * found[..., CYCLES]
        / np.maximum(found[..., FREQUENCY], 1e-30)
    )
    columns = [first + found[..., DELAY] * interval, found[..., FREQUENCY] * 1000 / interval]
    columns += [
        np.angle(complex_amplitude, deg=True),
        np.abs(complex_amplitude),
        found[..., CYCLES],
    ]
    table = np.where(complex_amplitude[:, None] != 0, np.stack(columns, axis=1), 0)
    order = np.argsort(-strength, kind="stable")[:, None]
    return np.take_along_axis(table, order, axis=2).reshape(len(found), -1)


def to_dataset(data: xr.DataArray, rows: Any, wavelet: Wavelet) -> xr.Dataset:
    """The Dataset of rows that `to_physical_units` gave for these traces."""
    down, count = vertical(data), rows.shape[-1] // len(_UNITS)
    variables: dict[str, Any] = {
        name: ((*data.dims[:-1], "atom"), rows[..., i * count : (i + 1) * count], {"units": unit})
        for i, (name, unit) in enumerate(_UNITS.items())
        if name != "cycles" or wavelet != "ricker"
    }
    gap = ~np.isfinite(data.data)
    if data.chunks or np.any(gap.any(axis=-1) & ~gap.all(axis=-1)):
        variables["gap"] = ((*data.dims[:-1], "sample"), gap)
    coords = {key: value.variable for key, value in data.coords.items() if down not in value.dims}
    own = wavelet, down, data[down].values.tolist(), FORMAT
    return xr.Dataset(variables, coords, data.attrs | dict(zip(_ATOM_ATTRS, own, strict=True)))


def zero_traces(atoms: xr.Dataset) -> xr.DataArray:
    """Zero traces that take no memory, with the coordinates of the decomposed data."""
    attrs = atoms.attrs
    if attrs.get("atoms_format", FORMAT) > FORMAT:
        raise InputError("These atoms were made by a newer Sondage. Update to use them.")
    if not (
        attrs.get("axis") in VERTICAL
        and attrs.get("wavelet") in get_args(Wavelet)
        and "levels" in attrs
        and {"delay", "frequency", "phase", "amplitude"} <= set(atoms)
    ):
        raise InputError(
            "Atoms need delay, frequency, phase and amplitude, and the attributes `wavelet`, "
            "`axis` and `levels`, as pursuit gives them."
        )
    down, sides = attrs["axis"], [dim for dim in ("trace", "y", "x") if dim in atoms.dims]
    kept = {key: value for key, value in atoms.coords.items() if set(value.dims) <= set(sides)}
    coords = {key: value.variable for key, value in kept.items()}
    coords[down] = xr.Variable(down, attrs["levels"], {"units": "ns" if down == "time" else "m"})
    values = np.broadcast_to(np.float32(0), [*(atoms.sizes[d] for d in sides), coords[down].size])
    others = {key: value for key, value in attrs.items() if key not in _ATOM_ATTRS}
    return xr.DataArray(values, coords, (*sides, down), attrs=others)


def pack_atoms(atoms: xr.Dataset) -> Any:
    """The rows of `to_physical_units`, in memory or lazy. A NaN amplitude marks no atom."""
    dims = (*zero_traces(atoms).dims[:-1], "atom")
    cycles = atoms.get("cycles", atoms["delay"] * 0 + 1)
    columns = [cycles if name == "cycles" else atoms[name] for name in _UNITS]
    return np.concatenate([column.transpose(*dims).data for column in columns], axis=-1)


def unpack_atoms(rows: FloatArray) -> FloatArray:
    """Delay, frequency, phase, amplitude and cycles, each (trace, atom), silent where unused."""
    table = np.moveaxis(rows.astype(np.float64).reshape(len(rows), len(_UNITS), -1), 1, 0)
    used = np.isfinite(table).all(axis=0) & (table[1] > 0) & (table[4] > 0)
    return np.where(used, table, np.array([0, 1, 0, 0, 1])[:, None, None])


def synthesise_traces(table: FloatArray, wavelet: Wavelet, like: xr.DataArray) -> FloatArray:
    """The sum of each trace's unpacked atoms, on the downward axis of `like`."""
    delay, frequency, phase, amplitude, cycles = table
    time, interval = delays(like), sample_interval(like)
    complex_amplitude = amplitude * np.exp(1j * np.radians(phase))
    columns = (delay - time[0]) / interval, frequency * interval / 1000, cycles
    rows = np.stack([*columns, complex_amplitude.real, -complex_amplitude.imag], axis=-1)
    traces = np.zeros((len(rows), len(time)), np.float32)
    buffers = np.ones(len(time), np.float32), np.zeros((5, len(time)), np.float32)
    synthesise(shape_of(wavelet), np.ascontiguousarray(rows), *buffers, traces)
    return traces


def traces_from_atoms(
    atoms: xr.Dataset, kernel: Callable[[FloatArray], FloatArray], label: str
) -> xr.DataArray:
    """Traces that `kernel` makes of unpacked atoms, with the gaps that the data had."""
    like = zero_traces(atoms)

    def work(rows: FloatArray) -> FloatArray:
        return np.where(
            np.isnan(rows).all(axis=1, keepdims=True), np.nan, kernel(unpack_atoms(rows))
        )

    values = map_traces(work, pack_atoms(atoms), label)
    if "gap" in atoms:
        gap = atoms["gap"].transpose(*like.dims[:-1], "sample").fillna(0).astype(bool)
        values = np.where(gap.values if like.ndim == 2 else gap.data, np.float32(np.nan), values)
    return like.copy(data=values)
