"""The time-frequency panel, and the spectral steps in the attribute panel."""

import tomllib

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from numpy.testing import assert_allclose

import sondage
from gpr_napari.layers.metadata import require_metadata
from napari_window import click, panel, press, settle
from sondage import spectral
from sondage.survey.results.read_write import save
from spectral_signals import rickers

pytestmark = pytest.mark.xdist_group("napari")


def _applied(viewer, step, layer, **settings):
    form = panel(viewer, "Attributes")
    form.source.choose(viewer.layers[layer])
    form.choose(step)
    for name, value in settings.items():
        form.settings.settings[name].set_value(value)
    press(viewer, form.apply)
    return form


@pytest.fixture
def line(viewer, tmp_path):
    """An open line in which trace n holds one Ricker of 100 + 20 n MHz."""
    traces = [rickers([(20, 100 + 20 * n, 0, 1)], samples=200) for n in range(12)]
    line = xr.concat(traces, "trace").assign_coords(distance=("trace", np.arange(12) * 0.2))
    save(line, tmp_path / "line.zarr")
    viewer.open(tmp_path / "line.zarr", plugin="sondage")
    return line


def test_a_click_on_a_line_shows_the_plane_of_that_trace(viewer, line):
    form = panel(viewer, "Time-frequency")
    for trace in (2, 9):
        click(viewer, viewer.layers["line"].data_to_world([50, trace]))
        settle(viewer)
        peak = form.plane.max("time").idxmax("frequency")
        assert float(peak) == pytest.approx(100 + 20 * trace, abs=5)
    form.settings.settings["method"].set_value("stft")
    settle(viewer)
    expected = spectral.time_frequency(line, trace=9, method="stft")
    assert_allclose(form.plane, expected, atol=1e-5)
    form.active.setChecked(False)
    click(viewer, viewer.layers["line"].data_to_world([50, 2]))
    settle(viewer)
    assert_allclose(form.plane, expected, atol=1e-5)


def test_a_click_on_a_slice_shows_the_trace_under_it(viewer, add, cube):
    (layer,) = add("signal")
    form = panel(viewer, "Time-frequency")
    click(viewer, [viewer.dims.point[0], *layer.data_to_world([0, 12, 25])[1:]])
    settle(viewer)
    signal = cube("signal")
    assert (form.plane.y, form.plane.x) == (signal.y[12], signal.x[25])
    assert form.plane.dims == ("depth", "frequency")


def test_atoms_are_a_layer_that_is_saved_opened_and_taken_up(viewer, line, tmp_path):
    _applied(viewer, "pursuit", "line", atoms=1)
    viewer.layers["pursuit"].save(str(tmp_path / "atoms.zarr"), plugin="sondage")
    assert_allclose(sondage.read(tmp_path / "atoms.zarr").frequency[3], 160, rtol=0.01)
    viewer.open(tmp_path / "atoms.zarr", plugin="sondage")
    assert_allclose(viewer.layers["atoms"].data.T, line, atol=0.01)
    _applied(viewer, "reconstruct", "atoms", low=210)
    kept = np.abs(require_metadata(viewer.layers["reconstruct"]).full_data()).max("time") > 0.5
    assert kept.values.tolist() == [False] * 6 + [True] * 6
    _applied(viewer, "frequency_blend", "atoms")
    assert viewer.layers["frequency_blend"].data.shape == (200, 12, 4)
    _applied(viewer, "pinch_out", "line", start=10, end=30)
    assert "Result" in viewer.window.dock_widgets


def test_a_long_form_leaves_cancel_in_sight_and_shows_no_number_before_it_is_measured(viewer, line):
    form = panel(viewer, "Attributes")
    form.choose("frequency_blend")
    settle(viewer)
    atoms = form.settings.settings["atoms"].control.native
    assert atoms.text() == "–"
    form.preview.click()
    form.layout().activate()
    assert form.rect().contains(form.previews.geometry())
    assert not form.previews.stop.visibleRegion().isEmpty()
    settle(viewer)
    assert int(atoms.text()) > 1


def test_the_labels_of_a_profile_fit_their_panels(viewer, line):
    _applied(viewer, "bed_thickness", "line", velocity=0.1, start=10, end=30)
    canvas = viewer.window.dock_widgets["Result"].findChild(FigureCanvasQTAgg)
    canvas.draw()
    upper, lower = (axes.yaxis.label.get_window_extent() for axes in canvas.figure.axes)
    assert 0 <= lower.y0 < lower.y1 < upper.y0 < upper.y1 <= canvas.figure.bbox.y1


def test_a_map_from_a_cube_is_previewed_applied_and_saved_to_the_recipe(viewer, add, cube, survey):
    add("signal")
    form = _applied(viewer, "pinch_out", "signal", start=8, end=28)
    expected = spectral.pinch_out(cube("signal"), start=8, end=28)
    assert_allclose(viewer.layers["pinch_out"].data, expected)
    press(viewer, form.preview)
    assert_allclose(viewer.layers["preview"].data, expected)
    press(viewer, form.record)
    recipe = tomllib.loads((survey / "survey.toml").read_text("utf-8"))
    assert recipe["spectral"]["steps"] == [{"step": "pinch_out", "start": 8, "end": 28}]
