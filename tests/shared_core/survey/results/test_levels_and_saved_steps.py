"""Coarser levels in a large cube's store, and steps entered in a recipe."""

import tomllib

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sondage
from arrays import cube
from sondage.errors import InputError
from sondage.formats.rasters.zarr_store import stored_levels
from sondage.gridding import coarsening
from sondage.steps.styles import Look
from sondage.survey.recipe.add_steps import attribute_entry, record_steps
from sondage.survey.results.read_write import save

RECIPE = '[[radar.grid]]\nfiles = "*.DT1"  # all of them\n\n[cube]\nattributes = ["energy"]\n'


def test_levels_are_means_that_keep_gaps_and_leave_the_cube_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(coarsening, "WHOLE_VOXELS", 1000)
    data = cube(np.random.default_rng(0).random((301, 12, 4))).rename("energy")
    data[:4, :4] = data[10, 10] = np.nan
    save(data, tmp_path / "a.zarr")
    xr.testing.assert_equal(sondage.read(tmp_path / "a.zarr"), data)
    first, second = stored_levels(tmp_path / "a.zarr", "energy")
    assert (first.shape, second.shape) == ((151, 6, 4), (76, 3, 4))
    xr.testing.assert_allclose(first[:150], data[:300].coarsen(y=2, x=2).mean())


def test_a_level_of_an_angle_is_a_mean_direction(tmp_path, monkeypatch):
    monkeypatch.setattr(coarsening, "WHOLE_VOXELS", 20)
    angles = cube(np.tile([[[350.0], [30.0]]], (4, 2, 2)))
    save(Look("Azimuth", limits=(0, 360), cycle=360).on(angles), tmp_path / "a.zarr")
    assert_allclose(stored_levels(tmp_path / "a.zarr", "signal")[0], 10, atol=1e-3)


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "survey.toml").write_text(RECIPE, encoding="utf-8")
    return tmp_path / "survey.toml"


def test_an_attribute_replaces_its_namesake_and_slices_go_to_their_own_table(recipe):
    record_steps(recipe.parent, "cube", [attribute_entry("energy", "signal", {"window": 4.0})])
    record_steps(recipe.parent, "cube", [{"step": "depth_slices", "bottom": 1.5}])
    saved = tomllib.loads(text := recipe.read_text(encoding="utf-8"))
    assert saved["cube"]["attributes"] == [{"step": "energy", "window": 4.0}]
    assert (saved["slices"]["max_depth"], saved["slices"]["thickness"]) == (1.5, 0.1)
    assert "# all of them" in text


@pytest.mark.parametrize(
    ("kind", "entry", "words"),
    [
        ("cube", attribute_entry("high_boost", "energie", {}), "Did you mean 'energy'"),
        ("cube", {"step": "static_correction"}, "is no attribute"),
        ("line", {"step": "envelope"}, "is an attribute"),
        ("map", {"step": "phase_symmetry"}, "no place"),
        ("map", {"step": "reduce_to_pole", "inclination": 60, "source_inclination": 5}, "no key"),
    ],
)
def test_a_step_that_a_run_cannot_repeat_leaves_the_recipe_as_it_was(recipe, kind, entry, words):
    with pytest.raises(InputError, match=words):
        record_steps(recipe.parent, kind, [entry])
    assert recipe.read_text(encoding="utf-8") == RECIPE
