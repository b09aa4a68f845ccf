"""Applies a function to data of any size: in blocks on threads, or lazily tile by tile."""

import functools
import itertools
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sondage import progress
from sondage.compute.lazy import Source, Window, source_of
from sondage.compute.parallel import call_as_tile, call_single_threaded, cores, map_in_threads
from sondage.model import VERTICAL

# Traces or cells on each side; or each slice in one piece; or everything in one piece;
# or made of other steps, which tile themselves.
Reach = int | Literal["slice", "whole", "steps"]
Function = Callable[..., xr.DataArray]

_BLOCK_BYTES = 2**22  # small enough to stay in the cache, large enough to hide xarray's overhead


def apply(
    function: Function, inputs: Sequence[xr.DataArray], reach: Reach, *, label: str, split: bool
) -> xr.DataArray:
    """`function(*inputs)`, worked out in pieces that overlap by `reach`.

    The function must keep the traces or cells as they are. It may replace or drop the downward
    axis, unless its reach is the slice. Data in memory are left in one piece unless `split`.
    """
    first = inputs[0]
    if reach == "steps":
        return function(*inputs)
    if reach == "slice" and first.dims[-1] not in VERTICAL:
        reach = "whole"
    lazy = any(data.chunks for data in inputs)
    if reach == "whole" or not (lazy or split):
        with progress.task(label, 1) as task:
            result = function(*(data.compute() if data.chunks else data for data in inputs))
            task.advance()
        return result
    if lazy:
        within_tile = functools.partial(_apply_within_tile, function, reach, split)
        return _apply_lazily(within_tile, inputs, reach)
    return _apply_in_blocks(function, inputs, reach, label)


def _apply_within_tile(
    function: Function, reach: Reach, split: bool, *inputs: xr.DataArray
) -> xr.DataArray:
    return apply(function, inputs, reach, label="", split=split)


def _apply_in_blocks(
    function: Function, inputs: Sequence[xr.DataArray], reach: int | str, label: str
) -> xr.DataArray:
    first = inputs[0]
    dim, halo = (first.dims[0], reach) if isinstance(reach, int) else (first.dims[-1], 0)
    size = first.sizes[dim]
    rows = max(_BLOCK_BYTES * size // first.nbytes, 16 * halo, 2)
    count = size // rows
    if count < 2:
        return apply(function, inputs, "whole", label=label, split=False)
    edges = np.linspace(0, size, count + -count % min(cores(), count) + 1).astype(int)
    whole: dict[str, NDArray[Any]] = {}

    def work(span: tuple[int, int]) -> xr.DataArray | None:
        start, stop = span
        low = max(start - halo, 0)
        piece = function(*(data.isel({dim: slice(low, stop + halo)}) for data in inputs))
        axis = piece.dims.index(dim)
        shape = (*piece.shape[:axis], size, *piece.shape[axis + 1 :])
        values = whole.setdefault("values", np.empty(shape, piece.dtype))
        kept = piece.values.swapaxes(0, axis)[start - low : stop - low]
        values.swapaxes(0, axis)[start:stop] = kept
        return piece if start == 0 else None

    template = map_in_threads(work, list(itertools.pairwise(edges)), label)[0]
    assert template is not None
    return _assemble(whole["values"], template, first, [dim])


def _assemble(
    values: Any, template: xr.DataArray, source: xr.DataArray, cut: Sequence[Any]
) -> xr.DataArray:
    """The whole result, labelled like one piece of it but along the dimensions that were cut."""
    coords = {
        name: (source[name] if set(coordinate.dims) & set(cut) else coordinate).variable
        for name, coordinate in template.coords.items()
    }
    result = xr.DataArray(values, coords, template.dims, attrs=template.attrs)
    result.name = template.name  # or an unnamed result would take Dask's key
    return result


def _even_chunks(size: int, least: int) -> tuple[int, ...]:
    edges = np.linspace(0, size, max(size // least, 1) + 1).astype(int)
    return tuple(int(width) for width in np.diff(edges))


def _tile_widths(
    inputs: Sequence[xr.DataArray], reach: int | str, least: int
) -> dict[Any, tuple[int, ...]]:
    """The widths of the tiles, along the dimensions that are cut. None is under `least`."""
    first = inputs[0]
    if isinstance(reach, str):  # slices, as many as a store's chunks hold
        count = max(8 * _BLOCK_BYTES * first.shape[-1] // first.nbytes // 16, 1) * 16
        edges = [*range(0, max(first.shape[-1] - 1, 1), count), first.shape[-1]]
        return {first.dims[-1]: tuple(np.diff(edges).tolist())}
    given = next(data.chunks for data in inputs if data.chunks)
    return {
        dim: widths if min(widths) >= least else _even_chunks(size, max(widths[0], least))
        for (dim, size), widths in zip(first.sizes.items(), given, strict=True)
        if dim not in VERTICAL
    }


@dataclass(frozen=True)
class _Labels:
    """A DataArray's metadata without its values, small enough to send to another machine."""

    coords: dict[Any, xr.Variable]
    dims: tuple[Any, ...]
    name: Any
    attrs: dict[Any, Any]

    @classmethod
    def of(cls, data: xr.DataArray, window: dict[Any, slice]) -> Self:
        coords = {
            name: coordinate.variable.isel(window, missing_dims="ignore").compute()
            for name, coordinate in data.coords.items()
        }
        return cls(coords, data.dims, data.name, data.attrs)

    def attach(self, values: NDArray[Any]) -> xr.DataArray:
        return xr.DataArray(values, self.coords, self.dims, self.name, dict(self.attrs))


@dataclass(frozen=True)
class _Tile:
    """The `window` of the inputs that a tile needs, and the `inner` part without the halo."""

    window: Window
    inner: dict[Any, slice]
    labels: list[_Labels]


def _compute_tile(
    function: Function, sources: list[Source], tile: NDArray[np.object_], *given: NDArray[Any]
) -> NDArray[Any]:
    def work(tile: _Tile) -> NDArray[Any]:
        values = given or [source[tile.window] for source in sources]
        result = function(*map(_Labels.attach, tile.labels, values))
        return np.ascontiguousarray(result.isel(tile.inner).values)

    return call_as_tile(work, tile.item())


def _apply_lazily(
    function: Function, inputs: Sequence[xr.DataArray], reach: int | str
) -> xr.DataArray:
    first, halo = inputs[0], reach if isinstance(reach, int) else 0
    sources = [source for data in inputs if (source := source_of(data))]
    sources = sources if len(sources) == len(inputs) else []
    least = max(2 * halo, 2) if not sources else 1 if halo else 2
    cut = _tile_widths(inputs, reach, least)
    chunks = {dim: cut.get(dim, (size,)) for dim, size in first.sizes.items()}

    corner = dict.fromkeys(cut, slice(0, 4))
    zeros = np.zeros(first.variable.isel(corner).shape, np.float32)
    template = call_single_threaded(
        function, *(_Labels.of(data, corner).attach(zeros) for data in inputs)
    )

    edges = {dim: np.cumsum((0, *widths)).tolist() for dim, widths in chunks.items()}
    tiles = np.empty([len(widths) for widths in chunks.values()], object)
    for index in np.ndindex(tiles.shape):
        window, inner = dict.fromkeys(first.dims, slice(None)), {}
        for dim in cut:
            start, stop = edges[dim][index[first.dims.index(dim)] :][:2]
            low = max(start - halo, 0)
            window[dim], inner[dim] = slice(low, stop + halo), slice(start - low, stop - low)
        labels = [_Labels.of(data, window) for data in inputs]
        tiles[index] = _Tile(tuple(window.values()), inner, labels)

    arrays = [] if sources else [data.chunk(chunks).data for data in inputs]
    depth = {axis: halo if len(widths) > 1 else 0 for axis, widths in enumerate(chunks.values())}
    if any(depth.values()):
        arrays = [dask.array.overlap.overlap(array, depth, "none") for array in arrays]
    values = dask.array.map_blocks(
        functools.partial(_compute_tile, function, sources),
        dask.array.from_array(tiles, 1, name=False),
        *arrays,
        chunks=[cut.get(dim, (size,)) for dim, size in template.sizes.items()],
        drop_axis=[first.ndim - 1] if template.ndim < first.ndim else None,
        meta=np.empty((0,) * template.ndim, template.dtype),
        name=f"tile-{uuid.uuid4().hex}",
    )
    return _assemble(values, template, first, list(cut))
