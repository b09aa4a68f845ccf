"""Files for what the spectral steps give besides lines and cubes."""

from pathlib import Path

import xarray as xr

from sondage.errors import InputError
from sondage.figures.saving import SUFFIXES as FIGURES
from sondage.figures.saving import save_figure
from sondage.figures.spectra import result_figure
from sondage.formats.rasters import geotiff
from sondage.formats.rasters.atoms import write_atoms, write_rows
from sondage.formats.rasters.qml import write_picture_style
from sondage.formats.rasters.zarr_store import write_store
from sondage.model import Kind, kind_of
from sondage.steps import Step

# The endings of each kind's files, the usual one first. Only a slice's picture can be a GeoTIFF.
ENDINGS = {
    "atoms": (".zarr", ".csv"),
    "profile": (".csv", ".zarr", *FIGURES),
    "plane": (*FIGURES, ".csv", ".zarr"),
    "picture": (*FIGURES, *geotiff.SUFFIXES),
}


def _is_line(data: xr.DataArray | xr.Dataset) -> bool:
    return "trace" in data.dims


def output_endings(step: Step) -> list[str]:
    """The endings for a step's result, or none if it only gives lines, cubes or maps."""
    endings = [ending for kind in step.gives for ending in ENDINGS.get(kind, ())]
    return [*endings, ".tif"] if endings and "map" in step.gives else endings


def output_kind(step: Step, data: xr.DataArray | xr.Dataset) -> Kind:
    """The kind of what a step will give for these data."""
    if kind_of(data) in step.gives:
        return kind_of(data)
    return step.gives[0 if _is_line(data) else -1]


def usual_ending(step: Step, data: xr.DataArray | xr.Dataset) -> str:
    """The ending of the file that best suits what a step gives for these data."""
    kind = output_kind(step, data)
    if kind == "map" or (kind == "picture" and not _is_line(data)):
        return ".tif"
    return ENDINGS.get(kind, (".zarr",))[0]


def write_result(data: xr.DataArray | xr.Dataset, path: Path) -> None:
    """Write data of a kind in `ENDINGS`, in the format of the name's ending."""
    ending = path.suffix.lower()
    if ending == ".csv":
        write_rows(data, path)
    elif isinstance(data, xr.Dataset):
        write_atoms(data, path)
    elif ending == ".zarr":
        write_store(data, path)
    elif ending in FIGURES:
        save_figure(result_figure(data, path.stem), path)
    elif _is_line(data):
        raise InputError(f"{path.name}: a section has no place on the map. Save it as .png.")
    else:
        geotiff.write_picture(data.values, data[..., 0], path, meaning=data.attrs["long_name"])
        write_picture_style(path)
