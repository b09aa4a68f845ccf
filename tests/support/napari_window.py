"""Driving a napari window as a person does."""

import time

import numpy as np
from qtpy.QtCore import QEvent, QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent, QMouseEvent
from qtpy.QtWidgets import QApplication

from gpr_napari.widgets.job_row import JobRow

_PATIENCE = 180  # s
_LEFT, _NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
_PLAIN = Qt.KeyboardModifier.NoModifier


def wait_until(condition):
    deadline = time.monotonic() + _PATIENCE
    while True:
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if condition():
            return
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)  # lets the workers have the interpreter


def settle(viewer):
    """Wait for the jobs of every panel."""
    rows = viewer.window._qt_window.findChildren
    wait_until(lambda: not any(row.busy for row in rows(JobRow)))


def panel(viewer, name):
    return viewer.window.add_plugin_dock_widget("sondage", name)[1]


def press(viewer, button):
    button.click()
    settle(viewer)


def save_layer(viewer, name, path):
    viewer.layers.selection.active = viewer.layers[name]
    return viewer.layers.save(str(path), selected=True, plugin="sondage")


def choose_subvolume(subvolume, y, x, depth):
    for pair, ends in zip(subvolume.ends, (y, x, depth), strict=True):
        for box, end in zip(pair, ends, strict=True):
            box.setValue(end)


def drop(viewer, path):
    content = QMimeData()
    content.setUrls([QUrl.fromLocalFile(str(path))])
    event = QDropEvent(QPointF(50, 50), Qt.DropAction.CopyAction, content, _LEFT, _PLAIN)
    viewer.window._qt_viewer.dropEvent(event)


def picture(viewer):
    """The canvas as (rows, columns, RGB)."""
    settle(viewer)
    return viewer.screenshot(canvas_only=True, flash=False)[..., :3].astype(int)


def dark(viewer):
    return picture(viewer).max(axis=2) < 95


def pixel_of(viewer, world):
    """Where vispy draws a world point."""
    picture(viewer)
    view = viewer.window._qt_viewer.canvas.view
    shown = np.asarray(world)[list(viewer.dims.displayed)][::-1]
    place = (view.transform * view.scene.transform).map(shown)
    return place[:2] / place[3]


def mouse(viewer, pixel, *kinds):
    canvas, place = viewer.window._qt_viewer.canvas.native, QPointF(*map(float, pixel))
    for kind in kinds:
        button = _NONE if kind == "Move" else _LEFT
        held = _LEFT if kind in ("ButtonPress", "ButtonDblClick") else _NONE
        event = QMouseEvent(QEvent.Type[f"Mouse{kind}"], place, place, button, held, _PLAIN)
        QApplication.sendEvent(canvas, event)
    QApplication.processEvents()


def click(viewer, world):
    mouse(viewer, pixel_of(viewer, world), "Move", "ButtonPress", "ButtonRelease")


def status_at(viewer, world):
    """The text of the status bar with the mouse over a world point."""
    viewer.mouse_over_canvas = True
    mouse(viewer, pixel_of(viewer, world), "ButtonPress", "ButtonRelease")
    viewer.update_status_from_cursor()
    return viewer.window._status_bar._status.text()


def obj_vertices(path):
    """The vertices of a mesh that was saved as .obj."""
    rows = path.read_text(encoding="utf-8").splitlines()
    return np.array([row.split()[1:] for row in rows if row.startswith("v ")], float)
