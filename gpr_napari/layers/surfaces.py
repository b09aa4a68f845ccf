"""What is seen in 3D: slices and sections as textured planes, the terrain, and bodies."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gpr_napari.layers.images import indices_at, napari_colormap
from gpr_napari.layers.metadata import METADATA_KEY, LayerData, LayerMetadata, require_metadata
from gpr_napari.layers.space import WorldSpace
from sondage.errors import InputError
from sondage.figures.colours import DEPTH_COLOURS
from sondage.formats.vectors.meshes import Triangles
from sondage.frame import Frame
from sondage.gridding.resampling import values_at
from sondage.model import ColourArray, FloatArray, IndexArray
from sondage.picking import Mesh
from sondage.steps.styles import Look

PLANES, FENCE, BODIES = ("depth slice", "section along x", "section along y"), "section", "bodies"
TERRAIN = "terrain"
_NO_DATA_COLOUR = np.array([104, 124, 152, 255], np.uint8)
_SHADES = (1.0, 0.85, 0.72)  # or three white planes would run into one another
_MAX_TEXTURE_SIDE, _MAX_TERRAIN_SIDE = 4096, 400


def _surface_layer(name: str, data: Any, metadata: LayerMetadata, **state: Any) -> LayerData:
    return (
        data,
        state | {"name": name, "metadata": {METADATA_KEY: metadata}, "units": ["m"] * 3},
        "surface",
    )


def texture(
    layer: Any,
    values: FloatArray | ColourArray,
    shade: float = 1.0,
    *,
    transparent_gaps: bool = False,
) -> ColourArray:
    """Values (rows, columns) in the colours that a layer gives them."""
    values = values[
        :: len(values) // _MAX_TEXTURE_SIDE + 1, :: values.shape[1] // _MAX_TEXTURE_SIDE + 1
    ]
    if layer.rgb:
        share = values[..., 3:] / np.float32(255)
        colours = (values * share + _NO_DATA_COLOUR * (1 - share)).astype(np.uint8)
    else:
        low, high = layer.contrast_limits
        table = layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma) * shade
        scaled = np.nan_to_num((values - low) / (high - low)).clip(0, 1)
        colours = (table * 255).round().astype(np.uint8)[(scaled * 255 + 0.5).astype(np.uint8)]
        colours[np.isnan(values)] = _NO_DATA_COLOUR
    colours[..., 3] = 255
    if transparent_gaps:
        colours[np.isnan(values)] = 0
    return np.ascontiguousarray(colours[::-1])  # napari reads a texture from its last row


def _grid_faces(rows: int, columns: int) -> IndexArray:
    """Two faces for each cell between a grid's vertices."""
    corner = (np.arange(rows - 1)[:, None] * columns + np.arange(columns - 1)).reshape(-1, 1)
    return (corner + np.array([0, 1, columns + 1, 0, columns + 1, columns])).reshape(-1, 3)


def _textured_surface(
    name: str, grid: FloatArray, colours: ColourArray, space: WorldSpace
) -> LayerData:
    """A texture stretched evenly over a grid (rows, columns, 3) of world points."""
    rows, columns = grid.shape[:2]
    places = np.stack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)), axis=-1)
    return _surface_layer(
        name,
        (grid.reshape(-1, 3), _grid_faces(rows, columns)),
        LayerMetadata(space, "auxiliary"),
        texture=colours,
        texcoords=places.reshape(-1, 2),
        shading="none",
        contrast_limits=(0, 1),
    )


def plane_layer(layer: Any, axis: int, point: Sequence[float]) -> LayerData:
    """The slice or section of a cube's layer across one axis, through a world point."""
    index = int(np.roll(indices_at(layer, point), 1)[axis])
    volume = layer.data[0] if layer.multiscale else layer.data
    values = np.asarray(volume[(slice(None),) * axis + (index,)])
    corners = [
        [
            layer.data_to_world(np.insert([row, column], axis, index))
            for column in (-0.5, values.shape[1] - 0.5)
        ]
        for row in (-0.5, len(values) - 0.5)
    ]
    colours = texture(layer, values, _SHADES[axis], transparent_gaps=True)
    return _textured_surface(
        PLANES[axis], np.array(corners), colours, require_metadata(layer).space
    )


def fence_layer(layer: Any, line: xr.DataArray) -> LayerData:
    """A section along a path, standing where it was cut."""
    space, axis = require_metadata(layer).space, line[line.dims[1]].values
    half = np.ptp(axis) / max(len(axis) - 1, 1) / 2 * np.sign(axis[-1] - axis[0])
    grid = [
        space.from_map(np.column_stack([line["x"], line["y"], np.full(len(line), level)]))
        for level in (axis[0] - half, axis[-1] + half)
    ]
    return _textured_surface(
        FENCE,
        np.array(grid),
        texture(layer, line.values.T, _SHADES[1], transparent_gaps=True),
        space,
    )


def terrain_layer(ground: xr.DataArray, drape: Any, space: WorldSpace) -> LayerData:
    """The ground, with a map's layer on it, or else in plain relief.

    A cube in depth has a flat top, so over it the lowest ground is put level with that top.
    """
    stride = max(ground.shape) // _MAX_TERRAIN_SIDE + 1
    ground = ground[::stride, ::stride]
    east, north = Frame.of(ground).to_map(ground["x"].values, ground["y"].values[:, None])
    places = np.column_stack([east.ravel(), north.ravel(), ground.values.ravel()])
    faces = _grid_faces(*ground.shape)
    faces = faces[np.isfinite(places[faces, 2]).all(axis=1)]
    if not len(faces):
        raise InputError("The terrain model holds no heights.")
    used, faces = np.unique(faces, return_inverse=True)
    places, faces = places[used], faces.reshape(-1, 3)
    metadata = LayerMetadata(space, "auxiliary", meshes=[(places, faces)])
    levels = places[:, 2]
    if space.vertical != "elevation":
        levels = levels.min() - levels - 0.02  # clear of the first slice
        metadata.space = replace(space, vertical=space.vertical or "depth")
        levels = levels / (metadata.space.vertical_scale / space.exaggeration)
    mesh = (metadata.space.from_map(np.column_stack([places[:, :2], levels])), faces[:, ::-1])
    if drape is None:
        heights = {"colormap": napari_colormap("cividis"), "shading": "smooth"}
        return _surface_layer(TERRAIN, (*mesh, places[:, 2]), metadata, **heights)
    picture = require_metadata(drape).full_data()
    x, y = Frame.of(picture).from_map(*places[:, :2].T)
    cells = [
        (along - float(picture[dim][0])) / abs(float(picture[dim][1] - picture[dim][0])) + 0.5
        for dim, along in (("x", x), ("y", y))
    ]
    colours = texture(drape, picture.values)
    size = np.array(colours.shape[1::-1])
    # A border of no data, which is what the ground beyond the map then shows.
    bordered = np.tile(_NO_DATA_COLOUR, (size[1] + 2, size[0] + 2, 1))
    bordered[1:-1, 1:-1] = colours
    texcoords = (np.column_stack(cells) / picture.shape[1::-1] * size + 1) / (size + 2)
    state = {"texture": bordered, "texcoords": texcoords, "contrast_limits": (0, 1)}
    return _surface_layer(TERRAIN, mesh, metadata, shading="smooth", **state)


def _mesh_in_elevation(mesh: Mesh, down: str, ground: xr.DataArray | None) -> Triangles:
    """A body with heights for depths: below the ground, or below 0 where that is unknown."""
    if down == "elevation":
        return mesh.vertices, mesh.faces
    east, north, depth = mesh.vertices.T
    heights = np.zeros(len(depth))
    if ground is not None:
        heights = values_at(ground, east, north)
        # A body's surface may lie just outside the measured ground.
        usual = heights if np.isfinite(heights).any() else ground.values
        heights = np.where(np.isnan(heights), np.nanmean(usual), heights)
    return np.column_stack([east, north, heights - depth]), mesh.faces[:, ::-1]


def bodies_layer(
    meshes: Sequence[Mesh],
    space: WorldSpace,
    ground: xr.DataArray | None,
    colours: tuple[FloatArray, Look] | None,
) -> LayerData:
    """Isosurfaces in one layer, coloured by depth or by these values at their vertices."""
    places = np.concatenate([mesh.vertices for mesh in meshes])
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    faces = np.concatenate([m.faces + start for m, start in zip(meshes, starts, strict=False)])
    if space.vertical == "elevation":  # napari lights the outside as it is with z downward
        faces = faces[:, ::-1]
    downward = DEPTH_COLOURS if space.vertical == "depth" else DEPTH_COLOURS.removesuffix("_r")
    values, look = colours or (places[:, 2], Look(str(space.vertical).capitalize(), "m", downward))
    limits = look.limits_for(values)
    name = "viridis" if look.colormap.startswith("gray") else look.colormap  # shading is grey too
    metadata = LayerMetadata(
        space,
        "auxiliary",
        meshes=[_mesh_in_elevation(mesh, str(space.vertical), ground) for mesh in meshes],
    )
    metadata.caption = f"Colour: {look.label}"
    return _surface_layer(
        BODIES,
        (space.from_map(places), faces, np.nan_to_num(values, nan=limits[0])),
        metadata,
        colormap=napari_colormap(name),
        contrast_limits=limits,
        shading="smooth",
    )
