"""The engine's account of a recipe, in words."""

from __future__ import annotations

from collections import Counter
from typing import Any

from gpr_qgis.notices import in_words

_KINDS = {
    "radar.grid": "taped radar grid",
    "radar.track": "radar track",
    "magnetics.grid": "magnetic grid",
    "magnetics.track": "magnetic track",
    "terrain.track": "position log",
}
_ASSUMED = {
    "along": "Each next line lies on the side shown. The wrong side mirrors the map.",
    "spacing": "The line spacing is {value} m. The files do not give it.",
    "zigzag": "The lines were all walked one way. The data do not show it.",
}


def block_title(key: str, block: dict[str, Any]) -> str:
    """What a block is called in a list."""
    kind, _, number = key.rpartition(".")
    files = block.get("files") or block["log"]
    return f"{_KINDS[kind].capitalize()} {int(number) + 1}: {files[0]}{', …' * (len(files) > 1)}"


def found(form: dict[str, Any]) -> str:
    """What the survey is made of."""
    counts = Counter(key.rpartition(".")[0] for key in form["blocks"])
    lines = sum(len(block.get("rows", [])) for block in form["blocks"].values())
    parts = [
        f"{count} {_KINDS[kind]}{'s' * (count > 1)}"
        + (f" of {lines} lines" if kind == "radar.grid" and lines > 1 else "")
        for kind, count in counts.items()
    ]
    recipe = "Its recipe is followed." if form["saved"] else "It has no recipe yet."
    return f"{', '.join(parts)}. {recipe}"


def notes(form: dict[str, Any] | None, problem: str, map_has_system: bool) -> str:
    """All that the person should read before a run, the gravest first."""
    rows = [problem] if problem else []
    if form is None:
        return "\n".join(rows)
    for entry in form["assumed"]:
        key, _, name = entry["key"].rpartition(".")
        value = abs(entry["value"]) if name == "spacing" else entry["value"]
        plain = _ASSUMED.get(name, "{name} = {value}. {why}")
        plain = plain.format(name=name, value=value, why=entry["reason"])
        where = (
            f" for {block_title(key, form['blocks'][key]).partition(':')[0].lower()}"
            if len(form["blocks"]) > 1 and key in form["blocks"]
            else ""
        )
        rows.append(f"ASSUMED{where}: {plain}")
    rows += map(in_words, form["notes"])
    if form["sketch"] and not form["sketch"]["crs"]:
        where = ", so they lie near 0, 0 and not on your map" if map_has_system else ""
        rows.append(f"The lines are on the site grid{where}. To place them, see Place on the map.")
    if any(
        block.get("zigzag") == "auto" and len(block.get("rows", [])) > 1
        for block in form["blocks"].values()
    ):
        rows.append("The arrows are drawn one way. The run finds out whether they zigzag.")
    return "\n".join(rows) or "Nothing had to be assumed."
