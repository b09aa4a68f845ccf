"""NetCDF by the CF conventions, ordered z, y, x so that GDAL reads a cube as bands."""

from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sondage.compute.parallel import compute_with_progress
from sondage.crs import name_of
from sondage.errors import FormatError
from sondage.formats.common import limits
from sondage.formats.common.files import read_bytes
from sondage.formats.rasters.zarr_store import in_tiles
from sondage.frame import SITE, Frame
from sondage.model import VERTICAL
from sondage.steps.styles import Look
from sondage.velocity_model import MODELS, ZONE

SUFFIX = ".nc"
_SOURCE = "Sondage"
_CHUNK = {"y": 256, "x": 256, "trace": 2048}
_COORDINATES: dict[str, dict[str, str]] = {
    "x": {"standard_name": "projection_x_coordinate", "long_name": "Easting", "units": "m"},
    "y": {"standard_name": "projection_y_coordinate", "long_name": "Northing", "units": "m"},
    "z": {"standard_name": "surface_altitude", "long_name": "Height of the ground", "units": "m"},
    "time": {"long_name": "Two-way time", "units": "ns", "positive": "down"},
    "depth": {"standard_name": "depth", "long_name": "Depth", "units": "m", "positive": "down"},
    "elevation": {"long_name": "Elevation", "units": "m", "positive": "up"},
    "top": {"long_name": "Top of the slice"},
    "bottom": {"long_name": "Bottom of the slice"},
    "trace": {"long_name": "Trace, from 0"},
    "mark": {"long_name": "Marked by the operator"},
    "distance": {"long_name": "Distance along the line", "units": "m"},
    "clock": {"long_name": "Time after midnight", "units": "s"},
    "velocity": {"long_name": "Velocity of radar waves", "units": "m ns-1"},
    ZONE: {"long_name": f"Which of the {MODELS} holds, from 0"},
}
_CF_UNITS = {"": "1", "°": "degree"}


def _to_cf_variable(data: xr.DataArray, mapped: bool) -> xr.DataArray:
    look = Look.of(data)
    attrs = {k: v for k, v in data.attrs.items() if v is not None} | {"long_name": look.long_name}
    attrs |= {"units": _CF_UNITS.get(look.units, look.units)}
    attrs |= {"grid_mapping": "crs"} if mapped else {}
    order = [*(dim for dim in data.dims if dim in VERTICAL), ...] if "y" in data.dims else [...]
    return data.drop_attrs(deep=False).assign_attrs(attrs).transpose(*order)


def write_netcdf(variables: dict[str, xr.DataArray], path: Path) -> None:
    """Write lines, or north-up cubes or maps, that share their coordinates."""
    crs = Frame.of(next(iter(variables.values()))).crs
    dataset = xr.Dataset(
        {name: _to_cf_variable(data, crs != SITE) for name, data in variables.items()}
    )
    dataset = dataset.drop_vars(["origin_x", "origin_y", "rotation", "crs"], errors="ignore")
    dataset = dataset.drop_encoding().copy()
    encoding: dict[Any, dict[str, Any]] = {name: {"_FillValue": None} for name in dataset.indexes}
    for name in dataset.coords:
        axis = str(name).upper() if name in ("x", "y") else "Z"
        named = {"axis": axis} if name in dataset.dims and name != "trace" else {}
        dataset[name].attrs = _COORDINATES.get(str(name), dataset[name].attrs) | named
    for name, data in dataset.data_vars.items():
        flat = 1 if "y" in data.dims else _CHUNK["trace"]
        sizes = tuple(min(_CHUNK.get(str(dim), flat), size) for dim, size in data.sizes.items())
        encoding[name] = {"chunksizes": sizes, "zlib": True, "complevel": 1, "shuffle": True}
    if crs != SITE:
        dataset["crs"] = xr.Variable((), np.int32(0), pyproj.CRS.from_user_input(crs).to_cf())
    dataset.attrs = {"Conventions": "CF-1.8", "source": _SOURCE, "title": path.stem}
    pending = dataset.to_netcdf(path, engine="h5netcdf", encoding=encoding, compute=False)
    compute_with_progress(pending, label=f"Writing {path.name}")


def is_own(path: Path) -> bool:
    """Whether Sondage wrote this NetCDF file."""
    import h5py

    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            source = file.attrs.get("source", "")
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        return False
    return (source.decode("latin-1") if isinstance(source, bytes) else str(source)) == _SOURCE


def open_netcdf(path: Path) -> xr.Dataset:
    """The lines, cubes or maps in a NetCDF-4 file, read lazily."""
    read_bytes(path, 0)
    try:
        dataset = xr.open_dataset(
            path,
            engine="h5netcdf",
            decode_times=False,
            decode_timedelta=False,
            create_default_indexes=False,
        )
        limits.check_axes(path.name, dataset, path.stat().st_size)
        coords = {name: coordinate.variable.load() for name, coordinate in dataset.coords.items()}
        named = (data.attrs.get("grid_mapping") for data in dataset.data_vars.values())
        mapping = next((str(name) for name in named if name in dataset.variables), "crs")
        stated = dataset[mapping].attrs if mapping in dataset.variables else {}
        known = {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(stated)
        crs = name_of(pyproj.CRS.from_cf(stated)) if known else SITE
    except FormatError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise FormatError(f"{path.name} is no NetCDF-4 file that can be read ({error}).") from None
    dataset = dataset.assign_coords(coords).drop_vars(mapping, errors="ignore").drop_encoding()
    dataset = dataset.transpose(..., *(dim for dim in VERTICAL if dim in dataset.dims))
    for data in dataset.data_vars.values():
        data.attrs.pop("grid_mapping", None)
        ours = {cf: unit for unit, cf in _CF_UNITS.items()}
        data.attrs["units"] = ours.get(units := str(data.attrs.get("units", "")), units)
    if "y" in dataset.dims:
        return in_tiles(Frame(crs=crs).attach(dataset))
    return in_tiles(dataset.assign_coords(crs=crs) if "x" in dataset.coords else dataset)
