"""What a second run keeps, redoes and leaves alone."""

import hashlib
import threading
from xml.etree import ElementTree

import numpy as np
import pytest

from magnetic_surveys import Ground, magnetics, write_table
from sondage import progress
from sondage.errors import Cancelled, OutputError
from sondage.formats.vectors import ogr
from sondage.survey import run as job
from sondage.survey.results import cache as results
from taped_surveys import SMALL
from tracked_surveys import run

pytestmark = pytest.mark.usefixtures("no_figures")

RECIPE = SMALL.recipe({"zigzag": True}, slices={"thickness": 0.4})


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and ".sondage" not in path.parts]
    return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


@pytest.fixture
def first(tmp_path, no_figures):
    SMALL.write(tmp_path)
    return run(tmp_path, RECIPE)


@pytest.fixture
def made(first, monkeypatch):
    """The stages that later runs make anew."""
    names, make = [], results.Results._made

    def spy(self, aside, how):
        names.extend({aside.name} - {"record", "report"})
        return make(self, aside, how)

    monkeypatch.setattr(results.Results, "_made", spy)
    return names


def test_a_second_run_redoes_only_what_has_changed(first, made, tmp_path):
    assert run(tmp_path).said == first.said
    assert made == []
    run(tmp_path, settings={"slices.thickness": 0.5})
    assert made == ["slices"]
    assert not (first.folder / "slices" / "envelope" / "0.00-0.40 m.tif").exists()

    write_table(tmp_path / "mag.csv", Ground().taped(size=3))
    run(tmp_path, RECIPE | magnetics())
    assert "cube" not in made
    line = tmp_path / "LINE2.DT1"
    line.write_bytes(line.read_bytes()[:-2] + b"\1\1")
    run(tmp_path)
    assert {"lines", "cube"} <= set(made)


@pytest.mark.parametrize("share", [0.05, 0.5, 0.75])
def test_an_interrupted_run_leaves_the_earlier_results_whole(first, share, tmp_path):
    before, stop = contents(first.folder), threading.Event()

    def watch(update):
        if update.level == 0 and update.fraction >= share:
            stop.set()

    settings = {"radar.velocity": 0.08, "radar.balance": False}
    with pytest.raises(Cancelled), progress.watch(watch, cancel=stop):
        run(tmp_path, settings=settings)
    assert contents(first.folder) == before
    assert run(tmp_path, settings=settings).summary["velocity"] == 0.08


def test_a_file_that_another_program_holds_open_loses_nothing(first, made, tmp_path, monkeypatch):
    before, replace = contents(first.folder), type(tmp_path).replace

    def locked(path, target):
        if path == first.folder / "slices" / "envelope.tif":
            raise PermissionError(13, "in use", str(path))
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(type(tmp_path), "replace", locked)
        with pytest.raises(OutputError, match=r"envelope\.tif is open in another program"):
            run(tmp_path, settings={"radar.velocity": 0.08})
    assert contents(first.folder) == before
    made.clear()
    run(tmp_path, settings={"radar.velocity": 0.08})
    assert made == []


def test_two_spellings_of_one_file_are_moved_once(tmp_path):
    (tmp_path / "line.png").touch()
    (tmp_path / "other.png").touch()
    if not (tmp_path / "LINE.png").exists():  # as on a disk where case does not count
        (tmp_path / "LINE.png").hardlink_to(tmp_path / "line.png")
    assert len(results._existing(tmp_path, {"line.png", "LINE.png", "other.png", "gone.png"})) == 2


def test_a_path_that_is_too_long_is_named_as_the_cause(tmp_path):
    with pytest.raises(OutputError, match="too long for"), results.results_in(tmp_path):
        (tmp_path / ("long" * 80)).mkdir()


def test_an_exclamation_mark_in_a_folder_does_not_send_the_features_elsewhere(tmp_path):
    SMALL.write(folder := tmp_path / "Dig!")
    outcome = run(folder, RECIPE)
    assert "tracks" in ogr.list_layers(outcome.folder / "features.gpkg")
    assert (outcome.folder / "features.gpkg").read_bytes().startswith(b"SQLite")


def test_typed_limits_an_edited_style_and_a_strangers_file_outlive_a_run(first, tmp_path):
    style, note = first.folder / "slices" / "envelope.qml", first.folder / "slices" / "mine.txt"
    run(tmp_path, settings={"slices.limits.envelope": [-10, 7]})
    renderer = ElementTree.parse(style).find("pipe/rasterrenderer")
    assert [float(renderer.get(f"classification{end}")) for end in ("Min", "Max")] == [-10, 7]
    for path in (style, note):
        path.write_text("mine", encoding="utf-8")
    for velocity in (0.08, 0.09):
        run(tmp_path, settings={"radar.velocity": velocity})
    assert [path.read_text(encoding="utf-8") for path in (style, note)] == ["mine"] * 2


def test_the_filled_in_recipe_gives_the_same_slices(first, tmp_path):
    again = run(first.folder / "survey.toml", output=tmp_path / "else where")
    ours, theirs = (each.raster("slices/envelope.tif")[0] for each in (first, again))
    np.testing.assert_allclose(ours, theirs, atol=1e-3 * np.nanmax(ours))


def test_results_overwrite_neither_a_recipe_nor_another_run(first, tmp_path):
    with pytest.raises(OutputError, match="would overwrite the recipe"):
        job.run(tmp_path, tmp_path)
    with results.results_in(first.folder), pytest.raises(OutputError, match="Another run"):
        job.run(tmp_path)
