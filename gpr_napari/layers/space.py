"""napari's world coordinates, and their transformation to and from map coordinates.

The world's axes are (down, y, x) in metres, along the survey's lines and from an origin nearby:
napari draws in float32, which holds a northing only to half a metre.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from napari.utils.transforms import CompositeAffine
from numpy.typing import ArrayLike

from sondage.errors import InputError
from sondage.frame import Frame
from sondage.model import VERTICAL, FloatArray, spacing

# World units for each metre or nanosecond.
_VERTICAL_SCALES = {"depth": 1.0, "elevation": -1.0, "time": 0.05}  # time is drawn as at 0.1 m/ns
_MAX_ORIGIN_DISTANCE = 1000.0  # m: data farther from their origin are given a nearer one


@dataclass(frozen=True)
class WorldSpace:
    """The coordinate system of a napari window.

    `vertical` is depth, elevation or time, and None for a map. A line has the axes
    (down, `line_axis`), where `line_axis` is "distance" or "trace".
    """

    frame: Frame
    vertical: str | None
    line_axis: str | None = None
    exaggeration: float = 1.0

    @classmethod
    def of(cls, data: xr.DataArray) -> Self:
        """The space in which a line, a cube or a map is shown by itself."""
        down = next((dim for dim in VERTICAL if dim in data.dims), None)
        if "trace" in data.dims:
            try:
                line_axis = "distance" if spacing(data, "distance") > 0 else "trace"
            except InputError:
                line_axis = "trace"
            return cls(Frame(), down, line_axis)
        frame, corner = Frame.of(data), [float(data[dim].min()) for dim in ("x", "y")]
        if max(map(abs, corner)) > _MAX_ORIGIN_DISTANCE:
            east, north = frame.to_map(*corner)
            frame = replace(frame, origin_x=float(east), origin_y=float(north))
        return cls(frame, down)

    @property
    def vertical_scale(self) -> float:
        """World units for a metre of depth or elevation, or for a nanosecond."""
        if self.line_axis == "trace":  # traces are a unit apart, and some 5 cm in the field
            return _VERTICAL_SCALES[self.vertical or "depth"] * self.exaggeration / 0.05
        return _VERTICAL_SCALES[self.vertical or "depth"] * self.exaggeration

    def vertical_label(self, world: float) -> str:
        """A vertical world coordinate as text, such as `depth 0.80 m`."""
        unit = "ns" if self.vertical == "time" else "m"
        return f"{self.vertical} {round(world / self.vertical_scale, 2) + 0:.2f} {unit}"

    def to_map(self, world: ArrayLike) -> FloatArray:
        """Rows of (down, y, x) as easting, northing and the depth, elevation or time."""
        down, y, x = np.atleast_2d(np.asarray(world, np.float64)).T
        return np.column_stack([*self.frame.to_map(x, y), down / self.vertical_scale])

    def from_map(self, places: ArrayLike) -> FloatArray:
        """The reverse of `to_map`."""
        east, north, level = np.atleast_2d(np.asarray(places, np.float64)).T
        x, y = self.frame.from_map(east, north)
        return np.column_stack([level * self.vertical_scale, y, x])

    def is_compatible_with(self, other: "WorldSpace") -> bool:
        """Whether both can share a window, which needs the same kind of axes and the same CRS."""
        verticals = {self.vertical, other.vertical} - {None}
        same_plan = self.line_axis == other.line_axis and self.frame.crs == other.frame.crs
        return len(verticals) < 2 and same_plan

    def affine_to(self, other: "WorldSpace", ndim: int) -> FloatArray:
        """The affine matrix from this world to the other, for a layer of so many dimensions."""
        matrix = np.diag([other.exaggeration / self.exaggeration, 1, 1, 1])
        if self.line_axis:
            return np.delete(np.delete(matrix, 1, 0), 1, 1)
        if self.frame != other.frame:
            turn = np.radians(self.frame.rotation - other.frame.rotation)
            matrix[1:3, 1:3] = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
            matrix[2, 3], matrix[1, 3] = other.frame.from_map(*self.frame.to_map(0, 0))
        return matrix[-ndim - 1 :, -ndim - 1 :]


def to_world(points: ArrayLike, state: dict[str, Any]) -> FloatArray:
    """Rows of a layer's own coordinates as (down, y, x), given its state. A flat layer is at 0."""
    points = np.atleast_2d(np.asarray(points, np.float64))
    ndim = points.shape[1]
    own = CompositeAffine(
        state["scale"], state["translate"], rotate=state["rotate"], shear=state["shear"], ndim=ndim
    )
    matrix = np.asarray(state["affine"]) @ own.affine_matrix
    return np.pad(points @ matrix[:-1, :-1].T + matrix[:-1, -1], [(0, 0), (3 - ndim, 0)])
