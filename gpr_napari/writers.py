"""Saving layers: finds, slices, cubes and meshes, each in map coordinates."""

from pathlib import Path
from typing import Any

from gpr_napari.interpretation.changes import save_drawn
from gpr_napari.jobs import wait_for
from gpr_napari.layers.images import indices_at
from gpr_napari.layers.metadata import Held, LayerData, held_by, known
from gpr_napari.notices import reported
from gpr_napari.view.scene import scene_showing
from sondage.errors import InputError
from sondage.formats.rasters.geotiff import write_picture
from sondage.formats.rasters.zarr_store import in_tiles
from sondage.formats.vectors.meshes import write_meshes
from sondage.frame import SITE
from sondage.survey.results.read_write import save


def write_finds(path: str, layers: list[LayerData]) -> list[str]:
    """Add points, shapes and labels to an interpretation, keeping all that it holds."""
    with reported():
        drawn = [layer for layer in layers if known(layer[1]).role != "aid"]
        if not drawn:
            raise InputError("These layers only help to look. Draw finds in `interpretation`.")
        for layer in drawn:
            save_drawn(layer, Path(path))
        return [path]
    return []


def _with_data(state: dict[str, Any]) -> Held:
    held = known(state)
    if held.data is None:
        raise InputError(f"'{state['name']}' holds no values of a survey.")
    return held


def _shown_index(held: Held) -> int:
    scene = scene_showing(held)
    if scene is None or scene.viewer.dims.order[0] != 0:
        raise InputError("A GeoTIFF holds a depth slice. Show the one to save, seen from above.")
    layer = next(layer for layer in scene.viewer.layers if held_by(layer) is held)
    return indices_at(layer, scene.viewer.dims.point)[2]


def write_slice(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write the depth slice that is shown, or a map, as a north-up GeoTIFF of its values."""
    with reported():
        held = _with_data(state)
        part = held.part()
        if held.kind == "picture" and held.space.along:
            raise InputError("A section has no place on the map. Take a screenshot of it.")
        if held.kind == "picture":
            write_picture(part.values, part[..., 0], Path(path))
            return [path]
        if held.kind == "cube":
            index = _shown_index(held)
            part = part[..., index : index + 1]
        save(part, Path(path))
        return [path]
    return []


def write_cube(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write a cube, a map, a line or atoms as a Zarr store."""
    with reported():
        held = _with_data(state)
        if held.stored is not None and held.stored.path.resolve() == Path(path).resolve():
            raise InputError(f"'{state['name']}' is read from {path}. Choose another name.")
        saved = held.atoms if held.atoms is not None and not held.box else in_tiles(held.part())
        wait_for(lambda: save(saved, Path(path)), f"Saving {Path(path).name}")
        return [path]
    return []


def write_mesh(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write bodies or the terrain in eastings, northings and heights."""
    with reported():
        held = known(state)
        if not held.meshes:
            raise InputError(f"'{state['name']}' is a picture. Bodies and terrain are meshes.")
        crs = held.space.frame.crs
        place = "the site grid" if crs == SITE else crs
        write_meshes(held.meshes, Path(path), f"Sondage: metres on {place}, with z upward")
        return [path]
    return []
