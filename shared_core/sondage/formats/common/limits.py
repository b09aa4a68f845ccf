"""Limits on the sizes in a file's header. Real surveys stay far below; damaged files do not."""

import xarray as xr

from sondage.errors import FormatError

SAMPLES = 2**20  # in a trace
CHANNELS = 256
HEADER_BYTES = 16_000_000  # of a text, XML or JSON header
MEMBERS = 100_000  # files in a zip
AXIS = 20_000_000  # cells or traces along one axis of a stored cube, line or raster
UNPACKED_BYTES = 16_000_000_000  # of anything compressed that is read in one piece
# Above a modest size, measured data do not compress by more than this ratio. Blank rasters may.
COMPRESSION, RASTER_COMPRESSION = 200, 20_000
_UNCHECKED_BYTES = 50_000_000


def check(name: str, claimed: float, limit: float, what: str) -> None:
    """Refuse a file that claims more of `what` than the limit."""
    if not claimed <= limit:
        raise FormatError(
            f"{name} claims {claimed:,.0f} {what}, and Sondage's limit is {limit:,.0f}. The file "
            "is probably damaged: copy it again."
        )


def check_unpacked(name: str, unpacked: float, packed: int, ratio: int = COMPRESSION) -> None:
    """Refuse compressed data that would unpack to more than they possibly can."""
    most = min(max(_UNCHECKED_BYTES, ratio * packed), UNPACKED_BYTES)
    check(name, unpacked, most, f"bytes of data, packed into {packed:,}")


def check_axes(name: str, dataset: xr.Dataset, packed: int) -> None:
    """Refuse a store whose coordinates, which are read at once, could not be what it holds."""
    check(name, max(dataset.sizes.values(), default=0), AXIS, "cells along one axis")
    for coordinate in dataset.coords.values():
        check_unpacked(name, coordinate.nbytes, packed, RASTER_COMPRESSION)
