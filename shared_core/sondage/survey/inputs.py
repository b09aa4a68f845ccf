"""The files that a recipe names, and a fingerprint that changes when they do."""

import fnmatch
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from sondage.errors import RecipeError, suggest
from sondage.formats.files import listing, natural_key, unreadable
from sondage.formats.radar import distinct_lines
from sondage.survey.recipe import LineFix, Radar, TapedBlock


def _expanded(folder: Path, parts: tuple[str, ...]) -> list[Path]:
    if not parts:
        return [folder]
    head, rest = parts[0], parts[1:]
    if (folder / head).exists():
        return _expanded(folder / head, rest)
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError:
        return []
    if head == "**":
        below = [found for path in entries if path.is_dir() for found in _expanded(path, parts)]
        return _expanded(folder, rest) + below
    named = [path for path in entries if fnmatch.fnmatchcase(path.name.lower(), head.lower())]
    return [found for path in named for found in _expanded(path, rest)]


def matching(base: Path, pattern: str, key: str) -> list[Path]:
    """The files that match a pattern in any letter case, in natural order."""
    path = Path(pattern.replace("\\", "/"))
    start, parts = (Path(path.anchor), path.parts[1:]) if path.anchor else (base, path.parts)
    found = [match for match in _expanded(start, parts) if match.is_file()]
    if not found:
        raise RecipeError(
            f'{key}: nothing matches "{pattern}" in {base.resolve()}. Paths start from the folder '
            "that holds the recipe."
        )
    return sorted(found, key=lambda match: [natural_key(part) for part in match.parts])


@dataclass(frozen=True)
class LineFile:
    """One line of the survey. `place` counts the lines of its block, skipped ones too."""

    path: Path
    block: str = ""
    place: int = 0
    fix: LineFix = field(default_factory=LineFix)
    channel: int | None = None
    separation: float | None = None


def _first_given(*values: float | None) -> float | None:
    return next((value for value in values if value is not None), None)


def line_files(radar: Radar, base: Path) -> list[LineFile]:
    """Every line that is to be processed, block by block."""
    files = []
    for key, block in radar.blocks.items():
        paths: list[Path] = []
        for pattern in block.files:
            lines = distinct_lines(matching(base, pattern, f"{key}.files"))
            if not lines:
                raise RecipeError(f'{key}.files: "{pattern}" matches no radar line.')
            paths += lines
        paths = list(dict.fromkeys(paths))
        fixes = _fixes(block, paths, key) if isinstance(block, TapedBlock) else {}
        channel = radar.channel if block.channel is None else block.channel
        separation = _first_given(block.separation, radar.separation)
        placed = [(path, fixes.get(path, LineFix())) for path in paths]
        placed = [(path, fix) for path, fix in placed if not fix.discard]
        if all(fix.skip for _, fix in placed):
            raise RecipeError(f"{key}: every line is skipped.")
        files += [
            LineFile(path, key, place, fix, channel, separation)
            for place, (path, fix) in enumerate(placed)
            if not fix.skip
        ]
    return files


def line_names(paths: list[Path]) -> list[str]:
    """What the lines of one block are called: their stems, with the folder if two share one."""
    stems = [path.stem for path in paths]
    if len({stem.lower() for stem in stems}) == len(stems):
        return stems
    return [f"{path.parent.name}/{path.stem}" for path in paths]


def _fixes(block: TapedBlock, paths: list[Path], key: str) -> dict[Path, LineFix]:
    names = line_names(paths)
    known = {name.lower(): path for name, path in zip(names, paths, strict=True)}
    known |= {f"{path.parent.name}/{path.stem}".lower(): path for path in paths}
    known |= {path.name.lower(): path for path in paths}
    for name in block.lines:
        if name.lower() not in known:
            raise RecipeError(f"{key}.lines: this block has no line {name}. {suggest(name, names)}")
    return {known[name.lower()]: fix for name, fix in block.lines.items()}


def with_companions(lines: Iterable[Path]) -> list[Path]:
    """The lines' files, and all beside them that are named after them: headers, channels, marks."""
    stems: dict[Path, set[str]] = {}
    for path in lines:
        stem = path.stem.lower()
        stems.setdefault(path.parent, set()).update({stem, stem.rpartition("_")[0] or stem})
    return [
        folder / name
        for folder, wanted in stems.items()
        for lower, names in sorted(listing(folder).items())
        if {Path(lower).stem, Path(lower).stem.rpartition("_")[0]} & wanted
        for name in names
    ]


def fingerprint(paths: Iterable[Path]) -> str:
    """A digest of the files' names and contents. Dates are not trusted: copying changes them."""
    digest = hashlib.sha256()
    for path in paths:
        try:
            with path.open("rb") as file:
                digest.update(path.name.encode(errors="replace"))
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise unreadable(path, error) from None
    return digest.hexdigest()
