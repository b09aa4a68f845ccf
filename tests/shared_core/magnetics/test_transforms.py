"""Derivatives and transforms of magnetic maps, against Harmonica's forward model."""

import harmonica
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import arrays
from sondage import maps
from sondage.errors import SondageWarning
from sondage.frame import Frame
from sondage.simulate.magnetics import total_field

X, Y = np.meshgrid(np.arange(120) * 0.2, np.arange(100) * 0.2)
SOURCES = np.array([[8.0, 9.0, -1.2, 1.0], [16.0, 12.0, -1.5, 2.0]])
HOLES = (np.hypot(X - 13, Y - 4) < 1.5) | (Y > 15 + X) | (X + 0.7 * np.sin(Y) > 23)


def field(east=0.0, north=0.0, up=0.0, earth=(62, 10), source=None, frame=None):
    frame = frame or Frame()
    places = (*frame.to_map(X + east, Y + north), np.full(X.shape, 0.3 + up))
    moments = harmonica.magnetic_angles_to_vec(
        SOURCES[:, 3], *(np.full(2, a) for a in source or earth)
    )
    dipoles = (*frame.to_map(*SOURCES.T[:2]), SOURCES[:, 2])
    vector = harmonica.dipole_magnetic(places, dipoles, moments, field="b", parallel=False)
    return np.tensordot(harmonica.magnetic_angles_to_vec(1, *earth), vector, 1)


def derivative(axis):
    return (field(**{axis: 1e-3}) - field(**{axis: -1e-3})) / 2e-3


@pytest.fixture(params=["whole", "ragged"])
def as_map(request):
    return lambda values: arrays.plan(
        np.where(HOLES & (request.param == "ragged"), np.nan, values), 0.2
    )


def assert_close(found, expected, share=0.01):
    assert np.array_equal(np.isnan(found), np.isnan(expected))
    assert float(np.abs(found - expected).max()) < share * float(np.abs(expected).max())


def test_the_simulated_field_is_harmonicas():
    points = np.column_stack([X.ravel(), Y.ravel(), np.full(X.size, 0.3)])
    ours = total_field(points, SOURCES, inclination=62, declination=10, magnetisation=(20, -70))
    np.testing.assert_allclose(ours, field(source=(20, -70)).ravel(), rtol=1e-6, atol=1e-6)


def test_the_vertical_gradient_is_the_fields_growth_downward_whatever_the_regional(as_map):
    assert_close(
        maps.vertical_gradient(as_map(field() + 48000 + 0.4 * X)), as_map(-derivative("up"))
    )


def test_the_analytic_signal_is_the_same_from_one_sensor_two_or_a_gradiometer(as_map):
    truth = as_map(np.linalg.norm([derivative(axis) for axis in ("east", "north", "up")], axis=0))
    total, gradient = as_map(field()), as_map(-derivative("up"))
    assert_close(maps.analytic_signal(total), truth)
    assert_close(maps.analytic_signal_of_pair(total, gradient), truth)
    assert_close(maps.analytic_signal_of_gradient(gradient), truth)


def test_the_horizontal_derivative_is_the_steepest_slope(as_map):
    truth = as_map(np.hypot(derivative("east"), derivative("north")))
    assert_close(maps.horizontal_derivative(as_map(field())), truth)


def test_upward_continuation_gives_what_a_higher_sensor_reads(as_map):
    assert_close(
        maps.upward_continuation(as_map(field()), height=0.7), as_map(field(up=0.7)), 0.015
    )


@pytest.mark.parametrize(
    ("earth", "source", "rotation"),
    [((62, 10), None, 0), ((-50, -20), None, 0), ((62, 10), (40, 80), 0), ((55, 5), None, 70)],
)
def test_reduction_to_the_pole_gives_the_field_at_the_pole(as_map, earth, source, rotation):
    frame = Frame(rotation=rotation)
    measured = frame.attach(as_map(field(earth=earth, source=source, frame=frame)))
    angles = ("inclination", "declination", "source_inclination", "source_declination")
    reduced = maps.reduce_to_pole(
        measured, **dict(zip(angles, earth + (source or ()), strict=False))
    )
    assert_close(reduced, as_map(field(earth=(90, 0))), 0.02)


def test_near_the_equator_reduction_to_the_pole_warns_and_stays_bounded():
    with pytest.warns(SondageWarning, match="damped"):
        reduced = maps.reduce_to_pole(arrays.plan(field(earth=(2, 0)), 0.2), inclination=2)
    assert float(np.abs(reduced).max()) < field(earth=(90, 0)).max()


def test_the_wiener_filter_is_scipys_away_from_the_edges():
    noisy = field() + np.random.default_rng(0).normal(0, 1, X.shape)
    ours = maps.wiener(arrays.plan(noisy, 0.2), window=1.0, noise=1.0)
    np.testing.assert_allclose(
        ours[2:-2, 2:-2], signal.wiener(noisy, 5, 1.0)[2:-2, 2:-2], atol=1e-3
    )


@given(st.integers(2, 30), st.integers(2, 30), st.floats(0, 0.9), st.integers(0, 99))
def test_gaps_stay_gaps_and_never_spread(rows, columns, share, seed):
    random = np.random.default_rng(seed)
    gaps = random.random((rows, columns)) < share
    data = arrays.plan(np.where(gaps, np.nan, random.normal(size=gaps.shape)))
    for result in (
        maps.wiener(data),
        maps.analytic_signal(data),
        maps.analytic_signal_of_gradient(data),
        maps.horizontal_derivative(data),
        maps.upward_continuation(data, height=1),
        maps.reduce_to_pole(data, inclination=60),
    ):
        assert np.array_equal(np.isfinite(result), ~gaps)
