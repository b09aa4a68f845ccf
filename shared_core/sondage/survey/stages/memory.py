"""The memory that a run may take, and the size of the tiles that follows from it."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import psutil

from sondage.errors import InputError
from sondage.formats.rasters.zarr_store import CHUNK_SIDE

# Peaks that were measured, with some room: of the program itself, and for each trace and each cell.
_PROGRAM, _TRACE, _CELL = 700e6, 150, 60
# How many times its own size a piece of data takes while it is worked on.
LINE_COPIES, MIGRATION_COPIES, TILE_COPIES, ATTRIBUTE_COPIES = 8, 5, 4, 14


@dataclass(frozen=True)
class Budget:
    """So many bytes for the whole run."""

    total: float

    @classmethod
    def of(cls, memory: int | str | None) -> Self:
        """From bytes, or from words such as 4GB. By default half of the machine's memory."""
        if memory is None:
            return cls(psutil.virtual_memory().total / 2)
        size = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*([KMGT]?)I?B?", str(memory).strip().upper())
        power = " KMGT".index(size[2] or " ") if size else 0
        amount = float(size[1].replace(",", ".")) * 1000**power if size else 0
        if amount < 1e6:
            raise InputError(f"'{memory}' is no amount of memory. Give one such as 4GB or 500MB.")
        return cls(amount)

    def room(self, traces: int = 0, cells: int = 0) -> float:
        """What is left for volumes, beside so many traces' positions and maps of so many cells."""
        return max(self.total - _PROGRAM - _TRACE * traces - _CELL * cells, self.total / 8)


def migration_tile(room: float, shape: tuple[int, int], samples: int, halo: int) -> int | None:
    """The side of the largest tile that can be migrated, or None if the whole cube can."""

    def fits(side: int) -> bool:
        padded = [min(side + 2 * halo, size) + halo for size in shape]
        return bool(MIGRATION_COPIES * 4 * samples * np.prod(padded, dtype=float) <= room)

    if fits(max(shape)):
        return None
    sides = range(CHUNK_SIDE, max(shape), CHUNK_SIDE)
    return max(filter(fits, sides), default=CHUNK_SIDE // 2)
