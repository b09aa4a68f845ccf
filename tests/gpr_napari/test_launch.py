"""`sondage view`."""

import napari
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from ell_survey import DEPTH, FRAME, turns_left
from napari_window import dark, wait_until
from sondage.cli import app

pytestmark = pytest.mark.xdist_group("napari")


def _view(*words):
    return CliRunner().invoke(app, ["view", *map(str, words)])


def test_the_command_opens_the_panels_at_the_extent_and_the_depth(viewer, survey, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setattr(napari, "Viewer", _Reused(viewer))
    monkeypatch.setattr(napari, "run", lambda: wait_until(lambda: len(viewer.layers)))
    east, north = FRAME.to_map(2.0, 3.0)
    extent = (east - 1, north - 1, east + 1, north + 1)
    result = _view(survey / "results" / "cube.zarr", "--extent", *extent, "--depth", 1.2)
    assert result.exit_code == 0, result.output
    assert len(viewer.window.dock_widgets) == 6
    assert_allclose(viewer.scene.camera.center[1:], (3.0, 2.0), atol=1e-3)
    assert 2 <= min(viewer.canvas.size) / viewer.scene.camera.zoom < 3
    assert viewer.dims.point[0] == pytest.approx(1.2, abs=0.011)
    viewer.dims.set_point(0, DEPTH)
    viewer.reset_view()
    assert turns_left(dark(viewer))


class _Reused:
    """Stands for `napari.Viewer`, and gives the window that is open."""

    def __init__(self, viewer):
        self._instances, self._viewer = type(viewer)._instances, viewer

    def __call__(self, **_):
        return self._viewer


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere"], "does not exist"),
        (["lines"], "holds no results"),
        (["results", "--depth", "9"], "no slice at 9 m"),
        (["results", "--extent", "0", "0", "5", "5"], "misses the survey"),
        (["results", "--extent", "5", "0", "0", "5"], "WEST SOUTH EAST NORTH"),
        (["lines/LINE00.DT1", "--depth", "1"], "for a cube in depth"),
    ],
)
def test_the_command_refuses_a_fault_before_it_opens_a_window(survey, words, message):
    result = _view(survey / words[0], *words[1:])
    assert result.exit_code == 2
    assert message in result.stderr
