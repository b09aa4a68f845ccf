"""The spectral stage: steps on the finished cube or profiles, each with a file of its own."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondage import progress
from sondage.errors import InputError, RecipeError
from sondage.model import FloatArray
from sondage.steps import find_step
from sondage.survey.recipe.add_steps import name_of
from sondage.survey.recipe.schema import Spectral
from sondage.survey.recipe.step_entries import settings_of
from sondage.survey.results.products import Result
from sondage.survey.results.read_write import read, save
from sondage.survey.results.saving.spectral_files import usual_ending
from sondage.survey.stages.declaration import Output, Survey, stage
from sondage.velocity_model import VelocityModel, zones_of


def _no_steps(survey: Survey) -> str | None:
    if not survey.recipe.spectral.steps:
        return "its recipe has no steps under [spectral]."
    return survey.lacking.get("lines")


def _bed_velocities(
    data: xr.DataArray, of_line: VelocityModel | None, settings: dict[str, Any]
) -> FloatArray | None:
    """For each trace, the velocity in the middle of the window, if there is a model."""
    zones = [(of_line, np.ones(len(data), bool))] if of_line else zones_of(data)
    middle, beds = (
        (float(settings["start"]) + float(settings["end"])) / 2,
        np.empty(data.shape[:-1]),
    )
    for model, mask in zones:
        beds[mask] = model.velocity_at(model.depth_at(middle))
    return beds if zones else None


@stage(
    needs=("migration.store", "profiles.in_time", "profiles.models"),
    reads=("spectral",),
    lacks=_no_steps,
)
def spectral(
    signal: Path | None,
    profiles: dict[str, Path] | None,
    models: dict[str, VelocityModel] | None,
    settings: Spectral,
    out: Output,
) -> Result:
    """Write what each step gives for the cube's signal, or else for each profile in time."""
    sources, entries = {"": signal} if signal else dict(sorted((profiles or {}).items())), []
    for entry in progress.track(settings.steps, "Spectral steps"):
        step, given = find_step(entry["step"]), settings_of(entry)
        from_run, used = "velocity" in step.parameters and "velocity" not in given, set()
        for line, path in sources.items():
            data = read(path)
            try:
                beds = _bed_velocities(data, (models or {}).get(line), given) if from_run else None
                if beds is not None:
                    used.update(np.unique(beds).tolist())
                    given["velocity"] = float(beds.max())
                found = step.settings_for(data, given)
                name = f"{line and f'{line}_'}{name_of(entry)}{usual_ending(step, data)}"
                result = step(data, **found)
                if beds is not None:  # a thickness is in proportion to the velocity
                    result = result.copy(data=result.data * (beds / beds.max()).astype(np.float32))
                save(result, out.path(f"spectral/{name}"))
            except InputError as error:
                raise RecipeError(f"spectral.steps, on {line or 'the cube'}: {error}") from None
            # What the first profile measured serves the rest, so that they can be compared.
            given |= {key: value for key, value in found.items() if key != "trace"}
        if len(used) > 1:  # no one number would give these results again
            del given["velocity"]
        entries.append({k: v for k, v in given.items() if isinstance(v, str | int | float)} | entry)
    out.findings.recipe["spectral.steps"] = [{"step": e["step"]} | e for e in entries]
    return Result()
