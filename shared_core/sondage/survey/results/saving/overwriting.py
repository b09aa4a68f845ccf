"""The rule for every output that a person names: it replaces only Sondage's own earlier output."""

import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from sondage.errors import InputError, OutputError, held_warnings, warn
from sondage.formats.common.files import PathLike, on_disk
from sondage.formats.common.writing import sidecars
from sondage.formats.magnetics.registry import is_header, is_magnetic
from sondage.formats.positions.logs import is_log, read_control_points, read_heights, read_log
from sondage.formats.radar.lines import has_radar_name
from sondage.formats.radar.registry import FORMATS, by_content
from sondage.formats.rasters import geotiff, netcdf
from sondage.formats.rasters.zarr_store import is_store
from sondage.survey.results.layout import set_aside_name
from sondage.survey.results.saving.own_files import SHAPEFILE_PARTS, is_own_output

_LARGEST_TABLE = 5_000_000  # bytes that are read only to word a refusal
_COMPANIONS = {".mrk", ".time", *(suffix for format in FORMATS for suffix in format.positions)}
_TABLES = (".csv", ".xyz", ".txt", ".tsv", ".dat", ".asc")
_KINDS = {
    **dict.fromkeys(_TABLES, "a table"),
    **dict.fromkeys((*geotiff.SUFFIXES, netcdf.SUFFIX), "a raster"),
    **dict.fromkeys(SHAPEFILE_PARTS, "a part of a Shapefile"),
    **dict.fromkeys((".png", ".jpg", ".svg"), "a picture"),
    ".gpkg": "a GeoPackage",
    ".dxf": "a drawing",
    ".pdf": "a document",
}


def _field_data_in(path: Path) -> str | None:
    """What the file is, if it is field data or someone's work of a kind that Sondage knows."""
    from sondage.formats.vectors import interpretation, picks  # GeoPandas is slow to load

    suffix = path.suffix.lower()
    small_table = suffix in _TABLES and path.stat().st_size < _LARGEST_TABLE
    signs: dict[str, Callable[[], object]] = {
        "is a recipe": lambda: suffix == ".toml",
        "holds what someone has drawn": lambda: (
            suffix == ".gpkg" and interpretation.is_interpretation(path)
        ),
        "holds picks that someone has edited": lambda: picks.is_edited(path),
        "holds recorded data from a radar": lambda: has_radar_name(path) or by_content(path),
        "goes with an instrument's recorded data": lambda: suffix in _COMPANIONS or is_header(path),
        "holds a magnetometer's readings": lambda: is_magnetic(path),
        "is a position log": lambda: is_log(path),
        "holds control points": lambda: small_table and len(read_control_points(path)),
        "holds heights": lambda: small_table and len(read_heights(path)),
        "holds positions": lambda: small_table and len(read_log(path)),
    }
    for cause, sign in signs.items():
        with held_warnings(), suppress(InputError):
            if sign():
                return cause
    return None


def _reason_to_keep(path: Path) -> str | None:
    if path.is_dir():
        if not any(path.iterdir()):
            return None if path.suffix.lower() == ".zarr" else "is a folder"
        if not is_store(path):
            return "is a folder with other files in it"
        return None if is_own_output(path) else "is a store that Sondage did not write"
    if not path.is_file():
        return "is no ordinary file"
    if not path.stat().st_size or is_own_output(path):
        return None
    kind = _KINDS.get(path.suffix.lower(), "a file")
    return (
        _field_data_in(path) or f"is {kind} that Sondage did not write, or that has changed since"
    )


def _is_or_holds(target: Path, source: Path) -> bool:
    source = on_disk(source).resolve()
    return source.exists() and any(map(target.samefile, (source, *source.parents)))


def check_replaceable(*targets: Path, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse to write over field data, someone's work, or one of the job's own `inputs`.

    A name is free if nothing has it, if its file is empty, or if Sondage wrote that.
    """
    sources = [Path(source) for source in inputs]
    for target in filter(Path.exists, targets):
        reason = _reason_to_keep(target)
        if not (reason and target.is_dir()) and any(_is_or_holds(target, s) for s in sources):
            reason = "is an input of this job"
        if reason:
            raise OutputError(f"{target} {reason}, so it was not replaced. Choose another name.")


def keep_unmarked(*targets: Path, inputs: Iterable[PathLike] = ()) -> None:
    """As `check_replaceable`, but a file of unknown maker is copied aside, with a warning.

    This is for vectors. Those exported in format 1 bear no mark of Sondage, and a script that
    writes one again must keep working.
    """
    sources = [Path(source) for source in inputs]
    unknown = [
        path
        for path in dict.fromkeys(targets)
        if path.is_file() and _reason_to_keep(path) and not _field_data_in(path)
        if not any(_is_or_holds(path, source) for source in sources)
    ]
    check_replaceable(*(path for path in targets if path not in unknown), inputs=sources)
    if unknown:
        folder = unknown[0].with_name(set_aside_name(unknown[0].parent))
        folder.mkdir()
        for path in unknown:
            for part in (path, *sidecars(path)):
                shutil.copy2(part, folder)
        warn(
            f"Nothing shows that {unknown[0].name} is as Sondage wrote it, so the earlier one is "
            f"kept in {folder}.",
            subject=unknown[0].name,
            remedy="Delete that folder if you do not need it.",
        )
