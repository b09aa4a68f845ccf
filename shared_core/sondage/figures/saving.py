"""Figures as files."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from sondage.errors import InputError
from sondage.formats.common.writing import written

SUFFIXES = (".png", ".pdf", ".svg", ".jpg")

_PRINT_WIDTH = 2126  # pixels across 180 mm at 300 dpi


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure whole or not at all, in the name's format and at a resolution for print."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path.name}: a figure's name ends in one of {', '.join(SUFFIXES)}.")
    width, height = figure.get_size_inches()
    dpi = min(math.ceil(_PRINT_WIDTH / max(width, height / 1.35)), 300)
    with written(path) as aside:
        if path.suffix.lower() in (".pdf", ".svg"):
            figure.savefig(aside, dpi=dpi)
        else:  # light compression: the default would take longer than the drawing
            figure.savefig(aside, dpi=dpi, pil_kwargs={"compress_level": 1, "dpi": (300, 300)})
