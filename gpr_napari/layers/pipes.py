"""The layers from which pipes are drawn in 3D, made from two antenna orientations."""

from gpr_napari.layers.images import image_layer, make_metadata
from gpr_napari.layers.metadata import Box, LayerData, LayerMetadata
from sondage.attributes.polarization import symmetry_and_depolarization
from sondage.errors import InputError
from sondage.formats.rasters.zarr_store import read_values
from sondage.gridding.coarsening import is_large


def pipe_layers(first: LayerMetadata, second: LayerMetadata, box: Box) -> list[LayerData]:
    """The combined symmetry and the depolarisation in a part of the cube."""
    parts = [metadata.full_data().isel(box) for metadata in (first, second)]
    if is_large(parts[0]):
        raise InputError("This is too much to work on at once. Choose a part, with x, y and depth.")
    cubes = symmetry_and_depolarization(*(part.copy(data=read_values(part)) for part in parts))
    return [
        image_layer(make_metadata(cube, survey=first.survey), str(cube.name), visible=False)
        for cube in cubes
    ]
