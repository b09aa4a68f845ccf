"""What has changed in a layer of finds since it was read or saved, and the saving of that."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gpr_napari.interpretation.finds import DrawnFind, finds_in_layer
from gpr_napari.layers.metadata import LayerData, require_metadata
from sondage.formats.vectors.interpretation import Change, Find, change_finds


@dataclass(frozen=True)
class _SavedFind:
    """A find as the layer had it, and as the file had it, at the last reading or saving."""

    drawn: DrawnFind
    stored: Find


def record_as_saved(layer: LayerData, path: Path, stored: dict[str, Find]) -> None:
    """Note that the layer matches the file, whose finds are `stored` by their keys."""
    data, state, kind = layer
    ndim = state["ndim"]
    plain = {"rotate": np.eye(ndim), "shear": None, "affine": np.eye(ndim + 1)}
    # napari keeps shapes as float32, and that rounding is no edit.
    data = [np.float32(shape) for shape in data] if kind == "shapes" else data
    drawn = finds_in_layer((data, state | plain, kind))
    require_metadata(state).saved_finds[path] = [
        _SavedFind(each, stored[each.key]) for each in drawn
    ]


def _compare_with_saved(
    layer: LayerData, path: Path
) -> tuple[list[_SavedFind], list[tuple[DrawnFind | None, Change]]]:
    """The rows that are as they were saved, and the changes to make to the others."""
    rows = list(require_metadata(layer[1]).saved_finds.get(path, [])) if path.exists() else []
    kept: list[_SavedFind] = []
    changes: list[tuple[DrawnFind | None, Change]] = []
    for drawn in finds_in_layer(layer):
        same = (
            row
            for row in rows
            if row.drawn.key == drawn.key
            and row.drawn.find.layer == drawn.find.layer
            and (drawn.key or not drawn.find.differences(row.drawn.find))
        )
        if (row := next(same, None)) is None:
            changes.append((drawn, Change(None, drawn.find, {})))
            continue
        rows.remove(row)
        find, was = drawn.find, row.drawn.find
        if find.top is not None and find.bottom is not None and find.top == was.top:
            moved = drawn.level - row.drawn.level  # up or down, on a section
            if abs(moved) > 1e-3 and find.bottom == was.bottom:
                find = replace(find, top=find.top + moved, bottom=find.bottom + moved)
        if fields := find.differences(was):
            changes.append((drawn, Change(row.stored, find, fields)))
        else:
            kept.append(row)
    return kept, changes + [(None, Change(row.stored, None, {})) for row in rows]


def has_unsaved_changes(layer: LayerData, path: Path) -> bool:
    """Whether the layer holds anything that the file does not."""
    return bool(_compare_with_saved(layer, path.resolve())[1])


def save_changes(layer: LayerData, path: Path) -> int:
    """Write what was added, edited or deleted in the layer, and return how many rows that is.

    All other rows, and fields that Sondage does not know, stay as they are in the file.
    """
    path, metadata = path.resolve(), require_metadata(layer[1])
    kept, changes = _compare_with_saved(layer, path)
    if changes or not path.exists():
        written = change_finds(path, metadata.space.frame.crs, [change for _, change in changes])
        pairs = zip(changes, written, strict=True)
        metadata.saved_finds[path] = kept + [
            _SavedFind(d, find) for (d, _), find in pairs if d and find
        ]
    return len(changes)
