"""napari's world, and the way from it to the map.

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
from sondage.model import VERTICAL, Floats, spacing

_METRES_DOWN = {"depth": 1.0, "elevation": -1.0, "time": 0.05}  # time is drawn as at 0.1 m/ns
_NEAR = 1000.0  # m


@dataclass(frozen=True)
class Space:
    """What world coordinates mean.

    `down` is depth, elevation or time, and None for a map. A line has the axes (down, `along`),
    where that is "distance" or "trace".
    """

    frame: Frame
    down: str | None
    along: str | None = None
    exaggeration: float = 1.0

    @classmethod
    def of(cls, data: xr.DataArray) -> Self:
        """The space in which a line, a cube or a map is shown by itself."""
        down = next((dim for dim in VERTICAL if dim in data.dims), None)
        if "trace" in data.dims:
            try:
                along = "distance" if spacing(data, "distance") > 0 else "trace"
            except InputError:
                along = "trace"
            return cls(Frame(), down, along)
        frame, corner = Frame.of(data), [float(data[dim].min()) for dim in ("x", "y")]
        if max(map(abs, corner)) > _NEAR:
            east, north = frame.to_map(*corner)
            frame = replace(frame, origin_x=float(east), origin_y=float(north))
        return cls(frame, down)

    @property
    def stretch(self) -> float:
        """World units for a metre of depth or elevation, or for a nanosecond."""
        if self.along == "trace":  # traces are a unit apart, and some 5 cm in the field
            return _METRES_DOWN[self.down or "depth"] * self.exaggeration / 0.05
        return _METRES_DOWN[self.down or "depth"] * self.exaggeration

    def level_name(self, world: float) -> str:
        """A place on the downward axis, in words."""
        unit = "ns" if self.down == "time" else "m"
        return f"{self.down} {round(world / self.stretch, 2) + 0:.2f} {unit}"

    def to_map(self, world: ArrayLike) -> Floats:
        """Rows of (down, y, x) as easting, northing and the depth, elevation or time."""
        down, y, x = np.atleast_2d(np.asarray(world, np.float64)).T
        return np.column_stack([*self.frame.to_map(x, y), down / self.stretch])

    def from_map(self, places: ArrayLike) -> Floats:
        """The reverse of `to_map`."""
        east, north, level = np.atleast_2d(np.asarray(places, np.float64)).T
        x, y = self.frame.from_map(east, north)
        return np.column_stack([level * self.stretch, y, x])

    def can_hold(self, other: "Space") -> bool:
        """Whether both can share a window without one's places being read as the other's."""
        downs = {self.down, other.down} - {None}
        return len(downs) < 2 and (self.along, self.frame.crs) == (other.along, other.frame.crs)

    def way_to(self, other: "Space", ndim: int) -> Floats:
        """The affine matrix from this world to the other, for a layer of so many dimensions."""
        matrix = np.diag([other.exaggeration / self.exaggeration, 1, 1, 1])
        if self.along:
            return np.delete(np.delete(matrix, 1, 0), 1, 1)
        if self.frame != other.frame:
            turn = np.radians(self.frame.rotation - other.frame.rotation)
            matrix[1:3, 1:3] = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
            matrix[2, 3], matrix[1, 3] = other.frame.from_map(*self.frame.to_map(0, 0))
        return matrix[-ndim - 1 :, -ndim - 1 :]


def to_world(points: ArrayLike, state: dict[str, Any]) -> Floats:
    """Rows of a layer's own coordinates as (down, y, x), given its state. A flat layer is at 0."""
    points = np.atleast_2d(np.asarray(points, np.float64))
    ndim = points.shape[1]
    own = CompositeAffine(
        state["scale"], state["translate"], rotate=state["rotate"], shear=state["shear"], ndim=ndim
    )
    matrix = np.asarray(state["affine"]) @ own.affine_matrix
    return np.pad(points @ matrix[:-1, :-1].T + matrix[:-1, -1], [(0, 0), (3 - ndim, 0)])
