"""What `sondage pick` does with a cube: surfaces, as a folder of GeoTIFFs."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sondage import picking, progress
from sondage.errors import InputError
from sondage.formats.common.spreadsheets import write_csv
from sondage.formats.common.writing import written
from sondage.formats.rasters.qml import is_edited, keep_edited_style
from sondage.formats.rasters.zarr_store import is_store
from sondage.model import FloatArray, kind_of
from sondage.steps.styles import Look
from sondage.survey.results.rasters import write_styled
from sondage.survey.results.read_write import read
from sondage.survey.results.saving.overwriting import check_replaceable
from sondage.survey.results.saving.own_files import is_own_output
from sondage.survey.results.saving.own_tables import SURFACE_COLUMNS
from sondage.survey.results.summary import repeat_doubts
from sondage.tasks.pick.lines import PickOptions

_LOOKS = {
    "depth": Look("Depth", "m", "viridis_r"),
    "depth_error": Look("Standard error of the depth", "m", "magma_r"),
    "amplitude": Look("Amplitude", "", "RdBu_r", centred=True),
    "thickness": Look("Thickness of the layer above", "m", "cividis"),
}
_MAP_NAME = re.compile(rf"surface_\d+_({'|'.join(_LOOKS)})\.tif")


def is_cube(path: Path) -> bool:
    """Whether this is a store that holds a cube."""
    return is_store(path) and kind_of(read(path)) == "cube"


def _earlier_maps(folder: Path) -> list[Path]:
    """The maps of an earlier picking, with those of their styles that nobody has edited."""
    maps = [path for path in folder.glob("*") if _MAP_NAME.fullmatch(path.name)]
    maps = list(filter(is_own_output, maps))
    styles = (path.with_suffix(".qml") for path in maps)
    return maps + [style for style in styles if not is_edited(style)]


def _median(values: FloatArray) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(np.median(known)), 4) if known.size else None


def pick_cube(path: Path, folder: Path, options: PickOptions, count: int) -> dict[str, Any]:
    """Write each surface's maps, and a table of them. Maps from an earlier picking are removed."""
    if folder.is_file() or folder.suffix.lower() in (".csv", ".gpkg", ".tif", ".zarr"):
        raise InputError(f"{path.name} is a cube, whose surfaces go in a folder, not in {folder}.")
    check_replaceable(table := folder / "surfaces.csv")
    cube = read(path)
    if not Look.of(cube).centred:
        raise InputError(f"{path.name} holds an attribute. Picking needs the signal itself.")
    repeat_doubts(path.parent)
    try:
        found = picking.surfaces(cube, count=count, **options.settings_for(cube))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    surfaces = [found.sel(surface=number) for number in found["surface"].values]
    maps = {
        folder / f"surface_{surface['surface'].item():02}_{name}.tif": look.on(surface[name])
        for surface in surfaces
        for name, look in _LOOKS.items()
        if surface[name].notnull().any()
    }
    rows = [
        {name: surface[name].item() for name in SURFACE_COLUMNS[:3]}
        | {name: _median(surface[name].values) for name in SURFACE_COLUMNS[3:]}
        for surface in surfaces
    ]
    check_replaceable(*maps)
    with written(table, obsolete=_earlier_maps(folder)) as aside:
        for file in progress.track(maps, "Writing surfaces"):
            write_styled(maps[file].compute(), aside.with_name(file.name))
            keep_edited_style(aside.with_name(file.name), file)
        write_csv(pd.DataFrame(rows, columns=SURFACE_COLUMNS), aside)
    return {"files": [str(file) for file in (table, *maps)], "surfaces": rows}
