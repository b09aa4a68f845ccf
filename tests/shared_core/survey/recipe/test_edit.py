import tomllib

import pytest

from sondage.errors import RecipeError
from sondage.survey.recipe.edit import edit_keys, save_recipe

RECIPE = """# Dug by the north wall
name = "Près de l'église"  # as on the permit

[radar]
velocity = "auto"  # try 0.09

[[radar.grid]]  # the first day
files = "day1/*.DT1"
spacing = 0.5  # ASSUMED: The files do not say.
zigzag = false  # ASSUMED: Nor this.
lines.LINE07 = { reverse = true }  # the tape slipped

# It rained.
[[radar.grid]]
files = "day2/*.DT1"

[slices]
# thickness = 0.1
"""


def test_no_change_leaves_every_byte():
    assert edit_keys(RECIPE, {}) == RECIPE


def test_comments_stay_and_a_settled_key_loses_its_mark():
    text = edit_keys(RECIPE, {"radar.velocity": 0.08, "radar.grid.0.spacing": 0.25})
    assert text == RECIPE.replace('"auto"', "0.08").replace(
        "0.5  # ASSUMED: The files do not say.", "0.25"
    )


def test_new_keys_land_in_their_own_tables():
    points = [{"site": [0, 0], "map": [5, 6]}, {"site": [1, 0], "map": [6, 6]}]
    text = edit_keys(
        RECIPE,
        {
            "crs": "EPSG:32633",
            "georeference.points": points,
            ("radar", "grid", "0", "lines", "A.1"): {"shift": 0.3},
            "radar.grid.1.lines.B": {"skip": True},
            "radar.grid.1.spacing": -1.0,
            "composite": {"red": {"source": "energy", "invert": True}, "blue": None},
        },
    )
    table = tomllib.loads(text)
    first, second = table["radar"]["grid"]
    assert (table["crs"], table["georeference"]) == ("EPSG:32633", {"points": points})
    assert first["lines"] == {"LINE07": {"reverse": True}, "A.1": {"shift": 0.3}}
    assert second == {"files": "day2/*.DT1", "spacing": -1.0, "lines": {"B": {"skip": True}}}
    assert table["composite"] == {"red": {"source": "energy", "invert": True}}
    assert all(line in text for line in RECIPE.splitlines() if "#" in line)


def test_none_takes_a_key_out():
    text = edit_keys(RECIPE, {"radar.grid.0.lines.LINE07": None, "cube.cell": None})
    assert "LINE07" not in text
    assert "cube" not in text


def test_windows_paths_stay_as_typed():
    text = RECIPE.replace("day1/*", "day1\\new\\*")
    assert edit_keys(text, {"radar.velocity": 0.1}) == text.replace('"auto"', "0.1")


def test_one_table_stands_for_a_list_of_one():
    text = edit_keys('[radar.grid]\nfiles = "*.DT1"\n', {"radar.grid.0.spacing": 1.0})
    assert tomllib.loads(text)["radar"]["grid"]["spacing"] == 1


@pytest.mark.parametrize("key", ["radar.grid.5.spacing", "radar.grid.spacing", "name.first"])
def test_a_key_with_no_place_is_refused(key):
    with pytest.raises(RecipeError, match=key):
        edit_keys(RECIPE, {key: 1.0})


def test_an_invalid_recipe_does_not_replace_the_file(tmp_path):
    path = tmp_path / "survey.toml"
    save_recipe(path, RECIPE)
    with pytest.raises(RecipeError, match="velocity"):
        save_recipe(path, edit_keys(RECIPE, {"radar.velocity": 9.0}))
    assert path.read_text(encoding="utf-8") == RECIPE
    assert list(tmp_path.iterdir()) == [path]
