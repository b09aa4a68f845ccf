"""What a map program asks of a survey. The QGIS plugin's tests go through the rest."""

import numpy as np
import pytest

from sondage.errors import InputError, held_warnings
from sondage.hosts.form import save_form, survey_form
from sondage.imaging.velocity import by_hand
from sondage.survey.results.folder import open_results
from sondage.tasks.radargrams import Profile
from sondage.tasks.single_maps import terrain_of_points
from taped_surveys import SMALL
from tracked_surveys import Site, recipe, run, write_lines, write_log

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("separation", [0.0, 1.0])
def test_a_hyperbola_through_two_true_points_has_the_true_velocity(separation):
    def time(away):
        return (np.hypot(away + separation / 2, 0.6) + np.hypot(away - separation / 2, 0.6)) / 0.08

    assert by_hand.velocity_through(-1.3, time(1.3), time(0), separation) == pytest.approx(0.08)
    assert by_hand.depths(time(0), 0.08, separation) == pytest.approx(0.6)
    assert by_hand.velocity_through(1.3, 1.0, time(0), separation) == pytest.approx(0.3, abs=0.001)


def test_the_preview_puts_lines_where_the_run_does(tmp_path, no_figures):
    SMALL.write(tmp_path)
    fixes = {"line2.dt1": {"reverse": True, "shift": 0.4}, "LINE4": {"skip": True}}
    grid = {"zigzag": True, "stagger": 0.0, "along": "x", "spacing": -0.25, "lines": fixes}
    outcome = run(tmp_path, SMALL.recipe(grid), only="positions")
    results, form = open_results(outcome.folder), survey_form(tmp_path, {})
    drawn = [path["points"] for path in form["sketch"]["paths"] if path["kind"] == "taped"]
    placed = [results.positions.traces[results.store.rows(i)][[0, -1], :2] for i in range(8)]
    np.testing.assert_allclose(drawn, placed, rtol=0, atol=1e-6)
    row = form["blocks"]["radar.grid.0"]["rows"][1]
    assert (row["name"], row["key"], row["fix"]) == ("LINE2", "line2.dt1", fixes["line2.dt1"])


@pytest.mark.parametrize(("settings", "spacing"), [({"radar.grid.spacing": 0.25}, 0.25), ({}, 0.5)])
def test_a_first_recipe_keeps_the_spacing_that_a_run_was_told(tmp_path, settings, spacing):
    SMALL.write(tmp_path)
    run(tmp_path, settings=settings, only="positions")
    form = survey_form(tmp_path, {})
    assert form["blocks"]["radar.grid.0"]["spacing"] == spacing
    assert any(entry["key"].endswith("spacing") for entry in form["assumed"]) == (not settings)
    assert save_form(tmp_path, {}).read_text(encoding="utf-8") == form["text"]
    with pytest.raises(InputError, match="holds results"):
        survey_form(tmp_path / "results", {})


def test_a_profile_of_a_long_recording_opens_on_the_pass_that_was_clicked(tmp_path):
    site = Site(width=2.0, length=6.0, stones=5)
    walk = site.walk()
    write_lines(tmp_path, [site.recording(walk)])
    write_log(tmp_path / "station.csv", site.fixes(walk, latency=0.0))
    steps = [{"step": "dewow"}, {"step": "stack", "traces": 2}]
    outcome = run(tmp_path, recipe({"latency": 0.0}, radar={"steps": steps}), only="positions")
    profile = Profile.near(open_results(outcome.folder), *site.frame.to_map(1.0, 3.0))
    line = profile.after(0)
    shown = line[(line.distance > profile.straight[0]) & (line.distance < profile.straight[1])]
    assert np.ptp(shown.y.values) == pytest.approx(6, abs=0.5)
    assert np.ptp(shown.x.values) < 0.5 < np.ptp(line.x.values)
    truth = site.traces(shown.x.values, shown.y.values, noise=0)
    echoes = [values[:, 40:] - values[:, 40:].mean(axis=0) for values in (shown.values, truth)]
    assert np.corrcoef(*(each.ravel() for each in echoes))[0, 1] > 0.5


@pytest.mark.parametrize(
    ("points", "fault"),
    [([[0, 0, np.nan]], "No point has a height"), ([[i, i, 1] for i in range(9)], "along a line")],
)
def test_points_that_make_no_terrain_are_refused(tmp_path, points, fault):
    np.save(tmp_path / "points.npy", np.array(points, float))
    with held_warnings(), pytest.raises(InputError, match=fault):
        terrain_of_points(tmp_path / "points.npy", None, None, {}, {"dtm": tmp_path / "dtm.tif"})
    assert not (tmp_path / "dtm.tif").exists()
