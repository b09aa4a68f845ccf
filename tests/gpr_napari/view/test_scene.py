"""Which layers share a window."""

import napari
import pytest

from napari_window import drop, wait_until

pytestmark = pytest.mark.xdist_group("napari")


def test_a_line_in_time_does_not_share_a_window_with_a_cube_in_metres(opened, survey, said):
    drop(opened, survey / "lines" / "LINE03.DT1")
    wait_until(lambda: "LINE03" not in opened.layers)
    (other,) = [each for each in napari.Viewer._instances if each is not opened]
    assert [layer.name for layer in other.layers] == ["LINE03"]
    assert "window of its own" in said[0][1]
    assert opened.canvas.overlays.text.text == "Depth 0.80 m"
