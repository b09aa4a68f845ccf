"""Two antenna orientations, on waveforms and ridges whose angles are known."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sondage import InputError, SondageWarning, attributes
from sondage.frame import Frame

TIME = np.arange(400) * 0.25
MIDDLE = {"time": slice(30, 70)}


def wave(amplitude=1.0, phase=0.0):
    """200 MHz, of which the window of 12.25 ns holds just under two and a half periods."""
    values = amplitude * np.cos(2 * np.pi * 0.2 * TIME + np.radians(phase))
    return xr.DataArray(np.tile(values, (3, 1)), {"time": TIME}, ("trace", "time"))


def measured(first, second):
    steps = attributes.polarization_angle, attributes.linearity
    return [step(first, second, window=12.25).sel(MIDDLE).values for step in steps]


def test_equal_traces_have_no_angle_and_are_linear():
    angle, linearity = measured(wave(), wave())
    assert_allclose(angle, 0, atol=1e-3)
    assert_allclose(linearity, 1, atol=1e-5)


def test_a_shift_of_a_quarter_period_leaves_no_linearity():
    assert measured(wave(), wave(phase=90))[1].max() < 0.05


@given(ratio=st.floats(0.02, 50), sign=st.sampled_from([1, -1]))
def test_the_ratio_of_the_amplitudes_turns_the_angle(ratio, sign):
    angle, linearity = measured(wave(sign * ratio), wave())
    assert_allclose(angle, np.degrees(np.arctan(ratio)) - 45, atol=0.01)
    assert_allclose(linearity, 1, atol=1e-4)


def test_angle_and_linearity_are_those_of_the_eigenvectors():
    first, second = (
        wave().copy(data=values) for values in np.random.default_rng(0).normal(size=(2, 3, 400))
    )
    angle, linearity = measured(first, second)
    for sample in (120, 200, 280):
        pair = np.stack([each.values[1, sample - 24 : sample + 25] for each in (first, second)])
        sizes, vectors = np.linalg.eigh(pair @ pair.T)
        expected = np.degrees(np.arctan(abs(vectors[0, 1] / vectors[1, 1]))) - 45
        assert angle[1, sample - 120] == pytest.approx(expected, abs=0.01)
        assert linearity[1, sample - 120] == pytest.approx(1 - sizes[0] / sizes[1], abs=1e-4)


def test_fusion_follows_the_stronger_orientation_and_fills_its_gaps():
    first, second = wave(3), wave(1)
    first[0], second[:2] = np.nan, [[1], [np.nan]] * wave().values[:2]
    fused = attributes.fusion(first, second).sel(MIDDLE)
    assert_allclose(fused, [[1], [3], [(27 + 1) / 10]] * wave().sel(MIDDLE).values, atol=1e-4)


def ridge(azimuth, height=1.0):
    """A straight pipe through the middle of a cube, on an azimuth from its y axis."""
    axis, time = np.arange(-24, 25) * 0.1, np.arange(48) * 0.5
    across = axis * np.cos(np.radians(azimuth)) - axis[:, None] * np.sin(np.radians(azimuth))
    echo = np.cos(2 * np.pi * 0.2 * (time - 12)) * np.exp(-(((time - 12) / 4) ** 2))
    values = height * np.exp(-((across / 0.15) ** 2))[..., None] * echo
    values += np.random.default_rng(int(100 * height)).normal(0, 1e-3, values.shape)
    return xr.DataArray(values, {"y": axis, "x": axis, "time": time}, ("y", "x", "time"))


@pytest.mark.parametrize(
    ("azimuth", "turned", "dipoles", "angle"),
    [(0, 0, 0, 45), (90, 0, 0, -45), (20, 0, 0, 25), (20, 30, 50, 45), (20, 30, 95, 0)],
)
def test_the_feature_angle_counts_from_the_dipoles_also_on_the_crest(
    azimuth, turned, dipoles, angle
):
    plan = Frame(rotation=turned).attach(ridge(azimuth).sel(time=12, drop=True))
    found = attributes.feature_angle(plan, dipole_azimuth=dipoles)
    assert float(found[24, 24]) == pytest.approx(angle, abs=2)


@pytest.mark.parametrize(
    ("azimuth", "heights", "sign"), [(0, (1, 0.2), 1), (90, (0.2, 1), 1), (0, (0.2, 1), -1)]
)
def test_depolarisation_is_positive_if_dipoles_along_the_pipe_see_it_best(azimuth, heights, sign):
    pair = [ridge(azimuth, height) for height in heights]
    found = attributes.depolarization(*pair, dipole_azimuth=0)
    assert float(found[24, 24, 24]) == pytest.approx(
        sign * (np.degrees(np.arctan(5)) - 45) / 45, 0.1
    )
    symmetry = attributes.combined_symmetry(*pair)[..., 24]
    assert symmetry[24, 24] > 2 * symmetry[8, 8]


def test_dipoles_that_are_parallel_are_refused_and_unknown_ones_are_said_to_be_assumed():
    with pytest.raises(InputError, match="right angles"):
        attributes.linearity(*(wave().assign_attrs(dipole_azimuth=a) for a in (10, 190)))
    with pytest.warns(SondageWarning, match="ASSUMED") as said:
        attributes.feature_angle(ridge(0).sel(time=12, drop=True))
    assert said[0].message.notice.setting == "dipole_azimuth = 0.0"
