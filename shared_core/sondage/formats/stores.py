"""Cubes and processed lines in Zarr stores, which xarray also opens without Sondage."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from sondage.errors import FormatError, suggest
from sondage.model import VERTICAL
from sondage.tiling import computed

FORMAT = 1
CHUNK = 64  # the same along every axis, so that slices and sections are both quick
_LINE_CHUNK = 2048


def write_store(data: xr.DataArray, path: Path, *, add: bool = False) -> None:
    """Write data to a new store, or `add` them to one with the same coordinates."""
    name = str(data.name or "signal").replace("/", "_")  # a slash would make a folder
    sizes = dict.fromkeys(data.dims, _LINE_CHUNK if "trace" in data.dims else CHUNK)
    sizes = {dim: min(size, data.sizes[dim]) for dim, size in sizes.items()}
    # Each of Dask's pieces must hold whole chunks, or two threads would write to one file.
    pieces = {
        dim: -1 if dim in VERTICAL else max(data.chunksizes.get(dim, [256])[0] // size, 1) * size
        for dim, size in sizes.items()
    }
    dataset = data.drop_encoding().to_dataset(name=name)
    dataset[name] = dataset[name].variable.chunk(pieces)
    dataset.attrs["sondage_format"] = FORMAT
    # Zarr 2, because it is what older GDAL, and so QGIS, can read.
    pending = dataset.to_zarr(
        os.fspath(path),
        mode="a" if add else "w-",
        zarr_format=2,
        consolidated=True,
        encoding={name: {"chunks": tuple(sizes.values())}},
        compute=False,
    )
    computed(pending, label=f"Writing {name.replace('_', ' ')}")


def is_store(path: Path) -> bool:
    """Whether this folder is a Zarr store."""
    return any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def open_store(path: Path, tile: int = 4 * CHUNK) -> xr.Dataset:
    """Everything in a store, read lazily in tiles of whole traces."""
    try:
        dataset: xr.Dataset = xr.open_zarr(
            os.fspath(path), chunks=None, consolidated=(path / ".zmetadata").is_file()
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FormatError(f"{path.name} is no Zarr store that can be read ({error}).") from None
    if dataset.attrs.get("sondage_format", FORMAT) > FORMAT:
        raise FormatError(f"{path.name} was written by a newer Sondage. Update to open it.")
    chunks: dict[Any, int] = {dim: tile if dim in ("y", "x") else -1 for dim in dataset.dims}
    coords = {name: coordinate.variable.load() for name, coordinate in dataset.coords.items()}
    return dataset.chunk(chunks).assign_coords(coords)


def read_store(path: Path, variable: str | None = None) -> xr.DataArray:
    """One variable of a store: by default the signal, or the only one."""
    dataset = open_store(path)
    names = [str(name) for name in dataset.data_vars]
    variable = variable or (names[0] if len(names) == 1 else "signal")
    if variable not in names:
        raise FormatError(f"{path.name} holds no '{variable}'. {suggest(variable, names)}")
    return dataset[variable]
