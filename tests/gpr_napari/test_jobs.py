"""Work on a thread of its own."""

import pyproj
import pytest

from gpr_napari.jobs import run_with_dialog

pytestmark = pytest.mark.xdist_group("napari")


def test_jobs_one_after_another_can_each_use_coordinate_systems(viewer):
    for zone in range(30, 36):
        name = run_with_dialog(lambda z=zone: pyproj.CRS(f"EPSG:326{z}").name, "Looking up")
        assert name == f"WGS 84 / UTM zone {zone}N"
