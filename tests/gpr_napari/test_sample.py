"""The demo site as napari's sample."""

import shutil

import pytest

from ell_survey import DEPTH, turns_left
from gpr_napari import sample
from gpr_napari.layers.metadata import require_metadata
from napari_window import dark

pytestmark = pytest.mark.xdist_group("napari")


def test_the_sample_is_the_demo_run_in_the_users_own_folder(
    viewer, survey, tmp_path, monkeypatch, no_figures
):
    def small_demo(folder):  # the real one takes a minute, and has its own test
        return shutil.copytree(survey, folder)

    monkeypatch.setattr(sample.platformdirs, "user_data_path", lambda *_, **__: tmp_path / "mine")
    monkeypatch.setattr(sample, "write_demo", small_demo)
    viewer.open_sample("sondage", "demo")
    assert require_metadata(viewer.layers["envelope"]).survey == tmp_path / "mine" / "demo"
    viewer.dims.set_point(0, DEPTH)
    assert turns_left(dark(viewer))
