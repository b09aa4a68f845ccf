"""A step of the catalogue on a layer's data: on a part to try it, or on the whole."""

import atexit
import functools
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpr_napari.layers.images import holding, image_layer
from gpr_napari.layers.metadata import Box, Held, LayerData, known
from sondage import progress
from sondage.errors import InputError
from sondage.formats.rasters.zarr_store import in_tiles, open_untiled, read_values, stored_levels
from sondage.gridding.coarsening import is_large
from sondage.model import kind_of, spacing
from sondage.steps import Step
from sondage.steps.parameters import Measured
from sondage.survey.recipe.add_steps import attribute_entry, name_of
from sondage.survey.results.read_write import read, save

Outcome = LayerData | xr.DataArray

PREVIEW = "preview"
_PREVIEW_VOXELS = 2**23


@functools.cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sondage-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def in_memory(data: Any) -> Any:
    """Traces, a map or atoms, read."""
    return data.compute() if isinstance(data, xr.Dataset) else data.copy(data=read_values(data))


def _shown(result: Any, name: str, coarser: Sequence[xr.DataArray] = (), **facts: Any) -> Outcome:
    """The layer of a result, or the result itself if it is for a figure."""
    if kind_of(result) in ("profile", "plane"):
        return result.rename(name)
    return image_layer(holding(result, **facts), name, coarser)


def _around(box: Box, data: xr.DataArray, centre: Sequence[int]) -> Box:
    """The rows and columns of the box, or as many round the centre as can be tried quickly."""
    spans = [
        range(size)[box.get(dim, slice(None))] for dim, size in zip("yx", data.shape, strict=False)
    ]
    traces = _PREVIEW_VOXELS // data.shape[2]
    side = max(int(np.sqrt(traces)), traces // min(map(len, spans)))
    window = {}
    for dim, span, middle in zip("yx", spans, centre, strict=False):
        start = int(np.clip(middle - side // 2, span.start, max(span.stop - side, span.start)))
        window[dim] = slice(start, min(start + side, span.stop))
    return window


@dataclass(frozen=True)
class Trial:
    """A step, its inputs, and the settings that were given. The others are defaults or measured."""

    step: Step
    inputs: list[Held]
    given: dict[str, Any]

    @property
    def entries(self) -> tuple[dict[str, Any], ...]:
        """The recipe's entries that lead to the result."""
        first = self.inputs[0]
        entry = {"step": self.step.name} | self.given
        if first.kind == "cube":
            source = "signal" if self.step.dual else str(first.whole().name or "signal")
            entry = attribute_entry(self.step.name, source, self.given)
        return (*first.steps, entry)

    @property
    def by_slice(self) -> bool:
        """Whether this is a cube of which each slice is worked on alone."""
        return self.inputs[0].kind == "cube" and "map" in next(iter(self.step.inputs.values()))

    def _wholes(self) -> list[Any]:
        pairs = zip(self.inputs, self.step.inputs.values(), strict=True)
        return [held.input_for(kinds) for held, kinds in pairs]

    def preview(self, at: Sequence[int]) -> tuple[Outcome, dict[str, Any], str]:
        """The layer, every setting, and words for what was tried, round the indices (y, x, down).

        That is the slice, if the step needs no more; or else whole traces of what the layer shows.
        """
        held = self.inputs[0]
        wholes = self._wholes()
        first, window, keep = held.whole(), {}, {}
        measured, words = wholes[0], f"the whole {held.kind}"
        if self.by_slice:
            window = {str(first.dims[2]): slice(at[2], at[2] + 1)}
            keep, words = {dim: held.box[dim] for dim in "yx" if dim in held.box}, "this slice"
            measured = first.isel(window)
        elif held.kind == "cube":
            window = _around(held.box, first, at)
            rows, columns = (
                first.isel(window).sizes[dim] * abs(spacing(first, dim)) for dim in "yx"
            )
            words = f"{columns:.0f} × {rows:.0f} m"
            if is_large(first):
                measured = wholes[0].isel(window)
                words = f"{words}, with auto values from there alone"
            if "plane" in self.step.gives:  # whose trace is numbered in the whole cube
                raise InputError("Press Apply to all, or click a trace in Time-frequency.")
        measured = in_memory(measured)
        settings = self.step.settings_for(measured, self.given)
        if held.kind == "cube" and not self.by_slice:
            reach = self.step.reach
            reach = reach.of(measured, settings) if isinstance(reach, Measured) else reach
            halo = reach if isinstance(reach, int) else 0
            for dim, side in list(window.items()):
                start = max(side.start - halo, 0)
                window[dim] = slice(start, side.stop + halo)
                keep[dim] = slice(side.start - start, side.stop - start)
        result = self.step(*(in_memory(each.isel(window)) for each in wholes), **settings)
        if "picture" not in self.step.gives:  # which is turned north-up
            result = result.isel(keep)
        for dim in held.box.keys() - {"y", "x"} if not self.by_slice else ():
            if dim in result.dims and result[dim].equals(first[dim]):
                result = result.isel({dim: held.box[dim]})
        layer = _shown(result, PREVIEW, survey=held.survey)
        if isinstance(layer, xr.DataArray):
            return layer, settings, words
        known(layer[1]).role = "aid"
        if self.by_slice and first.shape[2] > 1:
            layer[1]["scale"][0] = (
                spacing(first, str(first.dims[2])) * known(layer[1]).space.stretch
            )
        return layer, settings, words

    def apply(self) -> Outcome:
        """The layer of the whole result. That of a large cube lies in a temporary store."""
        held, name = self.inputs[0], name_of(self.entries[-1])
        wholes, coarser = self._wholes(), []
        result: Any
        if not is_large(held.whole()):
            result = self.step(*map(in_memory, wholes), **self.given)
        else:
            with progress.task("Measuring", 1):
                result = self.step(*map(in_tiles, wholes), **self.given)
        if isinstance(result, xr.DataArray):
            result = result.rename(name)
        if result.chunks:
            path = Path(tempfile.mkdtemp(dir=_scratch())) / f"{name}.zarr"
            save(result, path)
            result = open_untiled(path)[name] if isinstance(result, xr.DataArray) else read(path)
            coarser = stored_levels(path, name)
        origin = {"survey": held.survey, "as_recorded": held.as_recorded, "steps": self.entries}
        return _shown(result, name, coarser, **origin)
