"""The picking panel, driven by the mouse."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
from qtpy.QtWidgets import QFileDialog, QMessageBox

from gpr_napari.interpretation.picks import BACKDROP, PICKS, SELECTED_PICKS, LinePicks
from layered_ground import ZERO, line_of, write_dt1
from napari_window import click, panel, picture, pixel_of, press
from sondage import VelocityModel, imaging
from sondage.formats.vectors.picks import read_picks
from sondage.simulate import examples
from sondage.tasks.pick.lines import PickOptions, pick_lines
from sondage.tasks.pick.sources import Source

pytestmark = pytest.mark.xdist_group("napari")


def at(trace, time):
    """The place in the window of a time after zero."""
    return (ZERO + time) * 0.05, trace * 0.02


def answer(monkeypatch, path):
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))


def test_horizons_are_joined_split_deleted_and_kept_and_open_again(
    viewer, tmp_path, monkeypatch, said
):
    traces = np.arange(100)
    floor = (np.full(100, 3.0), 1.0 * (np.abs(traces - 50) > 12))
    line = write_dt1(tmp_path / "=floor é.DT1", line_of([floor, (7, -0.3)], noise=0.01))
    viewer.open(line, plugin="sondage")
    form = panel(viewer, "Picking")
    form.fields["velocity"].setText("0.12")
    press(viewer, form.pick)
    assert form.status.text().endswith("9 in events.")
    form.selector.phase.setCurrentText("Main")
    viewer.fit_to_view()
    column, row = pixel_of(viewer, at(20, 3)).round().astype(int)
    red, _, blue = picture(viewer)[row - 2 : row + 3, column].T
    assert (red - blue).max() > 150  # the positive horizon, in orange, where the reflection is
    backdrop = viewer.layers[BACKDROP]
    assert backdrop.get_value(at(20, 3), world=True) > 0 > backdrop.get_value(at(20, 7), world=True)

    click(viewer, at(20, 3))
    assert "its main one. Positive, 38 traces, 0.18 to 0.18 m deep" in form.selector.summary.text()
    form.selector._select_at(at(80, 3), adding=True)
    form.join.click()
    assert len(viewer.layers[SELECTED_PICKS].data) == 99
    click(viewer, at(70, 7))
    form.split.click()
    form.delete.click()
    form.selector.select_all.click()
    form.keep.click()
    assert form.line_picks.picks["horizon"].nunique() == 2
    form.undo.click()
    assert form.line_picks.picks["horizon"].nunique() == 8
    form.selector.select_all.click()
    form.keep.click()

    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Cancel)
    press(viewer, form.pick)  # which would lose the edits
    answer(monkeypatch, tmp_path / "my picks")
    form.save.click()
    saved = read_picks(tmp_path / "my picks.csv")
    upper, lower = (rows for _, rows in saved.groupby("polarity", sort=False))
    assert (upper["trace"].tolist(), lower["trace"].tolist()) == ([*range(100)], [*range(70)])
    np.testing.assert_allclose(lower["thickness"], 0.24, atol=0.002)

    viewer.layers.remove(PICKS)
    answer(monkeypatch, tmp_path / "my picks.csv")
    press(viewer, form.open)
    pd.testing.assert_frame_equal(form.line_picks.picks, saved)
    form.delete.click()
    assert said.pop() == ("error", "Click a horizon first. Shift adds more.")


def test_editing_one_line_of_a_surveys_table_keeps_the_others_and_the_map(
    viewer, survey, monkeypatch
):
    table = survey / "picks.csv"
    pick_lines(survey, table, PickOptions(selection={"phase": "main"}))
    before = read_picks(table)
    name = before["line"].mode()[0]
    viewer.open(survey / "lines" / f"{name}.DT1", plugin="sondage")
    form = panel(viewer, "Picking")
    answer(monkeypatch, table)
    press(viewer, form.open)
    gone = int(form.line_picks.picks["horizon"].iloc[0])
    form.selector.select([gone])
    form.delete.click()
    form.save.click()
    after = read_picks(table)
    assert (after["edited"] == (after["line"] == name)).all()
    same = before.columns.drop("thickness")
    expected = before.loc[before["horizon"] != gone, same].reset_index(drop=True)
    pd.testing.assert_frame_equal(after[same], expected)
    assert set(pyogrio.read_dataframe(survey / "picks.gpkg")["horizon"]) == set(after["horizon"])


def test_picks_lie_on_their_echo_in_a_section_through_layers():
    line = imaging.to_depth(examples.beds({20: 1}), velocity=VelocityModel((0.12, 0.08), (0.6,)))
    picked = LinePicks.pick(Source("section", line), PickOptions())
    main = picked.picks[picked.picks["main"]]
    assert main["depth"].values == pytest.approx(1.0, abs=0.005)
    assert picked.positions(main)[:, 0] == pytest.approx(1.0, abs=0.005)
