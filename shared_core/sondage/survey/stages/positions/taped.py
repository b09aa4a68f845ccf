"""Puts the lines of a taped block on the map."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from sondage import progress
from sondage.errors import InputError, name_a_few, warn
from sondage.frame import SITE
from sondage.model import Floats
from sondage.positioning.arrays import channel_spacing, moved
from sondage.positioning.neighbours import (
    better_turned,
    compare_neighbours,
    turned_lines,
    turning_points,
)
from sondage.positioning.stagger import Ruler, common_stagger, own_shifts
from sondage.positioning.taped import along_the_grid, taped_distances
from sondage.survey.recipe.files import LineFile, channel_names, line_names
from sondage.survey.recipe.schema import LineFix, TapedBlock
from sondage.survey.results.cache import Findings
from sondage.survey.results.position_store import Placement
from sondage.survey.stages.positions.coordinates import Coordinates
from sondage.survey.stages.positions.heights import heights_of

ASSUMED_SPACING = 0.5


@dataclass(frozen=True)
class TapedLine:
    """A processed line, with the metres on the tape at each trace."""

    file: LineFile
    data: xr.DataArray
    distance: Floats

    def back(self, zigzag: bool) -> bool:
        """Whether it was walked from the far edge toward the near one."""
        counted_down = bool(self.distance[-1] < self.distance[0])
        return (counted_down or (zigzag and self.file.place % 2 == 1)) != self.file.fix.reverse

    def along(self, zigzag: bool, far_edge: float) -> Floats:
        """Metres from the near edge."""
        along = along_the_grid(self.distance, back=self.back(zigzag), far_edge=far_edge)
        ahead = self.file.offset[1] if self.file.offset else 0.0
        return along + self.file.fix.shift + (-ahead if self.back(zigzag) else ahead)

    def aside(self, zigzag: bool) -> float:
        """Metres to the right of the tape, looking from the near edge."""
        right = self.file.offset[0] if self.file.offset else 0.0
        return -right if self.back(zigzag) else right


def taped_line(file: LineFile, data: xr.DataArray, block: TapedBlock) -> TapedLine:
    """A line with its distances from the wheel, its marks or its length."""
    fix, length = file.fix, file.fix.length
    if fix.start and fix.end:
        length = float(np.hypot(*np.subtract(fix.end, fix.start)))
    try:
        distance = taped_distances(data, marks=block.marks, length=length)
    except InputError as error:
        raise InputError(f"{file.path.name}: {error}") from None
    if distance is None and block.length is not None:
        warn(f"{file.block}: lines with no wheel or marks were spread evenly over the length.")
        distance = taped_distances(data, length=block.length)
    if distance is None:
        raise InputError(
            f"{file.path.name} was recorded against time, so it has no distances. In the recipe, "
            "give the metres between its `marks`, or the `length` of the lines."
        )
    return TapedLine(file, data, distance)


def assumed_spacing(files: list[LineFile]) -> float:
    """The spacing to take where none is given: for an array, that at which swaths just meet."""
    offsets = [file.offset for file in files if file.offset]
    apart = channel_spacing(offsets)
    return round(apart + float(np.ptp(np.array(offsets)[:, 0])), 3) if apart else ASSUMED_SPACING


def median_length(lines: list[TapedLine]) -> float:
    """Where the usual line ends."""
    return round(float(np.median([line.distance.max() for line in lines])), 3)


def _swaths(lines: list[TapedLine]) -> list[list[TapedLine]]:
    """The lines that were walked together. Without an array, each is alone."""
    return [list(swath) for _, swath in itertools.groupby(lines, lambda line: line.file.place)]


def compared(
    lines: list[TapedLine], zigzag: bool, far_edge: float, frequency: float, side: float = 1.0
) -> tuple[Ruler, Floats, Floats]:
    """The match of each line with the next, as laid out and with the next turned round.

    Swaths are compared where they meet. `side` is positive if each lies to the right of the last.
    """
    traces = np.median([np.ptp(line.distance) / max(len(line.distance) - 1, 1) for line in lines])
    step = max(float(traces), min(10 / frequency, far_edge / 40), 1e-3)  # a tenth of a wavelength
    ruler = Ruler.over(0.0, far_edge, step)

    def laid(line: TapedLine, zigzag: bool) -> tuple[Floats, Floats]:
        keep = np.isfinite(values := line.data.values).any(axis=1)
        return values[keep], line.along(zigzag, far_edge)[keep]

    def where_they_meet(zigzag: bool) -> Floats:
        across = [sorted(s, key=lambda line: side * line.aside(zigzag)) for s in _swaths(lines)]
        edges = ((laid(a[-1], zigzag), laid(b[0], zigzag)) for a, b in itertools.pairwise(across))
        return np.concatenate([compare_neighbours(ruler, pair)[0] for pair in edges])

    if len(_swaths(lines)) < len(lines):
        return ruler, where_they_meet(zigzag), where_they_meet(not zigzag)
    pairs = (laid(line, zigzag) for line in progress.track(lines, "Comparing lines"))
    return ruler, *compare_neighbours(ruler, pairs)


@dataclass(frozen=True)
class _Walk:
    """How the lines of a block were walked. `shifts` are by the line's place in the block."""

    zigzag: bool
    far_edge: float
    stagger: float
    shifts: dict[int, float]
    edge_moved: float = 0.0


def _walk(key: str, block: TapedBlock, lines: list[TapedLine], frequency: float) -> _Walk:
    usual = median_length(lines)
    far_edge = block.length or usual
    if abs(usual - far_edge) > 0.2 * far_edge:
        warn(
            f"{key}: the length is given as {far_edge:g} m, but most lines end at "
            f"{usual:.1f} m. Lines that were walked back start from that length."
        )
    zigzag = block.zigzag is True
    given = _Walk(zigzag, far_edge, 0.0 if block.stagger == "auto" else block.stagger, {})
    channels, lines = lines, [swath[0] for swath in _swaths(lines)]
    if len(lines) < 2:
        return given
    side = (block.spacing or 1.0) * (1 if block.along == "y" else -1)
    ruler, matches, turned = compared(channels, zigzag, far_edge, frequency, side)
    verdict = better_turned(matches, turned)
    if block.zigzag == "auto" and verdict:
        zigzag = True
        ruler, matches, turned = compared(channels, zigzag, far_edge, frequency, side)
    elif block.zigzag == "auto" and verdict is None:
        warn(f"{key}: the data do not show how the lines were walked. ASSUMED: zigzag = false.")
    elif verdict:
        warn(
            f"{key}: neighbouring lines agree better with zigzag = {str(not zigzag).lower()}. The "
            "recipe was followed, but check it."
        )
    odd = list(turned_lines(matches, turned)) if len(lines) == len(channels) else []
    if odd and not (verdict and block.zigzag != "auto"):
        names = name_a_few([lines[index].file.path.stem for index in odd])
        warn(f"{key}: {names} may have been walked the other way. If so, set reverse = true.")
    if len(lines) == len(channels) and len(points := turning_points(matches, turned)):
        warn(
            f"{key}: from {name_a_few([lines[i].file.path.stem for i in points])} on, the lines "
            "fit those before only when turned END FOR END. If a line was lost there, `skip` its "
            "name; if one was walked twice, `discard` one."
        )
    if block.stagger != "auto":
        return replace(given, zigzag=zigzag)

    back = np.array([line.back(zigzag) for line in lines])
    stagger = common_stagger(ruler, matches, back)
    if stagger is None and 0 < back.sum() < len(back):
        warn(f"{key}: the data do not show the stagger between lines, so none was removed.")
    stagger = round(stagger or 0.0, 3)
    shifts = own_shifts(ruler, matches, back, stagger).round(3)
    edge_moved = stagger if block.length is None else 0.0
    if edge_moved:
        if abs(stagger) > 0.2:
            warn(
                f"{key}: lines walked back were {abs(stagger):.2f} m out of step. They were moved "
                f"to fit the others, which puts the far edge at {far_edge + stagger:.2f} m. If you "
                "taped that edge, set `length`: each direction then takes half of the shift."
            )
        far_edge, stagger = round(far_edge + stagger, 3), 0.0
    places = [line.file.place for line in lines]
    own = dict(zip(places, shifts.tolist(), strict=True))
    return _Walk(zigzag, far_edge, stagger, own, edge_moved)


def _on_site(
    line: TapedLine, block: TapedBlock, walk: _Walk, spacing: float
) -> tuple[Floats, Floats]:
    """Site x and y of each trace as rows, and its metres from the near edge."""
    fix = line.file.fix
    if fix.start and fix.end:
        along = np.abs(line.distance - line.distance[0])
        along = along[-1] - along if fix.reverse else along
        way = np.subtract(fix.end, fix.start)
        site = fix.start + np.outer(along / max(along.max(), 1e-9), way)
        heading = np.full(len(site), np.arctan2(*way) + np.pi * fix.reverse)
        return moved(site, heading, line.file.offset or (0.0, 0.0)), along
    along = line.along(walk.zigzag, walk.far_edge) + walk.shifts.get(line.file.place, 0.0)
    along += walk.stagger / 2 if line.back(walk.zigzag) else -walk.stagger / 2
    aside = line.aside(walk.zigzag) * (1 if block.along == "y" else -1)
    across = np.full(len(along), line.file.place * spacing + fix.offset + aside)
    site = np.column_stack([across, along] if block.along == "y" else [along, across])
    return site + block.origin, along


def sketched(lines: list[TapedLine], block: TapedBlock) -> list[Floats]:
    """Site x and y of each line's traces as the recipe lays them out, with nothing measured."""
    regular = [line for line in lines if line.file.fix.start is None]
    far_edge = block.length or median_length(regular or lines)
    walk = _Walk(block.zigzag is True, far_edge, 0.0, {})
    return [
        _on_site(line, block, walk, block.spacing or assumed_spacing([x.file for x in lines]))[0]
        for line in lines
    ]


def place_block(
    key: str,
    block: TapedBlock,
    members: dict[int, tuple[LineFile, xr.DataArray]],
    frequency: float,
    coordinates: Coordinates,
    base: Path,
    findings: Findings,
) -> Placement:
    """Place the `members` of a block, which are its lines by their number in the store."""
    (index, (file, data)), *others = members.items()
    known = block.length or file.fix.length or file.fix.start or block.marks
    if not (others or known) and taped_distances(data) is None:
        warn(f"{file.path.name} has no distances, so it is shown by trace and not migrated.")
        return Placement(
            key, None, coordinates.site.frame, {index: np.full((len(data), 3), np.nan)}
        )
    lines = [taped_line(file, data, block) for file, data in members.values()]
    names = line_names([line.file.path for line in lines])
    regular = [line for line in lines if line.file.fix.start is None]
    walk = _walk(key, block, regular, frequency) if regular else _Walk(False, 0.0, 0.0, {})
    files = [line.file for line in lines]
    spacing = block.spacing or assumed_spacing(files)
    if block.spacing is None and len(_swaths(regular)) > 1:
        warn(
            f"ASSUMED: spacing = {spacing}. Give --spacing if the lines of {key} are not "
            f"{spacing} m apart."
        )
    if len(_swaths(regular)) > 1 and abs(spacing) > max(walk.far_edge, 2):
        warn(
            f"{key}: the lines are {abs(spacing):g} m apart, but only {walk.far_edge:.1f} m long. "
            "Was the spacing given in centimetres?"
        )

    sites, alongs = zip(*(_on_site(line, block, walk, spacing) for line in lines), strict=True)
    everywhere = np.concatenate(sites)
    mapped = np.column_stack(coordinates.to_map(everywhere[:, 0], everywhere[:, 1], SITE, key))
    places = np.split(mapped, np.cumsum([len(site) for site in sites])[:-1])
    heights = heights_of(
        block,
        [(line.file, line.data, line.distance) for line in lines],
        places,
        coordinates,
        base,
        grid=[(along, line.back(walk.zigzag)) for along, line in zip(alongs, lines, strict=True)],
    )
    points = [np.column_stack([xy, z]) for xy, z in zip(places, heights, strict=True)]

    if regular:
        settled = {"zigzag": walk.zigzag, "length": walk.far_edge or None, "stagger": walk.stagger}
        findings.recipe |= {f"{key}.{name}": value for name, value in settled.items()}
        findings.recipe[f"{key}.spacing"] = spacing
        if walk.edge_moved:
            findings.summary.setdefault("far_edge_moved", {})[key] = walk.edge_moved
        findings.recipe[f"{key}.lines"] = {
            name: fix.model_dump() for name, fix in block.lines.items() if fix.skip or fix.discard
        } | {
            name: fix.model_dump()
            for name, line in zip(names, lines, strict=True)
            if (fix := _shifted(line.file, walk)).model_dump(exclude_defaults=True)
        }
    if len(regular) < 2 <= len(lines):
        spacing = _usual_distance(sites)
    east, north = coordinates.site.to_map(*block.origin)
    apart = channel_spacing([file.offset for file in files if file.offset])
    return Placement(
        key,
        abs(spacing) * coordinates.site.scale if len(_swaths(lines)) > 1 else None,
        replace(coordinates.site.frame, origin_x=float(east), origin_y=float(north)),
        dict(zip(members, points, strict=True)),
        np.concatenate([p[np.isfinite(p[:, 2])] for p in points]),
        dict(zip(channel_names(files), points, strict=True)),
        apart and apart * coordinates.site.scale,
    )


def _shifted(file: LineFile, walk: _Walk) -> LineFix:
    shift = round(file.fix.shift + walk.shifts.get(file.place, 0.0), 6)
    return file.fix.model_copy(update={"shift": shift})


def _usual_distance(sites: tuple[Floats, ...]) -> float:
    """How far the middle of a line usually is from the nearest other line."""
    middles = np.array([site[len(site) // 2] for site in sites])
    distances = np.array([KDTree(site).query(middles)[0] for site in sites])
    np.fill_diagonal(distances, np.inf)
    return max(float(f"{np.median(distances.min(axis=0)):.2g}"), 0.05)
