"""A guess stays a guess, in the recipe and through all that is made from it."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import instrument_files
import sondage
from sondage.errors import Assumption, held_warnings
from sondage.survey.recipe.marks import covers, marks_in, with_marks
from sondage.survey.recipe.recipe_file import parse_recipe
from tracked_surveys import run

RECIPE = """[radar]
velocity = 0.1

[[radar.grid]]
files = "a/*.DT1"
spacing = 0.5
zigzag = false

[magnetics.grid]
files = "mag.csv"
spacing = 0.5

[[radar.grid]]
files = "b/*.DT1"
  spacing=0.5
origin = [
  5.0,
  0.0,
]
"""
VALUES = {
    "radar.velocity": 0.1,
    "radar.grid.0.zigzag": False,
    "radar.grid.0.spacing": 0.5,
    "radar.grid.1.spacing": 0.5,
    "radar.grid.1.origin": [5.0, 0.0],
    "magnetics.grid.0.spacing": 0.5,
}
MARKED = with_marks(RECIPE, [Assumption(key, value, "Why.") for key, value in VALUES.items()])


def assumed(text, settings=None):
    with held_warnings() as held:
        parse_recipe(text, "", settings or {})
    return {notice.key: notice.value for notice in held}


@given(st.sets(st.sampled_from(sorted(VALUES))), st.text())
def test_marks_read_back_under_their_keys_whatever_the_reason_holds(keys, reason):
    text = with_marks(RECIPE, [Assumption(key, VALUES[key], reason) for key in keys])
    assert assumed(text) == {key: VALUES[key] for key in keys}
    assert marks_in(text.replace("\n", "\r\n")) == marks_in(text)


def test_a_mark_ends_when_its_value_is_changed_or_set_for_the_run():
    changed = MARKED.replace("\nvelocity = 0.1", "\nvelocity = 0.08")
    left = assumed(changed, {"radar.grid.spacing": 0.5})
    assert set(left) == {"radar.grid.0.zigzag", "radar.grid.1.origin", "magnetics.grid.0.spacing"}


@pytest.mark.parametrize(
    ("setting", "reached"),
    [
        ("radar.grid.spacing", True),
        ("radar.grid.1.spacing", True),
        ("radar.grid", True),
        ("radar.grid.0.spacing", False),
        ("radar.spacing", False),
        ("magnetics.grid.spacing", False),
    ],
)
def test_a_setting_reaches_every_block_of_its_own_kind_unless_it_numbers_one(setting, reached):
    assert covers(setting, "radar.grid.1.spacing") == reached


def test_the_notes_of_format_1_are_guesses_about_the_block_that_they_name():
    notes = (
        "# NOTE: ASSUMED: spacing = 0.5. Give --spacing if the lines of radar.grid.1 are not.\n"
        "# NOTE: radar.grid.0: the data do not show how. ASSUMED: zigzag = false.\n"
        "# NOTE: ASSUMED: velocity = 0.12 m/ns, so the depths are a guess.\n"
    )
    assert assumed(notes + RECIPE) == {"radar.grid.1.spacing": 0.5, "radar.grid.0.zigzag": False}


@pytest.mark.usefixtures("no_figures")
def test_guesses_come_through_the_filled_in_recipe_and_the_archive(tmp_path):
    random = np.random.default_rng(0)
    for number in range(6):  # noise shows no zigzag and no velocity, and DZT has no separation
        instrument_files.dzt(tmp_path / f"FILE{number}.DZT", random.normal(0, 999, (40, 64)))
    first = run(tmp_path, {"radar": {"grid": [{"files": "*.DZT", "length": 2.0}]}})
    guesses = {each["key"]: each["value"] for each in first.summary["assumptions"]}
    wanted = {"radar.separation": 0.0, "radar.velocity": 0.1}
    wanted |= {"radar.grid.0.spacing": 0.5, "radar.grid.0.zigzag": False}
    assert wanted.items() <= guesses.items()
    assert all(set(each) == {"key", "value", "reason"} for each in first.summary["assumptions"])

    sondage.archive(tmp_path, tmp_path / "deposit")
    fields = set(pd.read_csv(tmp_path / "deposit" / "metadata.csv")["field"])
    assert {f"Assumed: {key}" for key in guesses} <= fields
    for source in (first.folder / "survey.toml", tmp_path / "deposit"):
        again = run(source, output=tmp_path / f"from {source.name}")
        by_key = [sorted(o.summary["assumptions"], key=lambda a: a["key"]) for o in (first, again)]
        assert by_key[0] == by_key[1]
        page = (again.folder / "report.html").read_text(encoding="utf-8")
        flagged = re.findall(r'<li class="caution">ASSUMED: (\w+)', page)
        assert sorted(flagged) == sorted(key.rpartition(".")[2] for key in guesses)
        assert "walked one way (ASSUMED)" in page


def test_marks_directly_under_magnetics_stay_and_their_separation_can_be_set(site, tmp_path):
    text = '[magnetics]\nfiles = "mag.csv"\nazimuth = 30  # ASSUMED: By eye.\n'
    (site / "own.toml").write_text(f"{text}sensor_separation = 1.0  # ASSUMED: Lost.\n", "utf-8")
    first = run(site / "own.toml", output=tmp_path / "first")
    halved = {"magnetics.sensor_separation": 0.5}
    again = run(first.folder / "survey.toml", output=tmp_path / "again", settings=halved)
    assert [each["key"] for each in again.summary["assumptions"]] == ["magnetics.grid.0.azimuth"]
    before, after = (each.raster("magnetics/gradient_raw.tif")[0] for each in (first, again))
    np.testing.assert_allclose(after, 2 * before, rtol=1e-5)
