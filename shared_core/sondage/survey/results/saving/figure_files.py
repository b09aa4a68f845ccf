"""Figures under a name that a person gives."""

from pathlib import Path

from matplotlib.figure import Figure

from sondage.errors import InputError
from sondage.figures.saving import SUFFIXES, save_figure
from sondage.formats.common.writing import written
from sondage.survey.results.saving.overwriting import check_replaceable


def check_figure_name(path: Path | None) -> None:
    """Refuse a name that a figure cannot have. Call it before the work that the figure shows."""
    if path is not None:
        check_replaceable(path)
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(f"{path.name}: a figure's name ends in one of {', '.join(SUFFIXES)}.")


def write_figure(figure: Figure, path: Path) -> None:
    """Write a figure whole or not at all, and over nothing but an earlier figure."""
    check_figure_name(path)
    with written(path) as aside:
        save_figure(figure, aside)
