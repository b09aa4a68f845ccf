"""From measurements to a model, and the choice of what is searched."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondage.imaging.velocity.evidence import combine, impossible_pairs
from sondage.imaging.velocity.inversion import Measurement
from sondage.imaging.velocity.search.chance import Sightings
from sondage.imaging.velocity.search.pieces import choose_pieces
from sondage.imaging.velocity.search.strike import strike_slopes

SOILS = st.floats(0.06, 0.15)


@given(SOILS, st.floats(0.01, 0.1), st.floats(0.01, 0.1), st.floats(0, 0.05))
def test_agreeing_measurements_share_out_their_own_errors_but_not_a_common_one(v, a, b, common):
    model = combine([Measurement(20, v, error, shared={"tape": common}) for error in (a, b)])
    assert model.velocities == pytest.approx([v])
    assert model.relative_error == pytest.approx(np.sqrt(1 / (a**-2 + b**-2) + common**2))


def test_the_surer_of_two_measurements_counts_by_its_inverse_variance():
    model = combine([Measurement(20, 0.08, 0.02), Measurement(20, 0.084, 0.04)])
    assert model.velocities == pytest.approx([0.08**0.8 * 0.084**0.2])


@given(SOILS, st.sampled_from([0.7, 0.8, 1.25]), st.floats(8, 30), st.sampled_from([1, 2]))
def test_exact_measurements_give_back_the_layers(top, ratio, boundary, power):
    times = boundary * np.array([0.5, 1, 1.6, 2.5])
    above = np.minimum(times, boundary) / times
    seen = top * (above + (1 - above) * ratio**power) ** (1 / power)
    kind = "rms" if power == 2 else "average"
    model = combine([Measurement(t, v, 0.002, kind) for t, v in zip(times, seen, strict=True)])
    assert model.velocities == pytest.approx([top, top * ratio], rel=0.002)
    assert model.bottoms == pytest.approx([top * boundary / 2], rel=0.002)


def test_only_pairs_that_no_ground_explains_are_impossible():
    def pairs(kind, *rows):
        return impossible_pairs([Measurement(time, v, 0.03, kind) for time, v in rows])

    assert pairs("rms", (25, 0.07), (20, 0.12)) == [
        (1, 0)
    ]  # the square of its velocity is negative
    assert pairs("rms", (20, 0.07), (22, 0.12)) == [(0, 1)]  # faster than light
    assert pairs("rms", (20, 0.12), (40, 0.1)) == []
    assert pairs("rms", (20, 0.1), (20.2, 0.098)) == []  # one velocity, measured twice
    assert pairs("average", (20, 0.12), (25, 0.08)) == [(0, 1)]  # the later is the shallower


@given(st.floats(-1.2, 1.2), st.floats(0, 2 * np.pi))
def test_a_pipe_shows_its_strike_whichever_way_the_lines_run_and_stones_none(slope, heading):
    across = np.r_[np.arange(6) * 0.5, 0, 0.5, 1]
    along = np.r_[slope * across[:6], 6, 8, 7]
    east, north = (
        getattr((along + 1j * across) * np.exp(1j * heading), p) for p in ("real", "imag")
    )
    found = Sightings(east, north, np.full(9, 20.0), np.full(9, 0.1), np.ones(9))
    slopes = strike_slopes(found, heading + np.pi * (np.arange(9) % 2), period=4.0)
    np.testing.assert_allclose(slopes[:6], slope, atol=1e-6)
    assert np.isnan(slopes[6:]).all()


def paths(lines, length, spacing):
    along = np.arange(0, length, 0.05)
    return [np.column_stack([along, np.full(len(along), n * spacing)]) for n in range(lines)]


def test_a_small_survey_is_searched_whole():
    seen = np.zeros((4, 1600), bool)
    for line, traces in choose_pieces(paths(4, 80, 0.5), wavelength=0.4):
        seen[line, traces] = True
    assert seen.all()


@pytest.mark.parametrize(("lines", "spacing"), [(200, 0.5), (1200, 0.08)])
def test_a_large_survey_costs_no_more_and_is_sampled_all_over(lines, spacing):
    pieces = choose_pieces(paths(lines, 100, spacing), wavelength=0.4)
    assert 500 < sum(part.stop - part.start for _, part in pieces) * 0.05 < 800
    across = np.unique([line * spacing for line, _ in pieces])
    assert np.ptp(across) > 40
    assert 0.15 < np.median(np.diff(across)) < 0.6  # neighbours, but not on top of each other
