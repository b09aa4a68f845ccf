"""Synchronising a window's interpretation layers with their file."""

from collections.abc import Sequence
from pathlib import Path

from napari.utils import notifications

from gpr_napari.interpretation.changes import save_changes
from gpr_napari.interpretation.find_layers import (
    DEPTH_RANGES,
    SHAPES,
    FindPlacement,
    interpretation_layers,
)
from gpr_napari.layers.metadata import require_metadata
from gpr_napari.view.scene import Scene
from sondage.errors import InputError
from sondage.formats.vectors.interpretation import NAME, Find, add_finds


def interpretation_file(scene: Scene) -> Path:
    """The file that the window's interpretation was read from, or that its survey would have."""
    for layer in scene.with_role("finds"):
        return require_metadata(layer).interpretation_path
    reference = scene.reference_data()
    if reference is None:
        raise InputError("Open a survey first: drop its results folder on the window.")
    if reference.survey is None:
        raise InputError(
            "These data belong to no survey. Draw in a new layer of shapes, and save it as a "
            ".gpkg with File > Save Selected Layers."
        )
    return (reference.survey / NAME).resolve()


def synchronise(scene: Scene) -> int:
    """Save what was drawn, and read the file again for what others drew. Gives the rows saved."""
    path, layers = interpretation_file(scene), scene.with_role("finds")
    count = sum(
        save_changes(layer.as_layer_data_tuple(), require_metadata(layer).interpretation_path)
        for layer in layers
    )
    reference = scene.reference_data()
    fresh = interpretation_layers(
        path, FindPlacement.of(reference) if reference else FindPlacement.from_finds(path)
    )
    viewer, active = scene.viewer, scene.viewer.layers.selection.active
    point = viewer.dims.point
    for layer in layers:
        if path in require_metadata(layer).saved_finds:
            viewer.layers.remove(layer)
    scene.remove_auxiliary(DEPTH_RANGES)
    added = {layer.name: layer for layer in map(scene.add, fresh)}
    viewer.dims.point = point
    if active is not None:
        same = active if active in viewer.layers else added.get(active.name, added.get(SHAPES))
        viewer.layers.selection.active = same
    return count


def add_to_interpretation(scene: Scene, finds: Sequence[Find]) -> None:
    """Write finds to the window's interpretation, and show them."""
    path = interpretation_file(scene)
    assert scene.space is not None
    add_finds(path, scene.space.frame.crs, finds)
    synchronise(scene)
    notifications.show_info(f"Saved {len(finds)} in {path.name}, in the folder {path.parent}")
