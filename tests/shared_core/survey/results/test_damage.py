"""A results folder is input: what is damaged is redone, and nothing in it leads outside."""

import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sondage
from commands import command
from sondage.errors import InputError
from sondage.survey.results import manifest
from sondage.survey.results.folder import open_results
from sondage.survey.results.layout import stays_inside
from sondage.survey.results.summary import maps_in
from tracked_surveys import contents, run


def flip_a_bit(path):
    """Under the same size and date, but on Windows, which keeps no other sign of a change."""
    facts, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    if os.name != "nt":
        os.utime(path, ns=(facts.st_atime_ns, facts.st_mtime_ns))


DAMAGE = {
    "lost": lambda path: path.unlink(),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:50]),
    "flipped": flip_a_bit,
}


@pytest.mark.parametrize(
    ("name", "how", "stage"),
    [
        ("cube.zarr/envelope/0.0.1", "lost", "cube"),
        ("cube.zarr/envelope/0.0.1", "flipped", "cube"),
        ("cube.zarr/.zmetadata", "cut", "cube"),
        ("slices/envelope.tif", "cut", "slices"),
        ("slices/envelope.qml", "lost", "slices"),
        ("magnetics/gradient.tif", "flipped", "magnetics"),
        ("features.gpkg", "cut", "features"),
        (".sondage/lines.bundle/3.f32", "flipped", "lines"),
        (".sondage/traces.npy", "cut", "positions"),
        (".sondage/grid.bundle/signal/0_0.f32", "lost", "grid"),
        (".sondage/migrated.zarr/signal/0.0.0", "lost", "migration"),
    ],
)
def test_a_damaged_stage_is_redone(site, first, made, name, how, stage):
    slices = first.raster("slices/envelope.tif")[0]
    DAMAGE[how](first.folder / name)
    again = run(site)
    assert made[0] == stage
    np.testing.assert_array_equal(again.raster("slices/envelope.tif")[0], slices)
    assert ("Set aside" in again.said) == (how != "lost" and not name.startswith(".sondage"))
    assert open_results(site).verified_files()


def test_damage_is_seen_although_the_file_has_just_been_checked(site, first, made):
    run(site)
    flip_a_bit(first.folder / "cube.zarr" / "envelope" / "0.0.0")
    run(site)
    assert made[0] == "cube"


def test_a_cube_that_has_lost_chunks_is_not_read_as_blank(site, first, tmp_path):
    for chunk in (first.folder / "cube.zarr" / "envelope").glob("[0-9]*"):
        chunk.unlink()
    for opening in (
        lambda: sondage.read(first.folder / "cube.zarr"),
        lambda: sondage.convert(first.folder, tmp_path / "cube.nc"),
        lambda: open_results(site).cube,
    ):
        with pytest.raises(InputError, match=r"cube\.zarr is damaged"):
            opening()
    with pytest.raises(InputError, match=r"incomplete, or have been changed: cube\.zarr"):
        sondage.archive(site, tmp_path / "deposit")
    assert run(site, settings={"slices.thickness": 0.2}).summary["area"] == first.summary["area"]


def test_another_cube_that_was_saved_in_its_place_is_not_taken_for_damage(first, tmp_path):
    sondage.convert(first.folder, tmp_path / "envelope.zarr", variable="envelope")
    sondage.convert(tmp_path / "envelope.zarr", first.folder / "cube.zarr")
    assert sondage.read(first.folder / "cube.zarr").name == "envelope"


@pytest.mark.parametrize("record", [None, "", "[]", '{"slices": 3}', '{"slices": {"files": 1}}'])
def test_with_the_record_lost_no_old_slice_stays_among_the_new(site, first, tmp_path, record):
    if record is None:
        shutil.rmtree(first.folder / ".sondage")
    else:
        (first.folder / manifest.MANIFEST).write_text(record, encoding="utf-8")
    (first.folder / "slices" / "notes.txt").write_text("mine", encoding="utf-8")
    before = contents(first.folder)
    assert "incomplete" in command("archive", site, "-o", tmp_path / "deposit", code=2).stderr
    again = run(site, settings={"slices.thickness": 0.9})
    pictures = list((first.folder / "slices" / "envelope").iterdir())
    assert len(pictures) == again.summary["counts"]["slices"] < first.summary["counts"]["slices"]
    (shelter,) = first.folder.glob("set-aside-*")
    assert shelter.name in again.said
    assert contents(shelter) | {"slices/notes.txt": b"mine"} == before


def test_findings_that_were_altered_in_the_record_are_not_believed(site, first):
    path = first.folder / manifest.MANIFEST
    stored = json.loads(path.read_bytes())
    stored["velocity"]["findings"]["summary"]["velocity"] = 0.2
    path.write_text(json.dumps(stored), encoding="utf-8")
    again = run(site)
    assert (again.summary["velocity"], again.said) == (first.summary["velocity"], "")


@pytest.fixture
def outside(tmp_path):
    """A folder beside the survey, which must come through the test unchanged."""
    (folder := tmp_path / "own").mkdir()
    for name in ("thesis.txt", "envelope.tif"):
        (folder / name).write_text("mine", encoding="utf-8")
    yield folder
    assert contents(folder) == {"thesis.txt": b"mine", "envelope.tif": b"mine"}
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("way", ["../../own/thesis.txt", "slices/../../../own", "absolute"])
def test_no_path_in_a_record_leads_outside(site, first, outside, tmp_path, way):
    way = (outside / "thesis.txt").as_posix() if way == "absolute" else way
    records = manifest.read_manifest(first.folder)
    lines = records.pop("lines")
    records["slices"] = replace(
        records["slices"], files=[*records["slices"].files, way], seals=None
    )
    manifest.write_manifest(first.folder, records)
    pending = first.folder / manifest.PENDING
    shutil.copytree(first.folder / lines.files[0], pending / "lines" / lines.files[0])
    (first.folder / ".sondage" / "own").mkdir()
    (first.folder / ".sondage" / "own" / "thesis.txt").write_text("theirs", encoding="utf-8")
    manifest.write_record(pending / "lines.json", replace(lines, files=[*lines.files, way]))
    run(site, settings={"slices.thickness": 0.5})
    sondage.archive(site, tmp_path / "deposit")
    assert b"mine" not in contents(tmp_path / "deposit").values()


@pytest.mark.parametrize(
    ("link", "target"),
    [
        (".sondage/manifest.json", "thesis.txt"),
        (".sondage/manifest.new", "thesis.txt"),
        (".sondage/lock", "thesis.txt"),
        (".sondage/pending", ""),
        (".sondage/pending/slices", ""),
        (".sondage/lines.bundle", ""),
        (".sondage", ""),
        ("summary.json", "thesis.txt"),
        ("slices/envelope.qml", "thesis.txt"),
        ("slices", ""),
        ("cube.zarr/envelope", ""),
    ],
)
def test_no_link_leads_outside(site, first, outside, link, target):
    path = first.folder / link
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    path.parent.mkdir(exist_ok=True)
    path.symlink_to(outside / target)
    again = run(site, settings={"slices.thickness": 0.5})
    assert again.summary["area"] == first.summary["area"]
    assert not path.is_symlink()


def test_a_second_name_for_the_lock_is_not_emptied(site, first, outside):
    (first.folder / manifest.LOCK).unlink(missing_ok=True)
    (first.folder / manifest.LOCK).hardlink_to(outside / "thesis.txt")
    run(site, only="lines")


def test_a_link_is_neither_archived_nor_listed_among_the_maps(site, first, outside, tmp_path):
    (first.folder / "magnetics" / "edges.tif").unlink()
    (first.folder / "magnetics" / "edges.tif").symlink_to(outside / "envelope.tif")
    with pytest.raises(InputError, match=r"edges\.tif"):
        sondage.archive(site, tmp_path / "deposit")
    stranger = {"name": "stranger", "path": "../../own/envelope.tif"}
    summary = first.summary | {"maps": [*first.summary["maps"], stranger, 7]}
    (first.folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    names = {each["name"] for each in first.summary["maps"]}
    assert {each.name for each in maps_in(first.folder)} == names - {"edges"}


@given(st.lists(st.sampled_from(["..", ".", "", "a", "b c", ".. ", "C:", "\\", "é"]), max_size=4))
def test_a_path_that_is_let_through_lies_below_its_folder(tmp_path_factory, parts):
    folder, name = tmp_path_factory.getbasetemp().resolve(), "/".join(parts)
    assert not stays_inside(name) or folder in (folder / name).resolve().parents


def test_a_link_that_the_record_does_not_list_is_not_archived(site, first, outside, tmp_path):
    records = manifest.read_manifest(first.folder)
    manifest.write_manifest(first.folder, records | {"features": manifest.Record("", [])})
    (first.folder / "features.gpkg").unlink()
    (first.folder / "features.gpkg").symlink_to(outside / "thesis.txt")
    with pytest.raises(InputError, match=r"features\.gpkg is a link"):
        sondage.archive(site, tmp_path / "deposit")


@pytest.mark.parametrize("name", [".sondage/lines.bundle/along.npz", ".sondage/traces.npy"])
def test_lines_or_positions_that_were_cut_short_get_a_message(site, first, tmp_path, name):
    DAMAGE["cut"](first.folder / name)
    assert "is damaged" in command("pick", site, "-o", tmp_path / "picks.csv", code=2).stderr


@pytest.mark.parametrize("name", ["survey.toml", "summary.json", "slices/envelope.qml"])
def test_a_file_that_was_emptied_is_written_again(site, first, name):
    (first.folder / name).write_bytes(b"")
    run(site)
    assert (first.folder / name).stat().st_size
