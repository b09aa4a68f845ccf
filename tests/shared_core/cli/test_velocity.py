import json

import numpy as np
import pytest
from typer.testing import CliRunner

from sondage.cli import app
from sondage.formats.radar.sensors_software import write_dt1
from sondage.model import LIGHT_SPEED
from velocity_sites import few_targets, gather, recorded_line, write_site

pytestmark = pytest.mark.slow


def velocity(*words):
    return CliRunner().invoke(app, ["velocity", *map(str, words)])


def facts(*words):
    result = velocity(*words, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def profile(targets=((0, 3, 1.0, 2), (0, 6.5, 1.6, 2))):
    points = np.reshape(targets, (-1, 4))
    return recorded_line(0, points, 0.08, np.random.default_rng(0), separation=0.4)


def test_a_gather_is_known_by_its_air_wave_whatever_its_header_says(tmp_path):
    path = write_dt1(gather(0.11), tmp_path / "côté nord.DT1")
    found = facts(path, "--plot", tmp_path / "plot.png")
    assert found["velocity"] == pytest.approx(0.11, rel=0.02)
    assert 0 < found["uncertainty"] < 0.005
    assert found["permittivity"] == pytest.approx((0.2998 / 0.11) ** 2, rel=0.04)
    assert (tmp_path / "plot.png").stat().st_size > 10_000
    assert "Air wave       0.30" in velocity(path).stdout


@pytest.mark.parametrize(
    ("options", "method"),
    [((), "hyperbola"), (("--near", 3, 25), "hyperbola"), (("--method", "focusing"), "focusing")],
)
def test_a_raw_line_gives_its_velocity(tmp_path, options, method):
    path = write_dt1(profile(), tmp_path / "A.DT1")
    found = facts(path, *options, "--plot", tmp_path / "plot.svg")
    assert (found["method"], found["velocity"]) == (method, pytest.approx(0.08, rel=0.03))
    assert (tmp_path / "plot.svg").is_file()


def test_a_survey_is_measured_whatever_its_recipe_says_and_is_left_as_it_was(tmp_path):
    recipe = write_site(tmp_path, few_targets, 0.125)
    recipe.write_text("[radar]\nvelocity = 0.06\n" + recipe.read_text("utf-8"), "utf-8")
    before = set(tmp_path.iterdir())
    assert facts(tmp_path)["velocity"] == pytest.approx(0.125, rel=0.05)
    assert set(tmp_path.iterdir()) == before


def test_with_no_diffractions_there_is_a_plot_but_no_number(tmp_path):
    path = write_dt1(profile(()), tmp_path / "A.DT1")
    result = velocity(path, "--method", "focusing", "--json", "--plot", tmp_path / "plot.png")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "No diffractions" in result.stderr
    assert (tmp_path / "plot.png").is_file()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.DT1"], "does not exist"),
        (["timed.DT1"], "recorded against time"),
        (["A.DT1", "--method", "gather"], "no air wave"),
        (["A.DT1", "--near", 3, 25, "--half-step"], "--half-step goes with"),
        (["A.DT1", "--near", 30, 25], "outside the line"),
        (["A.DT1", "--separation", -1], "--separation cannot be"),
        (["A.DT1", "--plot", "plot.doc"], "ends in one of"),
        ([".", "--near", 3, 25], "name one of its files"),
    ],
)
def test_a_request_that_cannot_be_met_gets_one_message(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    write_dt1(profile(), "A.DT1")
    write_dt1(profile().drop_vars("distance"), "timed.DT1")
    result = velocity(*words)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    "name", ["cmp-dt1-cornino/cmp.DT1", "warr-dt1-gpro", "lines-gprpy/SnS/WARR/XLINE00.DT1"]
)
def test_the_air_wave_of_a_real_gather_travels_at_the_speed_of_light(field_data, name):
    assert facts(field_data / name)["air_wave"]["velocity"] == pytest.approx(LIGHT_SPEED, rel=0.05)


def test_real_bars_in_one_slab_of_concrete_agree_on_its_velocity(field_data):
    found = facts(field_data / "line-dzt-rebar")
    each = [fit["velocity"] for fit in found["hyperbolas"]]
    assert len(each) >= 5
    assert np.std(each) < 0.06 * found["velocity"]
    assert 5 < found["permittivity"] < 10
