"""Changing keys of a recipe, while all else that a person wrote in it stays as it is."""

import re
import tomllib
from collections.abc import Collection, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Item

from sondage.errors import RecipeError, held_warnings
from sondage.formats.common.writing import write_text
from sondage.survey.recipe.marks import ASSUMED
from sondage.survey.recipe.recipe_file import parse_recipe

Key = str | tuple[str, ...]
Changes = Mapping[Key, Any]

# Recipes may hold Windows paths, which are not valid TOML. This hides their backslashes.
_BACKSLASH = "\ue000"
_SECTIONS = 1  # keys this deep or less that hold tables are written as [sections]


def _item(value: Any) -> Any:
    """A value with its tables on one line each."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _item(part) for key, part in value.items() if part is not None})
        return table
    if isinstance(value, list | tuple):
        rows = tomlkit.array()
        rows.extend(_item(part) for part in value)
        return rows.multiline(any(isinstance(part, Mapping) for part in value))
    return tomlkit.item(value)


def _parent_table(document: Any, parts: tuple[str, ...], *, create: bool) -> Any:
    """The table that holds a key, or None if it is missing and not to be made."""
    node = document
    for part in parts[:-1]:
        if part.isdigit() and isinstance(node, list):
            node = node[int(part)]
        elif part == "0" and "0" not in node:
            continue  # one table may stand for a list of one
        else:
            if part not in node:
                if not create:
                    return None
                inline = isinstance(node, InlineTable)
                node[part] = {} if type(node) is dict else _item({}) if inline else tomlkit.table()
            node = node[part]
    if not isinstance(node, MutableMapping):
        raise TypeError(parts)
    return node


def _change(document: Any, parts: tuple[str, ...], value: Any, settles: bool = True) -> None:
    owner, name = _parent_table(document, parts, create=value is not None), parts[-1]
    if value is None:
        if owner is not None and name in owner:
            del owner[name]
        return
    item = _item(value)
    if type(owner) is dict:
        owner[name] = item.unwrap()
    elif isinstance(value, Mapping) and len(parts) <= _SECTIONS:
        for gone in set(owner.get(name, ())) - set(value):
            _change(document, (*parts, gone), None)
        for key, part in value.items():
            _change(document, (*parts, key), part)
    else:
        owner[name] = item
        if settles and isinstance(item, Item) and f"{ASSUMED}:" in item.trivia.comment:
            item.trivia.comment = item.trivia.comment_ws = ""


def _without_empty(node: Any) -> Any:
    if isinstance(node, list):
        return [_without_empty(part) for part in node]
    if not isinstance(node, dict):
        return node
    return {key: kept for key, part in node.items() if (kept := _without_empty(part)) != {}}


def edit_keys(
    text: str, changes: Changes, name: str = "The recipe", unsettled: Collection[str] = ()
) -> str:
    """The text of a recipe with keys changed. It is not checked as a recipe.

    A key is dotted, as in `radar.grid.0.spacing`, or a tuple of its parts. None takes it out. A key
    that is set loses its ASSUMED mark, unless it is `unsettled`; every other comment stays.
    """
    hidden = re.sub(r'\\(\\|(?!"))', lambda match: _BACKSLASH * len(match[0]), text)
    try:
        document, expected = tomlkit.parse(hidden), tomllib.loads(hidden)
    except (TOMLKitError, tomllib.TOMLDecodeError) as error:
        raise RecipeError(f"{name} is not valid TOML: {error}.") from None
    for key, value in changes.items():
        parts = tuple(key.split(".")) if isinstance(key, str) else key
        try:
            _change(document, parts, value, ".".join(parts) not in unsettled)
            _change(expected, parts, value)
            # Some layouts cannot take a key where it belongs, and it would land in another table.
            sound = _without_empty(tomllib.loads(document.as_string())) == _without_empty(expected)
        except (TOMLKitError, tomllib.TOMLDecodeError, LookupError, TypeError, ValueError):
            sound = False
        if not sound:
            raise RecipeError(f"{name}: {'.'.join(parts)} cannot be changed. Edit it as text.")
    return document.as_string().replace(_BACKSLASH, "\\")


def save_recipe(path: Path, text: str) -> None:
    """Write a recipe if it is valid. The file changes whole or not at all."""
    with held_warnings():
        parse_recipe(text, path.name, {})
    write_text(path, text)
