"""The command that measures the velocity."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sondage.cli.files import Channel
from sondage.cli.surveys import Spacing
from sondage.cli.terminal import (
    JsonOption,
    PlotOption,
    Progress,
    ProgressOption,
    print_json,
    reporting,
)
from sondage.errors import InputError

_HYPERBOLAS_LISTED = 8


class Method(StrEnum):
    """The ways to measure."""

    GATHER = "gather"
    HYPERBOLA = "hyperbola"
    FOCUSING = "focusing"


def _format_velocity(facts: dict[str, Any]) -> str:
    return f"{facts['velocity']:.3f} ± {max(facts['uncertainty'], 0.001):.3f} m/ns"


def _format_layer(echo: dict[str, Any]) -> str:
    if not echo["layer_possible"]:
        return "IMPOSSIBLE by Dix's formula: this reflection or the one before is no level bed"
    layer = {"velocity": echo["layer_velocity"], "uncertainty": echo["layer_uncertainty"]}
    return f"{_format_velocity(layer)} by Dix's formula"


def _print_facts(facts: dict[str, Any]) -> None:
    rows = [
        ("Velocity", _format_velocity(facts)),
        ("Permittivity", f"{facts['permittivity']:.1f}"),
        ("Method", f"{facts['method']}. {facts.get('reason', '')}".strip(". ")),
    ]
    for key in ("air_wave", "ground_wave"):
        if facts.get(key):
            rows.append((key.replace("_", " ").capitalize(), _format_velocity(facts[key])))
    if "first_offset" in facts:
        rows.append(("First offset", f"{facts['first_offset']:.2f} m"))
    for echo in facts.get("reflections", []):
        where = f"at {echo['time']:.1f} ns, {echo['depth']:.2f} m deep"
        rows.append(("Reflection", f"{_format_velocity(echo)} {where}"))
        rows.append(("  layer above", _format_layer(echo)))
    fits = facts.get("hyperbolas", [])
    for fit in fits[:_HYPERBOLAS_LISTED]:
        where = f"at {fit['distance']:.2f} m and {fit['time']:.1f} ns, {fit['depth']:.2f} m deep"
        rows.append(("Hyperbola", f"{_format_velocity(fit)} {where}"))
    if len(fits) > _HYPERBOLAS_LISTED:
        rows.append(("", f"and {len(fits) - _HYPERBOLAS_LISTED} more"))
    for name, text in rows:
        print(f"{name:<15}{text}")


def velocity(
    path: Annotated[
        Path, typer.Argument(help="A CMP or WARR gather, a line, a survey's folder or a recipe.")
    ],
    method: Annotated[
        Method | None, typer.Option(help="By default, the one that suits the file.")
    ] = None,
    near: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="DISTANCE TIME",
            help="Fit the hyperbola whose apex is here, in m and ns as `sondage plot` shows them.",
        ),
    ] = None,
    separation: Annotated[
        float | None, typer.Option(help="Metres between the antennas, if not as in the file.")
    ] = None,
    first_offset: Annotated[
        float | None, typer.Option(help="Metres between the antennas at a gather's near end.")
    ] = None,
    half_step: Annotated[
        bool,
        typer.Option("--half-step", help="A CMP's distances are those that each antenna moved."),
    ] = False,
    spacing: Spacing = None,
    channel: Channel = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    progress: ProgressOption = Progress.AUTO,
) -> None:
    """Measure the velocity from a gather, from hyperbolas or by focusing."""
    with reporting(progress):
        from sondage.survey.results.saving.figure_files import check_figure_name, write_figure
        from sondage.tasks.measure_velocity import facts_of, measure_velocity

        check_figure_name(plot)
        estimate = measure_velocity(
            path,
            method=method,
            near=near,
            separation=separation,
            first_offset=first_offset,
            half_step=half_step,
            channel=channel,
            spacing=spacing,
        )
        if plot is not None:
            from sondage.figures.gather import gather_figure
            from sondage.figures.velocity import velocity_figure
            from sondage.imaging import GatherVelocity

            if isinstance(estimate, GatherVelocity):
                write_figure(gather_figure(estimate), plot)
            else:
                write_figure(velocity_figure(estimate), plot)
        facts = facts_of(estimate)
        if not facts.get("reliable", True):
            raise InputError(
                f"{path.resolve().name} gives no velocity. {facts['reason']} If you can see a "
                "hyperbola, name its line and give --near DISTANCE TIME; or record a CMP gather."
            )
    if as_json:
        print_json(facts)
    else:
        _print_facts(facts)
