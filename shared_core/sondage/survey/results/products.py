"""What a stage hands on: its findings, and a result that names its maps and figures."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

T = TypeVar("T")


@dataclass
class Findings:
    """What a stage learnt: keys for the filled-in recipe, and entries for the summary."""

    recipe: dict[str, Any] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Map:
    """Something for a host to open. A composite can use any of the kind "map" by its `name`.

    A "stack" has a band for each slice, and a "picture" holds colours. Maps of one `group` are
    listed together. The "main" one of a group is shown first, a "base" is shown under all others,
    and a "secondary" one is there for comparison.
    """

    name: str
    path: Path
    kind: Literal["map", "stack", "picture", "cube", "section"] = "map"
    group: str = ""
    role: Literal["main", "base", "secondary", ""] = ""


@dataclass(frozen=True)
class Figure:
    """A picture for this section of the report."""

    section: str
    path: Path
    caption: str


@dataclass(frozen=True, kw_only=True)
class Result:
    """The base of what stages return. Fields hold plain values, and paths that the stage wrote."""

    maps: tuple[Map, ...] = ()
    figures: tuple[Figure, ...] = ()


def with_paths(value: T, change: Callable[[Path], Any]) -> T:
    """A copy in which each path is changed, however deep it lies in dataclasses and collections."""
    found: Any = value
    if isinstance(value, Path):
        found = change(value)
    elif isinstance(value, dict):
        found = {key: with_paths(item, change) for key, item in value.items()}
    elif isinstance(value, list | tuple):
        found = type(value)(with_paths(item, change) for item in value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        found = dataclasses.replace(value, **with_paths(parts, change))
    return cast(T, found)
