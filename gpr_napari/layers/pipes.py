"""The layers from which pipes are drawn in 3D, made from two antenna orientations."""

from gpr_napari.layers.images import holding, image_layer
from gpr_napari.layers.metadata import Box, Held, LayerData
from sondage.attributes.polarization import symmetry_and_depolarization
from sondage.errors import InputError
from sondage.formats.rasters.zarr_store import read_values
from sondage.gridding.coarsening import is_large


def pipe_layers(first: Held, second: Held, box: Box) -> list[LayerData]:
    """The combined symmetry and the depolarisation in a part of the cube."""
    parts = [held.whole().isel(box) for held in (first, second)]
    if is_large(parts[0]):
        raise InputError("This is too much to work on at once. Choose a part, with x, y and depth.")
    cubes = symmetry_and_depolarization(*(part.copy(data=read_values(part)) for part in parts))
    return [
        image_layer(holding(cube, survey=first.survey), str(cube.name), visible=False)
        for cube in cubes
    ]
