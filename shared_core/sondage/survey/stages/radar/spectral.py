"""The spectral stage: steps on the finished cube or profiles, each with a file of its own."""

from pathlib import Path

from sondage import progress
from sondage.errors import InputError, RecipeError
from sondage.steps import find_step
from sondage.survey.recipe.add_steps import name_of
from sondage.survey.recipe.schema import Spectral, settings_of
from sondage.survey.results.products import Result
from sondage.survey.results.read_write import read, save
from sondage.survey.results.saving.spectral_files import usual_ending
from sondage.survey.stages.declaration import Output, Survey, stage


def _no_steps(survey: Survey) -> str | None:
    if not survey.recipe.spectral.steps:
        return "its recipe has no steps under [spectral]."
    return survey.lacking.get("lines")


@stage(
    needs=("migration.store", "profiles.in_time", "velocity.value"),
    reads=("spectral",),
    lacks=_no_steps,
)
def spectral(
    signal: Path | None,
    profiles: dict[str, Path] | None,
    velocity: float | None,
    settings: Spectral,
    out: Output,
) -> Result:
    """Write what each step gives for the cube's signal, or else for each profile in time."""
    sources, entries = {"": signal} if signal else dict(sorted((profiles or {}).items())), []
    for entry in progress.track(settings.steps, "Spectral steps"):
        step, given = find_step(entry["step"]), settings_of(entry)
        if "velocity" in step.parameters and velocity:
            given = {"velocity": velocity} | given
        for line, path in sources.items():
            data = read(path)
            try:
                found = step.settings_for(data, given)
                name = f"{line and f'{line}_'}{name_of(entry)}{usual_ending(step, data)}"
                save(step(data, **found), out.path(f"spectral/{name}"))
            except InputError as error:
                raise RecipeError(f"spectral.steps, on {line or 'the cube'}: {error}") from None
            # What the first profile measured serves the rest, so that they can be compared.
            given |= {key: value for key, value in found.items() if key != "trace"}
        entries.append({k: v for k, v in given.items() if isinstance(v, str | int | float)} | entry)
    out.findings.recipe["spectral.steps"] = [{"step": e["step"]} | e for e in entries]
    return Result()
