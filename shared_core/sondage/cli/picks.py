"""The command that picks reflections."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sondage.cli.files import Channel
from sondage.cli.terminal import JsonOption, Progress, ProgressOption, print_json, reporting
from sondage.errors import InputError

_STAGES = {
    "linked": "after linking",
    "patched": "after patching",
    "grouped": "in events of enough phases, the direct wave apart",
    "selected": "selected",
}
_COLUMNS = {"event": "{}", "surface": "{}", "traces": "{}", "area": "{:.1f} m²", "phases": "{}"}
_COLUMNS |= {"polarity": "{:+}", "event_polarity": "{:+}", "time": "{:.2f} ns"}
_COLUMNS |= {"depth": "{:.3f} m", "depth_error": "± {:.3f} m", "thickness": "{:.3f} m"}
_TITLES = {"depth_error": "error"}
_TITLES |= {"polarity": "main phase", "event_polarity": "first phase", "thickness": "layer above"}


def _print_rows(rows: list[dict[str, Any]]) -> None:
    columns = [
        [_TITLES.get(key, key), *(style.format(row[key]) for row in rows)]
        for key, style in _COLUMNS.items()
        if rows and all(row.get(key) is not None for row in rows)
    ]
    for cells in zip(*([c.rjust(max(map(len, cs))) for c in cs] for cs in columns), strict=True):
        print("  ".join(cells))


def _print_lines(facts: dict[str, Any]) -> None:
    line, *others = facts["lines"]
    if others:
        print(f"{len(others) + 1} lines")
    else:
        print(
            f"Period {line['thresholds']['period']:g} ns. Time zero at {line['time_zero']:.2f} ns, "
            f"{line['time_zero_source']}."
        )
    for stage, words in _STAGES.items():
        print(f"{facts['counts'][stage]:>7} horizons {words}")
    some = ", of which the longest are" if facts["events"] > len(facts["longest"]) > 0 else ""
    print(f"{facts['events']:>7} events{some}")
    _print_rows(facts["longest"])


def pick(
    path: Annotated[
        Path, typer.Argument(help="A line, a folder of lines, a recipe, a run's results or a cube.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", help="A .csv file. For a cube, a folder.")
    ],
    velocity: Annotated[
        list[str] | None,
        typer.Option(metavar="V[,V...]", help="In m/ns: one, or one for each layer from the top."),
    ] = None,
    separation: Annotated[
        float | None, typer.Option(help="Metres between the antennas, if not as in the file.")
    ] = None,
    time_zero: Annotated[
        float | None, typer.Option(help="Recorded ns at which the pulse left. Default: measured.")
    ] = None,
    min_phases: Annotated[int, typer.Option(help="Drop events with fewer phases.")] = 2,
    phase: Annotated[
        str | None, typer.Option(metavar="N|main", help="Keep only this phase of each event.")
    ] = None,
    min_length: Annotated[
        int | None, typer.Option(help="Keep horizons of so many traces or more.")
    ] = None,
    min_amplitude: Annotated[
        float | None, typer.Option(help="Keep those above this share of the strongest.")
    ] = None,
    max_amplitude: Annotated[
        float | None, typer.Option(help="Keep those below this share of the strongest.")
    ] = None,
    surfaces: Annotated[
        int, typer.Option(help="For a cube: how many of the largest to keep.")
    ] = 10,
    thresholds: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Set a threshold, such as max_gap=12."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the picks in this file.")] = None,
    event: Annotated[
        int | None, typer.Option(help="Draw this event flattened, beside its averaged traces.")
    ] = None,
    channel: Channel = None,
    as_json: JsonOption = False,
    progress: ProgressOption = Progress.AUTO,
) -> None:
    """Pick every reflection, with its polarity, its depth and the thickness of its layer."""
    with reporting(progress):
        from sondage.tasks.pick.cubes import is_cube, pick_cube
        from sondage.tasks.pick.lines import (
            PickOptions,
            parse_thresholds,
            parse_velocities,
            pick_lines,
        )

        filters: dict[str, Any] = {"phase": phase, "min_length": min_length}
        filters |= {"min_amplitude": min_amplitude, "max_amplitude": max_amplitude}
        options = PickOptions(
            parse_velocities(",".join(velocity or [])),
            separation,
            time_zero,
            channel,
            min_phases,
            parse_thresholds(thresholds or []),
            {name: value for name, value in filters.items() if value is not None},
        )
        if not is_cube(path):
            facts = pick_lines(path, output, options, plot, event)
        elif for_lines := [*options.selection, *["plot"] * bool(plot), *["event"] * bool(event)]:
            option = for_lines[0].replace("_", "-")
            raise InputError(f"--{option} is for lines, but {path.name} is a cube.")
        else:
            facts = pick_cube(path, output, options, surfaces)
    if as_json:
        print_json(facts)
        return
    if "surfaces" in facts:
        print(f"{len(facts['surfaces'])} surfaces")
        _print_rows(facts["surfaces"])
    else:
        _print_lines(facts)
    print(*([output] if "surfaces" in facts else facts["files"]), sep="\n")
