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
from gpr_napari.interpretation.finds import BLANK
from gpr_napari.layers.images import ground_of
from gpr_napari.layers.metadata import KEY, Held, LayerData, Role
from gpr_napari.layers.space import Space
from sondage.errors import warn
from sondage.formats.vectors.interpretation import Find, own_crs, read_finds
from sondage.frame import Frame
from sondage.gridding.resampling import values_at
from sondage.model import Floats, spacing

SHAPES, POINTS, RANGES = "interpretation", "interpretation points", "interpretation depths"
COLOURS = {"wall": "#e6432e", "floor": "#f2a020", "ditch": "#2e9e4f", "pit": "#17b3c1"}
COLOURS |= {"grave": "#b05ce0", "pipe": "#2f6fed", "other": "#e8409a"}
# Metres in a drawing layer's unit. napari's widths and tolerances are made for whole pixels.
UNIT = 0.025


@dataclass(frozen=True)
class Setting:
    """Where finds are shown: the space, its evenly spaced slices, and the heights of the ground."""

    space: Space
    first: float = 0.0
    step: float = 0.05
    count: int = 400
    ground: xr.DataArray | None = None

    @classmethod
    def of(cls, under: Held) -> Self:
        """Among the slices of a cube, or over a map."""
        data = under.data
        assert data is not None
        space = Space.of(data)
        if space.down is None or data.shape[2] < 2:
            return cls(space, ground=ground_of(data))
        axis = data[space.down].values * space.stretch
        step = spacing(data, space.down) * space.stretch
        return cls(space, float(axis[0]), step, len(axis), ground_of(data))

    @classmethod
    def around(cls, path: Path) -> Self:
        """For finds with no survey under them."""
        crs = own_crs(path)
        places = shapely.get_coordinates([find.geometry for find in read_finds(path, crs)])
        east, north = places.min(axis=0).round() if len(places) else (0, 0)
        return cls(Space(Frame(float(east), float(north), 0.0, crs), "depth"))

    def ends(self, find: Find) -> Floats | None:
        """Top and bottom on this space's axis: NaN if not given, and None if they cannot be had."""
        given = [end for end in (find.top, find.bottom) if end is not None] or [np.nan]
        ends = np.array([given[0], given[-1]])
        if np.isnan(ends[0]) or self.space.down is None:
            return ends
        if self.space.down == "time":
            return None
        if (find.reference == "elevation") == (self.space.down == "elevation"):
            return ends
        if self.ground is None:
            return None
        heights = values_at(self.ground, *shapely.get_coordinates(find.geometry).T)
        return np.nanmean(heights) - ends if np.isfinite(heights).any() else None

    def indices(self, plan: Floats, level: float) -> Floats:
        """Places on the map as a layer's coordinates: slices, and units along y and x."""
        world = self.space.from_map(np.column_stack([plan, np.full(len(plan), level)]))
        world = np.nan_to_num((world - [self.first, 0, 0]) / [self.step, UNIT, UNIT])
        return world if self.space.down else world[:, 1:]

    def state(self, name: str, role: Role, path: Path) -> dict[str, Any]:
        """What every layer in these coordinates needs."""
        ndim = 3 if self.space.down else 2
        return {
            "name": name,
            "ndim": ndim,
            "scale": [self.step, UNIT, UNIT][-ndim:],
            "translate": [self.first, 0, 0][-ndim:],
            "units": ["m"] * ndim,
            "metadata": {KEY: Held(self.space, role, path.parent, saved={path: []})},
        }


def colour_of(kind: str) -> str:
    """The colour of a class."""
    return COLOURS.get(kind, COLOURS["other"])


def _outlines(find: Find) -> list[tuple[Floats, str]]:
    parts = shapely.get_parts(shapely.get_parts(shapely.remove_repeated_points(find.geometry)))
    if find.layer == "areas":
        return [(shapely.get_coordinates(r)[:-1], "polygon") for r in shapely.get_rings(parts)]
    return [(shapely.get_coordinates(p), "path" if find.layer == "lines" else "") for p in parts]


def _repeated(plan: Floats, shape: str, ends: Floats, setting: Setting) -> list[Floats]:
    """An outline as vectors on each slice from its top to its bottom. A point is a cross."""
    if not shape:
        plan = plan + 0.15 * np.array([[-1, 0], [1, 0], [0, 0], [0, -1], [0, 1]])
    plan = np.vstack([plan, plan[:1]]) if shape == "polygon" else plan
    levels = [setting.indices(plan[:1], end)[0, 0] for end in ends]
    first, last = np.rint(np.sort(levels)).clip(0, setting.count - 1).astype(int)
    ring = setting.indices(plan, 0.0) * [0, 1, 1]
    sides = np.stack([ring[:-1], np.diff(ring, axis=0)], axis=1)
    return [sides + np.array([[level, 0, 0], [0, 0, 0]]) for level in range(first, last + 1)]


def interpretation_layers(path: Path, setting: Setting) -> list[LayerData]:
    """Two layers to draw in, and one that shows each find on all the slices that it reaches.

    A find is edited on the slice halfway down it. One with no depth lies on the first slice.
    """
    path = path.resolve()
    finds = read_finds(path, setting.space.frame.crs) if path.exists() else []
    stored = {f"{find.layer} {find.row}": find for find in finds}
    parts: list[tuple[Floats, str, dict[str, Any]]] = []
    ranges: list[tuple[Floats, str]] = []
    for key, find in stored.items():
        if (ends := setting.ends(find)) is None:
            warn(f"{path.name}: some finds are not shown, as their depth cannot be told here.")
            continue
        features = {"class": find.kind, "top": ends[0], "bottom": ends[1], "note": find.note}
        for plan, shape in _outlines(find):
            vertices = setting.indices(plan, float(ends.mean()))
            if setting.space.down:
                vertices[:, 0] = vertices[:, 0].clip(0, setting.count - 1).round()
                if abs(ends[1] - ends[0]) > 0:
                    ranges += [(ring, find.kind) for ring in _repeated(plan, shape, ends, setting)]
            parts.append((vertices, shape, features | {"key": key}))

    layers: list[LayerData] = []
    if ranges:
        state = setting.state(RANGES, "aid", path)
        colours = [colour_of(kind) for ring, kind in ranges for _ in ring]
        state |= {"edge_color": colours, "edge_width": 2, "vector_style": "line"}
        state |= {"opacity": 0.6, "projection_mode": "none"}
        layers.append((np.concatenate([ring for ring, _ in ranges]), state, "vectors"))
    for name, kind in ((POINTS, "points"), (SHAPES, "shapes")):
        own = [part for part in parts if bool(part[1]) == (kind == "shapes")]
        table = pd.DataFrame([part[2] for part in own], columns=list(BLANK))
        types = {key: float if key in ("top", "bottom") else object for key in BLANK}
        state = setting.state(name, "finds", path)
        state |= {"features": table.astype(types), "feature_defaults": BLANK}
        colour = [colour_of(kind) for kind in table["class"]] or colour_of("other")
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


def describe(layer: Any, indices: list[int], values: dict[str, Any]) -> None:
    """Set features of some finds in a layer of the interpretation, and colour them by class."""
    table = layer.features.copy()
    for name, value in values.items():
        table.loc[indices, name] = value
    layer.features = table
    colours = [colour_of(kind) for kind in table["class"]]
    if colours:
        setattr(layer, "edge_color" if isinstance(layer, Shapes) else "face_color", colours)
