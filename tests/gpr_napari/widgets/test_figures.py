"""Figures in the docks."""

import errno
from pathlib import Path

import pytest
from matplotlib.backends.backend_qtagg import NavigationToolbar2QT
from matplotlib.figure import Figure
from qtpy.QtWidgets import QFileDialog, QMessageBox

from gpr_napari.widgets.figures import show_below

pytestmark = pytest.mark.xdist_group("napari")


def test_the_toolbar_replaces_a_picture_whole_or_not_at_all(viewer, tmp_path, monkeypatch):
    def fill_disk(canvas, path, **_):
        Path(path).write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    path, errors = tmp_path / "section.png", []
    path.write_bytes(b"earlier")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    monkeypatch.setattr(QMessageBox, "critical", lambda _, title, text, *__: errors.append(text))
    show_below(viewer.window, "Section", Figure())
    toolbar = viewer.window.dock_widgets["Section"].findChild(NavigationToolbar2QT)
    with monkeypatch.context() as patch:
        patch.setattr("matplotlib.backends.backend_agg.FigureCanvasAgg.print_png", fill_disk)
        toolbar.save_figure()
    assert "section.png cannot be written (No space left on device)" in errors.pop()
    assert path.read_bytes() == b"earlier"

    toolbar.save_figure()
    assert path.read_bytes().startswith(b"\x89PNG")
    assert (errors, list(tmp_path.iterdir())) == ([], [path])
