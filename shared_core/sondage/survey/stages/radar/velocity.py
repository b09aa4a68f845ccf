"""The velocity stage: the recipe's velocity, or else the one at which diffractions focus."""

from dataclasses import asdict, dataclass, field, replace

from sondage import imaging
from sondage.errors import assume
from sondage.figures.saving import save_figure
from sondage.figures.velocity import focusing_figure
from sondage.formats.rasters.zarr_store import CHUNK_SIDE
from sondage.processing.geometry import recorded_separation
from sondage.survey.recipe.velocity import Layer, model_from
from sondage.survey.results.position_store import PlacedPoints
from sondage.survey.results.products import Figure, Result
from sondage.survey.stages.declaration import Output, Survey, stage
from sondage.survey.stages.radar.even_lines import longest_line
from sondage.survey.stages.radar.grid import DEFAULT_VELOCITY, GridResult
from sondage.survey.stages.radar.gridded import GriddedLines
from sondage.survey.stages.radar.lines import LinesResult
from sondage.velocity_model import VelocityModel

_SEARCHED = 512**2  # cells: of a larger cube, only the parts that show the velocity are read


@dataclass(frozen=True)
class VelocityResult(Result):
    """The survey's `model`, and those of the `blocks` that have their own, by the block's key.

    There is no model where lines have no distances and the recipe gives no velocity.
    """

    model: VelocityModel | None
    blocks: dict[str, VelocityModel] = field(default_factory=dict)

    @property
    def value(self) -> float | None:
        """The velocity of the top layer."""
        return self.model.velocities[0] if self.model else None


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


def _enter_models(out: Output, model: VelocityModel, blocks: dict[str, VelocityModel]) -> None:
    out.findings.summary["velocity_models"] = {"radar": asdict(model)} | {
        key: asdict(own) for key, own in blocks.items()
    }


def _own_velocities(survey: Survey) -> dict[str, float | list[Layer]]:
    blocks = survey.recipe.radar.blocks.items()
    return {k: b.velocity for k, b in blocks if b.velocity and not isinstance(b.velocity, str)}


def _model(setting: float | list[Layer]) -> VelocityModel:
    return replace(model_from(setting), relative_error=0.1, time_zero_error=0.5)


@stage(
    needs=("lines", "positions.traces", "grid"),
    reads=("radar.velocity", _own_velocities),
    on_cluster=True,
)
def velocity(
    lines: LinesResult,
    traces: PlacedPoints,
    grid: GridResult | None,
    given: float | list[Layer] | str,
    own: dict[str, float | list[Layer]],
    out: Output,
) -> VelocityResult:
    """Settle the velocity. One that is measured is used only if it can be trusted."""
    blocks = {key: _model(setting) for key, setting in own.items()}
    if not isinstance(given, str):
        model = _model(given)
        _enter(out, round(float(model.average(lines.open().time[-1])), 6), None, "recipe")
        out.findings.recipe["radar.velocity"] = model.setting
        _enter_models(out, model, blocks)
        return VelocityResult(model, blocks)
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
    _enter_models(out, _model(value), blocks)
    return VelocityResult(_model(value), blocks, figures=(evidence,))
