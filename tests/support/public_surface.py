"""Every public name, as a row of text: `python tests/support/public_surface.py` prints them."""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import sondage
from sondage.cli import app
from sondage.steps import catalogue
from sondage.survey.recipe.recipe_file import tables_in
from sondage.survey.recipe.schema import Recipe


def _python(module):
    for name in module.__all__:
        item, full = getattr(module, name), f"{module.__name__}.{name}"
        yield f"python {full}"
        if inspect.ismodule(item):
            yield from _python(item)
        elif dataclasses.is_dataclass(item):
            yield from (f"python {full}.{field.name}" for field in dataclasses.fields(item))
        elif inspect.isfunction(item):
            for place, argument in enumerate(inspect.signature(item).parameters.values()):
                order = f" at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
                needed = (
                    argument.default is argument.empty and argument.kind is not argument.VAR_KEYWORD
                )
                yield f"python {full}({argument.name}){order}{' required' * needed}"


def _commands(command, words):
    yield f"command {words}"
    for parameter in command.params:
        yield from (f"command {words} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")


def _keys(table, prefix=""):
    for name, field in table.model_fields.items():
        yield f"recipe {prefix}{name}"
        for inner in tables_in(field.annotation):
            yield from _keys(inner, f"{prefix}{name}.")


def _algorithms():
    """QGIS's own tests see to it that these load."""
    yield from (f"qgis sondage:{name}" for name in catalogue())
    for path in (Path(__file__).parents[2] / "gpr_qgis" / "algorithms").glob("*.py"):
        for key in re.findall(
            r'^    key = "(\w+)"', path.read_text(encoding="utf-8"), re.MULTILINE
        ):
            yield f"qgis sondage:{key}"


def public_names():
    commands = _commands(typer.main.get_command(app), "sondage")
    return sorted({*_python(sondage), *commands, *_keys(Recipe), *_algorithms()})


if __name__ == "__main__":
    print("\n".join(public_names()))
