"""The isosurfaces in a part of a cube, with what the table and the map need of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpr_napari.layers import surfaces
from gpr_napari.layers.images import ground_heights
from gpr_napari.layers.metadata import Box, LayerData, LayerMetadata
from gpr_napari.layers.space import WorldSpace
from sondage import progress
from sondage.errors import InputError
from sondage.formats.vectors.interpretation import Find
from sondage.picking import Mesh, isosurfaces
from sondage.picking.measuring import footprint, length_and_width, values_at_vertices
from sondage.steps.styles import Look


@dataclass(frozen=True)
class Body:
    """One closed surface, and its size in metres."""

    mesh: Mesh
    length: float
    width: float
    top: float
    bottom: float
    reference: str

    @classmethod
    def of(cls, mesh: Mesh, vertical: str | None) -> Self:
        """Measure a mesh from a cube in depth or elevation."""
        low, high = (float(end(mesh.vertices[:, 2])) for end in (np.min, np.max))
        if vertical == "elevation":
            return cls(mesh, *length_and_width(mesh), high, low, "elevation")
        return cls(mesh, *length_and_width(mesh), max(low, 0.0), high, "surface")

    def as_find(self, kind: str, source: str) -> Find:
        """Its outline from above, for the interpretation."""
        note = f"{self.mesh.volume:.2f} m³ within {source} {self.mesh.threshold:.4g}"
        ends = round(self.top, 3), round(self.bottom, 3)
        return Find(footprint(self.mesh), kind, *ends, self.reference, note)


def _vertex_values(meshes: Sequence[Mesh], metadata: LayerMetadata) -> tuple[Any, Look]:
    cube = metadata.full_data()
    values = np.concatenate(
        [values_at_vertices(mesh, cube) for mesh in progress.track(meshes, "Colouring")]
    )
    if not np.isfinite(values).any():
        raise InputError(f"{cube.name} has no values where the bodies are. Colour by another.")
    return values, Look.of(cube)


def find_bodies(
    metadata: LayerMetadata, box: Box, settings: dict[str, Any], colour: LayerMetadata | None
) -> tuple[list[Body], LayerData | None]:
    """The bodies, largest first, and their layer if there are any."""
    cube = metadata.full_data()
    meshes, space = isosurfaces(cube.isel(box), **settings), WorldSpace.of(cube)
    if not meshes:
        return [], None
    colours = None if colour is None else _vertex_values(meshes, colour)
    found = [Body.of(mesh, space.vertical) for mesh in progress.track(meshes, "Measuring")]
    return found, surfaces.bodies_layer(meshes, space, ground_heights(cube), colours)
