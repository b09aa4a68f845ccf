"""A position log as layers on the map: the walk, and a point for each fix or radar trace."""

import tempfile
from collections.abc import Mapping
from glob import escape
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from sondage.errors import InputError, held_warnings
from sondage.formats.vectors.geopackage import write_layer
from sondage.positioning.tracks import column
from sondage.survey.results.folder import open_results
from sondage.survey.results.position_store import Positions
from sondage.survey.results.products import Findings
from sondage.survey.run import run
from sondage.survey.stages.positions.coordinates import Coordinates
from sondage.survey.stages.positions.logs import Logs
from sondage.survey.stages.positions.tracked import placement_of_log, prepare_fixes
from sondage.tasks.single_maps import draft_for_file

Settings = Mapping[str, Any]
_Placed = tuple[Positions, pd.DataFrame, float]


def _fixes(log: Path, settings: Settings, track: Settings, latency: float) -> _Placed:
    """Each fix on the ground, with the time at which the pole really stood there."""
    recipe = draft_for_file(
        log, {**settings, **{f"terrain.track.{k}": v for k, v in track.items()}}
    )
    logs = Logs.read(log.name, recipe.terrain.track[0], [], log.parent)
    coordinates = Coordinates.of(recipe.crs, recipe.georeference, log.parent, [logs.sample])
    logs = prepare_fixes(logs, coordinates, recipe.terrain.track[0], Findings())
    fixes = logs.tables[0]
    points = pd.DataFrame({name: column(fixes, name) for name in "xyz"})
    points = points.assign(name=log.name, time=column(fixes, "clock") - latency)
    return Positions.of([placement_of_log(logs, coordinates)], coordinates.crs), points, latency


def _traces(
    log: Path, radar: Path, settings: Settings, track: Settings, latency: float | None
) -> _Placed:
    """Each trace of the lines in a folder, placed as a run would place it."""
    files = escape(radar.resolve().as_posix()) + ("/*" if radar.is_dir() else "")
    own = {
        "files": files,
        "log": escape(log.name),
        "latency": "auto" if latency is None else latency,
    }
    keys = {**settings, "terrain.track": [], "radar": {"track": [own]}}
    keys |= {f"radar.track.{name}": value for name, value in track.items()}
    with tempfile.TemporaryDirectory(prefix="sondage-") as scratch:
        run(log, scratch, settings=keys, only="positions")
        results = open_results(Path(scratch))
        positions, store = results.positions, results.store
    names = np.repeat([attrs["source"] for attrs in store.attrs], np.diff(store.starts))
    points = pd.DataFrame(positions.traces, columns=list("xyz"))
    points = points.assign(name=names, time=store.along["clock"])
    return positions, points, results.summary["latency"]


def write_tracks(
    log: Path,
    output: Path,
    settings: Settings,
    track: Settings,
    *,
    radar: Path | None = None,
    latency: float | None = None,
) -> dict[str, Any]:
    """Write the layers `tracks` and `positions`, and give their `crs` and the `latency` used.

    `settings` are recipe keys, and `track` the keys of the log's own table. With `radar` lines the
    points are their traces, and a latency that is not given is measured.
    """
    with held_warnings():
        if not draft_for_file(log, {}).terrain.track:
            raise InputError(f"{log.name} is no position log.")
    if radar is None:
        positions, points, used = _fixes(log, settings, track, latency or 0.0)
    else:
        positions, points, used = _traces(log, radar, settings, track, latency)
    lines = pd.DataFrame(positions.tracks, columns=["name", "geometry"])
    lines = geopandas.GeoDataFrame(lines[["name"]], geometry=shapely.from_wkb(lines["geometry"]))
    write_layer(lines, output, "tracks", "MultiLineString", positions.crs)
    points = points.assign(number=points.groupby("name").cumcount(), height=points["z"])
    points = points.dropna(subset="x")
    places = shapely.points(points[["x", "y"]].to_numpy())
    table = geopandas.GeoDataFrame(points[["name", "number", "time", "height"]], geometry=places)
    write_layer(table, output, "positions", "Point", positions.crs)
    return {"crs": positions.crs, "latency": used}
