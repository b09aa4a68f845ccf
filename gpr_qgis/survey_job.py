"""Running a survey, the same from the dialog and from the toolbox."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpr_qgis.engine import jobs
from gpr_qgis.engine.processes import Watcher
from gpr_qgis.layers.release import replacing
from gpr_qgis.layers.results import Results


def run_survey(
    source: Path,
    output: Path | None,
    watcher: Watcher,
    settings: Mapping[str, Any] | None = None,
    typed: Mapping[str, str] | None = None,
) -> Results:
    """Run a recipe or a folder. Earlier results stay on the map until the new ones are ready."""
    output = output or (source if source.is_dir() else source.parent) / "results"
    job = {"source": source, "output": output, "settings": settings or {}, "typed": typed or {}}
    with replacing([output], watcher.cancelled) as release:
        jobs.carry_out("run", job, watcher, release)
    return Results.at(output)
