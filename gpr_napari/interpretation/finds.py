"""From what is drawn in a layer to finds on the map."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gpr_napari.layers.metadata import LayerData, require_metadata
from gpr_napari.layers.space import WorldSpace, to_world
from sondage.errors import InputError, warn
from sondage.formats.vectors.interpretation import Find
from sondage.model import FloatArray
from sondage.picking.measuring import painted_bodies

# `key` ties a shape to the row that it was read from. The rings of one area share it.
DEFAULT_FEATURES = {"class": "other", "top": np.nan, "bottom": np.nan, "note": "", "key": ""}
_ELLIPSE_SIDES = 72


@dataclass(frozen=True)
class DrawnFind:
    """A find, with the depth or elevation at which it lies in the layer."""

    key: str
    find: Find
    level: float


def _ellipse_outline(corners: FloatArray) -> FloatArray:
    angle = np.linspace(0, 2 * np.pi, _ELLIPSE_SIDES, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return np.asarray(corners.mean(axis=0) + np.cos(angle) * first + np.sin(angle) * second)


def _plan_geometry(plan: FloatArray, shape: str) -> Any:
    """A shape from above. One that was drawn on a vertical section is a line there."""
    if np.ptp(plan, axis=0).max() < 1e-4:
        return shapely.Point(plan[0])
    if shape in ("line", "path"):
        return shapely.LineString(plan)
    centred = plan - plan.mean(axis=0)
    along, across = (centred @ np.linalg.svd(centred, full_matrices=False)[2].T).T
    if np.ptp(across) < 1e-4:
        return shapely.LineString(plan[[along.argmin(), along.argmax()]])
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.Polygon(plan))))
    return shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])


def _with_depths(find: Find, space: WorldSpace, levels: Any) -> Find:
    if space.vertical is None or not np.isfinite(levels).any():
        return find
    low, high = (round(float(end(levels)), 4) + 0 for end in (np.nanmin, np.nanmax))
    if space.vertical == "elevation":
        return replace(find, top=high, bottom=low, reference="elevation")
    return replace(find, top=max(low, 0.0), bottom=max(high, 0.0))


def _finds_from_labels(
    labels: Any, state: dict[str, Any], space: WorldSpace
) -> Iterator[DrawnFind]:
    labels = np.asarray(labels[0] if state.get("multiscale") else labels)
    flat = labels.ndim == 2

    def on_map(indices: Any) -> FloatArray:
        return space.to_map(to_world(np.asarray(indices)[:, int(flat) :], state))

    for number, outline, levels in painted_bodies(labels[None] if flat else labels):
        outline = shapely.transform(
            outline, lambda plan: on_map(np.pad(plan[:, ::-1], [(0, 0), (1, 0)]))[:, :2]
        )
        ends = np.nan if flat else on_map([(level, 0, 0) for level in levels])[:, 2]
        yield DrawnFind("", _with_depths(Find(outline, note=f"label {number}"), space, ends), 0.0)


def _finds_from_shapes(layer: LayerData, space: WorldSpace) -> Iterator[DrawnFind]:
    data, state, kind = layer
    shapes = state["shape_type"] if kind == "shapes" else ["point"] * len(data)
    given = pd.DataFrame(state["features"]).reindex(
        range(len(data)), columns=list(DEFAULT_FEATURES)
    )
    texts = given[["class", "note", "key"]].astype(object).fillna("").astype(str).to_numpy()
    typed = given[["top", "bottom"]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for vertices, shape, (name, note, key), ends in zip(data, shapes, texts, typed, strict=True):
        places = space.to_map(to_world(vertices, state))
        places = _ellipse_outline(places) if shape == "ellipse" else places
        if not np.isfinite(ends).any() and np.shape(vertices)[-1] == 3:
            ends = places[:, 2]
        find = Find(_plan_geometry(places[:, :2], shape), name or "other", note=note)
        yield DrawnFind(key, _with_depths(find, space, ends), round(float(places[:, 2].mean()), 4))


def _merge_parts(parts: list[DrawnFind]) -> DrawnFind:
    """Merge the rings or parts of one row into one find. A ring inside another is a hole."""
    first = parts[0]
    if len(parts) == 1:
        return first
    geometries = [part.find.geometry for part in parts]
    join = shapely.symmetric_difference if first.find.layer == "areas" else shapely.union
    return replace(first, find=replace(first.find, geometry=reduce(join, geometries)))


def finds_in_layer(layer: LayerData) -> list[DrawnFind]:
    """The finds in a layer of points, shapes or labels.

    Each lies at the depth at which it was drawn, unless it has the features `top` and `bottom`.
    """
    data, state, kind = layer
    space = require_metadata(state).space
    if space.line_axis:
        raise InputError(
            f"'{state['name']}' is drawn on a single line. Finds are saved from a cube or a map."
        )
    if len(state["scale"]) > 3:
        raise InputError(f"'{state['name']}' has more than three dimensions.")
    if space.vertical == "time":
        warn(f"'{state['name']}' is drawn on a cube in time, so its finds have no depth.")
        space = replace(space, vertical=None)
    rows: dict[Any, list[DrawnFind]] = {}
    each = (
        _finds_from_labels(data, state, space)
        if kind == "labels"
        else _finds_from_shapes(layer, space)
    )
    for index, drawn in enumerate(each):
        rows.setdefault((drawn.key or index, drawn.find.layer), []).append(drawn)
    joined = [_merge_parts(parts) for parts in rows.values()]
    return [drawn for drawn in joined if not drawn.find.geometry.is_empty]
