"""Figures as files."""

from pathlib import Path

from matplotlib.figure import Figure

from sondage.errors import InputError

SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the name asks for."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path.name}: a figure's name ends in one of {', '.join(SUFFIXES)}.")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
