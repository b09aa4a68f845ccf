"""The results folder. Stages are written aside, and all move into place when the run is done.

So an interrupted run leaves the earlier results whole, and the next takes up its finished stages.
"""

import errno
import fnmatch
import hashlib
import json
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import filelock
from pydantic_core import to_jsonable_python

import sondage
from sondage.errors import InputError, Notice, OutputError, held_warnings, issue, warn
from sondage.formats.rasters.qml import is_edited
from sondage.survey.results.layout import BUNDLE, PRIVATE

_LONGEST_PATH = 248  # letters, for a folder on Windows


@dataclass
class Findings:
    """What a stage learnt: keys for the filled-in recipe, and entries for the summary."""

    recipe: dict[str, Any] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)


@dataclass
class Stage:
    """A finished stage. Its files lie under `folder`, at their paths in the results."""

    key: str
    folder: Path
    findings: Findings
    seconds: float = 0.0
    files: list[str] = field(default_factory=list)

    def written(self, pattern: str) -> list[Path]:
        """Those of its files that match a pattern, and hold anything."""
        paths = (self.folder / file for file in self.files if fnmatch.fnmatchcase(file, pattern))
        return [path for path in paths if path.stat().st_size]


def _products(folder: Path) -> Iterator[Path]:
    """The files under a folder, counting a Zarr store or a bundle as one."""
    for path in sorted(folder.iterdir()):
        loose = path.is_dir() and path.suffix not in (".zarr", BUNDLE)
        yield from _products(path) if loose else [path]


def _load(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


def _save(path: Path, record: dict[str, Any]) -> None:
    aside = path.with_suffix(".new")
    aside.write_text(json.dumps(record, indent=1), encoding="utf-8")
    aside.replace(path)


def files_in(folder: Path) -> list[str]:
    """What the stages of a finished run have written, by its paths in the results."""
    stages = _load(folder / PRIVATE / "manifest.json").values()
    return [file for record in stages for file in record["files"]]


class Results:
    """One run's hold on a results folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.stages: dict[str, Stage] = {}
        self._private = folder / PRIVATE
        self._manifest = _load(self._private / "manifest.json")
        self._records: dict[str, dict[str, Any]] = {}

    def stage(self, name: str, inputs: Any, make: Callable[[Path], Findings]) -> Stage:
        """The stage as it was last made from the same `inputs`, or else made now by `make`."""
        described = json.dumps([sondage.__version__, to_jsonable_python(inputs)], sort_keys=True)
        key = hashlib.sha256(described.encode()).hexdigest()
        aside = self._private / "pending" / name
        note = aside.with_suffix(".json")
        started = time.perf_counter()
        for folder, record in ((self.folder, self._manifest.get(name, {})), (aside, _load(note))):
            if record.get("key") == key and all((folder / f).exists() for f in record["files"]):
                for message in record["warnings"]:
                    warn(message)
                break
        else:
            note.unlink(missing_ok=True)
            shutil.rmtree(aside, ignore_errors=True)
            (aside / PRIVATE).mkdir(parents=True, exist_ok=True)
            folder, record = aside, self._made(aside, make) | {"key": key}
            _save(note, record)
        self._records[name] = record
        seconds = time.perf_counter() - started
        self.stages[name] = Stage(
            key, folder, Findings(**record["findings"]), seconds, record["files"]
        )
        return self.stages[name]

    def _made(self, aside: Path, make: Callable[[Path], Findings]) -> dict[str, Any]:
        held: list[Notice] = []
        try:
            with held_warnings() as held:
                findings = make(aside)
        finally:
            for notice in held:
                issue(notice)
        files = [path.relative_to(aside).as_posix() for path in _products(aside)]
        return {
            "files": files,
            "findings": to_jsonable_python(asdict(findings)),
            "warnings": list(map(str, held)),
        }

    def outdated(self) -> list[str]:
        """The stages of an earlier run that this one has not gone through."""
        return [name for name in self._manifest if name not in self.stages]

    def changed(self) -> list[str]:
        """The stages that differ from those in the results."""
        return [name for name, stage in self.stages.items() if stage.folder != self.folder]

    def publish(self, *, keep: list[str]) -> None:
        """Swap the new stages in, and take away earlier ones, but for those named in `keep`."""
        fresh = {name: self.stages[name] for name in self.changed()}
        dropped = [name for name in self.outdated() if name not in keep]
        leaving = {
            file
            for name in (*fresh, *dropped)
            for file in self._manifest.get(name, {}).get("files", [])
        }
        coming = {
            f: stage.folder for name, stage in fresh.items() for f in self._records[name]["files"]
        }
        present = _existing(self.folder, leaving.union(coming))
        edited = {
            file for file in present if file.endswith(".qml") and is_edited(self.folder / file)
        }
        old = self._private / "old"
        shutil.rmtree(old, ignore_errors=True)
        moves = [(self.folder / file, old / file) for file in sorted(present - edited)]
        moves += [
            (at / file, self.folder / file) for file, at in coming.items() if file not in edited
        ]

        kept = {name: record for name, record in self._manifest.items() if name not in dropped}
        # While files are on the move, the manifest vouches for none of them.
        doubted = {name: self._manifest[name] | {"key": ""} for name in self._manifest}
        _save(self._private / "manifest.json", doubted)
        try:
            _move_all(moves)
        except BaseException:
            _save(self._private / "manifest.json", self._manifest)
            raise
        _save(self._private / "manifest.json", kept | self._records)
        for leftover in (old, self._private / "pending"):
            shutil.rmtree(leftover, ignore_errors=True)
        for folder in sorted({(self.folder / file).parent for file in leaving}, reverse=True):
            with suppress(OSError):
                folder.rmdir()  # only if it is empty


def _existing(folder: Path, files: set[str]) -> set[str]:
    """Those files that are there. Where case does not count, two spellings are one file."""
    there = [file for file in sorted(files) if (folder / file).exists()]
    return {*{(file.casefold(), (folder / file).stat().st_ino): file for file in there}.values()}


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move or none."""
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.replace(source)
        if isinstance(error, PermissionError):
            raise OutputError(
                f"{error.filename} is open in another program, or may not be changed. Close it and "
                "run again: the work is kept, and the earlier results are as they were."
            ) from None
        raise


@contextmanager
def results_in(folder: Path) -> Iterator[Results]:
    """Hold a results folder against other runs, and explain what goes wrong in writing to it."""
    new = not folder.exists()
    try:
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder / PRIVATE / "lock", timeout=0):
            yield Results(folder)
    except filelock.Timeout:
        raise OutputError(
            f"Another run is writing to {folder}. Wait for it, or choose another folder with -o."
        ) from None
    except OSError as error:
        remedy = "Make room, or choose another folder with -o."
        long = len(str(Path(str(error.filename)).absolute())) >= _LONGEST_PATH
        if long and error.errno in (errno.ENOENT, errno.ENAMETOOLONG):
            remedy = "The path is too long for this system. Choose a shorter one with -o."
        raise OutputError(
            f"The results cannot be written to {folder}: {error.strerror or error}. Earlier "
            f"results are unchanged. {remedy}"
        ) from error
    except InputError:
        if new and [path.name for path in folder.iterdir()] == [PRIVATE]:
            shutil.rmtree(folder, ignore_errors=True)
        raise
