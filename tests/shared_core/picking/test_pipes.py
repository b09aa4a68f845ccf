"""Pipes in simulated cubes, against where they were planted."""

from dataclasses import replace

import numpy as np
import pytest

from pipe_surveys import Yard
from sondage import InputError, VelocityModel, imaging, picking
from sondage.frame import Frame
from sondage.simulate.radar import Radar

OPEN = Yard(width=7.0, length=7.0, radar=Radar(200, 0.5, 96, 0.0, 8.0))
ALONG_Y = ("metallic", ((3.0, -2, 0.8), (3.3, 9, 0.8)))


def traced(yard, dipoles=(0, 90), **settings):
    cubes = [yard.cube(azimuth) for azimuth in dipoles]
    return picking.trace_pipes(*cubes, dipole_azimuth=dipoles[0], **settings)


def assert_found(yard, found, kinds=None):
    rows, false = yard.judged(found, Frame())
    assert min(share for share, _, _ in rows) >= 0.8
    assert max(error for _, error, _ in rows) <= 0.12
    assert [own for _, _, own in rows] == [{k} for k in kinds or [k for k, _ in yard.pipes]]
    assert false < 1.5


def test_pipes_that_cross_at_one_depth_each_go_straight_on():
    yard = replace(OPEN, pipes=(ALONG_Y, ("non-metallic", ((-2, 3.8, 0.85), (9, 3.2, 0.85)))))
    found = traced(yard)
    assert_found(yard, found)
    assert len(found) == 2
    assert sorted(found["azimuth"]) == pytest.approx([1.6, 93.1], abs=2)
    assert np.sign(found.sort_values("kind")["depolarization"]).tolist() == [1, -1]


def test_a_pipe_is_followed_round_a_bend_and_over_a_gap():
    bent = ("metallic", ((-2, 1.5, 0.7), (4.5, 1.5, 0.75), (4.5, 9, 0.8)))
    yard = replace(OPEN, pipes=(bent,), seed=1)
    found = traced(yard)
    assert_found(yard, found)
    assert len(found) == 1

    cubes = [replace(OPEN, pipes=(ALONG_Y,)).cube(azimuth) for azimuth in (0, 90)]
    cubes = [cube.where(abs(cube.y - 3.5) > 0.45) for cube in cubes]
    assert len(picking.trace_pipes(*cubes, dipole_azimuth=0)) == 1
    assert len(picking.trace_pipes(*cubes, dipole_azimuth=0, max_gap=0)) == 2


def test_a_pipe_halfway_between_the_dipoles_is_undetermined():
    yard = replace(OPEN, pipes=(("metallic", ((-1, -1, 0.9), (8, 8, 0.9))),), seed=2)
    assert_found(yard, traced(yard), ["undetermined"])


def test_one_orientation_gives_the_pipe_but_no_kind():
    yard = replace(OPEN, pipes=(ALONG_Y,), seed=3)
    found = traced(yard, (0,))
    assert_found(yard, found, ["undetermined"])
    assert found["depolarization"].isna().all()


@pytest.mark.parametrize("seed", [0, 11])
def test_stones_and_layers_alone_give_no_pipe(seed):
    found = traced(replace(OPEN, seed=seed))
    assert found.empty
    assert {"kind", "depth", "azimuth", "depolarization", "confidence"} <= set(found)


def test_cubes_that_cannot_be_compared_are_refused_and_silence_has_no_pipes():
    cube = replace(OPEN, width=2.0, length=2.0).cube(0)
    with pytest.raises(InputError, match="same grid"):
        picking.trace_pipes(cube, cube[1:], dipole_azimuth=0)
    with pytest.raises(InputError, match="velocity"):
        picking.trace_pipes(cube.drop_vars("velocity"))
    assert picking.trace_pipes(cube * 0).empty
    assert picking.trace_pipes(cube * np.nan).empty


def test_a_pipe_under_layers_has_its_true_depth_and_that_depths_error():
    cube = replace(OPEN, pipes=(ALONG_Y,), seed=3).cube(0)  # its echo comes at 14.5 ns
    model = VelocityModel((0.15, 0.07), (0.6,), 0.05, 0.0)
    found = picking.trace_pipes(imaging.to_depth(cube, velocity=model), max_depth=1.0)
    true = 0.6 + (2 * 0.8 / 0.11 - 8) * 0.035
    assert found["depth"].tolist() == pytest.approx([true], abs=0.03)
    assert found["depth_error"].tolist() == pytest.approx([0.05 * true], abs=0.003)
    assert picking.trace_pipes(cube)["depth_error"].isna().all()
