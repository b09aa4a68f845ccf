"""A guess is told under its key, with the very value that the filled-in recipe holds."""

import functools
import tomllib

import numpy as np
import pandas as pd
import pytest

from magnetic_surveys import Ground, magnetics, write_table
from sondage.errors import held_warnings
from sondage.simulate.walks import zigzag
from sondage.survey.stages.positions.coordinates import block_systems
from taped_surveys import Plot
from tracked_surveys import IN_UTM, Site, recipe, run, write_lines, write_log

pytestmark = pytest.mark.usefixtures("no_figures")

NO_ZERO = {"radar.time_zero": 0.0}  # noise has no direct wave


def assumed(outcome):
    """The value of each key that was assumed, checked against the filled-in recipe."""
    filled = tomllib.loads((outcome.folder / "survey.toml").read_text(encoding="utf-8"))
    values = {each["key"]: each["value"] for each in outcome.summary["assumptions"]}
    for key, value in values.items():
        path = [int(part) if part.isdigit() else part for part in key.split(".")]
        assert repr(functools.reduce(lambda table, name: table[name], path, filled)) == repr(value)
    return values


def taped(folder, **keys):
    return assumed(run(folder, {"radar": {"grid": [{"files": "*.DT1", **keys}]}}, only="positions"))


def with_noise_alone(line, seed):
    return line.copy(data=np.random.default_rng(seed).normal(0, 900, line.shape))


def test_lines_of_noise_leave_spacing_direction_and_stagger_to_be_assumed(tmp_path):
    lines = Plot(width=2.0).lines()
    write_lines(tmp_path, [with_noise_alone(line, seed) for seed, line in enumerate(lines)])
    assert taped(tmp_path) == NO_ZERO | {"radar.grid.0.zigzag": False, "radar.grid.0.spacing": 0.5}
    assert taped(tmp_path, zigzag=True, spacing=0.25) == NO_ZERO | {"radar.grid.0.stagger": 0.0}


def test_a_far_edge_that_stagger_has_moved_is_an_assumed_length(tmp_path):
    (plot := Plot(width=3.0)).write(tmp_path, stagger=0.3)
    moved = pytest.approx(plot.length + 0.3, abs=0.05)
    assert taped(tmp_path, spacing=0.25) == {"radar.grid.0.length": moved}
    assert taped(tmp_path, spacing=0.25, length=plot.length) == {}


def test_a_radar_latency_that_cannot_be_measured_is_assumed_and_told_once(tmp_path):
    site = Site(IN_UTM)
    walk = site.walk()
    write_lines(tmp_path, [with_noise_alone(site.recording(walk), 0)])
    write_log(tmp_path / "station.csv", site.fixes(walk, latency=0.3))
    outcome = run(tmp_path, recipe(), only="positions")
    assert assumed(outcome) == NO_ZERO | {"radar.track.0.latency": 0.0}
    assert outcome.said.count("could not be measured") == 1


def test_bare_magnetic_lines_leave_direction_and_sensors_to_be_assumed(tmp_path):
    table = Ground().taped().rename(columns={"upper": "READING_1", "lower": "READING_2"})
    for number, line in table.groupby("line"):
        write_table(tmp_path / f"line{number}.csv", line, "READING_1 READING_2")
    grid = {"files": "line*.csv", "spacing": 0.5, "length": 20}
    assert assumed(run(tmp_path, magnetics(grid, sensor_separation=None))) == {
        "magnetics.grid.0.zigzag": True,
        "magnetics.grid.0.sensor_separation": 1.0,
        "magnetics.grid.0.lower_sensor": 2,
    }


def test_a_magnetic_walk_over_nothing_in_bare_degrees_has_its_latency_and_crs_assumed(tmp_path):
    walk = zigzag(6, 10, spacing=0.5, speed=1.0)
    clock = walk.sample_times(10)
    x, y, _ = walk.at(clock)
    lower, upper = np.random.default_rng(0).normal(48_000, 0.2, (2, len(clock)))
    table = {"time": clock, "x": 13 + x / 68_000, "y": 52 + y / 111_000}
    pd.DataFrame(table | {"lower": lower, "upper": upper}).to_csv(tmp_path / "mag.csv", index=False)
    outcome = run(tmp_path, magnetics([], track=[{"files": "mag.csv"}]), only="positions")
    assert assumed(outcome) == {
        "magnetics.track.0.crs": "EPSG:4326",
        "magnetics.track.0.latency": 0.0,
    }


@pytest.mark.parametrize(
    ("block", "key"), [("radar.track.1", "radar.track.1.crs"), ("a.csv", "crs")]
)
def test_degrees_are_assumed_once_for_all_the_logs_of_a_block(block, key):
    tables = [pd.DataFrame({"x": [13.0, 13.001], "y": [52.0, 52.001]}) for _ in "ab"]
    for table, name in zip(tables, "ab", strict=True):
        table.attrs["source"] = f"{name}.csv"
    with held_warnings() as said:
        assert block_systems(block, tables, None) == block_systems(block, tables, "EPSG:4326")
    assert [(each.key, each.value) for each in said] == [(key, "EPSG:4326")]
    assert "a.csv, b.csv" in said[0].reason
