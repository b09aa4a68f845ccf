import functools
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sondage.errors import InputError, SondageWarning
from sondage.figures.latency import latency_figure
from sondage.frame import Frame
from sondage.positioning.latency.pairs import MEASURES, latency_from_pairs
from sondage.positioning.latency.survey import latency_from_survey
from sondage.positioning.pole import pole_correction
from sondage.simulate.radar import Radar, echoes, ricker
from sondage.simulate.walks import Mound, station_fixes, zigzag

RADAR = Radar(frequency=250, interval=0.5, samples=110, time_zero=4)
ORIGIN = (362100.0, 5815200.0)
LEVEL = Mound(steepest=0)


def record(walk, ground, targets, *, rate=20, noise=0.1, layer=0.0, seed=0):
    """Gained traces. `targets` are rows of x, y, depth and strength."""
    clock = walk.sample_times(rate)
    x, y, _ = walk.at(clock)
    z, points = ground(x, y), np.array(targets, float).reshape(-1, 4)
    points[:, 2] = ground(points[:, 0], points[:, 1]) - points[:, 2]
    traces = echoes(RADAR, np.column_stack([x, y, z]), points, velocity=0.1)
    traces += layer * ricker(RADAR.time - 4 - 20 * (z[:, None] - z.min() + 0.6), RADAR.frequency)
    traces += np.random.default_rng(seed).normal(0, noise, traces.shape)
    traces = (traces - traces.mean(axis=0)) * (RADAR.time / 24)
    coords = {"time": RADAR.time, "trace": np.arange(len(clock)), "clock": ("trace", clock)}
    return xr.DataArray(traces.astype(np.float32), coords, ("trace", "time"))


def split(line, walk):
    return [line[(line.clock >= start) & (line.clock <= end)] for start, end in walk.passes]


@functools.cache
def site(content, azimuth=0.0, seed=0, noise=0.1):
    frame, random = Frame(*ORIGIN, azimuth), np.random.default_rng(seed)
    walk = zigzag(8, 10, origin=ORIGIN, azimuth=azimuth, seed=seed)
    ground = Mound(frame.to_map(4, 5), radius=3, steepest=15, base=50)
    count = {"nothing": 0, "few": 3, "many": 80, "layer": 6, "walls": 0}[content]
    targets = random.uniform([1, 1, 0.4, 0.6], [7, 9, 1.5, 1.2], (count, 4))
    if content == "walls":
        s = np.linspace(0, 1, 160)[:, None]
        ends = [([0, 1, 0.6, 0.2], [8, 7, 0.6, 0.2]), ([0, 4, 1, 0.2], [6, 10, 1, 0.2])]
        targets = np.concatenate([(1 - s) * a + s * b for a, b in ends])
    targets[:, 0], targets[:, 1] = frame.to_map(targets[:, 0], targets[:, 1])
    layer = 0.7 * (content == "layer")
    return walk, ground, record(walk, ground, targets, noise=noise, layer=layer, seed=seed)


def ground_fixes(walk, ground, latency, along=0.0, seed=0):
    fixes = station_fixes(walk, ground, latency=latency, along=along, seed=seed)
    return pole_correction(fixes, height=1.5, along=along)


@pytest.mark.parametrize(
    ("content", "azimuth", "latency"),
    [
        ("few", 0, 0.416),
        ("many", 37, -0.3),
        ("many", 37, 1.5),
        ("layer", 90, -1.5),
        ("walls", 200, 0.25),
        ("walls", 200, 0.0),
    ],
)
@pytest.mark.parametrize("one_recording", [True, False])
def test_a_survey_of_a_mound_shows_its_own_latency(content, azimuth, latency, one_recording):
    walk, ground, line = site(content, azimuth)
    lines = line if one_recording else split(line, walk)
    result = latency_from_survey(lines, ground_fixes(walk, ground, latency))
    assert result.latency == pytest.approx(latency, abs=0.01)
    assert abs(result.latency - latency) < 4 * result.uncertainty < 0.08


def test_oblique_walls_mislead_either_side_alone():
    walk, ground, line = site("walls", 200)
    result = latency_from_survey(line, ground_fixes(walk, ground, 0.25))
    assert np.abs(result.trials[result.agreement.argmax(axis=1)] - 0.25).min() > 0.05


def test_fixes_tied_to_traces_show_the_latency_too():
    walk, ground, line = site("many", 37)
    fixes = ground_fixes(walk, ground, 0.3)
    lines, tables = split(line, walk), []
    for part in lines:
        start, end = part.clock.values[[0, -1]]
        own = fixes[fixes.clock.between(start, end)]
        tables.append(own.assign(trace=(own.clock - start) * 20))
    lines = [part.drop_vars(["clock", "trace"]) for part in lines]
    assert latency_from_survey(lines, tables).latency == pytest.approx(0.3, abs=0.01)


def test_a_lever_arm_passes_for_latency_unless_it_is_taken_off_first():
    walk, ground, line = site("many", 37)
    left_on = pole_correction(station_fixes(walk, ground, latency=0.3, along=0.2), height=1.5)
    assert latency_from_survey(line, left_on).latency == pytest.approx(0.3 - 0.2 / 0.8, abs=0.04)
    taken_off = ground_fixes(walk, ground, 0.3, along=0.2)
    assert latency_from_survey(line, taken_off).latency == pytest.approx(0.3, abs=0.01)


def test_a_survey_walked_one_way_says_that_it_has_no_opposite_passes():
    walk, ground, line = site("few")
    with pytest.warns(SondageWarning, match="opposite directions"):
        result = latency_from_survey(split(line, walk)[::2], ground_fixes(walk, ground, 0.4))
    assert result.latency == 0
    assert np.isnan(result.uncertainty)
    assert "opposite" in latency_figure(result).axes[0].get_title()


@pytest.mark.parametrize("noise", [0.1, 0.0])
def test_empty_ground_gives_no_latency(noise):
    walk, ground, line = site("nothing", noise=noise)
    with pytest.warns(SondageWarning, match="nothing in common"):
        assert latency_from_survey(line, ground_fixes(walk, ground, 0.4)).latency == 0


@pytest.mark.parametrize("latency", [2.2, 3.0, -5.0, 18.0])
def test_clocks_that_differ_by_more_than_the_search_give_no_latency(latency):
    walk, ground, line = site("many", 37)
    with pytest.warns(SondageWarning, match="could not be measured"):
        assert latency_from_survey(line, ground_fixes(walk, ground, latency)).problem


def there_and_back(speed, latency, seed=0):
    walk = zigzag(0.02, 8, spacing=0.02, speed=speed, wander=0.005, azimuth=30, seed=seed)
    targets = np.random.default_rng(0).uniform([-0.3, 0, 0.3, 0.5], [0.3, 8, 1.8, 1], (10, 4))
    targets[:, 0], targets[:, 1] = Frame(rotation=30).to_map(targets[:, 0], targets[:, 1])
    line = record(walk, LEVEL, targets, seed=seed)
    return walk, line, station_fixes(walk, LEVEL, latency=latency, seed=seed)


def test_thirteen_pairs_at_all_speeds_agree_within_six_milliseconds():
    speeds = np.linspace(0.1, 1.4, 13)
    _, lines, logs = zip(*(there_and_back(v, 0.416, i) for i, v in enumerate(speeds)), strict=True)
    result = latency_from_pairs(lines, logs)
    assert [pair.speed for pair in result.pairs] == pytest.approx(speeds, rel=0.35)
    for measure in MEASURES:
        assert result.mean(measure) == pytest.approx(0.416, abs=0.003)
        assert result.spread(measure) <= 0.006
    figure = latency_figure(result)
    figure.savefig(io.BytesIO())
    assert "13 pairs" in figure.get_suptitle()


@pytest.mark.parametrize("latency", [-1.2, 0.0, 0.7])
def test_two_lines_with_one_log_are_a_pair(latency):
    walk, line, fixes = there_and_back(0.8, latency)
    result = latency_from_pairs(split(line, walk), fixes)
    assert result.latency == pytest.approx(latency, abs=0.005)
    assert np.isnan(result.spread())


def test_a_pass_with_no_way_back_is_named():
    walk, line, fixes = there_and_back(0.8, 0.2)
    there, back = split(line.assign_attrs(source="A.DT1"), walk)
    with pytest.raises(InputError, match=r"A\.DT1 is not followed by one back"):
        latency_from_pairs([there, there], fixes)
    with pytest.warns(SondageWarning, match="Left out"):
        assert len(latency_from_pairs([there, back, there], fixes).pairs) == 1


def test_a_pair_over_empty_ground_is_refused():
    walk, _, fixes = there_and_back(0.8, 0.2)
    with pytest.raises(InputError, match="nothing in common"):
        latency_from_pairs(record(walk, LEVEL, []), fixes)


def test_no_times_mean_no_latency():
    line = there_and_back(0.8, 0.2)[1].drop_vars("clock")
    fixes = pd.DataFrame({"trace": [0.0, 100, 200], "x": [0.0, 4, 8], "y": 0.0})
    with pytest.raises(InputError, match="have times"):
        latency_from_pairs(line, fixes)
    with pytest.warns(SondageWarning, match="have times"):
        assert latency_from_survey(line, fixes).latency == 0
