import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from arrays import cube, plan
from sondage import InputError, attributes
from sondage.attributes import symmetry


def noise(shape, level, seed=0):
    return np.random.default_rng(seed).normal(0, level, shape)


def ridge(offset, width=0.15):
    return np.exp(-((offset / width) ** 2))


@pytest.mark.parametrize(("polarity", "number"), [("both", 0), ("high", 1), ("low", -1)])
def test_phase_symmetry_agrees_with_phasepack(polarity, number):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it asks for pyfftw
        from phasepack import phasesym
    y, x = np.mgrid[:192, :224] * 0.1
    values = (ridge(x - y - 2) - ridge(y - 7, 0.3)) * ridge(np.hypot(x - 11, y - 9), 5)
    values += noise(y.shape, 0.02)
    ours = attributes.phase_symmetry(plan(values), polarity=polarity).values
    theirs = phasesym(values, 5, 6, polarity=number)[0]
    assert theirs.max() > 0.6
    assert_allclose(ours[30:-30, 30:-30], theirs[30:-30, 30:-30], atol=0.02)
    assert np.abs(ours - theirs).mean() < 1e-3


def test_a_faint_wall_is_as_symmetric_as_a_strong_one_and_a_step_is_not():
    x = np.mgrid[:64, :300][1] * 0.1
    values = ridge(x - 5) + 0.1 * ridge(x - 15) + np.tanh((x - 25) / 0.1) / 2 + noise(x.shape, 5e-4)
    strong, faint, edge = attributes.phase_symmetry(plan(values), scales=3).values[
        32, [50, 150, 250]
    ]
    assert min(strong, faint) > 0.8
    assert edge < 0.05


def test_borders_and_gaps_in_sloping_ground_do_not_show_as_features():
    y, x = np.mgrid[:90, :110] * 0.1
    values = 100 + 2 * x + y + noise(y.shape, 0.1)
    values[30:50, 40:70] = values[:, 90] = values[70:, :20] = np.nan
    assert np.nanmax(attributes.phase_symmetry(plan(values))) < 0.15


def test_wavelengths_are_in_metres_whatever_the_cells_shape():
    def across(dy, dx):
        y, x = np.arange(0, 12, dy), np.arange(0, 12, dx)
        values = ridge((x - y[:, None]) / np.sqrt(2), 0.4)
        data = plan(values).assign_coords(y=y, x=x)
        return attributes.phase_symmetry(data, wavelength=1, scales=3).sel(y=6, method="nearest")

    square = across(0.1, 0.1).values[30:90]
    assert square.max() > 0.8
    assert_allclose(across(0.2, 0.05).values[60:180:2], square, atol=0.06)


def test_each_slice_of_a_cube_is_treated_as_a_map_with_one_filter_bank():
    values = ndimage.gaussian_filter(noise((30, 34, 5), 1), (2, 2, 0)) * np.geomspace(1, 1e-4, 5)
    symmetry._log_gabor_bank.cache_clear()
    result = attributes.phase_symmetry(cube(values).chunk(x=10)).values
    assert symmetry._log_gabor_bank.cache_info().misses == 1
    for level in (0, 4):
        assert_allclose(result[..., level], attributes.phase_symmetry(plan(values[..., level])))


def test_high_boost_is_the_slice_less_its_laplacian():
    values = noise((12, 14), 1)
    expected = 2 * values - ndimage.laplace(values)
    found = attributes.high_boost(plan(values), keep=2).values
    assert_allclose(found[1:-1, 1:-1], expected[1:-1, 1:-1], atol=1e-5)


def test_high_boost_leaves_a_slope_alone_up_to_edges_and_gaps():
    values = np.add(*np.mgrid[:9, :9]).astype(float)
    values[4, 4] = np.nan
    assert_allclose(attributes.high_boost(plan(values)), values)


def test_sharpening_lifts_a_pipe_out_of_broad_geology():
    x = np.mgrid[:128, :128][1] * 0.1
    geology = ndimage.gaussian_filter(noise(x.shape, 1), 8)
    data = plan(ridge(x - 6.4, 0.1) + geology / geology.std() + noise(x.shape, 0.01, 1))

    def contrast(**settings):
        result = attributes.phase_symmetry(data, **settings).values
        return result[:, 64].mean() - np.delete(result, range(60, 69), axis=1).mean()

    assert contrast(sharpen=True) > contrast() + 0.1


def test_a_wavelength_under_two_cells_is_refused():
    with pytest.raises(InputError, match=r"Give 0\.2 m or more"):
        attributes.phase_symmetry(plan(noise((9, 9), 1)), wavelength=0.1)
