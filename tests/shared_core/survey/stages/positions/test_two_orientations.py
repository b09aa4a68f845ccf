"""Dual surveys, from instrument files to the layer of pipes on the map."""

from dataclasses import replace

import geopandas
import numpy as np
import pytest

import instrument_files
import sondage
from pipe_surveys import PATCH, Yard
from sondage.simulate.radar import Radar, direct_waves
from sondage.simulate.walks import Mound, station_fixes, zigzag
from sondage.tasks.demo.pipes import ON_THE_MAP, PIPES, write_yard
from tracked_surveys import as_line, run, write_lines, write_log

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]

STREET = Yard(
    pipes=(
        ("metallic", ((2.0, -2, 0.7), (2.4, 12, 0.75))),
        ("metallic", ((7.8, -2, 0.9), (7.0, 12, 0.9))),
        ("metallic", ((-2, 7.5, 0.8), (12, 8.3, 0.8))),
        ("non-metallic", ((-2, 3.4, 1.0), (12, 2.8, 1.1))),
    )
)


def pipes_of(outcome):
    return geopandas.read_file(outcome.folder / "features.gpkg", layer="pipes")


def assert_found(yard, outcome, frame=None):
    rows, false = yard.judged(pipes_of(outcome), frame)
    assert min(share for share, _, _ in rows) >= 0.8
    assert max(error for _, error, _ in rows) <= 0.12
    assert [kinds for _, _, kinds in rows] == [{kind} for kind, _ in yard.pipes]
    assert false < 1.5


def test_three_steel_pipes_and_a_sewer_on_a_turned_grid_in_either_order(tmp_path):
    blocks = [STREET.write(tmp_path / "a", 0), STREET.write(tmp_path / "b", 90, along="x")]
    for ordered in (blocks, blocks[::-1]):
        outcome = run(tmp_path, STREET.recipe(ordered))
        assert_found(STREET, outcome)
        assert pipes_of(outcome).crs == "EPSG:32633"
        assert outcome.summary["counts"]["pipes"] == 4


def test_the_pipes_of_the_demo_from_the_series_solution_are_told_apart(tmp_path):
    write_yard(tmp_path)
    kinds = ("metallic", "non-metallic")
    yard = Yard(tuple(zip(kinds, [pipe.corners for pipe in PIPES], strict=True)), 6.0, 6.0)
    outcome = run(tmp_path)
    found = pipes_of(outcome)
    assert found.sort_values("depth")["kind"].tolist() == list(kinds)
    assert_found(yard, outcome, ON_THE_MAP)


def test_balancing_leaves_one_orientation_stronger_than_the_other(tmp_path):
    blocks = [PATCH.write(tmp_path / "a", 0), PATCH.write(tmp_path / "b", 0, level=0.5)]
    outcome = run(tmp_path, PATCH.recipe([blocks[0], blocks[1] | {"dipole_azimuth": 90}]))
    first, second = (
        sondage.read(outcome.folder / "cube.zarr", variable=f"signal_{n}") for n in (1, 2)
    )
    assert float(second.std() / first.std()) == pytest.approx(0.5, abs=0.05)
    assert (first.dipole_azimuth, second.dipole_azimuth) == (37, 127)
    assert "times as strong in one antenna orientation" in outcome.said


def test_two_channels_of_one_tracked_cart_are_two_orientations(tmp_path):
    walk, radar = zigzag(PATCH.width, PATCH.length), PATCH.radar
    clock = walk.sample_times(15)
    x, y, heading = walk.at(clock)
    write_log(tmp_path / "station.csv", station_fixes(walk, Mound(steepest=0), pole_height=0))
    tracks = []
    for turn in (90, 0):
        traces = PATCH.traces(x, y, heading + turn, heading)
        traces += direct_waves(radar, velocity=PATCH.velocity, ground=3.0)
        write_lines(tmp_path / str(turn), [as_line(np.round(1000 * traces), radar, clock=clock)])
        track = {"files": f"{turn}/*.DT1", "log": "station.csv", "crs": "site", "latency": 0}
        tracks.append(track | {"dipole_azimuth": turn})
    assert_found(PATCH, run(tmp_path, PATCH.recipe(tracks, "track")))


def test_the_two_channels_of_a_taped_file_are_two_orientations(tmp_path):
    blocks = [PATCH.write(tmp_path / str(azimuth), azimuth) for azimuth in (0, 90)]
    window = PATCH.radar.samples * PATCH.radar.interval
    for path in (tmp_path / "0").glob("*.DT1"):
        pair = [sondage.read(tmp_path / folder / path.name).values for folder in ("0", "90")]
        pair = np.stack(pair, axis=1)
        instrument_files.dzt(
            tmp_path / f"{path.stem}.DZT", pair, per_metre=20, windows=[window] * 2, antenna=b"?"
        )
    both = {"files": "*.DZT", "separation": PATCH.radar.separation}
    blocks = [block | both | {"channel": number} for number, block in enumerate(blocks)]
    assert_found(PATCH, run(tmp_path, PATCH.recipe(blocks)))


def test_surveys_that_cannot_be_compared_get_a_message(tmp_path):
    small = replace(PATCH, width=1.0, length=2.0)
    first, second = small.write(tmp_path / "a", 0), small.write(tmp_path / "b", 90)
    other = replace(small, radar=Radar(230, 0.4, 130, 0.5, 8.0)).write(tmp_path / "c", 90)
    for block, message in (
        (second | {"origin": [5, 0]}, "do not overlap"),
        (second | {"dipole_azimuth": 180}, "equal dipole azimuths"),
        (second | {"dipole_azimuth": 45}, "parallel or at right angles"),
        (other, "200 MHz antenna and .* 230 MHz"),
        ({k: v for k, v in second.items() if k != "dipole_azimuth"}, "no dipole_azimuth"),
    ):
        with pytest.raises(sondage.InputError, match=message):
            run(tmp_path, small.recipe([first, block]))
