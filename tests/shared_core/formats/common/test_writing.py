"""Writing, replacing and deleting under Windows's faults, which are injected here."""

import errno
import os
import re
import stat
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sondage.errors import OutputError
from sondage.formats.common import writing
from sondage.formats.common.writing import Stranded, move_all, remove, write_text, written

TRIES = 4
OLD = {"a.zarr/.zgroup": "old", "a.zarr/signal/0.0": "old", "a.zarr/signal/0.1": "old"}
NEW = {"a.zarr/.zgroup": "new", "a.zarr/envelope/0.0": "new"}


@pytest.fixture(autouse=True, scope="module")
def short_pauses():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_PAUSES", (0,) * (TRIES - 1))
        yield


def make(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def visible(folder):
    return {name: text for name, text in contents(folder).items() if not name.startswith(".")}


def refuse(patch, when, names=("replace",), error=None):
    """Refuse a call if `when(its number from 0, *its paths)`."""
    calls = []

    def refusing(real):
        def call(*paths, **options):
            calls.append(paths)
            if when(len(calls) - 1, *map(Path, paths)):
                raise error or PermissionError(errno.EACCES, "Access is denied")
            return real(*paths, **options)

        return call

    for name in names:
        patch.setattr(os, name, refusing(getattr(os, name)))
    return calls


def write(folder, files, obsolete=()):
    first = next(iter(files)).split("/")[0]
    with written(folder / first, obsolete=[folder / name for name in obsolete]) as aside:
        make(aside.parent, files)


both_kinds = pytest.mark.parametrize(
    ("old", "new"), [({"a.csv": "old"}, {"a.csv": "new"}), (OLD, NEW)], ids=["file", "store"]
)


@both_kinds
def test_a_rename_that_is_refused_a_few_times_succeeds(tmp_path, monkeypatch, old, new):
    make(tmp_path, old)
    refuse(monkeypatch, lambda number, *_: number % TRIES < TRIES - 1)
    write(tmp_path, new)
    assert contents(tmp_path) == new


@both_kinds
@pytest.mark.parametrize("held", ["new", "old"])
def test_a_rename_that_is_refused_for_good_leaves_the_old_one_whole(
    tmp_path, monkeypatch, old, new, held
):
    make(tmp_path, old)

    def is_held(_, source, target):
        is_new = source.parent.name.startswith(".sondage-")
        return is_new if held == "new" else tmp_path in (source.parent, target.parent)

    refuse(monkeypatch, is_held)
    with pytest.raises(OutputError, match=r"a\.\w+ cannot be written \(Access is denied\)"):
        write(tmp_path, new)
    assert contents(tmp_path) == old
    assert len(list(tmp_path.iterdir())) == 1


def test_an_old_store_that_cannot_be_put_back_is_kept_where_the_message_says(tmp_path, monkeypatch):
    make(tmp_path, OLD)
    refuse(monkeypatch, lambda number, *_: number > 0)
    with pytest.raises(Stranded) as fault:
        write(tmp_path, NEW)
    kept = Path(re.search(r"kept as (.*?\.zarr)\.", str(fault.value))[1])
    assert str(fault.value).startswith(str(tmp_path / "a.zarr"))
    assert contents(kept.parent) == OLD


def test_an_old_part_whose_place_stays_taken_is_the_one_that_is_named(tmp_path, monkeypatch):
    make(tmp_path, {"a.dbf": "old", "a.shp": "old"})
    refuse(monkeypatch, lambda n, source, _: n > 2 and source.parent.name != ".earlier")
    with pytest.raises(Stranded) as fault:
        write(tmp_path, {"a.dbf": "new", "a.shp": "new"})
    assert Path(re.search(r"kept as (.*?\.dbf)\.", str(fault.value))[1]).read_text() == "old"


def test_a_second_ctrl_c_while_putting_back_does_not_lose_the_old_store(tmp_path, monkeypatch):
    make(tmp_path, OLD)
    refuse(monkeypatch, lambda number, *_: number > 0, error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, NEW)
    assert contents(next(tmp_path.glob(".sondage-*/.earlier"))) == OLD


def test_a_failure_while_writing_keeps_the_old_file_and_what_was_to_go(tmp_path):
    make(tmp_path, old := {"a.shp": "old", "a.prj": "old"})

    def fill_the_disk():
        with written(tmp_path / "a.shp", obsolete=[tmp_path / "a.prj"]) as aside:
            aside.write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OutputError, match="No space left"):
        fill_the_disk()
    assert contents(tmp_path) == old


def test_obsolete_files_of_one_name_in_two_folders_are_both_put_back(tmp_path, monkeypatch):
    make(tmp_path, old := {"a.csv": "old", "checks/a.csv": "older"})
    refuse(monkeypatch, lambda _, source, target: source.parent.name.startswith(".sondage-"))
    with pytest.raises(OutputError):
        write(tmp_path, {"a.csv": "new"}, ["checks/a.csv"])
    assert contents(tmp_path) == old


def test_a_file_does_not_replace_a_folder(tmp_path):
    make(tmp_path, OLD)
    with pytest.raises(OutputError, match="a folder has that name"):
        write_text(tmp_path / "a.zarr", "new")
    assert contents(tmp_path) == OLD


def test_moves_are_all_undone_if_the_last_fails(tmp_path):
    make(tmp_path, old := {"a": "1", "b": "2"})
    with pytest.raises(FileNotFoundError):
        move_all([(tmp_path / name, tmp_path / "out" / name) for name in "abc"])
    assert contents(tmp_path) == old


def test_read_only_files_and_folders_are_deleted_and_replaced_without_a_wait(tmp_path, monkeypatch):
    make(tmp_path, OLD | {"a.csv": "old", "b/c/d": "old"})
    for path in sorted(tmp_path.rglob("*"), reverse=True):
        path.chmod(0o555 if path.is_dir() else 0o444)

    def is_read_only(_, *paths):
        return any(path.exists() and not path.stat().st_mode & stat.S_IWUSR for path in paths)

    refuse(monkeypatch, is_read_only, ("replace", "rmdir", "unlink"))
    monkeypatch.setattr(writing.time, "sleep", lambda _: pytest.fail("There was a wait."))
    remove(tmp_path / "b")
    write(tmp_path, NEW)
    write_text(tmp_path / "a.csv", "new")
    assert contents(tmp_path) == NEW | {"a.csv": "new"}
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.skipif(os.name == "nt", reason="Windows lets only administrators make links")
def test_links_are_removed_and_never_followed(tmp_path):
    make(tmp_path / "field", field := {"LINE00.DT1": "recorded"})
    (recorded := tmp_path / "field" / "LINE00.DT1").chmod(0o444)
    (out := tmp_path / "out" / "b").mkdir(parents=True)
    links = {"folder": recorded.parent, "file": recorded, "nowhere": tmp_path / "gone"}
    for name, target in links.items():
        (out / name).symlink_to(target)
    (out.parent / "a.zarr").symlink_to(recorded.parent)
    (out.parent / "a.csv").symlink_to(recorded)
    remove(out)
    write(out.parent, NEW)
    write_text(out.parent / "a.csv", "new")
    assert contents(out.parent) == NEW | {"a.csv": "new"}
    assert not any(path.is_symlink() for path in out.parent.rglob("*"))
    assert contents(recorded.parent) == field
    assert not recorded.stat().st_mode & stat.S_IWUSR


PARTS = ["a.shp", "a.dbf", "a.prj", "a.zarr/0", "a.zarr/1"]


@settings(max_examples=200)
@given(
    old=st.sets(st.sampled_from(PARTS)),
    new=st.sets(st.sampled_from(PARTS), min_size=1),
    first=st.integers(0, 12),
    count=st.sampled_from([1, TRIES - 1, TRIES, TRIES + 1, 2 * TRIES, 1000]),
)
def test_whichever_step_is_refused_the_result_is_all_old_or_all_new(old, new, first, count):
    old, new = dict.fromkeys(sorted(old), "old"), dict.fromkeys(sorted(new), "new")
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as patch:
        make(folder := Path(scratch), old)
        refuse(patch, lambda n, *_: first <= n < first + count, ("replace", "rmdir", "unlink"))
        try:
            write(folder, new, {name.split("/")[0] for name in old})
            fault = None
        except OutputError as error:
            fault = error
        if fault is None:
            assert visible(folder) == new
        elif count < 2 * TRIES:  # the refusal ends in time for putting back
            assert count >= TRIES
            assert visible(folder) == old
        else:
            assert list(contents(folder).values()).count("old") == len(old)
            assert visible(folder) == old or re.search("kept as|only some", str(fault))
