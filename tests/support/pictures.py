"""Pictures take most of a small run's time, and few tests look at them."""

from contextlib import contextmanager

import pytest


@contextmanager
def without_pictures():
    """Figures are built but not drawn. They, and the coloured copy of each slice, stay empty."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
        patch.setattr(
            "sondage.survey.stages.radar.slices._write_picture", lambda *given: given[-1].touch()
        )
        yield
