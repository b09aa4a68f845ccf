"""Coarser levels in the store of a large cube, so that a viewer need not read it whole."""

from pathlib import Path

from sondage.formats.rasters.zarr_store import in_tiles, open_untiled, write_store
from sondage.gridding.coarsening import downsample_by_two, is_large


def add_levels(path: Path) -> None:
    """Give each large cube in a store copies with cells 2, 4, 8… times as wide, until one fits."""
    for name, cube in open_untiled(path).data_vars.items():
        level = 0
        while is_large(cube):
            level += 1
            write_store(downsample_by_two(in_tiles(cube)), path, level=level)
            cube = open_untiled(path, level)[name]
