"""Checksums of the files that go into a run, and of those that come out."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.formats.common.files import open_binary
from sondage.survey.recipe.recipe_file import relative_path
from sondage.survey.results.layout import PRIVATE

INPUTS = f"{PRIVATE}/inputs.json"


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with open_binary(path) as file:
        digest = hashlib.sha256()
        while piece := file.read(2**20):
            digest.update(piece)
    return digest.hexdigest()


def _table_checksum(path: Path) -> str:
    """Of every table and row in a SQLite file."""
    log = path.with_name(f"{path.name}-wal")
    # Opened as immutable, SQLite leaves no files beside it, but then it does not see its log.
    how = "mode=ro" if log.is_file() and log.stat().st_size else "immutable=1"
    place = quote(path.absolute().as_posix().removeprefix("/"), errors="surrogateescape")
    digest = hashlib.sha256()
    with closing(sqlite3.connect(f"file:///{place}?{how}", uri=True)) as database:
        database.text_factory = bytes
        listed = "SELECT name, type, rootpage, sql FROM sqlite_master ORDER BY name"
        for name, kind, page, definition in database.execute(listed).fetchall():
            digest.update(name + (definition or b""))
            if kind == b"table" and page:  # a virtual table keeps its rows in others
                quoted = name.decode(errors="replace").replace('"', '""')
                for row in database.execute(f'SELECT * FROM "{quoted}"'):
                    digest.update(repr(row).encode())
    return digest.hexdigest()


def content_checksum(path: Path) -> str:
    """As `checksum`, but a GeoPackage counts by its rows: opening one may change its bytes."""
    if path.suffix == ".gpkg":
        with suppress(sqlite3.Error):
            return _table_checksum(path)
    return checksum(path)


class InputChecksums:
    """Those of every file that goes into a run. Dates are not trusted: copying changes them."""

    def __init__(self) -> None:
        self.known: dict[Path, str] = {}

    def add(self, paths: Iterable[Path]) -> None:
        """Read those of these files that are new."""
        if new := [path for path in dict.fromkeys(paths) if path not in self.known]:
            found = map_in_threads(checksum, new, "Looking for changes")
            self.known |= zip(new, found, strict=True)

    def write(self, folder: Path, base: Path, results: Path) -> None:
        """Store them in a folder, by their paths from the results, as the filled-in recipe has."""
        way = Path(relative_path(base, results))
        named = {
            (way / p.relative_to(base) if p.is_relative_to(base) else p).as_posix(): digest
            for p, digest in self.known.items()
        }
        (folder / INPUTS).write_text(json.dumps(named, indent=1), encoding="utf-8")


def read_checksums(results: Path) -> dict[Path, str]:
    """The files that went into these results, with the checksums that they had."""
    try:
        named = dict(json.loads((results / INPUTS).read_text(encoding="utf-8")))
    except (OSError, TypeError, ValueError):
        raise InputError(
            f"The results in {results} are incomplete: they have lost the list of their field "
            "files. Run the survey again."
        ) from None
    return {Path(os.path.normpath(results.resolve() / name)): each for name, each in named.items()}
