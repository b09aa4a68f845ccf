"""The demo site, as napari's sample data."""

from pathlib import Path
from typing import Any

import platformdirs
from napari.utils import notifications

from gpr_napari.jobs import run_with_dialog
from gpr_napari.notices import report_errors
from gpr_napari.reader import layers_of
from gpr_napari.view.scene import watch_windows
from sondage.errors import held_warnings
from sondage.survey.run import run
from sondage.tasks.demo.site import write_demo


def _simulate_and_run(folder: Path) -> None:
    with held_warnings():  # warnings about the simulated field work would only distract
        run(write_demo(folder))


def demo_layers() -> list[Any]:
    """Simulate and run the site the first time, which takes about a minute, and open it."""
    folder = platformdirs.user_data_path("sondage", appauthor=False) / "demo"
    watch_windows()
    with report_errors():
        run_with_dialog(lambda: _simulate_and_run(folder), "Simulating the demo site")
        notifications.show_info(f"The simulated site, and what you draw on it, is kept in {folder}")
        return layers_of(folder)
    # napari takes a sample with no layer for a bug, so a fault or a cancel leaves an empty one.
    return [([], {"name": "no demo"}, "points")]
