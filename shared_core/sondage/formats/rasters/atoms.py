"""Atoms in Zarr stores, and atoms, profiles, planes and maps as CSV tables."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from sondage.compute.parallel import compute_with_progress
from sondage.formats.rasters.zarr_store import CHUNK_SIDE, FORMAT
from sondage.frame import Frame


def write_atoms(atoms: xr.Dataset, path: Path) -> None:
    """Write atoms to a new store. A cube's go tile by tile."""
    chunks = {dim: CHUNK_SIDE if dim in ("y", "x") else -1 for dim in atoms.dims}
    coords = {name: coordinate.variable for name, coordinate in atoms.coords.items()}
    tiled = atoms.drop_encoding().chunk(chunks).assign_coords(coords)
    pending = tiled.assign_attrs(sondage_format=FORMAT).to_zarr(
        os.fspath(path), mode="w-", zarr_format=2, consolidated=True, compute=False
    )
    compute_with_progress(pending, label="Writing atoms")


def write_rows(data: xr.DataArray | xr.Dataset, path: Path) -> None:
    """Write a row for each value, or each atom that was used. Cells get their map coordinates."""
    if isinstance(data, xr.Dataset):
        table = data.drop_vars("gap", errors="ignore")
    else:
        table = data.to_dataset(name=data.name or "value")
    if {"y", "x"} <= set(table.dims):
        places = Frame.of(table).to_map(*np.meshgrid(table["x"], table["y"]))
        table = table.assign_coords(
            {name: (("y", "x"), v) for name, v in zip(("easting", "northing"), places, strict=True)}
        )
    scalars = [name for name, value in table.coords.items() if not value.ndim and name != "crs"]
    rows = table.drop_vars(scalars).to_dataframe().reset_index()
    if "atom" in rows:
        rows = rows[rows["amplitude"] > 0]
    if "easting" in rows:  # x and y count from the frame's origin, and would pass for the map's
        rows = rows.drop(columns=["x", "y"])
    rows.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")
