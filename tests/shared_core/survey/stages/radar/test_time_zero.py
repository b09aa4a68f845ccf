"""A run's time zero: from the recorded traces, for each block, and the same for picks."""

import tomllib

import numpy as np
import pytest
from matplotlib.image import imread

import sondage
from sondage.errors import RecipeError
from sondage.simulate.radar import Radar, direct_waves, echoes
from sondage.survey.results.folder import open_results
from sondage.tasks.pick.sources import line_of_run
from tracked_surveys import as_line, run, write_lines

ECHO = 20.05  # ns after time zero, from 1 m deep between antennas 0.15 m apart


def write_block(folder, zeros, sign=1):
    """A line over one target for each time zero, with a clipped direct wave."""
    lines, distance = [], np.arange(41) * 0.05
    places = np.column_stack([distance, np.zeros((41, 2))])
    for zero in zeros:
        radar = Radar(250.0, 0.25, 200, 0.15, zero)
        traces = echoes(radar, places, [(1, 0, -1, 2)], velocity=0.1, heading=90)
        traces += direct_waves(radar, velocity=0.1, ground=3.0)
        traces += np.random.default_rng(0).normal(0, 0.02, traces.shape)
        lines.append(
            as_line(np.round(sign * 1000 * traces.clip(-15, 15)), radar, distance=distance)
        )
    return write_lines(folder, lines)


def run_blocks(folder, *blocks, only="lines", **radar):
    grids = [
        {"files": f"{i}/*.DT1", "spacing": 0.5, "origin": [3 * i, 0], "zigzag": False} | block
        for i, block in enumerate(blocks)
    ]
    return run(folder, {"radar": {"grid": grids, "velocity": 0.1} | radar}, only=only)


def echo_times(outcome):
    """The time of the target's positive peak in each processed line."""
    store = open_results(outcome.folder).store
    lines = (store.line(index)[20].sel(time=slice(10, 30)) for index in range(len(store.attrs)))
    return np.array([float(line.idxmax()) for line in lines])


@pytest.mark.usefixtures("no_figures")
def test_the_steps_before_it_do_not_move_time_zero(tmp_path):
    write_block(tmp_path / "0", [7.0, 8.0, 9.0])
    usual = run_blocks(tmp_path, {}).summary
    assert usual["time_zero"] == pytest.approx(8, abs=0.25)
    for first in [
        {"step": "dewow", "window": 4.0},
        {"step": "bandpass", "low": 200, "high": 400},
        {"step": "remove_background"},
    ]:
        outcome = run_blocks(tmp_path, {}, steps=[first, "correct_drift", "time_zero"])
        assert outcome.summary["time_zero"] == usual["time_zero"]
        assert outcome.summary["frequency"] == usual["frequency"]
        np.testing.assert_allclose(echo_times(outcome), ECHO, atol=0.35)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("own", "steps", "late"),
    [("auto", None, 0), (13.0, None, 1), ("auto", ["dewow", "time_zero"], 0)],
)
def test_a_block_has_its_own_zero_and_the_filled_in_recipe_repeats_it(tmp_path, own, steps, late):
    write_block(tmp_path / "0", [8.0] * 3)
    write_block(tmp_path / "1", [14.0] * 3 if steps else [13.5, 14.0, 14.5], 1 if steps else -1)
    first = run_blocks(tmp_path, {}, {"time_zero": own}, **({"steps": steps} if steps else {}))
    times, zeros = echo_times(first), first.summary["time_zeros"]
    np.testing.assert_allclose(times, [ECHO] * 3 + [ECHO + late] * 3, atol=0.35)
    assert zeros["radar"]["time_zero"] == pytest.approx(8, abs=0.25)
    assert zeros["radar.grid.1"]["time_zero"] == pytest.approx(14 - late, abs=0.25)
    assert first.summary["time_zero_uncertainty"] == max(z["uncertainty"] for z in zeros.values())

    filled = tomllib.loads((first.folder / "survey.toml").read_text(encoding="utf-8"))
    assert filled["radar"]["grid"][1]["time_zero"] == zeros["radar.grid.1"]["time_zero"]
    assert "time_zero" not in filled["radar"]["grid"][0]
    again = run(first.folder / "survey.toml", output=tmp_path / "again", only="lines")
    assert again.summary["time_zeros"] == zeros
    one, other = (open_results(each.folder).store.line(5).values for each in (first, again))
    np.testing.assert_array_equal(one, other)


@pytest.mark.usefixtures("no_figures")
def test_a_blocks_zero_off_the_record_is_refused_by_its_key(tmp_path):
    write_block(tmp_path / "0", [8.0])
    with pytest.raises(RecipeError, match=r"radar\.grid\.0\.time_zero: .* off the record"):
        run_blocks(tmp_path, {"time_zero": 80.0})


@pytest.mark.usefixtures("no_figures")
def test_picks_of_a_file_get_the_very_zero_of_its_run(tmp_path):
    (path,) = write_block(tmp_path / "0", [8.0])
    results = open_results(run_blocks(tmp_path, {}, only="positions").folder)
    picks = sondage.picking.horizons(sondage.read(path), velocity=0.1)
    assert len(picks)
    zeros = line_of_run(results, 0).zero
    np.testing.assert_allclose(picks["time_zero"], zeros[picks["trace"]], atol=1e-6)
    np.testing.assert_allclose(zeros, results.summary["time_zero"], atol=0.02)


@pytest.mark.usefixtures("no_figures")
def test_picks_of_a_survey_get_the_zero_of_each_line_in_each_block(tmp_path):
    write_block(tmp_path / "0", [8.0, 8.0, 9.0])
    write_block(tmp_path / "1", [14.0, 14.0, 15.0])
    results = open_results(run_blocks(tmp_path, {}, {"time_zero": 13.0}, only="positions").folder)
    zeros = [line_of_run(results, index).zero.mean() for index in (2, 3, 5)]
    np.testing.assert_allclose(zeros, [9, 13, 14], atol=0.25)


def test_the_picture_has_a_row_for_each_zero_even_one_that_is_given_or_guessed(tmp_path):
    write_block(tmp_path / "0", [8.0] * 2)
    noise = np.random.default_rng(0).normal(0, 900, (41, 200))
    write_lines(tmp_path / "1", [as_line(noise, Radar(250.0, 0.25, 200), distance=np.arange(41.0))])
    shapes = []
    for blocks in ([{}], [{}, {"time_zero": "auto"}]):
        outcome = run_blocks(tmp_path, *blocks, time_zero=7.5)
        shapes.append(imread(outcome.folder / "checks/time_zero.png").shape)
    assert shapes[1][0] > 1.5 * shapes[0][0]
    assert [z["source"] for z in outcome.summary["time_zeros"].values()] == ["recipe", "guess"]
    assert "radar.grid.1.time_zero" in [each["key"] for each in outcome.summary["assumptions"]]
