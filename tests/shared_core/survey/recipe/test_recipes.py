import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sondage
from sondage.errors import InputError, RecipeError, held_warnings
from sondage.simulate import examples
from sondage.steps import catalogue
from sondage.survey.recipe.files import match_files
from sondage.survey.recipe.recipe_file import filled_in, parse_recipe, parse_value, text_for_results

GRID = '[[radar.grid]]\nfiles = "*.DT1"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            GRID + "spaceing = 0.5",
            "radar.grid.0.spaceing is not a known key. Did you mean 'spacing'",
        ),
        (GRID + '[slices]\ncrs = "EPSG:32633"', "Move `crs` to the top"),
        (GRID + "lines.LINE3.shift = 'x'", "a number, such as 0.25"),
        (GRID + "[slice]", "Did you mean 'slices'"),
        (GRID + "spacing = 0,5", "spacing = 0,5"),
        (GRID + "spacing = 0", "lines cannot be 0 m apart"),
        (GRID + "[radar]\nvelocity = 10", "radar.velocity cannot be 10"),
        (GRID + '[cube]\nattributes = ["enrgy"]', "Did you mean 'energy'"),
        (GRID + '[radar]\nsteps = [{ step = "bandpass", lo = 80 }]', "Did you mean 'low'"),
        (GRID + '[cube]\nattributes = ["stolt"]', "stolt is set by `migration`"),
        (GRID + '[radar]\nsteps = ["to_depth"]', "to_depth is set by `migration`"),
        (GRID + "[composite]\ndepth = [1, 0.5]", "lower number first"),
        ("[[radar.grid]]\nspacing = 1", "radar.grid.0 needs `files`"),
        ("[magnetics]\nsensor_separation = 1", "names no files"),
        ('name = "x"', "names no files"),
        ("format = 99\n" + GRID, "newer Sondage"),
    ],
)
def test_a_mistake_is_explained_in_the_recipes_own_words(text, message):
    with pytest.raises(RecipeError, match=f"(?s)^site.toml.*{re.escape(message)}"):
        parse_recipe(text, "site.toml", {})


@pytest.mark.parametrize(
    "name", [name for name, step in catalogue().items() if "cube" in step.gives and not step.look]
)
def test_a_step_that_a_recipe_takes_as_an_attribute_works_on_a_cube_in_depth(name):
    cube = sondage.imaging.to_depth(examples.cube()[:6, :6], velocity=0.1)
    step, cube = catalogue()[name], cube.assign_coords(z=cube[..., 0].variable)
    given = {"mute": {"before": 2}}.get(
        name, {"velocity": 0.1} if "velocity" in step.parameters else {}
    )
    try:
        parse_recipe(GRID, "", {"cube.attributes": [{"step": name} | given]})
    except RecipeError:
        if name != "depth_slices":  # which works, but is set under [slices]
            with pytest.raises(InputError):
                step(cube, **given)
    else:
        with held_warnings():
            assert step(cube, **given).shape[:2] == (6, 6)


def test_a_setting_reaches_every_block_unless_a_number_picks_one():
    settings = {"radar.grid.spacing": 0.25, "radar.grid.1.zigzag": True}
    grids = parse_recipe(GRID * 2, "", settings).radar.grid
    assert [(grid.spacing, grid.zigzag) for grid in grids] == [(0.25, "auto"), (0.25, True)]


@pytest.mark.parametrize(
    ("typed", "value"),
    [("0,5", 0.5), ("auto", "auto"), ("true", True), ("[energy, dip]", ["energy", "dip"])],
)
def test_values_are_taken_as_people_type_them(typed, value):
    assert parse_value(typed) == value


def test_a_windows_path_is_not_read_as_escapes():
    recipe = parse_recipe('[[radar.grid]]\nfiles = "north\\new\\t*.DT1"', "", {})
    assert recipe.radar.grid[0].files == ["north/new/t*.DT1"]


@given(st.text(), st.floats(0.01, 5), st.booleans())
def test_a_filled_in_recipe_reads_back_as_itself(tmp_path_factory, name, spacing, zigzag):
    settings = {"name": name, "radar.grid.spacing": spacing, "radar.grid.zigzag": zigzag}
    recipe, folder = parse_recipe(GRID, "", settings), tmp_path_factory.getbasetemp()
    assert parse_recipe(text_for_results(filled_in(recipe, {}), folder, folder), "", {}) == recipe


def test_patterns_match_in_any_case_and_in_natural_order(tmp_path):
    for name in ("line10.dt1", "LINE2.DT1", "LINE2.HD"):
        (tmp_path / name).touch()
    assert [path.name for path in match_files(tmp_path, "*.DT1", "")] == ["LINE2.DT1", "line10.dt1"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_pattern_that_matches_nothing_is_named_however_the_recipe_was_saved(tmp_path, encoding):
    text = '[[radar.grid]]\r\nfiles = "été/*.DT1"\r\n'
    (tmp_path / "survey.toml").write_bytes(text.encode(encoding))
    with pytest.raises(InputError, match=r'radar.grid.0.files: nothing matches "été/\*.DT1"'):
        sondage.run(tmp_path)
