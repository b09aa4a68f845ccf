"""A cube as napari indexes it, (down, y, x), read block by block as it is looked at."""

import itertools
import threading
import weakref
from collections import OrderedDict
from typing import Any

import numpy as np
import psutil
import xarray as xr
from numpy.typing import NDArray

from gpr_napari.layers.metadata import OpenedStore
from gpr_napari.notices import report_errors
from sondage.errors import SondageError
from sondage.formats.rasters.zarr_store import CHUNK_DEPTH, CHUNK_SIDE, read_values
from sondage.model import FloatArray

# One chunk: reading a slice decompresses that much anyway.
_SLAB_THICKNESS = (CHUNK_DEPTH, CHUNK_SIDE, CHUNK_SIDE)
_SLAB_WIDTH = 8 * CHUNK_SIDE
_CACHE_BYTES = min(2**30, psutil.virtual_memory().total // 8)

_cache: OrderedDict[tuple[Any, ...], FloatArray] = OrderedDict()
_lock = threading.RLock()  # napari may slice on a thread of its own


def _evict_blocks(owner: object) -> None:
    with _lock:
        for key in [key for key in list(_cache) if key[0] is owner]:
            _cache.pop(key, None)


class _BlockCache:
    """Reads boxes of one cube. All cubes share one cache of the most recently used."""

    def __init__(self, cube: xr.DataArray, store: OpenedStore | None) -> None:
        self._cube, self._store, self._token = cube, store, object()
        self._failed = False
        weakref.finalize(self, _evict_blocks, self._token)

    def _read(self, box: tuple[range, ...]) -> FloatArray:
        down, y, x = (slice(side.start, side.stop) for side in box)
        try:
            if self._store is not None:
                self._store.check_unchanged()
            return np.moveaxis(read_values(self._cube[y, x, down]), 2, 0)
        except SondageError as error:
            if not self._failed:  # once, and not for every slice that is scrolled past
                self._failed = True
                with report_errors():
                    raise error
            return np.broadcast_to(np.float32(np.nan), [len(side) for side in box])

    def __getitem__(self, box: tuple[range, ...]) -> FloatArray:
        key = (self._token, box)
        with _lock:
            block = _cache[key] = _cache.pop(key) if key in _cache else self._read(box)
            while (
                len(_cache) > 1
                and sum(kept.nbytes for kept in list(_cache.values())) > _CACHE_BYTES
            ):
                _cache.popitem(last=False)
            return block


class LazyCube:
    """An array that stays on disk until `numpy.asarray` asks for it. So do boxes and slices."""

    dtype = np.dtype(np.float32)

    def __init__(self, cube: xr.DataArray, store: OpenedStore | None = None) -> None:
        self._blocks = _BlockCache(cube, store)
        self._full_shape = (cube.shape[2], *cube.shape[:2])
        self._window: tuple[range | int, ...] = tuple(range(size) for size in self._full_shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes that are left."""
        return tuple(len(side) for side in self._window if isinstance(side, range))

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of values."""
        return int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __deepcopy__(self, memo: Any) -> "LazyCube":
        return self  # it cannot be changed

    def __getitem__(self, key: Any) -> Any:
        keys = list(key) if isinstance(key, tuple) else [key]
        if len(keys) > self.ndim or not all(
            isinstance(k, int | np.integer) or (isinstance(k, slice) and k.step in (None, 1))
            for k in keys
        ):
            return np.asarray(self)[key]
        view = object.__new__(LazyCube)
        view.__dict__.update(self.__dict__)
        view._window = tuple(
            side[keys.pop(0)] if keys and isinstance(side, range) else side for side in self._window
        )
        return view if view.ndim else np.asarray(view)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        box = tuple(s if isinstance(s, range) else range(s, s + 1) for s in self._window)
        if not self.size:
            return np.empty(self.shape, dtype or self.dtype)
        thinnest = int(np.argmin([len(side) for side in box]))
        if len(box[thinnest]) > _SLAB_THICKNESS[thinnest] or self.shape == self._full_shape:
            values = self._blocks[box].view()
            values.flags.writeable = False
        else:
            values = self._read_slab(box, thinnest)
        return np.array(values.reshape(self.shape), dtype, copy=copy)

    def _read_slab(self, box: tuple[range, ...], thin: int) -> FloatArray:
        sizes = [_SLAB_THICKNESS[axis] if axis == thin else _SLAB_WIDTH for axis in range(3)]
        spans = [
            [
                range(start, min(start + size, whole))
                for start in range(side.start // size * size, side.stop, size)
            ]
            for side, size, whole in zip(box, sizes, self._full_shape, strict=True)
        ]
        values = np.empty([len(side) for side in box], np.float32)
        for block in itertools.product(*spans):
            shared = [
                (max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(box, block, strict=True)
            ]
            to, source = (
                tuple(slice(a - s.start, b - s.start) for (a, b), s in zip(shared, of, strict=True))
                for of in (box, block)
            )
            values[to] = self._blocks[block][source]
        return values
