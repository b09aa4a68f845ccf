"""From readings on arrays to maps: sensors, stagger, levels and cells, against planted truths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sondage.frame import Frame
from sondage.magnetics.blocks import BlockSignals
from sondage.magnetics.cleaning import level_signal
from sondage.magnetics.derived import derive_maps, display_limits
from sondage.magnetics.destagger import choose_stagger, destagger, zigzag_patterns
from sondage.magnetics.gridding import MapGeometry, grid_blocks, scattered_spacing
from sondage.magnetics.matching import match_edges
from sondage.magnetics.sensors import combine_sensors, find_lower_sensor
from sondage.magnetics.transforms import ANALYTIC_SIGNAL, FIELD, GRADIENT
from sondage.positioning.walked_lines import Lines
from sondage.simulate.examples import map_of
from sondage.simulate.magnetics import total_field

DIPOLES = np.random.default_rng(0).uniform([0, 0, -1.0, 0.02], [30, 30, -0.5, 0.1], (200, 4))


def traverses(count=60, *, spacing=0.5, step=0.125, zigzag=True, frame=None):
    """Lines of 30 m up the frame's y."""
    line, index = np.mgrid[:count, : round(30 / step) + 1].reshape(2, -1)
    along = np.where(zigzag & (line % 2 == 1), 30 - index * step, index * step)
    return Lines(*(frame or Frame()).to_map(line * spacing, along), line)


def field_at(x, y, height=0.3):
    points = np.column_stack([x, y, np.full(len(x), height)])
    return total_field(points, DIPOLES, inclination=65, declination=0)


def test_the_sensor_nearer_the_ground_is_found_whichever_comes_first():
    lines = traverses()
    lower, upper = (48_000 + field_at(lines.x, lines.y, height) for height in (0.3, 1.3))
    right, wrong = find_lower_sensor(lower, upper, lines), find_lower_sensor(upper, lower, lines)
    assert (right.lower, right.clear, right.swapped) == (1, True, False)
    assert (wrong.lower, wrong.clear, wrong.swapped) == (2, True, True)
    assert not find_lower_sensor(lower, 1.05 * lower + 7, lines).clear


def test_a_field_that_grows_downward_has_a_positive_gradient():
    signals = combine_sensors(np.array([48_003.0]), np.array([48_001.0]), 0.5)
    assert signals == {"gradient": [4.0], "field": [48_002.0]}


@pytest.mark.parametrize("stagger", [0.5, -0.3, 0.0])
def test_destaggered_readings_lie_where_they_were_taken(stagger):
    lines = traverses()
    true_y = lines.y - np.where(lines.line % 2, -stagger, stagger) / 2
    found, back = choose_stagger(field_at(lines.x, true_y), lines, [None], None)
    assert_allclose(destagger(lines, found, back).y, true_y, atol=0.02)


@pytest.mark.parametrize("tubes", [1, 2])
def test_stagger_shows_how_many_tubes_an_export_was_walked_with(tubes):
    lines, walked_back = traverses(zigzag=False), np.arange(60) // tubes % 2 == 1
    true_y = lines.y - np.where(walked_back[lines.line], -0.25, 0.25)
    patterns = zigzag_patterns(np.arange(60))
    found, back = choose_stagger(field_at(lines.x, true_y), lines, patterns, None)
    assert back.tolist() == walked_back.tolist()
    assert_allclose(destagger(lines, found, back).y, true_y, atol=0.03)


def test_noise_has_no_stagger_and_a_given_one_is_kept():
    lines = traverses()
    noise = np.random.default_rng(0).normal(size=len(lines.x))
    assert choose_stagger(noise, lines, [None], None) == (0.0, None)
    assert choose_stagger(noise, lines, [None], 0.4) == (0.4, None)


def test_stripes_go_and_a_compact_anomaly_stays():
    lines, random = traverses(), np.random.default_rng(0)
    truth = 20 * np.exp(-((lines.x - 8) ** 2 + (lines.y - 5) ** 2))
    striped = truth + np.where(lines.line % 2, 3, -3) + random.normal(0, 0.1, len(truth))
    keys = {"total_field": False, "grid": 0 * lines.line}
    assert np.std(level_signal(striped, lines, **keys).values - truth) < 0.15
    assert level_signal(striped, lines, destripe=False, **keys).values.tolist() == striped.tolist()


@settings(max_examples=10, derandomize=True)
@given(st.floats(-500, 500))
def test_blocks_of_a_total_field_meet_whatever_the_step_between_them(step):
    blocks = []
    for west, level in ((0, 0.0), (4, step)):
        lines = traverses(8, frame=Frame(west, 0))
        blocks.append(
            BlockSignals(lines, {"field": 0.5 * lines.y + level}, {"field": 0 * lines.line})
        )
    west, east = match_edges(blocks)
    assert_allclose(east.signals["field"], west.signals["field"], atol=0.02)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(-44, 44))
def test_cells_turn_with_the_lines_and_a_plane_is_gridded_as_itself(rotation):
    site = Frame(500_000, 5_800_000, rotation)
    lines = traverses(6, frame=site)
    geometry = MapGeometry.covering([lines], [0.5])
    assert geometry.grid.cell == 0.125
    assert geometry.frame.rotation == pytest.approx(rotation, abs=1e-6)
    block = BlockSignals(lines, {"gradient": np.dot([2, -1], site.from_map(lines.x, lines.y))})
    data = grid_blocks([block], geometry)["gradient"]
    x, y = site.from_map(*geometry.frame.to_map(*np.meshgrid(data["x"], data["y"])))
    assert_allclose(data, 2 * x - y, atol=1e-3)


def test_a_coarse_block_fills_only_what_a_fine_one_leaves():
    fine, coarse = traverses(9), traverses(7, spacing=2.0, step=0.5)
    blocks = [
        BlockSignals(lines, {"field": np.full(len(lines.x), level)})
        for lines, level in ((coarse, 7.0), (fine, 1.0))
    ]
    geometry = MapGeometry.covering([coarse, fine], [2.0, 0.5])
    data = grid_blocks(blocks, geometry)["field"]
    x, _ = geometry.frame.to_map(*np.meshgrid(data["x"], data["y"]))
    assert_allclose(data.values[x <= 4], 1, atol=1e-4)
    assert_allclose(data.values[x >= 5], 7, atol=1e-4)


def test_scattered_readings_count_as_lines_twice_their_mean_distance_apart():
    x, y = np.random.default_rng(0).uniform(0, [[40], [10]], (2, 6400))  # 16 to a square metre
    assert scattered_spacing(x, y) == pytest.approx(0.5, abs=0.011)
    assert scattered_spacing(x, 2 * x) is None
    assert scattered_spacing(x[:9], y[:9]) is None


@pytest.mark.parametrize("names", [["field"], ["gradient"], ["field", "gradient"]], ids=" ".join)
def test_every_kind_of_instrument_gives_the_analytic_signal_of_a_pole(names):
    pole = {
        "field": FIELD.on(map_of(lambda x, y: 10 / (x**2 + y**2 + 1) ** 1.5)),
        "gradient": GRADIENT.on(
            map_of(lambda x, y: 10 * (2 - x**2 - y**2) / (x**2 + y**2 + 1) ** 2.5)
        ),
    }
    maps = dict(derive_maps({name: pole[name] for name in names}, line_spacing=0.25, cell=0.25))
    assert set(maps) == {*names, "gradient", "analytic_signal", "edges"}
    assert float(maps["analytic_signal"].sel(x=1, y=0)) == pytest.approx(10**1.5 / 2**2.5, rel=0.03)


def test_iron_does_not_set_the_display_range():
    ground = map_of(lambda x, y: np.where(np.hypot(x, y) < 1, 900.0, 3 * np.sign(x)))
    assert display_limits(GRADIENT.on(ground)) == (-3, 3)
    assert display_limits(GRADIENT.on(100 * ground)) == (-40, 40)
    assert display_limits(FIELD.on(100 * ground)) == (-300, 300)
    assert display_limits(ANALYTIC_SIGNAL.on(abs(ground))) == (0, 3)
    assert display_limits(GRADIENT.on(np.nan * ground)) is None
