"""Dask arrays of which any window can be read by itself.

Dask gives a tile its halo from its neighbours, and so holds whole rows of tiles. A tile that reads
its own window holds nothing else, and needs nothing from another machine.
"""

import uuid
import weakref
from typing import Any, Protocol

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

Window = tuple[slice, ...]


class Readable(Protocol):
    """Values that are read, or made, when a window of them is asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, window: Any) -> Any: ...


class Source:
    """Wraps a readable for Dask, which would otherwise copy or hash it."""

    def __init__(self, readable: Readable, dtype: Any) -> None:
        self._readable, self.dtype = readable, np.dtype(dtype)
        self.shape, self.ndim = readable.shape, len(readable.shape)

    def __getitem__(self, window: Window) -> NDArray[Any]:
        return np.asarray(self._readable[window])


# By the name of the Dask array, which any operation on it changes.
_sources: weakref.WeakValueDictionary[str, Source] = weakref.WeakValueDictionary()


def lazy_array(readable: Readable, chunks: Any, dtype: Any = np.float32) -> Any:
    """A Dask array of these values."""
    name, source = f"read-{uuid.uuid4().hex}", Source(readable, dtype)
    _sources[name] = source
    meta = np.empty((0,) * source.ndim, dtype)
    return dask.array.from_array(source, chunks, name=name, meta=meta, fancy=False)


def source_of(data: xr.DataArray) -> Source | None:
    """What the data are read from, if they came from `lazy_array` and are unchanged."""
    return _sources.get(data.data.name) if data.chunks else None


def values_in(data: xr.DataArray, window: Window) -> NDArray[Any]:
    """The values in a window of the first dimensions, with as little reading as can be."""
    source = source_of(data)
    return np.asarray(data.variable[window] if source is None else source[window])
