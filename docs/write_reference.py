"""Writes docs/reference.md from the public names and their docstrings: `make reference`."""

import inspect
from collections.abc import Iterator
from pathlib import Path

import sondage
from sondage.steps import Step, catalogue
from sondage.steps.docstrings import entries_of, sections_of

PAGE = Path(__file__).with_name("reference.md")

_INTRODUCTION = """# Python reference

These names are public, and nothing else is. A *step* also works in a recipe and with
`sondage apply`. [Using Sondage from Python](python.md) describes the data that they take.
The examples begin with `import numpy as np, pandas as pd, xarray as xr, sondage` and
`from sondage.simulate import examples`, which makes small simulated data. `make reference` writes
this page from the code."""


def _signature(function: object) -> str:
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = "**" if parameter.kind is parameter.VAR_KEYWORD else ""
        words.append(
            stars + parameter.name + ("" if parameter.default is parameter.empty else "=…")
        )
    return ", ".join(words)


def _entry(name: str, item: object, step: Step | None) -> Iterator[str]:
    sections = sections_of(inspect.getdoc(item) or "")
    yield f"### {name}"
    if inspect.isfunction(item):
        yield f"`{name}({_signature(item)})`"
    rows = entries_of(sections.pop("Parameters", ""))
    if step is not None:
        yield f"Step: {' and '.join(' or '.join(kinds) for kinds in step.inputs.values())} in."
        rows = [(key, f"{each.help} ({each.terms})") for key, each in step.parameters.items()]
    yield sections.pop("")
    if rows:
        yield "\n".join(f"- `{key}`: {words}" for key, words in rows)
    for title, text in sections.items():
        yield (
            f"```pycon\n{text}\n```"
            if title == "Examples"
            else f"**{title}.** {' '.join(text.split())}"
        )


def reference() -> str:
    """The text of the page."""
    members = {name: getattr(sondage, name) for name in sondage.__all__}
    packages = [member for member in members.values() if inspect.ismodule(member)]
    parts = [_INTRODUCTION]
    for package in (sondage, *packages):
        parts.append(f"## {package.__name__}")
        parts.append(inspect.getdoc(package) or "")
        for name in sorted(package.__all__):
            if not inspect.ismodule(item := getattr(package, name)):
                parts += _entry(name, item, catalogue().get(name))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
