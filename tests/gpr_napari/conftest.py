"""One real napari window on a virtual screen, and one small survey, for all of these tests."""

import atexit
import gc
import os
import shutil
import subprocess
import sys

import pytest

import sondage
from ell_survey import write_survey
from pictures import without_pictures


def _virtual_screen():
    if shutil.which("Xvfb") is None:
        pytest.skip("Xvfb is not installed")
    reading, writing = os.pipe()
    # Qt aborts if its screen goes first, so this one ends by itself when its last client has.
    command = ["Xvfb", "-displayfd", str(writing), "-screen", "0", "1400x900x24", "-terminate"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    server = subprocess.Popen([*command, "-nolisten", "tcp"], pass_fds=[writing], **quiet)
    atexit.register(setattr, server, "returncode", 0)
    os.close(writing)
    with os.fdopen(reading) as numbers:
        number = numbers.readline().strip()
    assert number, "Xvfb did not start"
    return f":{number}"


@pytest.fixture(scope="session")
def _window(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "linux":
            patch.setenv("DISPLAY", _virtual_screen())
            patch.setenv("QT_QPA_PLATFORM", "xcb")
            patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        import napari
        import napari.settings

        settings = napari.settings.get_settings(tmp_path_factory.mktemp("napari") / "settings.yaml")
        # napari's status thread reads layers without a lock, and now and then fails if a test
        # changes the view right after a click. `status_at` asks for the status on the main thread.
        settings.appearance.update_status_based_on_layer = False
        viewer = napari.Viewer(show_welcome_screen=False)
    viewer.window.resize(1200, 640)
    gc.freeze()  # napari collects garbage whenever a layer goes, and would search all the modules
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture
def said(monkeypatch):
    """The notifications of this test, as (severity, message)."""
    from napari.utils.notifications import notification_manager

    heard = []
    monkeypatch.setattr(
        notification_manager, "dispatch", lambda n: heard.append((str(n.severity), str(n.message)))
    )
    return heard


@pytest.fixture
def viewer(_window, said, monkeypatch):
    """The window, empty. A traceback in a slot, or an error that the test left, fails the test."""
    import napari

    from napari_window import settle

    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: raised.append(error))
    _window.scene.camera.orientation = ("towards", "down", "right")  # napari's own
    yield _window
    for other in [other for other in napari.Viewer._instances if other is not _window]:
        other.close()
    _window.layers.clear()
    for widget in list(_window.window.dock_widgets.values()):
        _window.window.remove_dock_widget(widget)
        widget.deleteLater()
    settle(_window)
    _window.dims.ndisplay, _window.mouse_over_canvas = 2, False
    if raised:
        raise raised[0]
    assert not [message for severity, message in said if severity == "error"]


@pytest.fixture(scope="session")
def _survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ell") / "survey"
    write_survey(folder)
    with without_pictures():
        sondage.run(folder)
    return folder


@pytest.fixture
def survey(_survey, tmp_path):
    """A copy of the L's survey with its results, to be changed freely."""
    return shutil.copytree(_survey, tmp_path / "Côte d'Or 1")


@pytest.fixture
def add(viewer, survey):
    """Adds some of the survey's layers by name. All of them would take napari some seconds."""
    from napari.layers import Layer

    from gpr_napari.reader import reader_for

    path, layers = str(survey), []

    def add(*names):
        layers[:] = layers or reader_for(path)(path)
        return [viewer.add_layer(Layer.create(*one)) for one in layers if one[1]["name"] in names]

    return add


@pytest.fixture
def opened(viewer, add):
    """The window with the survey's envelope in it, at the depth of the L."""
    add("envelope")
    viewer.dims.set_point(0, 0.8)
    return viewer


@pytest.fixture
def cube(survey):
    """Any variable of the survey's cube, as the core reads it."""
    return lambda name: sondage.read(survey / "results" / "cube.zarr", variable=name).compute()
