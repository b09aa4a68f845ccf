import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrays import cube, line
from sondage.errors import InputError
from sondage.imaging import depth_slices, flatten, to_depth
from sondage.imaging.slices import maximum_projection
from sondage.model import slice_names
from sondage.processing import static_correction
from sondage.simulate.radar import ricker
from sondage.steps.styles import Look

DEPTH = np.arange(101) * 0.02


def rising_ground():
    """An event at 25 ns under ground that rises from 100 to 101 m."""
    data = line(np.tile(ricker(np.arange(200) * 0.25 - 25, 200), (38, 1)), interval=0.25)
    return data.assign_coords(z=("trace", np.linspace(100, 101, 38)))


def in_depth(values):
    return to_depth(cube(np.broadcast_to(values, (6, 8, len(DEPTH)))), velocity=0.1)


def hillside():
    """A cube in depth under a slope, in which each value is its own elevation."""
    ground = 50 + 0.053 * np.arange(8) + 0.031 * np.arange(6)[:, None]
    return in_depth(ground[..., None] - DEPTH).assign_coords(z=(("y", "x"), ground))


def test_an_echo_at_25_ns_lies_a_metre_deep_at_8_cm_a_nanosecond():
    image = to_depth(rising_ground(), velocity=0.08)
    np.testing.assert_allclose(image.idxmax("depth"), 1.0)
    assert image.velocity == 0.08


@pytest.mark.parametrize("converted", [False, True])
def test_under_ground_rising_from_100_to_101_m_it_lies_at_99_to_100_m(converted):
    data = to_depth(rising_ground(), velocity=0.08) if converted else rising_ground()
    image = static_correction(data, velocity=0.08)
    np.testing.assert_allclose(image.idxmax("elevation"), np.linspace(99, 100, 38), atol=0.0051)
    assert image.where(image.elevation > image.z + 0.011).isnull().all()


def test_flattening_undoes_the_static_correction():
    data = rising_ground()
    flat = flatten(static_correction(data, velocity=0.08))
    np.testing.assert_allclose(flat.depth, 0.04 * data.time, atol=1e-9)
    np.testing.assert_allclose(flat[:, :-1], data[:, :-1], atol=0.005)


def test_depth_needs_a_velocity_and_flattening_needs_elevations():
    with pytest.raises(InputError, match="no velocity"):
        to_depth(rising_ground())
    with pytest.raises(InputError, match="in elevation"):
        flatten(rising_ground())


@given(st.floats(0.04, 0.5), st.floats(0.3, 1.0))
def test_a_slice_of_a_ramp_holds_the_value_at_its_middle(thickness, share):
    slices = depth_slices(
        in_depth(DEPTH), thickness=thickness, interval=share * thickness, top=0.1, bottom=1.5
    )
    middles = 0.1 + thickness / 2 + share * thickness * np.arange(slices.shape[2])
    np.testing.assert_allclose(slices.depth, middles)
    np.testing.assert_allclose(slices[2, 3], middles, atol=0.002)


def test_slices_start_at_the_surface_and_are_named_by_their_range():
    names = slice_names(depth_slices(in_depth(DEPTH)))
    assert (names[0], names[4], names[-1]) == ("0.00-0.10 m", "0.40-0.50 m", "1.90-2.00 m")


@pytest.mark.parametrize("hung", [False, True])
def test_slices_below_the_surface_follow_a_slope_and_level_slices_cut_it(hung):
    data = static_correction(hillside()) if hung else hillside()
    below = depth_slices(data, reference="surface", top=0.2, bottom=1.8)
    assert np.abs(below - (below.z - below.depth)).max(skipna=False) < 0.003

    level = depth_slices(data, reference="elevation")
    assert (level.top > level.bottom).all()
    buried = (level.top < level.z - 0.03) & (level.bottom > level.z - 1.97)
    assert np.abs(level - level.elevation).where(buried, 0).max(skipna=False) < 0.003
    assert level.where(level.bottom > level.z).isnull().all()


@pytest.mark.parametrize(
    ("cycle", "angles", "mean"), [(360, (350, 30), 10), (180, (170, 20), 5), (360, (80, 100), 90)]
)
def test_angles_are_averaged_as_directions(cycle, angles, mean):
    look = Look("Azimuth", "°", limits=(0, cycle), cycle=cycle)
    data = look.on(in_depth(np.resize(angles, len(DEPTH))))
    slices = depth_slices(data, thickness=0.2, top=0.2, bottom=1.8, smoothing=0.1)
    np.testing.assert_allclose(slices, mean, atol=0.01)


def test_smoothing_neither_fills_a_gap_nor_dims_its_edge():
    data = in_depth(3.0)
    data[2, 2:5] = np.nan
    slices = depth_slices(data, smoothing=0.2)
    np.testing.assert_allclose(slices, data[..., : slices.shape[2]], rtol=1e-5)


def test_tiled_slices_agree_with_whole_ones():
    data = to_depth(cube(np.random.default_rng(0).random((40, 40, 30))), velocity=0.1)
    data = data.assign_coords(z=0.1 * data.x + 0.05 * data.y)
    settings = {"reference": "elevation", "smoothing": 0.1}
    tiled = depth_slices(data.chunk(y=20, x=20), **settings)
    np.testing.assert_allclose(tiled, depth_slices(data, **settings), atol=1e-6)


def test_the_overlay_gives_the_depth_of_the_strongest_response():
    data = in_depth(0.0)
    data[1, 2, 31:35], data[4, 4] = 1, np.nan
    strength, depth = maximum_projection(depth_slices(data))
    assert (strength[1, 2], depth[1, 2]) == pytest.approx((0.8, 0.65))
    assert np.isnan(depth[4, 4])


def test_slices_that_cannot_be_made_are_refused_with_the_reason():
    with pytest.raises(InputError, match="in time"):
        depth_slices(cube(np.ones((3, 3, 9))))
    with pytest.raises(InputError, match="no heights"):
        depth_slices(in_depth(1.0), reference="elevation")
    with pytest.raises(InputError, match="would number 0"):
        depth_slices(in_depth(1.0), top=1.5, bottom=1.0)
