"""The manual's commands and Python examples, as they are printed, on a small simulated survey."""

import contextlib
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import typer

import sondage
from commands import command
from sondage import steps
from sondage.cli import app
from sondage.formats.radar.sensors_software import write_dt1
from sondage.steps import registry
from sondage.survey import run as run_module
from sondage.survey import stages
from taped_surveys import SMALL
from tracked_surveys import Site, write_log

pytestmark = [
    pytest.mark.filterwarnings("ignore::sondage.SondageWarning"),
    pytest.mark.usefixtures("no_figures"),
]

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [text for language, text in found if language in languages]


def commands(page):
    lines = (line for text in blocks(page, "", "sh") for line in text.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("sondage ")]


def test_every_command_has_the_options_that_the_manual_gives_it():
    typed = [words for page in PAGES for words in commands(page)]
    assert len(typed) > 25
    for words in typed:
        found = typer.main.get_command(app)
        while hasattr(found, "commands"):
            found, words = found.commands[words[0]], words[1:]
        found.make_context("sondage", words)


@pytest.mark.slow
def test_the_examples_run_one_after_the_other(tmp_path):
    (tmp_path / "FOLDER").mkdir()
    for number, line in enumerate(SMALL.lines(), 1):
        write_dt1(line, tmp_path / "FOLDER" / f"LINE{number:02}.DT1")
    with contextlib.chdir(tmp_path):
        for words in commands(DOCS / "first-survey.md"):
            command(*words)
    with contextlib.chdir(tmp_path / "FOLDER"):
        for page in ("picking", "spectral", "report"):
            for words in commands(DOCS / f"{page}.md"):
                command(*words)
        names = {}
        for text in blocks(DOCS / "python.md", "python"):
            exec(text, names)
    assert (tmp_path / "FOLDER" / "again" / "report.html").is_file()
    assert names["slices"].dims == ("y", "x", "depth")


def test_the_step_and_the_format_of_the_architecture_page_work(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_catalogue", dict(steps.catalogue()))
    names = {}
    for text in blocks(DOCS / "architecture.md", "python")[1:]:
        exec(text, names)
    (tmp_path / "a.ini").write_text("SAMPLES = 40\nINTERVAL = 0.5\n", encoding="ascii")
    np.tile([3, -3], 100).astype("<i2").tofile(tmp_path / "a.bare")
    line = names["ROW"].read(tmp_path / "a.bare", None)
    assert (line.shape, float(line.time[1])) == ((5, 40), 0.5)
    np.testing.assert_allclose(steps.find_step("rectified")(line), 3)


def test_the_stage_of_the_architecture_page_takes_one_file_and_one_line(tmp_path, monkeypatch):
    (tmp_path / "roughness.py").write_text(blocks(DOCS / "architecture.md", "python")[0], "utf-8")
    monkeypatch.setattr(stages, "__path__", [*stages.__path__, str(tmp_path)])
    source = Path(run_module.__file__).read_text(encoding="utf-8")
    assert source.count('    "terrain",\n') == 1
    names = {}
    exec(source.replace('    "terrain",\n', '    "terrain",\n    "roughness",\n'), names)

    hill = Site(width=3.0, length=4.0)
    log, folder = write_log(tmp_path / "walk.csv", hill.fixes(hill.walk())), tmp_path / "results"
    assert list(names["run"](log, only="roughness")["timings"])[-2:] == ["terrain", "roughness"]
    written = (folder / "terrain" / "roughness.tif").stat().st_mtime_ns
    summary = names["run"](log, settings={"composite.red": "roughness"})
    assert (folder / "terrain" / "roughness.tif").stat().st_mtime_ns == written
    assert "terrain/roughness.tif" in [each["path"] for each in summary["maps"]]
    assert "red" in summary["composite"]
    names["run"](log, settings={"terrain.relief_radius": 1.0})
    ours, relief = (
        sondage.read(folder / "terrain" / f"{n}.tif") for n in ("roughness", "local_relief")
    )
    np.testing.assert_allclose(ours, abs(relief), atol=1e-4)
    with pytest.raises(sondage.InputError, match=r"no stage 'roughness'.* good heights"):
        names["run"](SMALL.write(tmp_path / "level")[0], only="roughness")
