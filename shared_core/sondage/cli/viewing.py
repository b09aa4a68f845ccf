"""The command that opens napari."""

from pathlib import Path
from typing import Annotated

import typer

from sondage.cli.terminal import reporting
from sondage.errors import InputError


def view(
    path: Annotated[
        Path, typer.Argument(help="A survey, its results, a cube, a GeoTIFF or a radar line.")
    ],
    extent: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="WEST SOUTH EAST NORTH", help="Zoom to this part of the map."),
    ] = None,
    depth: Annotated[
        float | None, typer.Option(metavar="METRES", help="Start at this depth.")
    ] = None,
) -> None:
    """Open napari, to interpret a survey in three dimensions."""
    with reporting():
        from importlib import metadata, util

        if util.find_spec("napari") is None:
            raise InputError(
                'napari is not installed. In Sondage\'s folder, run: pip install ".[napari]"'
            )
        # The plugin builds on the core, so the core knows it only by this entry point.
        (window,) = metadata.distribution("sondage").entry_points.select(group="sondage.viewer")
        run = window.load()(path, extent, depth)
    run()
