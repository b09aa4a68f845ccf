"""What `sondage pick` does with a cube: surfaces, as a folder of GeoTIFFs."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from sondage import picking, progress
from sondage.errors import InputError
from sondage.formats.common.spreadsheets import write_csv
from sondage.formats.rasters.zarr_store import is_store
from sondage.model import kind_of
from sondage.steps.styles import Look
from sondage.survey.results.folder import finished
from sondage.survey.results.layout import is_results
from sondage.survey.results.read_write import read, save
from sondage.tasks.pick.lines import Picking

_LOOKS = {
    "depth": Look("Depth", "m", "viridis_r"),
    "amplitude": Look("Amplitude", "", "RdBu_r", centred=True),
    "thickness": Look("Thickness of the layer above", "m", "cividis"),
}
_OWN = re.compile(rf"surface_\d+_({'|'.join(_LOOKS)})\.tif")


def is_cube(path: Path) -> bool:
    """Whether this is a store that holds a cube."""
    return is_store(path) and kind_of(read(path)) == "cube"


def pick_cube(path: Path, folder: Path, asked: Picking, count: int) -> dict[str, Any]:
    """Write each surface's maps, and a table of them. Maps from an earlier picking are removed."""
    if folder.is_file() or folder.suffix.lower() in (".csv", ".gpkg", ".tif", ".zarr"):
        raise InputError(f"{path.name} is a cube, whose surfaces go in a folder, not in {folder}.")
    cube = read(path)
    if not Look.of(cube).centred:
        raise InputError(f"{path.name} holds an attribute. Picking needs the signal itself.")
    if is_results(path.parent):
        finished(path).repeat_guesses()
    try:
        found = picking.surfaces(cube, count=count, **asked.settings_for(cube))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    files, rows = [], []
    for number in progress.track(found["surface"].values, "Writing surfaces"):
        surface = found.sel(surface=number)
        for name, look in _LOOKS.items():
            files.append(folder / f"surface_{number:02}_{name}.tif")
            save(look.on(surface[name]), files[-1])
        rows.append(
            {name: surface[name].item() for name in ("surface", "polarity", "event_polarity")}
            | {
                name: round(float(surface[name].median()), 4)
                for name in ("area", "depth", "thickness")
            }
        )
    columns = ["surface", "polarity", "event_polarity", "area", "depth", "thickness"]
    write_csv(pd.DataFrame(rows, columns=columns), folder / "surfaces.csv")
    for earlier in folder.iterdir():
        if _OWN.fullmatch(earlier.name) and earlier not in files:
            earlier.unlink()
    return {"files": [str(file) for file in (folder / "surfaces.csv", *files)], "surfaces": rows}
