"""Lines, cubes and maps as image layers."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from gpr_napari.layers.lazy_cube import LazyCube
from gpr_napari.layers.metadata import METADATA_KEY, LayerData, LayerMetadata
from gpr_napari.layers.space import WorldSpace
from sondage.errors import InputError
from sondage.formats.rasters.zarr_store import CHUNK_DEPTH, CHUNK_SIDE, read_values
from sondage.frame import Frame
from sondage.gridding.coarsening import is_large
from sondage.model import FloatArray, conformed, spacing, vertical
from sondage.spectral import reconstruct
from sondage.steps.styles import Look

_SAMPLE_SIZE = 2**21  # values from which colour limits and histograms are taken
_SINGLE_SLICE_THICKNESS = 0.1  # at which a cube of one slice is drawn


def orient_axes(data: xr.DataArray) -> xr.DataArray:
    """The data with y and x rising, and the last axis running downward."""
    if is_large(data) and "band" not in data.dims:  # `conformed` would read all of it
        order = ("y", "x", vertical(data))
        if data.dims != order:
            chunks = dict(zip(order, (CHUNK_SIDE, CHUNK_SIDE, CHUNK_DEPTH), strict=True))
            data = data.chunk(chunks).transpose(*order)
    elif "band" not in data.dims:
        data = conformed(data)
    backward = [
        dim
        for dim in data.dims
        if dim in data.coords
        and dim not in ("trace", "band")
        and (data[dim].values[0] > data[dim].values[-1]) != (dim == "elevation")
    ]
    return data.isel(dict.fromkeys(backward, slice(None, None, -1))) if backward else data


def sample_values(data: xr.DataArray) -> FloatArray:
    """Finite values from randomly chosen chunks at all depths, without reading a large cube."""
    if data.ndim < 3:
        return np.asarray(data.values[np.isfinite(data.values)])
    corners = list(itertools.product(*(range(0, side, CHUNK_SIDE) for side in data.shape[:2])))
    parts: list[FloatArray] = []
    for y, x in np.random.default_rng(0).permutation(corners):
        values = read_values(data[y : y + CHUNK_SIDE, x : x + CHUNK_SIDE])[::2, ::2]
        parts.append(values[np.isfinite(values)])
        if sum(map(len, parts)) > _SAMPLE_SIZE:
            break
    return np.concatenate(parts)


def napari_colormap(name: str) -> Any:
    """A Matplotlib colour map as napari takes it."""
    if name in AVAILABLE_COLORMAPS or name not in matplotlib.colormaps:
        return name if name in AVAILABLE_COLORMAPS else "gray_r"
    return {"name": name, "colors": matplotlib.colormaps[name](np.linspace(0, 1, 256))}


def _contrast_limits(data: xr.DataArray) -> tuple[float, float]:
    look, values = Look.of(data), sample_values(data)
    if not (look.centred and "trace" in data.dims and values.size) or look.limits:
        return look.limits_for(values)
    offset = float(np.median(values))  # a raw line may have a DC offset
    low, high = look.limits_for(values - offset)
    return low + offset, high + offset


def _start_and_step(data: xr.DataArray, name: str) -> tuple[float, float]:
    """The first value of a coordinate, and its step."""
    if name == "trace":
        return 0.0, 1.0
    if name in data.coords and data[name].size == 1:
        sign = -1 if name == "elevation" else 1
        return float(data[name][0]), sign * _SINGLE_SLICE_THICKNESS
    step = spacing(data, name)
    return float(data[name][0]), step


def _placement(data: xr.DataArray, space: WorldSpace) -> dict[str, Any]:
    names = [
        name for name in (space.vertical, *([space.line_axis] if space.line_axis else "yx")) if name
    ]
    starts, steps = np.array([_start_and_step(data, name) for name in names]).T
    if space.vertical:
        starts[0], steps[0] = starts[0] * space.vertical_scale, steps[0] * space.vertical_scale
    if not space.line_axis and space.frame != Frame.of(data):
        starts[[-1, -2]] = space.frame.from_map(*Frame.of(data).to_map(starts[-1], starts[-2]))
    return {
        "scale": steps.tolist(),
        "translate": starts.tolist(),
        "axis_labels": names,
        "units": ["pixel" if space.line_axis == "trace" else "m"] * len(names),
    }


def _pyramid_levels(cube: xr.DataArray, coarser: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """The cube and its stored coarser levels. Without those, a decimated copy serves for 3D."""
    levels, stride = [cube, *map(orient_axes, coarser)], 1
    while is_large(levels[-1]):
        stride += 1
        levels[1:] = [cube[stride // 2 :: stride, stride // 2 :: stride]]
    return levels


def image_layer(
    metadata: LayerMetadata, name: str, coarser: Sequence[xr.DataArray] = (), **options: Any
) -> LayerData:
    """The image layer of the metadata's data, in their own world space."""
    whole = metadata.full_data()
    metadata = replace(metadata, space=WorldSpace.of(whole), saved_finds={})
    data = metadata.cropped_data()
    try:
        state = _placement(data, metadata.space)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    state |= {"name": name, "metadata": {METADATA_KEY: metadata}, "rgb": metadata.kind == "picture"}
    state["blending"] = "translucent"
    if metadata.kind == "picture":
        colours = data.values.swapaxes(0, 1) if metadata.space.line_axis else data.values
        return colours, state | options, "image"
    state["colormap"] = napari_colormap(Look.of(data).colormap)
    if "contrast_limits" not in options:
        state["contrast_limits"] = _contrast_limits(data)
    values: Any
    if metadata.kind == "cube":
        values = [LazyCube(level, metadata.store) for level in _pyramid_levels(data, coarser)]
        state["multiscale"] = len(values) > 1
        values = values if len(values) > 1 else values[0]
    else:
        values = data.values.T if metadata.kind == "line" else data.values
    return values, state | options, "image"


def make_metadata(data: xr.DataArray | xr.Dataset, **fields: Any) -> LayerMetadata:
    """The metadata of a layer that shows these data."""
    if isinstance(data, xr.Dataset):
        return make_metadata(reconstruct(data), atoms=data, **fields)
    data = orient_axes(data)
    return LayerMetadata(WorldSpace.of(data), "data", data=data, **fields)


def indices_at(layer: Any, point: Sequence[float]) -> tuple[int, ...]:
    """The (y, x, down) indices of the sample of a cube's layer that is nearest to a world point."""
    index = np.rint(layer.world_to_data(point)).clip(0, np.array(layer.data.shape) - 1)
    return tuple(int(i) for i in np.roll(index, -1))


def ground_heights(cube: xr.DataArray) -> xr.DataArray | None:
    """The heights that a cube carries, as a map."""
    return cube["z"] if "z" in cube.coords and np.isfinite(cube["z"].values).any() else None
