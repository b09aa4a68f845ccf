"""The one way in which files are written, replaced and deleted.

On Windows a virus scanner or a syncing service refuses a rename for a moment, and OneDrive marks
folders read-only, so each is tried again. No function here follows a link.
"""

import errno
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sondage.errors import OutputError, name_a_few

Move = tuple[Path, Path]

_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)  # s between tries
_REFUSALS = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ENOTEMPTY)
_EARLIER = ".earlier"  # in the scratch folder: what is being replaced
_SIDECARS = {".gpkg": ("-wal", "-shm", "-journal")}
_SIDECARS |= dict.fromkeys((".tif", ".tiff"), (".ovr", ".aux.xml", ".msk"))
_JUNCTION = 0xA0000003  # the tag of Windows's other kind of link


def is_link(path: Path) -> bool:
    """Whether this is a symbolic link or a junction."""
    try:
        facts = path.lstat()
    except OSError:
        return False
    return stat.S_ISLNK(facts.st_mode) or getattr(facts, "st_reparse_tag", 0) == _JUNCTION


def is_real_folder(path: Path) -> bool:
    """Whether this is a folder, and no link to one."""
    return path.is_dir() and not is_link(path)


def _clear_read_only(path: Path) -> bool:
    """Take off the read-only mark, and tell whether there was one."""
    with suppress(OSError):
        mode = path.lstat().st_mode
        wanted = stat.S_IRWXU if stat.S_ISDIR(mode) else stat.S_IWUSR
        if mode & wanted != wanted and not is_link(path):
            path.chmod(stat.S_IMODE(mode) | wanted)
            return True
    return False


def _retry(action: Callable[[], object], *paths: Path) -> None:
    """Carry out an action that deletes, moves or replaces paths, and may be refused for a while."""
    for pause in _PAUSES:
        try:
            action()
            return
        except OSError as error:
            if error.errno not in _REFUSALS and not isinstance(error, PermissionError):
                raise
        # No pause after a read-only mark: a store may have thousands of such files.
        if not any(map(_clear_read_only, paths)):
            time.sleep(pause)
    action()


def rename(source: Path, target: Path) -> None:
    """Give a file or folder another name on the same disk. A file replaces one of that name."""
    _retry(lambda: source.replace(target), target, *filter(is_real_folder, [source]))


def remove(path: Path) -> None:
    """Delete a file, a link, or a folder with all in it. One that is not there is no fault."""
    if is_real_folder(path):
        _clear_read_only(path)
        for inner in list(path.iterdir()):
            remove(inner)
        _retry(path.rmdir, path)
    else:
        _retry(lambda: path.unlink(missing_ok=True), path)


def discard(path: Path) -> None:
    """As `remove`, for scratch: if it cannot be deleted, the work has still succeeded."""
    with suppress(OSError):
        remove(path)


def remove_if_empty(folder: Path) -> None:
    """Delete a folder that holds nothing."""
    with suppress(OSError):
        if is_real_folder(folder) and not any(folder.iterdir()):
            remove(folder)


def sidecars(path: Path) -> list[Path]:
    """What SQLite and GDAL keep beside this file. It goes where the file goes.

    Beside a new file of that name, a log would corrupt it, and overviews would show the old map.
    """
    beside = (path.with_name(path.name + end) for end in _SIDECARS.get(path.suffix.lower(), ()))
    return list(filter(os.path.lexists, beside))


def scratch_in(folder: Path, prefix: str = ".sondage-") -> Path:
    """A new folder with a name of its own, on the same disk as `folder`."""
    # Not by mkdtemp: on Windows, what is made in its folders stays closed to other people.
    (scratch := folder / f"{prefix}{os.urandom(4).hex()}").mkdir(parents=True)
    return scratch


class Stranded(OutputError):
    """Files could neither be replaced nor put back. The message says where they lie."""


def move_all(moves: Sequence[Move]) -> None:
    """Make every move or none. Each target is free, or is freed by an earlier move."""
    begun: list[Move] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            rename(source, target)
    except BaseException:
        _put_back(begun)
        raise


def _put_back(moves: Sequence[Move]) -> None:
    stuck: dict[Path, Path] = {}  # where each belongs, by where it lies
    for source, target in reversed(moves):
        if source in stuck:  # the new file is still in its place
            stuck[target] = source
        elif os.path.lexists(target) and not os.path.lexists(source):
            try:
                rename(target, source)
            except OSError:
                stuck[target] = source
    if stuck:
        kept, place = stuck.popitem()  # the last to fail is the first that moved: an earlier file
        beside = [path.name for path in stuck if path.parent == kept.parent]
        others = f" So are {name_a_few(beside)}, beside it." if beside else ""
        raise Stranded(
            f"{place} could not be replaced, and not put back either. It is kept as {kept}.{others}"
            " Close any program that has it open, and move it back."
        )


@contextmanager
def written(path: Path, *, obsolete: Iterable[Path] = ()) -> Iterator[Path]:
    """A place to write a file or folder, which then takes the place of `path` whole.

    Whatever else is written beside it there, such as a Shapefile's parts, is moved along. Files
    that are `obsolete` when the block ends go at the same time. All of it happens, or none.
    """
    scratch, done = None, False
    try:
        scratch = scratch_in(path.parent)
        yield scratch / path.name
        _swap_in(sorted(scratch.iterdir()), path.parent, obsolete, scratch / _EARLIER)
        done = True
    except OSError as error:
        raise OutputError(
            f"{path} cannot be written ({error.strerror or error}). Close any program that has it "
            "open, or choose another folder."
        ) from error
    finally:
        # After a failure it may hold the only copy of an earlier file.
        if scratch and (done or not any((scratch / _EARLIER).glob("*"))):
            discard(scratch)


def _swap_in(parts: list[Path], folder: Path, obsolete: Iterable[Path], earlier: Path) -> None:
    coming = [(part, folder / part.name) for part in parts]
    for part, target in coming:
        if is_real_folder(target) and not part.is_dir():
            raise IsADirectoryError(errno.EISDIR, "a folder has that name")
    targets = [*(target for _, target in coming), *obsolete]
    named = dict.fromkeys([*targets, *(side for path in targets for side in sidecars(path))])
    leaving = [path for path in named if os.path.lexists(path)]
    if len(named) == len(parts) == 1 and parts[0].is_file():
        rename(*coming[0])  # in one step, so that there is no moment without the file
        return
    names = [path.name.casefold() for path in leaving]
    aside = [  # files from two folders may share a name
        (path, earlier / (f"{index}-{path.name}" if names[index] in names[:index] else path.name))
        for index, path in enumerate(leaving)
    ]
    try:
        move_all(aside + coming)
    except Stranded:
        if any(earlier.glob("*")):
            raise
        raise OSError(errno.EBUSY, "only some of its parts could be put in place") from None


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    with written(path) as aside:
        aside.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Write a text file in UTF-8, whole or not at all."""
    with written(path) as aside:
        aside.write_text(text, encoding="utf-8")
