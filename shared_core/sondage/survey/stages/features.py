"""The features stage: tracks, contours, outlines of anomalies and pipes, in one GeoPackage."""

from pathlib import Path

import pandas as pd
import xarray as xr

from sondage import maps, picking
from sondage.compute.parallel import limit_threads_by_memory
from sondage.errors import RecipeError
from sondage.figures.features import finds_figure
from sondage.figures.saving import save_figure
from sondage.formats.rasters.geotiff import read_geotiff
from sondage.formats.rasters.zarr_store import in_tiles, open_store, open_untiled
from sondage.formats.vectors.geopackage import write_layer
from sondage.frame import Frame
from sondage.survey.recipe.schema import PAIR, Pipes, Recipe
from sondage.survey.results.cache import Findings, Stage
from sondage.survey.results.layout import CUBE, DTM, FEATURES
from sondage.survey.results.position_store import Positions
from sondage.survey.stages.memory import TILE_COPIES, Budget

_OUTLINED = 400**2  # cells in a tile of the search for anomalies


def write_pipes(cubes: xr.Dataset, settings: Pipes, path: Path) -> pd.DataFrame:
    """Write the pipes in a run's cube. With two antenna orientations they are classed."""
    names = PAIR if PAIR[0] in cubes else ("signal",)
    found = picking.trace_pipes(*(cubes[name] for name in names), **settings.model_dump())
    write_layer(found, path, "pipes", "LineString Z", Frame.of(cubes).crs)
    return found


def make_features(
    recipe: Recipe,
    positions: Positions,
    terrain: Stage | None,
    cube: Stage | None,
    budget: Budget,
    folder: Path,
) -> Findings:
    """Write the layers that this survey has."""
    path, findings = folder / FEATURES, Findings()
    tracks, found, pipes = positions.drawn(), pd.DataFrame(), pd.DataFrame()
    write_layer(tracks, path, "tracks", "MultiLineString", positions.crs)
    if terrain is not None and (interval := recipe.terrain.contours):
        lines = maps.contours(
            read_geotiff(terrain.folder / DTM), interval=None if interval == "auto" else interval
        )
        write_layer(lines, path, "contours", "LineString", positions.crs)
    if cube is not None and recipe.anomalies.limit:
        values = open_untiled(cube.folder / CUBE)[recipe.anomalies.attribute]
        values = in_tiles(values.sel(depth=slice(recipe.slices.min_depth, recipe.slices.max_depth)))
        with limit_threads_by_memory(
            budget.room(), each=TILE_COPIES * 4 * _OUTLINED * values.shape[2]
        ):
            found = picking.outlines(values, **recipe.anomalies.model_dump(exclude={"attribute"}))
        write_layer(found, path, "anomalies", "MultiPolygon", positions.crs)
        findings.counts["anomalies"] = len(found)
    if recipe.pipes is not None:
        if cube is None:
            raise RecipeError("[pipes] needs radar lines that lie side by side and cover an area.")
        pipes = write_pipes(open_store(cube.folder / CUBE), recipe.pipes, path)
        findings.counts["pipes"] = len(pipes)
    if len(found) or len(pipes):
        figure = finds_figure(tracks["geometry"].to_numpy(), found, pipes, positions.crs)
        save_figure(figure, folder / "features.png")
    return findings
