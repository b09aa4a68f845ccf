"""The processed lines on disk, from which later stages read only what they need."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from sondage.model import Floats
from sondage.survey.results import PRIVATE

_ALONG = ("trace", "distance", "clock", "mark", "z")


@dataclass(frozen=True)
class LineStore:
    """All traces end to end as float32. Line i has the rows from `starts[i]` to `starts[i + 1]`."""

    folder: Path
    time: Floats
    starts: Floats
    attrs: list[dict[str, Any]]
    along: dict[str, Floats]

    @classmethod
    def write(cls, results: Path, lines: Iterable[xr.DataArray]) -> Self:
        """Store lines that share one time axis, taking them one at a time."""
        folder = results / PRIVATE
        along: dict[str, list[Floats]] = {name: [] for name in (*_ALONG, "live")}
        attrs, counts = [], [0]
        with (folder / "traces.f32").open("wb") as file:
            for line in lines:
                file.write(np.ascontiguousarray(line.values, "<f4").data)
                unknown = np.full(len(line), np.nan)
                for name in _ALONG:
                    along[name].append(line[name].values if name in line.coords else unknown)
                along["live"].append(np.isfinite(line.values).any(axis=1))
                attrs.append(
                    {k: v for k, v in line.attrs.items() if k not in ("header", "history")}
                )
                counts.append(len(line))
        attrs[0]["history"] = line.attrs.get("history", "")
        arrays: dict[str, Any] = {name: np.concatenate(parts) for name, parts in along.items()}
        np.savez(
            folder / "traces.npz", time=line["time"].values, starts=np.cumsum(counts), **arrays
        )
        (folder / "traces.json").write_text(json.dumps(attrs), encoding="utf-8")
        return cls.open(results)

    @classmethod
    def open(cls, results: Path) -> Self:
        """The store in a results folder."""
        folder = results / PRIVATE
        with np.load(folder / "traces.npz") as archive:
            arrays = dict(archive)
        attrs = json.loads((folder / "traces.json").read_text(encoding="utf-8"))
        return cls(folder, arrays.pop("time"), arrays.pop("starts"), attrs, arrays)

    def mapped(self, mode: Any = "r") -> Floats:
        """All traces, read on demand. Keep it briefly: Windows cannot move a mapped file."""
        shape = (int(self.starts[-1]), len(self.time))
        return np.memmap(self.folder / "traces.f32", "<f4", mode, shape=shape)

    def rows(self, index: int) -> slice:
        """Where a line lies among all traces."""
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    def line(self, index: int) -> xr.DataArray:
        """One line. Its values are read when they are used."""
        rows = self.rows(index)
        coords: dict[str, Any] = {"time": self.time}
        for name in _ALONG:
            values = self.along[name][rows]
            if np.isfinite(values).any():
                coords[name] = ("trace", values > 0 if name == "mark" else values)
        attrs = self.attrs[index] | {"history": self.attrs[0]["history"]}
        return xr.DataArray(
            np.asarray(self.mapped()[rows]), coords, ("trace", "time"), "signal", attrs
        )
