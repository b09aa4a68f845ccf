"""The spectral stage: steps on the finished cube or profiles, each with a file of its own."""

from pathlib import Path

from sondage import progress
from sondage.errors import InputError, RecipeError
from sondage.steps import find_step
from sondage.survey.recipe.add_steps import name_of
from sondage.survey.recipe.schema import Spectral, settings_of
from sondage.survey.results.cache import Findings, Stage
from sondage.survey.results.layout import CUBE
from sondage.survey.results.read_write import read, save
from sondage.survey.results.spectral_files import usual_ending


def make_spectral(settings: Spectral, imaged: Stage, folder: Path) -> Findings:
    """Write what each step gives for the cube's signal, or else for each profile in time."""
    profiles = sorted((imaged.folder / "profiles").glob("*.zarr"))
    sources = {f"{path.stem}_": path for path in profiles if not path.stem.endswith("_depth")}
    velocity, entries = imaged.findings.summary.get("velocity"), []
    for entry in progress.track(settings.steps, "Spectral steps"):
        step, given = find_step(entry["step"]), settings_of(entry)
        if "velocity" in step.parameters and velocity:
            given = {"velocity": velocity} | given
        for prefix, path in (sources or {"": imaged.folder / CUBE}).items():
            data = read(path)
            try:
                found = step.settings_for(data, given)
                name = f"{prefix}{name_of(entry)}{usual_ending(step, data)}"
                save(step(data, **found), folder / "spectral" / name)
            except InputError as error:
                raise RecipeError(f"spectral.steps, on {path.name}: {error}") from None
            # What the first profile measured serves the rest, so that they can be compared.
            given |= {key: value for key, value in found.items() if key != "trace"}
        entries.append({k: v for k, v in given.items() if isinstance(v, str | int | float)} | entry)
    return Findings(recipe={"spectral.steps": [{"step": e["step"]} | e for e in entries]})
