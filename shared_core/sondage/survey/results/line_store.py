"""The processed lines on disk, a file for each. Later stages read only what they need."""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from sondage.model import FloatArray, IndexArray
from sondage.survey.results.layout import BUNDLE, PRIVATE

LINES = f"{PRIVATE}/lines{BUNDLE}"

_ALONG = ("trace", "distance", "clock", "mark", "z")
_SKIP = 32  # traces: a shorter stretch that is not wanted is read all the same


@dataclass(frozen=True)
class StoredLine:
    """What is known of a line whose traces have been written."""

    time: FloatArray
    attrs: dict[str, Any]
    along: dict[str, NDArray[Any]]

    @classmethod
    def write(cls, line: xr.DataArray, folder: Path, index: int) -> Self:
        """Write the traces of the line with this number."""
        (folder / f"{index}.f32").write_bytes(np.ascontiguousarray(line.values, "<f4").data)
        along = {name: line[name].values for name in _ALONG if name in line.coords}
        along["live"] = np.isfinite(line.values).any(axis=1)
        attrs = {key: value for key, value in line.attrs.items() if key != "header"}
        return cls(line["time"].values, attrs, along)


@dataclass(frozen=True)
class TraceReader:
    """Reads traces. Line i has the rows from `starts[i]` to `starts[i + 1]` among all of them.

    Files are read and not mapped: mapped ones count as memory, and Windows cannot move them.
    """

    folder: Path
    starts: IndexArray
    samples: int

    def _read(self, name: str, first: int, count: int) -> FloatArray:
        size, offset = count * self.samples, 4 * first * self.samples
        return np.fromfile(self.folder / name, "<f4", size, offset=offset).reshape(count, -1)

    def of_line(self, index: int, rows: IndexArray | None = None) -> FloatArray:
        """A line's traces, or those with these rising numbers in it, as they are balanced."""
        if rows is None:
            values = self._read(f"{index}.f32", 0, int(np.diff(self.starts[index : index + 2])[0]))
        else:
            values, done = np.empty((len(rows), self.samples), np.float32), 0
            for run in filter(len, np.split(rows, np.flatnonzero(np.diff(rows) > _SKIP) + 1)):
                stretch = self._read(f"{index}.f32", int(run[0]), int(run[-1] - run[0]) + 1)
                stretch.take(run - run[0], axis=0, out=values[done : done + len(run)], mode="clip")
                done += len(run)
        offset, gain = self._read("balance.f32", 2 * index, 2)
        if offset.any():
            values -= offset
        values *= gain
        return values

    def __getitem__(self, rows: IndexArray) -> FloatArray:
        """The traces with these rising numbers among all."""
        values = np.empty((len(rows), self.samples), np.float32)
        lines = np.searchsorted(self.starts, rows, "right") - 1
        edges = np.r_[np.unique(lines, return_index=True)[1], len(rows)]
        for first, last in itertools.pairwise(edges):
            index = int(lines[first])
            values[first:last] = self.of_line(index, rows[first:last] - self.starts[index])
        return values

    def balance(self, offsets: FloatArray, gains: FloatArray) -> None:
        """Set what is taken off each line when it is read, and by what it is then multiplied."""
        both = np.stack([offsets, gains], axis=1).astype("<f4")
        (self.folder / "balance.f32").write_bytes(both.data)


class _LazyLine(BackendArray):
    """A line's traces, for xarray to read when they are used."""

    def __init__(self, traces: TraceReader, index: int) -> None:
        self._traces, self._index, self.dtype = traces, index, np.dtype(np.float32)
        self.shape = (int(traces.starts[index + 1] - traces.starts[index]), traces.samples)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: tuple[Any, Any]) -> FloatArray:
        rows = np.arange(self.shape[0])[key[0]]
        values = self._traces.of_line(self._index, np.atleast_1d(rows))
        return values.reshape(*rows.shape, self.shape[1])[..., key[1]]


@dataclass(frozen=True)
class LineStore:
    """All lines on one time axis. `along` has each coordinate of all their traces, end to end."""

    traces: TraceReader
    time: FloatArray
    attrs: list[dict[str, Any]]
    along: dict[str, NDArray[Any]]

    @classmethod
    def finish(cls, folder: Path, lines: Sequence[StoredLine]) -> Self:
        """Make a store of the lines that have been written."""
        counts = [len(line.along["live"]) for line in lines]
        arrays: dict[str, Any] = {"time": lines[0].time, "starts": np.cumsum([0, *counts])}
        for name in sorted({name for line in lines for name in line.along}):
            parts = zip(lines, counts, strict=True)
            arrays[name] = np.concatenate([x.along.get(name, np.full(n, np.nan)) for x, n in parts])
        np.savez(folder / "along.npz", **arrays)
        attrs = [{k: v for k, v in line.attrs.items() if k != "history"} for line in lines]
        attrs[0]["history"] = lines[-1].attrs.get("history", "")
        (folder / "attrs.json").write_text(json.dumps(attrs), encoding="utf-8")
        store, shape = cls.open(folder), (len(lines), len(lines[0].time))
        store.traces.balance(np.zeros(shape), np.ones(shape))
        return store

    @classmethod
    def open(cls, folder: Path) -> Self:
        """The store in this folder."""
        folder = folder.absolute()
        with np.load(folder / "along.npz") as archive:
            arrays = dict(archive)
        attrs = json.loads((folder / "attrs.json").read_text(encoding="utf-8"))
        time, starts = arrays.pop("time"), arrays.pop("starts")
        unknown = dict.fromkeys(_ALONG, np.broadcast_to(np.nan, starts[-1]))
        return cls(TraceReader(folder, starts, len(time)), time, attrs, unknown | arrays)

    @property
    def starts(self) -> IndexArray:
        """The first row of each line, and after them the number of all rows."""
        return self.traces.starts

    def rows(self, index: int) -> slice:
        """Where a line lies among all traces."""
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    def line(self, index: int) -> xr.DataArray:
        """One line. Its values are read whenever they are used, unless it is loaded."""
        rows = self.rows(index)
        coords: dict[str, Any] = {"time": self.time}
        for name in _ALONG:
            values = self.along[name][rows]
            if np.isfinite(values).any():
                coords[name] = ("trace", values > 0 if name == "mark" else values)
        attrs = self.attrs[index] | {"history": self.attrs[0]["history"]}
        unread = indexing.LazilyIndexedArray(_LazyLine(self.traces, index))
        return xr.DataArray(xr.Variable(("trace", "time"), unread), coords, None, "signal", attrs)
