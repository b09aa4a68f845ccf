"""The velocity stage: the recipe's velocity, or else the one at which diffractions focus."""

from dataclasses import dataclass

from sondage import imaging
from sondage.errors import assume
from sondage.figures.saving import save_figure
from sondage.figures.velocity import focusing_figure
from sondage.formats.rasters.zarr_store import CHUNK_SIDE
from sondage.processing.geometry import recorded_separation
from sondage.survey.results.position_store import PlacedPoints
from sondage.survey.results.products import Figure, Result
from sondage.survey.stages.declaration import Output, stage
from sondage.survey.stages.radar.even_lines import longest_line
from sondage.survey.stages.radar.grid import DEFAULT_VELOCITY, GridResult
from sondage.survey.stages.radar.gridded import GriddedLines
from sondage.survey.stages.radar.lines import LinesResult

_SEARCHED = 512**2  # cells: of a larger cube, only the parts that show the velocity are read


@dataclass(frozen=True)
class VelocityResult(Result):
    """In m/ns. There is none where lines have no distances and the recipe gives none."""

    value: float | None


def _focus_cube(gridded: GriddedLines, out: Output) -> imaging.FocusingVelocity:
    cells, store = gridded.heights.size, gridded.store
    room = out.budget.room(int(store.starts[-1]), cells)
    small = cells <= _SEARCHED and 12 * cells * len(store.time) < room
    cube = gridded.cube(None if small else CHUNK_SIDE)
    return imaging.velocity_from_focusing(cube, separation=gridded.separation)


def _enter(out: Output, value: float, uncertainty: float | None, source: str) -> float:
    out.findings.recipe["radar.velocity"] = value
    out.findings.summary.update(
        velocity=value, velocity_uncertainty=uncertainty, velocity_source=source
    )
    return value


@stage(needs=("lines", "positions.traces", "grid"), reads=("radar.velocity",), on_cluster=True)
def velocity(
    lines: LinesResult,
    traces: PlacedPoints,
    grid: GridResult | None,
    given: float | str,
    out: Output,
) -> VelocityResult:
    """Settle the velocity. One that is measured is used only if it can be trusted."""
    if not isinstance(given, str):
        return VelocityResult(_enter(out, given, None, "recipe"))
    if grid is not None:
        found = _focus_cube(grid.open(lines), out)
    elif "distance" in (line := longest_line(lines.open(), traces.read(), traces.crs)).coords:
        found = imaging.velocity_from_focusing(line, separation=recorded_separation(line))
    else:
        return VelocityResult(None)
    evidence = Figure(
        "velocity", out.path("checks/velocity.png"), "The evidence from diffractions."
    )
    save_figure(focusing_figure(found), evidence.path)
    if found.reliable:
        value = _enter(out, round(found.velocity, 4), round(found.uncertainty, 4), "focusing")
    else:
        value = _enter(out, DEFAULT_VELOCITY, None, "assumed")
        assume(
            "radar.velocity",
            value,
            f"{found.reason} At {value} m/ns the depths are a guess: in wet ground they may be "
            "twice too great.",
        )
    return VelocityResult(value, figures=(evidence,))
