"""A regular grid of square cells."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sondage.errors import InputError
from sondage.model import FloatArray

_MAX_CELLS = 400_000_000  # 100 hectares at 5 cm


@dataclass(frozen=True)
class Grid:
    """The centres of the cells, rising along each axis."""

    x: FloatArray
    y: FloatArray
    cell: float

    @classmethod
    def covering(cls, x: ArrayLike, y: ArrayLike, cell: float) -> Self:
        """The cells that span these points, with their centres on multiples of `cell`."""
        if not cell > 0:
            raise InputError(f"The cell size is {cell} m, but it must be above zero.")
        ends = [
            (np.floor(np.nanmin(values) / cell + 0.5), np.ceil(np.nanmax(values) / cell - 0.5))
            for values in (np.asarray(x, np.float64), np.asarray(y, np.float64))
        ]
        columns, rows = (max(last - first, 0) + 1 for first, last in ends)
        if columns * rows > _MAX_CELLS:
            raise InputError(
                f"The positions span {columns * cell:,.0f} by {rows * cell:,.0f} m, which is too "
                f"much for cells of {cell:g} m. Check that they are all in one coordinate system, "
                "or choose a larger cell."
            )
        return cls(
            (ends[0][0] + np.arange(columns)) * cell, (ends[1][0] + np.arange(rows)) * cell, cell
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.y), len(self.x)
