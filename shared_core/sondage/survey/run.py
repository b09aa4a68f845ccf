"""The main job, from a recipe to its results."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sondage
from sondage import progress
from sondage.compute.cluster import connect_to_cluster
from sondage.compute.parallel import on_cluster
from sondage.errors import InputError, Notice, OutputError, held_warnings, issue, suggest, warn
from sondage.formats.common.files import on_disk
from sondage.formats.common.text import read_text
from sondage.formats.rasters.zarr_store import CHUNK_SIDE, open_store
from sondage.survey.draft.recipe import draft_recipe
from sondage.survey.recipe import recipe_file
from sondage.survey.recipe.composite import Composite
from sondage.survey.recipe.files import LineFile, line_files, with_companions
from sondage.survey.recipe.schema import Recipe, balanced_together
from sondage.survey.results.cache import Findings, Results, Stage, results_in
from sondage.survey.results.checksums import Checksums
from sondage.survey.results.layout import CUBE, PRIVATE, is_results, survey_of
from sondage.survey.results.line_store import LineStore
from sondage.survey.results.position_store import Orientations, Positions
from sondage.survey.results.reading_store import placed_path
from sondage.survey.results.sources import Sources, raster_files
from sondage.survey.stages.composite import make_composite
from sondage.survey.stages.features import make_features
from sondage.survey.stages.magnetics.stage import make_magnetics
from sondage.survey.stages.memory import Budget
from sondage.survey.stages.positions.stage import find_positions, position_files
from sondage.survey.stages.radar.cube import make_cube
from sondage.survey.stages.radar.lines import process_lines
from sondage.survey.stages.radar.profiles import make_profiles
from sondage.survey.stages.radar.slices import make_slices
from sondage.survey.stages.radar.spectral import make_spectral
from sondage.survey.stages.report.page import make_report
from sondage.survey.stages.terrain import make_terrain

# Each stage with its rough share of the time.
STAGES = {
    "lines": 3,
    "positions": 2,
    "terrain": 1,
    "magnetics": 2,
    "cube": 8,
    "slices": 4,
    "spectral": 1,
    "features": 1,
    "composite": 1,
    "report": 1,
}
_SHARED_OUT = ("lines", "cube")  # the stages that a cluster works on


class _Enough(Exception):
    """The last stage that was asked for is done."""


@dataclass(frozen=True)
class _Job:
    recipe: Recipe
    base: Path
    results: Results
    budget: Budget
    client: Any
    only: str | None
    task: progress.Task
    warnings: list[Notice]
    checksums: Checksums = field(default_factory=Checksums)

    @property
    def source(self) -> Path:
        """The survey's own folder, also when the recipe is the filled-in one of some results."""
        return (survey_of(self.base) if is_results(self.base) else None) or self.base

    def stage(self, name: str, inputs: Any, make: Callable[[Path], Findings]) -> Stage:
        with on_cluster(self.client if name in _SHARED_OUT else None):
            stage = self.results.stage(name, inputs, make)
        self.task.advance(STAGES[name])
        if name == self.only:
            raise _Enough
        return stage

    def carry_out(self, files: list[LineFile]) -> None:
        """Each stage names what it depends on, and is redone only if that has changed."""
        recipe, radar, base = self.recipe, self.recipe.radar, self.base
        positioning = self.checksums.fingerprint(position_files(recipe, files, base))

        magnetics = recipe.magnetics
        lines = terrain = cube = None
        if files:
            raw = self.checksums.fingerprint(with_companions(file.path for file in files))
            each = [
                (f.path.name, f.block, f.channel, f.separation, f.offset, f.sample_interval)
                for f in files
            ]
            lines = self.stage(
                "lines",
                (raw, each, radar.steps, radar.time_zero, radar.balance, balanced_together(radar)),
                lambda to: process_lines(files, radar, self.budget, to),
            )

        placed = self.stage(
            "positions",
            (
                (lines and lines.key, positioning, recipe.crs, recipe.georeference),
                (radar.grid, radar.track, recipe.terrain.track, magnetics and magnetics.blocks),
                recipe.pipes is None,
            ),
            lambda to: find_positions(recipe, files, lines, base, to),
        )
        positions = Positions.read(placed.folder)

        if positions.terrain.spacing or not (lines or magnetics):
            terrain = self.stage(
                "terrain",
                (placed.key, recipe.terrain),
                lambda to: make_terrain(recipe.terrain, positions, to),
            )

        if magnetics is not None:
            readings = {key: placed_path(key, placed.folder) for key in magnetics.blocks}
            self.stage(
                "magnetics",
                (placed.key, magnetics),
                lambda to: make_magnetics(magnetics, readings, positions.crs, to),
            )

        if lines is not None:
            store, frequency = LineStore.open(lines.folder), lines.findings.summary["frequency"]
            dual = Orientations.read(placed.folder)
            placing = (positions.radar_digest(), dual and dual.digest())
            imaging = (lines.key, placing, radar.velocity, recipe.cube)
            spacing = positions.radar.spacing
            if spacing is None:
                self.stage(
                    "cube",
                    imaging,
                    lambda to: make_profiles(recipe, files, store, frequency, positions, to),
                )
            else:
                cube = self.stage(
                    "cube",
                    imaging,
                    lambda to: make_cube(
                        recipe, store, frequency, positions, dual, self.budget, to
                    ),
                )
                volume = cube.folder / CUBE
                self.stage(
                    "slices",
                    (cube.key, recipe.slices),
                    lambda to: make_slices(recipe, volume, frequency, spacing, self.budget, to),
                )
            if recipe.spectral.steps:
                imaged = self.results.stages["cube"]
                self.stage(
                    "spectral",
                    (imaged.key, recipe.spectral),
                    lambda to: make_spectral(recipe.spectral, imaged, to),
                )

        self.stage(
            "features",
            (
                (placed.key, terrain and terrain.key, cube and cube.key, recipe.anomalies),
                (recipe.slices.min_depth, recipe.slices.max_depth, recipe.pipes),
            ),
            lambda to: make_features(recipe, positions, terrain, cube, self.budget, to),
        )
        self.compose(cube)
        self.report()

    def compose(self, cube: Stage | None) -> None:
        """The composite that the recipe asks for, or the usual one if all its parts are there."""
        stages = self.results.stages
        mapping = [name for name in ("terrain", "magnetics") if name in stages]
        maps = {
            path.stem: path
            for name in mapping
            for path in sorted((stages[name].folder / name).glob("*.tif"))
        }
        if not (self.recipe.composite or (cube and {"slope", "analytic_signal"} <= set(maps))):
            return
        settings = (self.recipe.composite or Composite()).completed()

        def make(folder: Path) -> Findings:
            found = stages["slices"].findings.recipe if cube else {}
            slicing = self.recipe.slices.model_copy(
                update={key.removeprefix("slices."): value for key, value in found.items()}
            )
            volume = open_store(cube.folder / CUBE, CHUNK_SIDE) if cube else None
            sources = Sources(self.base, maps, volume, slicing, folder / PRIVATE)
            return make_composite(settings, sources, folder)

        keys = [stages[name].key for name in (*mapping, "slices") if name in stages]
        rasters = self.checksums.fingerprint(raster_files(settings, self.base))
        self.stage("composite", (keys, settings, rasters), make)

    def findings(self) -> tuple[dict[str, Any], Recipe]:
        """The summary of the stages so far, and the recipe as they have filled it in."""
        summary: dict[str, Any] = {"sondage": sondage.__version__, "name": self.recipe.name}
        summary["source"] = recipe_file.way_to(self.source, self.results.folder)
        summary |= dict.fromkeys(
            ["crs", "velocity", "velocity_uncertainty", "latency", "latency_uncertainty"]
        )
        counts: dict[str, Any] = {}
        found: dict[str, Any] = {}
        for stage in self.results.stages.values():
            summary |= stage.findings.summary
            counts |= stage.findings.counts
            found |= stage.findings.recipe
        summary |= {"counts": counts, "warnings": list(map(str, self.warnings))}
        if summary["velocity"] and any(
            "ASSUMED: velocity =" in str(each) for each in self.warnings
        ):
            summary["velocity_source"] = "assumed"  # by the run that filled in this recipe
        return summary, recipe_file.filled_in(self.recipe, found)

    def report(self) -> None:
        """The report, which depends on everything."""
        (summary, recipe), stages = self.findings(), dict(self.results.stages)
        title = recipe.name or self.source.resolve().name
        self.stage(
            "report",
            ([stage.key for stage in stages.values()], summary, recipe, title),
            lambda to: make_report(recipe, summary, stages, title, to),
        )

    def record(self) -> dict[str, Any]:
        """Write the summary, the filled-in recipe and the checksums of the files."""
        (summary, recipe), results = self.findings(), self.results
        summary["timings"] = {name: round(s.seconds, 2) for name, s in results.stages.items()}

        def write(folder: Path) -> Findings:
            text = json.dumps(summary, indent=2, ensure_ascii=False)
            (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
            text = recipe_file.text_for_results(
                recipe, self.base, results.folder, summary["warnings"]
            )
            (folder / recipe_file.NAME).write_text(text, encoding="utf-8")
            self.checksums.write(folder, self.base, results.folder)
            return Findings()

        results.stage("record", os.urandom(8).hex(), write)
        return summary


def _recipe_at(source: Path, settings: Mapping[str, Any]) -> tuple[Recipe, Path]:
    """The recipe in a file or a folder, or else the one that `init` would draft; and its folder."""
    if not source.exists():
        raise InputError(f"{source} does not exist. Name a recipe, a folder of files or one line.")
    if (source / recipe_file.NAME).is_file():
        source = source / recipe_file.NAME
    base = source if source.is_dir() else source.parent
    if source.suffix.lower() == ".toml":
        return recipe_file.parse_recipe(read_text(source), source.name, settings), base
    with held_warnings():  # the run gives them again
        spacing = settings.get("radar.grid.spacing")
        text = draft_recipe(source, spacing if isinstance(spacing, int | float) else None)
    return recipe_file.parse_recipe(text, f"The recipe for {source.resolve().name}", settings), base


def results_folder(source: str | os.PathLike[str], output: str | os.PathLike[str] | None) -> Path:
    """Where a run of `source` puts its results."""
    source = Path(source)
    return Path(output) if output else (source if source.is_dir() else source.parent) / "results"


def run(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    only: str | None = None,
    memory: int | str | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Carry out a survey, and return its summary.

    Parameters
    ----------
    source
        A recipe, a folder of field files, or one radar line, magnetometer file or position log.
    output
        The folder for the results. By default `results`, beside the source's files.
    settings
        Recipe keys to set for this run, such as `{"radar.grid.spacing": 0.25}`.
    only
        Stop after this stage: "lines", "positions", "terrain", "magnetics", "cube" and so on.
    memory
        What the run may take, such as "4GB". By default half of the machine's memory.
    scheduler
        The address of a Dask scheduler, whose workers see the files and the results at the same
        paths. Each of their threads may then take `memory`.
    """
    if only is not None and only not in STAGES:
        raise InputError(f"There is no stage '{only}'. {suggest(only, STAGES)}")
    folder, budget = results_folder(source, output), Budget.of(memory)
    own = folder / recipe_file.NAME
    if own.is_file() and recipe_file.FILLED_IN not in read_text(own):
        raise OutputError(f"The results would overwrite the recipe {own}. Choose another folder.")

    warnings: list[Notice] = []
    try:
        with held_warnings() as warnings, progress.task("Survey", sum(STAGES.values())) as task:
            recipe, base = _recipe_at(Path(source), settings or {})
            files = line_files(recipe.radar, base)
            shared = {on_disk(file.path) for file in files}
            with results_in(folder) as results:
                with connect_to_cluster(scheduler, folder / PRIVATE, sorted(shared)) as client:
                    job = _Job(recipe, base, results, budget, client, only, task, warnings)
                    with suppress(_Enough):
                        job.carry_out(files)
                later = [name for name in results.outdated() if only and name != "record"]
                if later and results.changed():
                    warn(
                        f"These stages were not redone, and may be out of date: {', '.join(later)}."
                    )
                summary = job.record()
                task.advance(sum(STAGES.values()))  # at 100%, a host lets go of the old files
                results.publish(keep=later)
    finally:
        for notice in warnings:
            issue(notice)
    return summary
