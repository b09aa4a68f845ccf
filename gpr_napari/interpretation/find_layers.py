"""The interpretation file as layers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from napari.layers import Shapes

from gpr_napari.interpretation.changes import record_as_saved
from gpr_napari.interpretation.finds import DEFAULT_FEATURES
from gpr_napari.layers.images import ground_heights
from gpr_napari.layers.metadata import METADATA_KEY, LayerData, LayerMetadata, Role
from gpr_napari.layers.space import WorldSpace
from sondage.errors import warn
from sondage.formats.vectors.interpretation import Find, own_crs, read_finds
from sondage.frame import Frame
from sondage.gridding.resampling import values_at
from sondage.model import FloatArray, spacing

SHAPES, POINTS, DEPTH_RANGES = "interpretation", "interpretation points", "interpretation depths"
CLASS_COLOURS = {"wall": "#e6432e", "floor": "#f2a020", "ditch": "#2e9e4f", "pit": "#17b3c1"}
CLASS_COLOURS |= {"grave": "#b05ce0", "pipe": "#2f6fed", "other": "#e8409a"}
# Metres in a drawing layer's unit. napari's widths and tolerances are made for whole pixels.
DRAWING_UNIT = 0.025


@dataclass(frozen=True)
class FindPlacement:
    """Where finds are shown: the space, its evenly spaced slices, and the heights of the ground."""

    space: WorldSpace
    first_slice: float = 0.0
    slice_step: float = 0.05
    slice_count: int = 400
    ground: xr.DataArray | None = None

    @classmethod
    def of(cls, reference: LayerMetadata) -> Self:
        """The placement among the slices of a cube, or over a map."""
        data = reference.data
        assert data is not None
        space = WorldSpace.of(data)
        if space.vertical is None or data.shape[2] < 2:
            return cls(space, ground=ground_heights(data))
        axis = data[space.vertical].values * space.vertical_scale
        step = spacing(data, space.vertical) * space.vertical_scale
        return cls(space, float(axis[0]), step, len(axis), ground_heights(data))

    @classmethod
    def from_finds(cls, path: Path) -> Self:
        """The placement for finds that are opened without a survey."""
        crs = own_crs(path)
        places = shapely.get_coordinates([find.geometry for find in read_finds(path, crs)])
        east, north = places.min(axis=0).round() if len(places) else (0, 0)
        return cls(WorldSpace(Frame(float(east), float(north), 0.0, crs), "depth"))

    def top_and_bottom(self, find: Find) -> FloatArray | None:
        """Top and bottom on this space's axis: NaN if not given, and None if not convertible."""
        given = [end for end in (find.top, find.bottom) if end is not None] or [np.nan]
        ends = np.array([given[0], given[-1]])
        if np.isnan(ends[0]) or self.space.vertical is None:
            return ends
        if self.space.vertical == "time":
            return None
        if (find.reference == "elevation") == (self.space.vertical == "elevation"):
            return ends
        if self.ground is None:
            return None
        heights = values_at(self.ground, *shapely.get_coordinates(find.geometry).T)
        return np.nanmean(heights) - ends if np.isfinite(heights).any() else None

    def to_layer(self, plan: FloatArray, level: float) -> FloatArray:
        """Map coordinates as a layer's coordinates: slices, and units along y and x."""
        world = self.space.from_map(np.column_stack([plan, np.full(len(plan), level)]))
        world = np.nan_to_num(
            (world - [self.first_slice, 0, 0]) / [self.slice_step, DRAWING_UNIT, DRAWING_UNIT]
        )
        return world if self.space.vertical else world[:, 1:]

    def layer_state(self, name: str, role: Role, path: Path) -> dict[str, Any]:
        """What every layer in these coordinates needs."""
        ndim = 3 if self.space.vertical else 2
        return {
            "name": name,
            "ndim": ndim,
            "scale": [self.slice_step, DRAWING_UNIT, DRAWING_UNIT][-ndim:],
            "translate": [self.first_slice, 0, 0][-ndim:],
            "units": ["m"] * ndim,
            "metadata": {
                METADATA_KEY: LayerMetadata(self.space, role, path.parent, saved_finds={path: []})
            },
        }


def class_colour(kind: str) -> str:
    """The colour of a class."""
    return CLASS_COLOURS.get(kind, CLASS_COLOURS["other"])


def _outlines(find: Find) -> list[tuple[FloatArray, str]]:
    parts = shapely.get_parts(shapely.get_parts(shapely.remove_repeated_points(find.geometry)))
    if find.layer == "areas":
        return [(shapely.get_coordinates(r)[:-1], "polygon") for r in shapely.get_rings(parts)]
    return [(shapely.get_coordinates(p), "path" if find.layer == "lines" else "") for p in parts]


def _outline_on_slices(
    plan: FloatArray, shape: str, ends: FloatArray, placement: FindPlacement
) -> list[FloatArray]:
    """An outline as vectors on each slice from its top to its bottom. A point is a cross."""
    if not shape:
        plan = plan + 0.15 * np.array([[-1, 0], [1, 0], [0, 0], [0, -1], [0, 1]])
    plan = np.vstack([plan, plan[:1]]) if shape == "polygon" else plan
    levels = [placement.to_layer(plan[:1], end)[0, 0] for end in ends]
    first, last = np.rint(np.sort(levels)).clip(0, placement.slice_count - 1).astype(int)
    ring = placement.to_layer(plan, 0.0) * [0, 1, 1]
    sides = np.stack([ring[:-1], np.diff(ring, axis=0)], axis=1)
    return [sides + np.array([[level, 0, 0], [0, 0, 0]]) for level in range(first, last + 1)]


def interpretation_layers(path: Path, placement: FindPlacement) -> list[LayerData]:
    """Two layers to draw in, and one that shows each find on all the slices that it reaches.

    A find is edited on the slice halfway down it. One with no depth lies on the first slice.
    """
    path = path.resolve()
    finds = read_finds(path, placement.space.frame.crs) if path.exists() else []
    stored = {f"{find.layer} {find.row}": find for find in finds}
    parts: list[tuple[FloatArray, str, dict[str, Any]]] = []
    ranges: list[tuple[FloatArray, str]] = []
    for key, find in stored.items():
        if (ends := placement.top_and_bottom(find)) is None:
            warn(
                f"{path.name}: some finds are not shown, as their depth cannot be told here.",
                subject=path.name,
            )
            continue
        features = {"class": find.kind, "top": ends[0], "bottom": ends[1], "note": find.note}
        for plan, shape in _outlines(find):
            vertices = placement.to_layer(plan, float(ends.mean()))
            if placement.space.vertical:
                vertices[:, 0] = vertices[:, 0].clip(0, placement.slice_count - 1).round()
                if abs(ends[1] - ends[0]) > 0:
                    rings = _outline_on_slices(plan, shape, ends, placement)
                    ranges += [(ring, find.kind) for ring in rings]
            parts.append((vertices, shape, features | {"key": key}))

    layers: list[LayerData] = []
    if ranges:
        state = placement.layer_state(DEPTH_RANGES, "auxiliary", path)
        colours = [class_colour(kind) for ring, kind in ranges for _ in ring]
        state |= {"edge_color": colours, "edge_width": 2, "vector_style": "line"}
        state |= {"opacity": 0.6, "projection_mode": "none"}
        layers.append((np.concatenate([ring for ring, _ in ranges]), state, "vectors"))
    for name, kind in ((POINTS, "points"), (SHAPES, "shapes")):
        own = [part for part in parts if bool(part[1]) == (kind == "shapes")]
        table = pd.DataFrame([part[2] for part in own], columns=list(DEFAULT_FEATURES))
        types = {key: float if key in ("top", "bottom") else object for key in DEFAULT_FEATURES}
        state = placement.layer_state(name, "finds", path)
        state |= {"features": table.astype(types), "feature_defaults": DEFAULT_FEATURES}
        colour = [class_colour(kind) for kind in table["class"]] or class_colour("other")
        data: Any = [part[0] for part in own]
        if kind == "points":
            data = np.reshape(data, (-1, state["ndim"]))
            state |= {"size": 12, "face_color": colour, "projection_mode": "none"}
        else:
            state |= {"shape_type": [part[1] for part in own], "edge_width": 2, "opacity": 1}
            state |= {"edge_color": colour, "face_color": "#ffffff18"}
        record_as_saved((data, state, kind), path, stored)
        layers.append((data, state, kind))
    return layers


def set_features(layer: Any, indices: list[int], values: dict[str, Any]) -> None:
    """Set features of some finds in a layer of the interpretation, and colour them by class."""
    table = layer.features.copy()
    for name, value in values.items():
        table.loc[indices, name] = value
    layer.features = table
    colours = [class_colour(kind) for kind in table["class"]]
    if colours:
        setattr(layer, "edge_color" if isinstance(layer, Shapes) else "face_color", colours)
