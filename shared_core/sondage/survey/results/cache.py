"""One run's hold on a results folder: each stage is taken from it, or made aside.

So an interrupted run leaves the earlier results whole, and the next takes up its finished stages.
"""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import pydantic
from pydantic_core import to_jsonable_python

from sondage.errors import InputError, Notice, OutputError, held_warnings, issue
from sondage.formats.common.writing import discard, is_link, is_real_folder, remove
from sondage.survey.results import manifest
from sondage.survey.results.checksums import InputChecksums
from sondage.survey.results.keys import key_of
from sondage.survey.results.layout import PRIVATE, links_in
from sondage.survey.results.manifest import LOCK, MANIFEST, PENDING, Record
from sondage.survey.results.products import Findings, Result, with_paths

Maker = Callable[[Path, Findings], Result]

_LONGEST_PATH = 248  # letters, for a folder on Windows


@dataclass(frozen=True)
class Made:
    """A finished stage. Its files lie under `folder`, at their paths in the results."""

    folder: Path
    record: Record
    result: Result
    seconds: float = 0.0


def _result_of(record: Record, kind: type[Result], folder: Path) -> Result:
    """The recorded result with its paths in `folder`. Each must be among the stage's products."""
    products = set(record.files)

    def placed(path: Path) -> Path:
        if path.as_posix() not in products:
            raise ValueError(f"A result names {path}, which its stage has not written.")
        return folder / path

    return with_paths(pydantic.TypeAdapter(kind).validate_python(record.result), placed)


class StageCache:
    """The stages that a results folder holds, and those that this run has gone through."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.earlier = manifest.read_manifest(folder)
        self.made: dict[str, Made] = {}
        self.inputs = InputChecksums()
        self._contents: dict[Path, list[tuple[str, str]]] = {}

    def key(self, arguments: Any) -> str:
        """The key of a stage that is given these arguments. A folder counts for nothing."""
        paths: list[Path] = []
        with_paths(arguments, paths.append)
        self.inputs.add(p for p in dict.fromkeys(paths) if not (p in self._contents or p.is_dir()))

        def content_of(path: Path) -> Any:
            if path in self.inputs.known:
                return path.name, self.inputs.known[path]
            return self._contents.get(path)

        return key_of(arguments, content_of)

    def reuse(self, name: str, key: str, kind: type[Result]) -> Made | None:
        """The stage as the results have it, if it is whole and was made under this key."""
        return self._take_up(name, self.earlier.get(name), self.folder, key, kind)

    def obtain(self, name: str, key: str, kind: type[Result], make: Maker) -> Made:
        """The stage from the results, from an interrupted run, or else made now."""
        note = manifest.read_record(self.folder, f"{PENDING}/{name}.json")
        return (
            self.reuse(name, key, kind)
            or self._take_up(name, note, self.folder / PENDING / name, key, kind)
            or self.make(name, key, make)
        )

    def make(self, name: str, key: str, make: Maker) -> Made:
        """Make a stage aside, and note that it is finished."""
        started, aside = time.perf_counter(), self.folder / PENDING / name
        for leftover in (aside.with_suffix(".json"), aside):
            remove(leftover)
        (aside / PRIVATE).mkdir(parents=True)
        findings = Findings()
        notices: list[Notice] = []
        try:
            with held_warnings() as notices:
                result = make(aside, findings)
        finally:
            for notice in notices:
                issue(notice)
        files = list(manifest.products_in(aside))
        record = Record(
            key,
            files,
            manifest.seal_files(aside, files, {}),
            to_jsonable_python(with_paths(result, lambda path: path.relative_to(aside).as_posix())),
            Findings(**to_jsonable_python(findings)),
            notices,
        )
        manifest.write_record(aside.with_suffix(".json"), record)
        return self._enter(name, aside, record, _result_of(record, type(result), aside), started)

    def _take_up(
        self, name: str, record: Record | None, folder: Path, key: str, kind: type[Result]
    ) -> Made | None:
        started = time.perf_counter()
        if record is None or record.key != key or record.seals is None:
            return None
        try:
            result = _result_of(record, kind, folder)
        except ValueError:
            return None
        if (record := record.verified(folder)) is None:
            return None
        for notice in record.notices:
            issue(notice)
        return self._enter(name, folder, record, result, started)

    def _enter(
        self, name: str, folder: Path, record: Record, result: Result, started: float
    ) -> Made:
        for product, files in manifest.by_product(record.files, record.seals or {}).items():
            self._contents[folder / product] = sorted(files.items())
        self.made[name] = Made(folder, record, result, time.perf_counter() - started)
        return self.made[name]


def _lock(folder: Path) -> filelock.BaseFileLock:
    private, lock = folder / PRIVATE, folder / LOCK
    if not is_real_folder(private):
        remove(private)
    private.mkdir(parents=True, exist_ok=True)
    # Taking the lock empties its file, and so any other name of that file.
    if is_link(lock) or (lock.exists() and (not lock.is_file() or lock.stat().st_nlink > 1)):
        remove(lock)
    return filelock.FileLock(lock, timeout=0)


@contextmanager
def hold_results(folder: Path) -> Iterator[StageCache]:
    """Hold a results folder against other runs, and explain what goes wrong in writing to it."""
    new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _lock(folder):
            for link in links_in(folder / PRIVATE):  # what went through one would land elsewhere
                remove(link)
            if (folder / MANIFEST).is_dir():
                remove(folder / MANIFEST)
            if not (folder / PENDING).is_dir():
                remove(folder / PENDING)
            yield StageCache(folder)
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
            discard(folder)
        raise
