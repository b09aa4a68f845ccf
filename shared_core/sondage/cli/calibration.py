"""The commands for field calibration: latency and crosstalk."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from sondage.cli.files import Channel
from sondage.cli.terminal import (
    JsonOption,
    PlotOption,
    Progress,
    ProgressOption,
    print_json,
    reporting,
)
from sondage.errors import InputError

Log = Annotated[
    list[Path] | None,
    typer.Option(
        "--log", help="A position log. By default each line's own file, or the logs beside it."
    ),
]
ClockOffset = Annotated[
    float | None, typer.Option(help="Seconds to add to the radar's clock to get the log's.")
]


def _print_pairs(facts: dict[str, Any]) -> None:
    measures = facts["measures"]
    rows = [["pair", "m/s", *(name.replace("_", " ") for name in measures)]]
    rows += [
        [pair["name"], f"{pair['speed']:.2f}", *(f"{pair[name]:.3f} s" for name in measures)]
        for pair in facts["pairs"]
    ]
    if len(facts["pairs"]) > 1:
        rows.append(["mean", "", *(f"{m['latency']:.3f} s" for m in measures.values())])
        rows.append(["spread", "", *(f"{1000 * m['spread']:.1f} ms" for m in measures.values())])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for cells in rows:
        print("  ".join(map(str.ljust, cells, widths)).rstrip())


def latency(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="LINE...",
            help="Lines walked there and back, their folder, or a survey's folder or recipe.",
        ),
    ],
    log: Log = None,
    clock_offset: ClockOffset = None,
    lever_arm: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="AHEAD RIGHT", help="Metres from the middle of the antenna to the mast."
        ),
    ] = None,
    method: Annotated[
        Literal["auto", "pairs", "survey"],
        typer.Option(help="auto: as a survey if the passes cover an area, and else as pairs."),
    ] = "auto",
    limit: Annotated[float, typer.Option(help="Seconds to search, on both sides of 0.")] = 2.0,
    channel: Channel = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    progress: ProgressOption = Progress.AUTO,
) -> None:
    """Measure how late the positions arrive, from passes in opposite directions."""
    with reporting(progress):
        from sondage.figures.latency import latency_figure
        from sondage.survey.results.saving.figure_files import check_figure_name, write_figure
        from sondage.tasks.calibrate import latency_facts, measure_latency

        check_figure_name(plot)
        options = {"clock_offset": clock_offset, "lever_arm": lever_arm, "channel": channel}
        keys: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
        result = measure_latency(paths, log or [], method=method, limit=limit, **keys)
        if plot:
            write_figure(latency_figure(result), plot)
        if problem := getattr(result, "problem", None):
            raise InputError(
                f"No latency can be measured from {paths[0].resolve().name}: {problem}. Walk one "
                "straight line there and back over a pipe or a wall, and measure that."
            )
    facts = latency_facts(result)
    if as_json:
        print_json(facts)
        return
    if facts["method"] == "pairs":
        _print_pairs(facts)
    else:
        print(f"From {facts['length']:.0f} m of neighbouring passes in opposite directions.")
    uncertainty = f" ± {facts['uncertainty']:.4f}" if math.isfinite(facts["uncertainty"]) else ""
    print(f"Latency {facts['latency']:.4f}{uncertainty} s")
    print(f"In the recipe, under [[radar.track]]: latency = {facts['latency']:.3f}")


def crosstalk(
    line: Annotated[Path, typer.Argument(help="A straight walk away from the station's radio.")],
    log: Log = None,
    clock_offset: ClockOffset = None,
    start: Annotated[
        float, typer.Option(min=0, help="Metres from the radio to the first trace.")
    ] = 0.0,
    window: Annotated[
        float | None,
        typer.Option(help="Nanoseconds before and after the first break. [default: 27.5]"),
    ] = None,
    channel: Channel = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Measure how far from the radar a total station's radio must be kept."""
    with reporting():
        from sondage.figures.crosstalk import crosstalk_figure
        from sondage.survey.results.saving.figure_files import check_figure_name, write_figure
        from sondage.tasks.calibrate import crosstalk_facts, measure_crosstalk

        check_figure_name(plot)
        result = measure_crosstalk(
            line,
            log or [],
            channel=channel,
            window=window,
            start=start,
            clock_offset=clock_offset or 0.0,
        )
        if plot:
            write_figure(crosstalk_figure(result), plot)
    if as_json:
        print_json(crosstalk_facts(result))
    elif result.clear_distance is None:
        print("The signal-to-noise ratio does not level off along this line.")
    elif result.clear_distance <= result.distance[0]:
        print(f"No cross-talk shows: the signal-to-noise ratio stays near {result.plateau:.1f} dB.")
    else:
        print(f"Keep the radio at least {result.clear_distance:.1f} m from the antennas.")
        print(
            f"Beyond that the signal-to-noise ratio is {result.plateau:.1f} dB; at the start of "
            f"the line it is {result.loss:.1f} dB less."
        )
