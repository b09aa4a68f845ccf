"""A step of the catalogue on a layer's data: previewed on a part, or applied to the whole."""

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

from gpr_napari.layers.images import image_layer, make_metadata
from gpr_napari.layers.metadata import Box, LayerData, LayerMetadata, require_metadata
from sondage import progress
from sondage.errors import InputError
from sondage.formats.rasters.zarr_store import in_tiles, open_untiled, read_values, stored_levels
from sondage.gridding.coarsening import is_large
from sondage.model import kind_of, spacing
from sondage.steps import Step
from sondage.steps.parameters import Measured
from sondage.survey.recipe.add_steps import attribute_entry, name_of
from sondage.survey.results.read_write import read, save

StepResult = LayerData | xr.DataArray

PREVIEW = "preview"
_PREVIEW_VOXELS = 2**23


@functools.cache
def _scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sondage-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def load_into_memory(data: Any) -> Any:
    """Read traces, a map or atoms that may still be on disk."""
    return data.compute() if isinstance(data, xr.Dataset) else data.copy(data=read_values(data))


def _layer_or_array(
    result: Any, name: str, coarser: Sequence[xr.DataArray] = (), **fields: Any
) -> StepResult:
    """The layer of a result, or the result itself if it is for a figure."""
    if kind_of(result) in ("profile", "plane"):
        return result.rename(name)
    return image_layer(make_metadata(result, **fields), name, coarser)


def _preview_window(box: Box, data: xr.DataArray, centre: Sequence[int]) -> Box:
    """The rows and columns of the box, or as many round the centre as a quick preview allows."""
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
class StepPreview:
    """A step, its inputs, and the settings that were given. The others are defaults or measured."""

    step: Step
    inputs: list[LayerMetadata]
    given: dict[str, Any]

    @property
    def recipe_entries(self) -> tuple[dict[str, Any], ...]:
        """The recipe's entries that lead to the result."""
        first = self.inputs[0]
        entry = {"step": self.step.name} | self.given
        if first.kind == "cube":
            source = "signal" if self.step.dual else str(first.full_data().name or "signal")
            entry = attribute_entry(self.step.name, source, self.given)
        return (*first.steps, entry)

    @property
    def by_slice(self) -> bool:
        """Whether this is a cube of which each slice is worked on alone."""
        return self.inputs[0].kind == "cube" and "map" in next(iter(self.step.inputs.values()))

    def _full_inputs(self) -> list[Any]:
        pairs = zip(self.inputs, self.step.inputs.values(), strict=True)
        return [metadata.input_for(kinds) for metadata, kinds in pairs]

    def preview(self, indices: Sequence[int]) -> tuple[StepResult, dict[str, Any], str]:
        """Run the step on a part of the data, round the indices (y, x, down).

        The part is the slice, if the step needs no more; or else whole traces of what the layer
        shows. Returns the layer, every setting, and a description of the part.
        """
        metadata = self.inputs[0]
        inputs = self._full_inputs()
        first, window, crop = metadata.full_data(), {}, {}
        sample, extent_text = inputs[0], f"the whole {metadata.kind}"
        if self.by_slice:
            window = {str(first.dims[2]): slice(indices[2], indices[2] + 1)}
            crop = {dim: metadata.box[dim] for dim in "yx" if dim in metadata.box}
            extent_text = "this slice"
            sample = first.isel(window)
        elif metadata.kind == "cube":
            window = _preview_window(metadata.box, first, indices)
            rows, columns = (
                first.isel(window).sizes[dim] * abs(spacing(first, dim)) for dim in "yx"
            )
            extent_text = f"{columns:.0f} × {rows:.0f} m"
            if is_large(first):
                sample = inputs[0].isel(window)
                extent_text = f"{extent_text}, with auto values from there alone"
            if "plane" in self.step.gives:  # its `trace` is an index in the whole cube
                raise InputError("Press Apply to all, or click a trace in Time-frequency.")
        sample = load_into_memory(sample)
        settings = self.step.settings_for(sample, self.given)
        if metadata.kind == "cube" and not self.by_slice:
            reach = self.step.reach
            reach = reach.of(sample, settings) if isinstance(reach, Measured) else reach
            halo = reach if isinstance(reach, int) else 0
            for dim, side in list(window.items()):
                start = max(side.start - halo, 0)
                window[dim] = slice(start, side.stop + halo)
                crop[dim] = slice(side.start - start, side.stop - start)
        result = self.step(*(load_into_memory(each.isel(window)) for each in inputs), **settings)
        if "picture" not in self.step.gives:  # a picture is resampled north-up
            result = result.isel(crop)
        for dim in metadata.box.keys() - {"y", "x"} if not self.by_slice else ():
            if dim in result.dims and result[dim].equals(first[dim]):
                result = result.isel({dim: metadata.box[dim]})
        layer = _layer_or_array(result, PREVIEW, survey=metadata.survey)
        if isinstance(layer, xr.DataArray):
            return layer, settings, extent_text
        require_metadata(layer[1]).role = "auxiliary"
        if self.by_slice and first.shape[2] > 1:
            layer[1]["scale"][0] = (
                spacing(first, str(first.dims[2])) * require_metadata(layer[1]).space.vertical_scale
            )
        return layer, settings, extent_text

    def apply(self) -> StepResult:
        """The layer of the whole result. That of a large cube lies in a temporary store."""
        metadata, name = self.inputs[0], name_of(self.recipe_entries[-1])
        inputs, coarser = self._full_inputs(), []
        result: Any
        if not is_large(metadata.full_data()):
            result = self.step(*map(load_into_memory, inputs), **self.given)
        else:
            with progress.task("Measuring", 1):
                result = self.step(*map(in_tiles, inputs), **self.given)
        if isinstance(result, xr.DataArray):
            result = result.rename(name)
        if result.chunks:
            path = Path(tempfile.mkdtemp(dir=_scratch_folder())) / f"{name}.zarr"
            save(result, path)
            result = open_untiled(path)[name] if isinstance(result, xr.DataArray) else read(path)
            coarser = stored_levels(path, name)
        origin = {
            "survey": metadata.survey,
            "as_recorded": metadata.as_recorded,
            "steps": self.recipe_entries,
        }
        return _layer_or_array(result, name, coarser, **origin)
