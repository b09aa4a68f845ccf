"""The catalogue of steps as text for the terminal."""

import textwrap

from sondage.steps import Step, catalogue
from sondage.survey.results.saving.spectral_files import output_endings

_USAGE = "Usage: sondage apply {} {} -o OUTPUT [--PARAMETER VALUE]..."
_OPTIONS = """OUTPUT ends in .zarr, or in .tif for a map or slices.
--channel N picks a radar file's channel, and --variable NAME an attribute in a cube."""


def _format_entry(name: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=f"  {name:<25}", subsequent_indent=" " * 27)


def catalogue_help() -> str:
    """Every step with its summary."""
    rows = "\n".join(_format_entry(name, step.summary) for name, step in catalogue().items())
    more = "`sondage apply STEP --help` gives a step's parameters."
    return f"{_USAGE.format('STEP', 'INPUT...')}\n\n{_OPTIONS}\n{more}\n\nSteps:\n{rows}"


def step_help(step: Step) -> str:
    """One step with its parameters."""
    inputs = " ".join("|".join(kinds).upper() for kinds in step.inputs.values())
    rows = [
        _format_entry(f"--{name.replace('_', '-')}", f"{parameter.help} [{parameter.terms}]")
        for name, parameter in step.parameters.items()
    ]
    options = _OPTIONS
    if endings := output_endings(step):
        options = f"OUTPUT ends in one of {', '.join(endings)}.\n{_OPTIONS.splitlines()[1]}"
    return "\n".join([_USAGE.format(step.name, inputs), "", step.summary, "", *rows, "", options])
