import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skimage.transform import estimate_transform

from sondage import InputError, SondageWarning
from sondage.positioning.control import fit_control_points

CRS = "EPSG:32633"
CORNERS = np.array([[0, 0], [20, 0], [20, 30], [0, 30.0]])
ORIGIN = np.array([362_100.0, 5_815_200.0])


def on_map(site, azimuth):
    """Site y runs along the azimuth, and site x a right angle clockwise from it."""
    turns = np.radians([azimuth + 90, azimuth])
    return ORIGIN + site @ np.column_stack([np.sin(turns), np.cos(turns)])


@given(st.floats(-179, 179), st.integers(2, 4))
def test_exact_points_place_the_whole_grid_to_a_micrometre(azimuth, count):
    site = CORNERS[:count] + 100
    grid = fit_control_points(site, on_map(site, azimuth), crs=CRS)
    assert grid.frame.rotation == pytest.approx(azimuth, abs=1e-6)
    assert (grid.frame.crs, grid.scale, grid.residuals) == (CRS, 1, (0,) * count)
    assert_allclose(grid.to_map(7, 143), on_map(np.array([7, 143]), azimuth), rtol=0, atol=1e-6)


@pytest.mark.parametrize(("scale", "kind"), [(False, "euclidean"), (True, "similarity")])
def test_noisy_points_give_the_least_squares_fit_of_scikit_image(scale, kind):
    mapped = on_map(CORNERS * 1.002, 35) + np.random.default_rng(0).normal(0, 0.02, (4, 2))
    expected = estimate_transform(kind, CORNERS, mapped)(CORNERS)
    grid = fit_control_points(CORNERS, mapped, crs=CRS, scale=scale)
    assert_allclose(np.transpose(grid.to_map(*CORNERS.T)), expected, rtol=0, atol=1e-6)
    assert_allclose(grid.residuals, np.linalg.norm(expected - mapped, axis=1), atol=1e-4)


def test_a_mistyped_point_is_reported_with_every_residual():
    mapped = on_map(CORNERS, 0)
    mapped[2, 0] += 1
    with pytest.warns(SondageWarning, match=r"residuals: (\d\.\d\d, ){3}\d\.\d\d m"):
        grid = fit_control_points(CORNERS, mapped, crs=CRS)
    assert np.argmax(grid.residuals) == 2


@pytest.mark.parametrize("count", [3, 4])
def test_swapped_axes_are_refused(count):
    site, mapped = CORNERS[:count], on_map(CORNERS[:count], 35)
    for pair in ((site[:, ::-1], mapped), (site, mapped[:, ::-1])):
        with pytest.raises(InputError, match="mirror image"):
            fit_control_points(*pair, crs=CRS)


def test_points_along_one_baseline_are_not_taken_for_a_mirror_image():
    site = np.array([[0, 0], [10, 0], [20, 0.0]])
    mapped = on_map(site, 70) + np.array([[0, 0], [0.03, 0.03], [0, 0]])
    assert fit_control_points(site, mapped, crs=CRS).frame.rotation == pytest.approx(70, abs=0.1)


def test_a_grid_in_feet_is_refused_unless_it_may_be_scaled():
    mapped = on_map(CORNERS * 0.3048, 10)
    with pytest.raises(InputError, match=r"0\.305 times as far"):
        fit_control_points(CORNERS, mapped, crs=CRS)
    with pytest.warns(SondageWarning, match=r"scaled by 0\.3048"):
        grid = fit_control_points(CORNERS, mapped, crs=CRS, scale=True)
    assert_allclose(grid.to_map(20, 30), mapped[2], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("site", "mapped", "message"),
    [
        ([[0, 0]], [ORIGIN], "Two control points or more"),
        ([[0.1, 0.7]] * 3, on_map(CORNERS[:3], 0), "at different places"),
        ([[0, 0], [20, 0]], [[12.9, 52.4], [12.9003, 52.4]], "degrees or feet"),
        (CORNERS, on_map(CORNERS[:3], 0), "4 site points but 3"),
        ([[0, 0], [20, np.nan]], on_map(CORNERS[:2], 0), "lacks a number"),
    ],
)
def test_points_that_cannot_place_a_grid_are_explained(site, mapped, message):
    with pytest.raises(InputError, match=message):
        fit_control_points(site, mapped, crs=CRS)
