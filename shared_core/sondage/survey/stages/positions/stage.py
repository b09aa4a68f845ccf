"""The second stage: give every trace and reading its place on the map."""

import itertools
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from sondage.errors import InputError, warn
from sondage.figures.features import lines_figure, positions_figure
from sondage.figures.saving import save_figure
from sondage.frame import SITE
from sondage.model import Floats
from sondage.survey.recipe.common import TerrainTrack
from sondage.survey.recipe.files import LineFile, matching, with_companions
from sondage.survey.recipe.magnetics import MagneticGrid
from sondage.survey.recipe.schema import RadarTrack, Recipe, TapedBlock
from sondage.survey.results.cache import Findings, Stage
from sondage.survey.results.line_store import LineStore
from sondage.survey.results.position_store import Placement, Positions
from sondage.survey.results.reading_store import reading_files, write_placed
from sondage.survey.stages.positions.coordinates import Coordinates
from sondage.survey.stages.positions.heights import height_files
from sondage.survey.stages.positions.logs import Logs, log_files
from sondage.survey.stages.positions.orientations import sort_traces
from sondage.survey.stages.positions.taped import place_block
from sondage.survey.stages.positions.taped_readings import Block
from sondage.survey.stages.positions.tracked import place_log, place_track
from sondage.survey.stages.positions.tracked_readings import Walk

_FARTHEST = 5000.0  # m between two parts of one survey


def _tracks(recipe: Recipe) -> dict[str, RadarTrack | TerrainTrack]:
    radar = {k: block for k, block in recipe.radar.blocks.items() if isinstance(block, RadarTrack)}
    return {**radar, **{f"terrain.track.{i}": t for i, t in enumerate(recipe.terrain.track)}}


def position_files(recipe: Recipe, files: list[LineFile], base: Path) -> list[Path]:
    """The logs, heights, control points and magnetic readings that the recipe names."""
    paths = [path for key, track in _tracks(recipe).items() for path in log_files(key, track, base)]
    for key, block in recipe.radar.blocks.items():
        paths += height_files(block, [file for file in files if file.block == key], base)
    for key, entry in recipe.magnetics.blocks.items() if recipe.magnetics else []:
        paths += with_companions(reading_files(key, entry, base))
        if not isinstance(entry, MagneticGrid):
            paths += log_files(key, entry.as_log, base)
    if recipe.georeference and isinstance(recipe.georeference.points, str):
        paths += matching(base, recipe.georeference.points, "georeference.points")
    return paths


def _check_together(placements: list[Placement]) -> None:
    """Blocks in different systems, across or in height, would make a plausible wrong map."""
    middles = {
        p.key: np.nanmedian(np.concatenate(list(p.paths.values()))[:, :2], axis=0)
        for p in placements
        if p.paths
    }
    for (first, here), (second, there) in itertools.combinations(middles.items(), 2):
        if (apart := np.hypot(*(here - there))) > _FARTHEST:
            raise InputError(
                f"{first} and {second} lie {apart / 1000:,.0f} km apart. If one is on the site "
                "grid, add control points under [georeference]; else check the crs of each."
            )
    for a, b in itertools.combinations([p for p in placements if len(p.ground)], 2):
        distance, nearest = KDTree(a.ground[:, :2]).query(b.ground[:, :2])
        close = distance <= distance.min() + 0.3
        step = float(np.median(b.ground[close, 2] - a.ground[nearest[close], 2]))
        side = "above" if step > 0 else "below"
        message = (
            f"Where they come closest, {b.key} is {abs(step):.2f} m {side} {a.key}. "
            "Check pole_height, or bring them to one datum with height_offset."
        )
        if abs(step) > 1.0 + 0.7 * distance.min():
            raise InputError(message)
        if abs(step) > 0.15 + 0.4 * distance.min():
            warn(message)


def _steps(placement: Placement) -> Floats:
    """The distances between successive positions, in some of a block's lines."""
    paths = list(placement.paths.values())
    steps = [np.hypot(*np.diff(path[:, :2], axis=0).T) for path in paths[:: len(paths) // 200 + 1]]
    joined = np.concatenate([np.empty(0), *steps])
    return joined[np.isfinite(joined)]


def _draw_checks(
    placements: list[Placement],
    positions: Positions,
    coordinates: Coordinates,
    folder: Path,
    findings: Findings,
) -> None:
    """Draw the plan of the lines and their spacing, and note the survey's extent."""
    tracks, summary = positions.drawn(), findings.summary
    if tracks.empty:
        return
    summary["extent"] = tracks.total_bounds.round(2).tolist()
    blocks = {key: rows["geometry"].to_numpy() for key, rows in tracks.groupby("block", sort=False)}
    control = np.empty((0, 2)) if coordinates.control is None else coordinates.control
    save_figure(lines_figure(blocks, control, positions.crs), folder / "lines.png")
    lengths = {key: shapely.length(shapes) for key, shapes in blocks.items() if ".grid." in key}
    steps = {p.key: found for p in placements if len(found := _steps(p))}
    walked = {key: found for key, found in steps.items() if key not in lengths}
    figure = positions_figure(lengths, walked, summary.get("control_point_residuals", []))
    save_figure(figure, folder / "positions.png")
    if radar := [steps[p.key] for p in placements if p.lines and p.key in steps]:
        summary["trace_spacing"] = float(f"{np.median(np.concatenate(radar)):.2g}")
        summary["line_spacing"] = positions.radar.spacing


def find_positions(
    recipe: Recipe, files: list[LineFile], lines: Stage | None, base: Path, folder: Path
) -> Findings:
    """Write the positions of all traces and readings, and the points on the ground."""
    logs = {
        key: Logs.read(key, track, [file.path for file in files if file.block == key], base)
        for key, track in _tracks(recipe).items()
    }
    magnetic = [
        Block.read(key, b, base) if isinstance(b, MagneticGrid) else Walk.read(key, b, base)
        for key, b in (recipe.magnetics.blocks if recipe.magnetics else {}).items()
    ]
    samples = [log.sample for log in logs.values()] + [block.sample for block in magnetic]
    coordinates = Coordinates.of(recipe.crs, recipe.georeference, base, samples)
    findings = Findings(
        recipe=dict(coordinates.found),
        summary={"crs": None if coordinates.crs == SITE else coordinates.crs},
    )
    if coordinates.tied:
        findings.summary["control_point_residuals"] = coordinates.site.residuals
    placements = []
    if lines is not None:
        store, frequency = LineStore.open(lines.folder), lines.findings.summary["frequency"]
        for key, block in recipe.radar.blocks.items():
            members = {
                i: (file, store.line(i)) for i, file in enumerate(files) if file.block == key
            }
            placements.append(
                place_block(key, block, members, frequency, coordinates, base, findings)
                if isinstance(block, TapedBlock)
                else place_track(logs.pop(key), block, members, coordinates, base, folder, findings)
            )
        rotation, strict = coordinates.site.frame.rotation, recipe.pipes is not None
        if dual := sort_traces(recipe.radar.blocks, placements, store, rotation, strict=strict):
            dual.write(folder)
    while magnetic:  # each block's files are let go as soon as it is stored
        blank = sum(int(np.sum(~file.usable)) for file in magnetic[0].files)
        findings.counts["blank_readings"] = findings.counts.get("blank_readings", 0) + blank
        readings, placement = magnetic.pop(0).place(coordinates, findings)
        write_placed(readings, placement.key, folder)
        placements.append(placement)
    for log, track in zip(logs.values(), recipe.terrain.track, strict=True):
        placements.append(place_log(log, track, coordinates, findings))
    _check_together(placements)
    positions = Positions.of(placements, coordinates.crs)
    positions.write(folder)
    _draw_checks(placements, positions, coordinates, folder / "checks", findings)
    return findings
