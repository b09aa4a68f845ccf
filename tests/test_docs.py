"""The manual matches the product."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

from sondage.survey.recipe.recipe_file import tables_in
from sondage.survey.recipe.schema import Recipe

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_the_reference_page_is_that_of_the_code():
    script = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))
    assert text_of(script["PAGE"]) == script["reference"](), "Run `make reference`."


def test_every_key_of_a_recipe_is_in_the_manual():
    def keys(table):
        for name, field in table.model_fields.items():
            yield name
            for inner in tables_in(field.annotation):
                yield from keys(inner)

    manual = "\n".join(text_of(page) for page in PAGES if page.name != "reference.md")
    assert {
        key for key in keys(Recipe) if not re.search(rf"[`\[]{key}\b|\b{key} =", manual)
    } == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_recipes_are_toml(page):
    for path, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if heading:
            titles = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
    for recipe in re.findall(r"```toml\n(.*?)```", text_of(page), re.DOTALL):
        assert set(tomllib.loads(recipe)) <= set(Recipe.model_fields)


def test_each_folder_has_its_line_in_the_architecture_and_none_is_a_heap():
    core = ROOT / "shared_core" / "sondage"
    listed = set(re.findall(r"^\| `([\w/]+)` \|", text_of(ROOT / "docs" / "architecture.md"), re.M))
    folders = {
        path.parent.relative_to(core if top == core else ROOT).as_posix(): path.parent
        for top in (core, ROOT / "gpr_napari", ROOT / "gpr_qgis")
        for path in top.glob("*/**/__init__.py")
    }
    assert listed == set(folders)
    assert [
        name for name, folder in folders.items() if len(list(folder.glob("[!_]*.py"))) > 20
    ] == []
