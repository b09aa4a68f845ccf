"""Puts tracked lines on the map: read the log, clean it, correct the pole, find the latency."""

import itertools
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from sondage import positioning, progress
from sondage.errors import InputError, warn
from sondage.figures.latency import latency_figure
from sondage.figures.saving import save_figure
from sondage.formats.positions import own_fixes, read_log
from sondage.frame import SITE, Frame
from sondage.model import Floats
from sondage.positioning.tracks import breaks_of, places
from sondage.processing.sampling import distances
from sondage.survey.coordinates import Coordinates, crs_of_log
from sondage.survey.heights import heights_of
from sondage.survey.inputs import LineFile, line_names, matching
from sondage.survey.lines import some
from sondage.survey.placement import Placement
from sondage.survey.recipe import RadarTrack, TerrainTrack
from sondage.survey.results import Findings

_WIDEST_SPACING = 5.0  # m: passes farther apart than this are separate profiles


def log_files(key: str, track: RadarTrack | TerrainTrack, base: Path) -> list[Path]:
    """The logs that a track names."""
    return [path for pattern in track.log or [] for path in matching(base, pattern, f"{key}.log")]


@dataclass(frozen=True)
class Logs:
    """The fixes of one track, as a table for each file. `own` says that each line has its own."""

    key: str
    crs: str
    tables: list[pd.DataFrame]
    own: list[int]

    @classmethod
    def read(
        cls, key: str, track: RadarTrack | TerrainTrack, lines: list[Path], base: Path
    ) -> Self:
        """Read the track's logs, or else the position files of its lines."""
        paths = log_files(key, track, base)
        found = [read_log(path, format=track.format, columns=track.columns) for path in paths]
        usable = [
            (i, t) for i, t in enumerate(found or map(own_fixes, lines)) if t is not None and len(t)
        ]
        if not usable:
            what = some([path.name for path in paths or lines])
            lack = "has no usable fix" if paths else "has no position file with a usable fix"
            raise InputError(f"{key}: {what} {lack}. Name another `log`, or use a taped grid.")
        systems = {crs_of_log(table, track.crs) for _, table in usable}
        if len(systems) > 1:
            raise InputError(f"{key}: its logs are in different systems. Give each its own track.")
        own = [] if paths else [index for index, _ in usable]
        return cls(key, systems.pop(), [table for _, table in usable], own)

    @property
    def sample(self) -> tuple[str, pd.DataFrame]:
        """The system, and fixes in it."""
        return self.crs, max(self.tables, key=len)

    def cleaned(self, coordinates: Coordinates) -> Self:
        """The fixes on the map, without those that cannot be true."""
        x, y = (np.concatenate([table[name] for table in self.tables]) for name in "xy")
        east, north = coordinates.to_map(x, y, self.crs, str(self.tables[0].attrs["source"]))
        ends = np.cumsum([len(table) for table in self.tables])[:-1]
        parts = zip(self.tables, np.split(east, ends), np.split(north, ends), strict=True)
        return replace(
            self, tables=[positioning.clean_track(t.assign(x=e, y=n)) for t, e, n in parts]
        )

    def for_lines(self, count: int) -> list[pd.DataFrame | None]:
        """The fixes for each of so many lines."""
        if self.own:
            return [dict(zip(self.own, self.tables, strict=True)).get(i) for i in range(count)]
        if len(self.tables) == 1:
            return [self.tables[0]] * count
        if all(table["trace"].notna().any() for table in self.tables):
            if len(self.tables) != count:
                raise InputError(
                    f"{self.key} has {count} lines but {len(self.tables)} logs. Logs that name "
                    "traces go with the lines one to one, in the order of their names."
                )
            return list(self.tables)
        return [_end_to_end(self.tables)] * count


def _end_to_end(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Logs as one, on the clock of the earliest day."""
    dates = pd.to_datetime([table.attrs.get("date") for table in tables])
    days = np.zeros(len(tables)) if dates.hasnans else (dates - dates.min()).days.to_numpy()
    moved = [
        t.assign(clock=t["clock"] + day * 86400.0) for t, day in zip(tables, days, strict=True)
    ]
    moved.sort(key=lambda table: table["clock"].min())
    for earlier, later in itertools.pairwise(moved):
        if later["clock"].min() < earlier["clock"].max() - 5:
            raise InputError(
                f"{earlier.attrs['source']} and {later.attrs['source']} cover the same times of "
                "day, and do not give their dates. Give each day its own track in the recipe."
            )
    whole = pd.concat(moved, ignore_index=True)
    whole.attrs = dict(moved[0].attrs)
    return whole


def _on_the_ground(logs: Logs, track: RadarTrack | TerrainTrack, findings: Findings) -> Logs:
    """Report on the cleaned fixes, and bring them down the pole. Noisy heights are dropped."""
    key, tables = logs.key, logs.tables
    dropped = sum((Counter(table.attrs.get("dropped", {})) for table in tables), Counter[str]())
    kept = sum(len(table) for table in tables)
    findings.counts.setdefault("fixes", {})[key] = {"kept": kept, "dropped": dict(dropped)}
    if dropped:
        reasons = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
        warn(f"{key}: {kept} fixes were kept and {dropped.total()} dropped ({reasons}).")
    if kept < 2:
        raise InputError(f"{key}: fewer than two fixes are left, so it cannot be placed.")

    noise = positioning.track_noise(tables)
    if (error := np.nanmax([noise.horizontal, noise.stated, 0])) > 0.15:
        warn(f"{key}: positions are good to only about {error:.2g} m, and so is the map.")
    if not noise.fit_for_terrain:
        if any(table["z"].notna().any() for table in tables):
            scatter = np.nanmax([noise.height, noise.between_passes, noise.stated, 0])
            warn(
                f"{key}: heights are uncertain by about {scatter:.2g} m. That is too much for a "
                "terrain model, so they were not used."
            )
        tables = [table.assign(z=np.nan) for table in tables]
    along, across = track.lever_arm
    tables = positioning.pole_correction(
        tables,
        height=track.pole_height,
        along=along,
        across=across,
        plumb=track.plumb or not noise.fit_for_terrain,
    )
    return replace(
        logs, tables=[table.assign(z=table["z"] + track.height_offset) for table in tables]
    )


def _placement(logs: Logs, coordinates: Coordinates) -> Placement:
    """The track's layout and ground, which come from its fixes alone."""
    layout = positioning.pass_layout(logs.tables)
    points = np.concatenate([places(table) for table in logs.tables])
    turn = round((layout.azimuth + 45) % 90 - 45, 1)
    east, north = np.round(np.nanmedian(points[:, :2], axis=0)).tolist()
    frame = Frame(
        east, north, turn if layout.alignment > 0.5 and abs(turn) > 2 else 0.0, coordinates.crs
    )
    spacing = None if layout.single else float(f"{layout.spacing:.2g}")
    return Placement(logs.key, spacing, frame, ground=points[np.isfinite(points).all(axis=1)])


def _settled(
    logs: Logs, coordinates: Coordinates, track: RadarTrack | TerrainTrack, findings: Findings
) -> Logs:
    if logs.crs or coordinates.crs != SITE:
        findings.recipe[f"{logs.key}.crs"] = logs.crs or coordinates.crs
    return _on_the_ground(logs.cleaned(coordinates), track, findings)


def place_log(
    logs: Logs, track: TerrainTrack, coordinates: Coordinates, findings: Findings
) -> Placement:
    """Place a log that has no radar."""
    logs = _settled(logs, coordinates, track, findings)
    placement = _placement(logs, coordinates)
    for table in logs.tables:
        if len(table) > 1:
            _, points, broken = breaks_of(table)
            path = np.insert(points, np.flatnonzero(broken) + 1, np.nan, axis=0)
            placement.paths[table.attrs["source"]] = path
    return placement


def _latency(
    key: str,
    track: RadarTrack,
    pairs: list[tuple[xr.DataArray, pd.DataFrame]],
    folder: Path,
    findings: Findings,
) -> float:
    latency, uncertainty = track.latency, None
    if latency == "auto":
        lines, tables = (list(side) for side in zip(*pairs, strict=True))
        fixes = tables[0] if all(table is tables[0] for table in tables) else tables
        found = positioning.latency_from_survey(lines, fixes, clock_offset=track.clock_offset)
        latency = round(found.latency, 4)
        if not found.problem:
            uncertainty = round(found.uncertainty, 4)
            save_figure(
                latency_figure(found), folder / "checks" / f"latency_{key.split('.')[-1]}.png"
            )
    findings.recipe[f"{key}.latency"] = latency
    findings.summary.setdefault("latency", latency)
    findings.summary.setdefault("latency_uncertainty", uncertainty)
    return latency


def place_track(
    logs: Logs,
    track: RadarTrack,
    members: dict[int, tuple[LineFile, xr.DataArray]],
    coordinates: Coordinates,
    base: Path,
    folder: Path,
    findings: Findings,
) -> Placement:
    """Place the `members` of a track, which are its lines by their number in the store."""
    key, logs = logs.key, _settled(logs, coordinates, track, findings)
    files, lines = (list(side) for side in zip(*members.values(), strict=True))
    tables = logs.for_lines(len(lines))

    def joined(index: int, latency: float) -> xr.DataArray:
        if tables[index] is None:
            raise InputError(f"{files[index].path.name} has no position file with a usable fix.")
        return positioning.position_traces(
            lines[index],
            tables[index],
            latency=latency,
            clock_offset=track.clock_offset,
            max_gap=track.max_gap,
        )

    usable, faults = [], []
    for index in range(len(lines)):
        try:
            joined(index, 0.0)
            usable.append(index)
        except InputError as error:
            faults.append(error)
    if len(faults) > len(usable):
        raise faults[0]
    if faults:
        warn(f"{key}: {len(faults)} of its lines were left out. {faults[0]}")

    latency = _latency(key, track, [(lines[i], tables[i]) for i in usable], folder, findings)
    points = [np.full((len(line), 3), np.nan) for line in lines]
    for index in progress.track(usable, "Placing traces"):
        lines[index] = joined(index, latency)
        points[index] = np.column_stack([lines[index][name] for name in "xyz"])
    _report_lost(key, np.concatenate(points))

    placement = _placement(logs, coordinates)
    if track.heights is not None:
        placed = [(files[i], lines[i], distances(lines[i])) for i in usable]
        heights = heights_of(track, placed, [points[i][:, :2] for i in usable], coordinates, base)
        for index, z in zip(usable, heights, strict=True):
            points[index][:, 2] = z
        placement.ground = np.concatenate([p[np.isfinite(p).all(axis=1)] for p in points])
    if placement.spacing and placement.spacing > _WIDEST_SPACING:
        placement.spacing = None
    placement.lines = dict(zip(members, points, strict=True))
    placement.paths = dict(zip(line_names([file.path for file in files]), points, strict=True))
    return placement


def _report_lost(key: str, points: Floats) -> None:
    lost = int(np.isnan(points[:, 0]).sum())
    if lost == len(points):
        raise InputError(f"{key}: no trace was recorded while there were fixes. Check the clocks.")
    if lost > 0.01 * len(points):
        warn(f"{key}: {lost} of {len(points)} traces have no position, and are left as gaps.")
