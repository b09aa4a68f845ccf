"""The maps that a run's summary lists."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

# The summary of format 1 lists none, so they are known by their places.
_FORMAT_1 = {
    "terrain/*.tif": ("map", "Terrain"),
    "magnetics/*.tif": ("map", "Magnetics"),
    "cube.zarr": ("cube", ""),
    "slices/*.tif": ("stack", "Depth slices"),
    "composite.tif": ("picture", ""),
}
_FORMAT_1_ROLES = {"hillshade": "base", "gradient": "main", "envelope": "main"}


class Map(NamedTuple):
    """As the core's: `path` starts from the results."""

    name: str
    path: str
    kind: str
    group: str
    role: str


def _of_format_1(folder: Path) -> Iterator[Map]:
    for pattern, usual in _FORMAT_1.items():
        for path in sorted(folder.glob(pattern)):
            kind, group = ("picture", "") if path.stem == "overlay" else usual
            role = _FORMAT_1_ROLES.get(path.stem, "")
            yield Map(path.stem, path.relative_to(folder).as_posix(), kind, group, role)


def maps_of(folder: Path, summary: dict[str, Any]) -> list[Map]:
    """Those that are there. `folder` is resolved, and no path or link may lead out of it."""
    if "maps" in summary:
        listed = [Map(*(str(e.get(name, "")) for name in Map._fields)) for e in summary["maps"]]
    else:
        listed = list(_of_format_1(folder))
    return [
        each
        for each in listed
        if folder in (folder / each.path).parents
        and (folder / each.path).exists()
        and (folder / each.path).resolve() == folder / each.path
    ]
