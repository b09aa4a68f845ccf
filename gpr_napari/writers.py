"""Saving layers: finds, slices, cubes and meshes, each in map coordinates."""

from pathlib import Path
from typing import Any

from gpr_napari.interpretation.changes import save_changes
from gpr_napari.jobs import run_with_dialog
from gpr_napari.layers.images import indices_at
from gpr_napari.layers.metadata import LayerData, LayerMetadata, metadata_of, require_metadata
from gpr_napari.notices import report_errors
from gpr_napari.view.scene import scene_showing
from sondage.errors import InputError
from sondage.formats.common.writing import written
from sondage.formats.rasters.geotiff import write_picture
from sondage.formats.rasters.zarr_store import in_tiles
from sondage.formats.vectors.meshes import write_meshes
from sondage.frame import SITE
from sondage.survey.results.read_write import save
from sondage.survey.results.saving.overwriting import check_replaceable


def write_finds(path: str, layers: list[LayerData]) -> list[str]:
    """Add points, shapes and labels to an interpretation, keeping all that it holds."""
    with report_errors():
        drawn = [layer for layer in layers if require_metadata(layer[1]).role != "auxiliary"]
        if not drawn:
            raise InputError("These layers only help to look. Draw finds in `interpretation`.")
        for layer in drawn:
            save_changes(layer, Path(path))
        return [path]
    return []


def _require_data(state: dict[str, Any]) -> LayerMetadata:
    metadata = require_metadata(state)
    if metadata.data is None:
        raise InputError(f"'{state['name']}' holds no values of a survey.")
    return metadata


def _current_slice_index(metadata: LayerMetadata) -> int:
    scene = scene_showing(metadata)
    if scene is None or scene.viewer.dims.order[0] != 0:
        raise InputError("A GeoTIFF holds a depth slice. Show the one to save, seen from above.")
    layer = next(layer for layer in scene.viewer.layers if metadata_of(layer) is metadata)
    return indices_at(layer, scene.viewer.dims.point)[2]


def write_slice(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write the depth slice that is shown, or a map, as a north-up GeoTIFF of its values."""
    with report_errors():
        metadata = _require_data(state)
        part = metadata.cropped_data()
        if metadata.kind == "picture" and metadata.space.line_axis:
            raise InputError("A section has no place on the map. Take a screenshot of it.")
        if metadata.kind == "picture":
            check_replaceable(Path(path))
            with written(Path(path)) as aside:
                write_picture(part.values, part[..., 0], aside)
            return [path]
        if metadata.kind == "cube":
            index = _current_slice_index(metadata)
            part = part[..., index : index + 1]
        save(part, Path(path))
        return [path]
    return []


def write_cube(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write a cube, a map, a line or atoms as a Zarr store."""
    with report_errors():
        metadata = _require_data(state)
        if metadata.store is not None and metadata.store.path.resolve() == Path(path).resolve():
            raise InputError(f"'{state['name']}' is read from {path}. Choose another name.")
        saved = (
            metadata.atoms
            if metadata.atoms is not None and not metadata.box
            else in_tiles(metadata.cropped_data())
        )
        run_with_dialog(lambda: save(saved, Path(path)), f"Saving {Path(path).name}")
        return [path]
    return []


def write_mesh(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    """Write bodies or the terrain in eastings, northings and heights."""
    with report_errors():
        metadata = require_metadata(state)
        if not metadata.meshes:
            raise InputError(f"'{state['name']}' is a picture. Bodies and terrain are meshes.")
        crs = metadata.space.frame.crs
        place = "the site grid" if crs == SITE else crs
        check_replaceable(Path(path))
        write_meshes(metadata.meshes, Path(path), f"Sondage: metres on {place}, with z upward")
        return [path]
    return []
