"""The attribute and phase symmetry panels, and the jobs behind them."""

import threading
import tomllib

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QLabel, QMessageBox

import sondage
from gpr_napari.layers import step_preview
from gpr_napari.layers.metadata import require_metadata
from napari_window import panel, press, settle, wait_until
from sondage import attributes, progress
from sondage.steps import REQUIRED, catalogue

pytestmark = pytest.mark.xdist_group("napari")


def _values(viewer, name):
    return require_metadata(viewer.layers[name]).full_data()


def _attribute(viewer, step, layer=None, **settings):
    found = panel(viewer, "Attributes")
    if layer:
        found.source.choose(viewer.layers[layer])
    found.choose(step)
    for name, value in settings.items():
        found.settings.settings[name].set_value(value)
    return found


def test_every_step_has_a_form_with_its_units_its_help_and_its_defaults(viewer, survey):
    form, offered = panel(viewer, "Attributes"), set()
    for name in ("results/slices/energy.tif", "results/terrain/dtm.tif", "lines/LINE00.DT1"):
        viewer.layers.clear()
        viewer.open(survey / name, plugin="sondage")
        if name.endswith("DT1"):  # whose atoms also take the steps for lines
            press(viewer, _attribute(viewer, "pursuit", atoms=2).apply)
            form.source.choose(viewer.layers["pursuit"])
        for step in [s for s in catalogue().values() if form.steps.findData(s.name) >= 0]:
            if step.name in offered:
                continue
            offered.add(step.name)
            form.choose(step.name)
            assert (form.step, form.settings.given()) == (step, {})
            texts = " ".join(label.text() for label in form.settings.findChildren(QLabel))
            for key, parameter in step.parameters.items():
                setting = form.settings.settings[key]
                assert parameter.help in texts
                if hasattr(setting.control.native, "suffix"):
                    assert setting.control.native.suffix().strip() == parameter.unit
                    parameter.checked(setting.control.min, step.name)
                else:
                    assert parameter.default is not REQUIRED
    assert offered == set(catalogue())


def test_an_attribute_is_the_cores_in_the_preview_and_in_the_whole(opened, add, cube):
    add("signal")
    slices, expected = panel(opened, "Slices"), attributes.coherency(cube("signal"), window=6.0)
    slices.cube.choose(opened.layers["signal"])
    slices.subvolume.set_box({"y": slice(8, 30), "x": slice(10, 40), "depth": slice(20, 60)})
    slices.crop.click()
    form = _attribute(opened, "coherency", "signal (part)", window=6.0)
    press(opened, form.preview)
    xr.testing.assert_allclose(_values(opened, "preview"), expected[8:30, 10:40, 20:60], atol=1e-5)
    assert_allclose(
        opened.layers["preview"].extent.world, opened.layers["signal (part)"].extent.world
    )
    assert form.settings.settings["lag"].value == pytest.approx(0.85, abs=0.2)  # as measured

    press(opened, form.apply)
    xr.testing.assert_identical(_values(opened, "coherency"), expected.rename("coherency"))
    assert "preview" not in opened.layers


def test_steps_work_on_maps_and_on_two_inputs(opened, add, survey):
    add("dtm", "slope")
    dtm, slope = (sondage.read(survey / f"results/terrain/{n}.tif") for n in ("dtm", "slope"))
    press(opened, _attribute(opened, "hillshade", "dtm", azimuth=90).apply)
    assert_allclose(opened.layers["hillshade"].data, sondage.maps.hillshade(dtm, azimuth=90))
    form = _attribute(opened, "analytic_signal_of_pair")
    form.second.choose(opened.layers["slope"])
    press(opened, form.apply)
    expected = catalogue()["analytic_signal_of_pair"](dtm, slope)
    assert_allclose(opened.layers["analytic_signal_of_pair"].data, expected)


def test_a_fault_in_the_settings_is_a_message(opened, said):
    press(opened, _attribute(opened, "stolt").apply)
    assert "needs a value for 'velocity'" in said.pop()[1]
    press(opened, _attribute(opened, "stolt", velocity=0.1).apply)
    assert "these are in depth" in said.pop()[1]


def test_with_nothing_open_every_button_says_what_to_do(viewer, said):
    buttons = [
        panel(viewer, "Slices").crop,
        panel(viewer, "Slices").sections.draw,
        panel(viewer, "Attributes").preview,
        panel(viewer, "Phase symmetry").apply,
        panel(viewer, "Isosurfaces").build,
        panel(viewer, "Interpretation").save,
    ]
    for button in buttons:
        press(viewer, button)
        assert said.pop()[1].startswith("Open a")


def test_phase_symmetry_follows_the_settings_and_the_slice_live(opened, cube):
    form, envelope = panel(opened, "Phase symmetry"), cube("envelope")
    settings = {"wavelength": 0.5, "scales": 3, "factor": 2.0, "sharpen": True}
    for name, value in settings.items():
        form.settings.settings[name].set_value(value)
    expected = attributes.phase_symmetry(envelope, **settings)
    for index in (40, 55):
        opened.dims.set_current_step(0, index)
        depth = envelope["depth"].values[index]
        wait_until(lambda d=depth: "preview" in opened.layers and _depth_of_preview(opened) == d)
        assert_allclose(_values(opened, "preview")[..., 0], expected[..., index], atol=1e-6)
        assert opened.dims.current_step[0] == index
    assert "0.50, 1.00, 2.00 m" in form.status.text()


def _depth_of_preview(viewer):
    return float(_values(viewer, "preview")["depth"][0])


def test_a_run_of_the_saved_recipe_gives_what_the_panel_gave(opened, add, survey, no_figures):
    add("signal", "dtm")
    form = _attribute(opened, "energy", window=4.0)
    press(opened, form.apply)
    symmetry = panel(opened, "Phase symmetry")
    symmetry.source.choose(opened.layers["energy"])
    symmetry.settings.settings["scales"].set_value(3)
    press(opened, symmetry.apply)
    symmetry.record.click()
    _attribute(opened, "hillshade", "dtm", azimuth=90).record.click()
    shown = _values(opened, "energy_phase_symmetry")

    text = (survey / "survey.toml").read_text(encoding="utf-8")
    assert "velocity = 0.1  # as simulated" in text
    assert tomllib.loads(text)["terrain"]["azimuth"] == 90
    sondage.run(survey, survey / "again", only="cube")
    made = sondage.read(survey / "again" / "cube.zarr", variable="energy_phase_symmetry")
    assert_allclose(made, shown, atol=1e-5)


def test_steps_on_a_line_are_saved_as_the_chain(viewer, survey, monkeypatch):
    viewer.open(survey / "lines" / "LINE06.DT1", plugin="sondage")
    press(viewer, _attribute(viewer, "dewow", window=7.0).apply)
    line = sondage.processing.dewow(sondage.read(survey / "lines" / "LINE06.DT1"), window=7.0)
    assert_allclose(viewer.layers["dewow"].data, line.T)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    _attribute(viewer, "agc", "dewow").record.click()
    recipe = tomllib.loads((survey / "survey.toml").read_text(encoding="utf-8"))
    assert recipe["radar"]["steps"] == [{"step": "dewow", "window": 7.0}, {"step": "agc"}]


def _block_jobs(monkeypatch, gate):
    """Make every job wait at the gate before it reads its data."""
    read = step_preview.load_into_memory

    def waiting(data):
        gate()
        return read(data)

    monkeypatch.setattr(step_preview, "load_into_memory", waiting)


def test_a_cancelled_job_stops_and_leaves_nothing(opened, monkeypatch, said):
    go, done = threading.Event(), []

    def long_work():
        for part in progress.track(range(100), "Working"):
            done.append(part)
            if part == 40:
                go.wait(180)

    _block_jobs(monkeypatch, long_work)
    form, before = _attribute(opened, "phase"), len(opened.layers)
    form.apply.click()
    wait_until(lambda: form.jobs.bar.value() == 40 and len(done) == 41)
    assert form.jobs.isVisible()
    form.jobs.stop.click()
    go.set()
    settle(opened)
    assert (len(done), len(opened.layers), said) == (41, before, [])
    assert not form.jobs.isVisible()


def test_two_jobs_at_once_both_give_the_cores_result(opened, add, cube, monkeypatch):
    add("signal")
    both = threading.Barrier(2, timeout=180)
    _block_jobs(monkeypatch, both.wait)
    _attribute(opened, "similarity").apply.click()
    press(opened, panel(opened, "Phase symmetry").apply)
    assert_allclose(_values(opened, "similarity"), attributes.similarity(cube("signal")))
    expected = attributes.phase_symmetry(cube("envelope"))
    assert_allclose(_values(opened, "envelope_phase_symmetry"), expected, atol=1e-6)
    assert np.isfinite(expected).any()
