"""What holds for all attributes alike."""

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from arrays import cube, line
from sondage import attributes
from sondage.compute import tiling
from sondage.steps import find_step
from sondage.steps.styles import Look

pytestmark = [
    pytest.mark.parametrize("name", attributes.__all__),
    pytest.mark.filterwarnings("ignore:ASSUMED. dipole_azimuth"),
]

# The power of the data's scale in the result; 0 for the rest.
POWERS = {"energy": 2} | dict.fromkeys(
    [
        "envelope",
        "envelope_derivative",
        "first_derivative",
        "fusion",
        "high_boost",
        "pseudo_relief",
        "steered_median",
    ],
    1,
)


@pytest.fixture(scope="module")
def ground():
    """A fading cube with a hole, a lone trace, a dead one, and traces that start late."""
    values = np.random.default_rng(0).normal(size=(100, 14, 64))
    values = ndimage.gaussian_filter(values, (1, 1, 1.5), order=(0, 0, 2)) * np.geomspace(
        1, 1e-4, 64
    )
    lone = values[8, 5].copy()
    values[5:12, 2:9] = np.nan
    values[8, 5], values[20, 3] = lone, 0
    for row in range(40, 60):
        values[row, :, : row - 40] = np.nan
    return cube(values)


def attribute_of(name):
    """The step as a function of one input. A second orientation is made from the first."""
    step = find_step(name)

    def attribute(data, **settings):
        turned = data.fillna(0).roll({data.dims[-1]: 2}).where(data.notnull())
        return step(data, *[turned] * step.dual, **settings)

    return attribute


def assert_same(found, expected, share=1e-4):
    cycle, difference = Look.of(expected).cycle, found.values - expected.values
    if cycle:
        difference = (difference + cycle / 2) % cycle - cycle / 2
    assert_array_equal(np.isnan(found), np.isnan(expected))
    size = np.nanmax(np.abs(expected.values), axis=(0, 1))
    assert np.all(np.nanmax(np.abs(difference), axis=(0, 1)) <= share * size + 1e-30)


def test_gaps_stay_and_never_spread_and_the_input_is_untouched(name, ground):
    before = ground.copy()
    result = attribute_of(name)(ground)
    assert result.dtype == np.float32
    assert_array_equal(np.isfinite(result), np.isfinite(ground))
    assert ground.identical(before)


def test_the_look_names_a_colour_map_and_any_fixed_limits_hold_the_values(name, ground):
    result = attribute_of(name)(ground)
    look = Look.of(result)
    assert (result.name, look.colormap in matplotlib.colormaps) == (name, True)
    assert (look.cycle == 360) == (look.units == "°" and "angle" not in name)
    if look.limits:
        assert look.limits[0] <= result.min() <= result.max() <= look.limits[1]
    if name in ("coherency", "similarity", "phase_symmetry"):
        assert (-1 if name == "coherency" else 0) <= result.min() <= result.max() <= 1


def test_tiled_results_equal_whole_ones(name, ground, monkeypatch):
    attribute = attribute_of(name)
    cases = [{}] + [{"distance": 0.2}] * ("distance" in find_step(name).parameters)
    wholes = [attribute(ground, **settings) for settings in cases]
    monkeypatch.setattr(tiling, "_BLOCK_BYTES", 2**12)
    for settings, whole in zip(cases, wholes, strict=True):
        assert_same(attribute(ground, **settings), whole)
        assert_same(attribute(ground.chunk(y=30, x=7), **settings).compute(), whole)


@pytest.mark.parametrize("exponent", [-30, 36])
def test_the_datas_scale_matters_only_as_the_definition_says(name, ground, exponent):
    attribute = attribute_of(name)
    scaled = attribute(ground * np.float32(2.0**exponent))
    assert_same(scaled / np.float32(2.0 ** (exponent * POWERS.get(name, 0))), attribute(ground))


def test_depth_and_elevation_give_what_time_does(name, ground):
    attribute, depth = attribute_of(name), ground.time.values * 0.05
    for down, axis in (("depth", depth), ("elevation", 120 - depth)):
        data = ground.rename(time=down).assign_coords({down: axis, "velocity": 0.1})
        assert_same(attribute(data), attribute(ground))


def test_silence_and_the_smallest_inputs_give_finite_values(name):
    attribute = attribute_of(name)
    cases = [
        cube(np.zeros((3, 4, 30))),
        cube(np.ones((3, 4, 30))),
        cube(np.arange(8).reshape(2, 2, 2)),
    ]
    if "line" in next(iter(find_step(name).inputs.values())):
        cases += [line(np.sin(np.arange(60).reshape(2, 30)))]
    for data in cases:
        assert np.isfinite(attribute(data)).all()
    assert_allclose(attribute(cube(np.full((3, 4, 30), np.nan))), np.nan)
