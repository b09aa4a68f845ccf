"""The checksums of the files that go into a run."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from sondage.compute.parallel import map_in_threads
from sondage.formats.common.files import opened
from sondage.survey.recipe.recipe_file import way_to
from sondage.survey.results.layout import PRIVATE

_CHECKSUMS = Path(PRIVATE, "inputs.json")


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with opened(path) as file:
        digest = hashlib.sha256()
        while piece := file.read(2**20):
            digest.update(piece)
    return digest.hexdigest()


class Checksums:
    """Those of every file that goes into a run. Dates are not trusted: copying changes them."""

    def __init__(self) -> None:
        self._known: dict[Path, str] = {}

    def fingerprint(self, paths: Iterable[Path]) -> list[tuple[str, str]]:
        """The name and the checksum of each of these files."""
        paths = list(paths)
        new = [path for path in dict.fromkeys(paths) if path not in self._known]
        self._known |= zip(new, map_in_threads(checksum, new, "Looking for changes"), strict=True)
        return [(path.name, self._known[path]) for path in paths]

    def write(self, folder: Path, base: Path, results: Path) -> None:
        """Store them in a folder, by their paths from the results, as the filled-in recipe has."""
        way = Path(way_to(base, results))
        named = {
            (way / p.relative_to(base) if p.is_relative_to(base) else p).as_posix(): digest
            for p, digest in self._known.items()
        }
        (folder / _CHECKSUMS).write_text(json.dumps(named, indent=1), encoding="utf-8")


def read_checksums(results: Path) -> dict[Path, str]:
    """The files that went into these results, with the checksums that they had."""
    named = json.loads((results / _CHECKSUMS).read_text(encoding="utf-8"))
    return {Path(os.path.normpath(results.resolve() / name)): each for name, each in named.items()}
