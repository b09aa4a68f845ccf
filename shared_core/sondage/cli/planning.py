"""The command that plans a survey."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sondage.cli.terminal import JsonOption, print_json, reporting
from sondage.errors import InputError

if TYPE_CHECKING:
    from sondage.spectral import Plan


def _metres(value: float) -> str:
    return f"{100 * value:.3g} cm" if value < 0.9995 else f"{value:.2f} m"


def _print_plan(plan: "Plan") -> None:
    length, width = map(_metres, plan.footprint)
    rows = {
        "Ground": f"{plan.velocity:.3g} m/ns, permittivity {plan.permittivity:.3g}",
        "Wavelength": _metres(plan.wavelength),
        "Resolution": f"{_metres(plan.resolution)}: the top and base of a thinner bed merge",
        "Thinnest bed": f"{_metres(plan.thinnest_bed)}: a thinner one changes only in strength",
        "Fresnel radius": f"{_metres(plan.fresnel_radius)}: closer targets merge, until migrated",
        "Footprint": f"{length} by {width}",
        "Trace spacing": f"{_metres(plan.trace_spacing)} or less",
        "Line spacing": f"{_metres(plan.line_spacing)} for full detail. Beyond "
        f"{_metres(plan.widest_line_spacing)}, small targets at this depth fall between lines",
        "Time window": f"{plan.time_window:.0f} ns. The echo comes at {plan.two_way_time:.1f} ns",
        "Sample interval": f"{plan.sample_interval:.3g} ns or less",
        "Critical angle": f"{plan.critical_angle:.1f}°",
    }
    if plan.attenuation is not None:
        rows["Attenuation"] = (
            f"{plan.attenuation:.3g} dB/m at {plan.conductivity:.3g} mS/m: {plan.loss:.3g} dB down "
            "and back"
        )
    if plan.reflection_coefficient is not None:
        rows["Reflection"] = f"{plan.reflection_coefficient:+.2f} of the wave that arrives"
    for name, text in rows.items():
        print(f"{name:<17}{text}")


def _print_materials(as_json: bool) -> None:
    from sondage.spectral.planning import MATERIALS

    if as_json:
        print_json({name: asdict(material) for name, material in MATERIALS.items()})
        return
    print(f"{'material':<17}{'m/ns':<8}{'permittivity':<14}mS/m")
    for name, material in MATERIALS.items():
        permittivity, conductivity = (
            "-".join(f"{end:g}" for end in dict.fromkeys(ends))
            for ends in (material.permittivity, material.conductivity)
        )
        print(f"{name:<17}{material.velocity:<8.3g}{permittivity:<14}{conductivity}")


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def plan(
    frequency: Annotated[float | None, typer.Option(help="Of the antenna, in MHz.")] = None,
    depth: Annotated[float | None, typer.Option(help="Of the deepest target, in metres.")] = None,
    velocity: Annotated[float | None, typer.Option(help="Of the ground, in m/ns.")] = None,
    permittivity: Annotated[float | None, typer.Option(help="Or its permittivity.")] = None,
    material: Annotated[str | None, typer.Option(help='Or its name, such as "dry sand".')] = None,
    conductivity: Annotated[float | None, typer.Option(help="Of the ground, in mS/m.")] = None,
    target: Annotated[
        str | None, typer.Option(help="What is sought: a material, metal, or a permittivity.")
    ] = None,
    separation: Annotated[float, typer.Option(help="Metres between the antennas.")] = 0.0,
    materials: Annotated[bool, typer.Option("--materials", help="List the materials.")] = False,
    wedge: Annotated[
        Path | None, typer.Option(help="Save a simulated thinning bed as a line, in this .zarr.")
    ] = None,
    as_json: JsonOption = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the footprint and a thinning bed in this file.")
    ] = None,
) -> None:
    """Plan a survey: resolution, footprint, spacings and time window."""
    with reporting():
        from sondage import spectral
        from sondage.errors import warn

        if materials:
            _print_materials(as_json)
            return
        if frequency is None or depth is None:
            raise InputError(
                "Give the antenna, the ground and the depth, as in: sondage plan --frequency 400 "
                "--material silt --depth 1.5"
            )
        made = spectral.plan(
            frequency=frequency,
            depth=depth,
            velocity=velocity,
            permittivity=permittivity,
            material=material,
            conductivity=conductivity,
            target=None if target is None else _name_or_number(target),
            separation=separation,
        )
        if made.deepest is not None and made.deepest < depth:
            warn(
                "This ground absorbs so much that echoes seldom come from below "
                f"{_metres(made.deepest)}.",
                remedy="Try a test line first, or another method.",
            )
        if wedge is not None:
            from sondage.survey.results.read_write import save

            save(spectral.wedge(frequency=frequency, velocity=made.velocity), wedge)
        if plot is not None:
            from sondage.figures.planning import planning_figure
            from sondage.survey.results.saving.figure_files import write_figure

            write_figure(planning_figure(made), plot)
    if as_json:
        print_json(asdict(made))
    else:
        _print_plan(made)
