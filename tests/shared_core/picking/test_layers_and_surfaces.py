"""Thickness, edits, and surfaces in a cube."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize

from layered_ground import VELOCITY, along, cross, line_of
from sondage import imaging, picking, processing
from sondage.errors import InputError, SondageWarning
from sondage.frame import Frame
from sondage.picking.reflections import editing

pytestmark = pytest.mark.xdist_group("picking")

TRACES = np.arange(100)


def least_time(thicknesses, speeds, separation):
    """By Fermat's principle: the quickest way down through the layers to the midpoint, and up."""

    def time(offsets):
        runs = np.r_[offsets, separation / 2 - offsets.sum()]
        return 2 * np.sum(np.hypot(runs, thicknesses) / speeds)

    free = np.zeros(len(speeds) - 1)
    return optimize.minimize(time, free).fun if len(free) else time(free)


@pytest.mark.parametrize("separation", [0.0, 0.25])
def test_thickness_allows_for_the_separation_and_each_layers_velocity(separation):
    speeds, knots = np.array([0.13, 0.08, 0.16]), [0, 50, 99]
    layers = np.array([[0.14, 0.15, 0.16], [0.1, 0.12, 0.14], [0.2, 0.2, 0.2]])
    echoes = [
        (np.interp(TRACES, knots, [least_time(h[:n], speeds[:n], separation) for h in layers.T]), a)
        for n, a in ((1, 1.0), (2, -0.4), (3, 0.2))
    ]
    line = line_of([*echoes, (separation / 0.2998, 2)], direct=0.0, noise=0.002)
    main = picking.horizons(line, velocity=speeds, separation=separation).query("main")
    for event, (layer, speed) in enumerate(zip(layers, speeds, strict=True), 1):
        rows = main[main["event"] == event]
        np.testing.assert_allclose(rows["thickness"], np.interp(TRACES, knots, layer), atol=0.002)
        assert set(rows["velocity"]) == {speed}
    np.testing.assert_allclose(rows["depth"].iloc[knots], layers.sum(axis=0), atol=0.002)


def test_a_velocity_holds_across_a_gap_in_its_layers_base_and_a_spare_one_is_reported():
    upper = (np.full(100, 2.5), np.abs(TRACES - 80) > 10), (np.full(100, 6.5), 0.5)
    with pytest.warns(SondageWarning, match="The last 1 went unused"):
        picks = picking.horizons(line_of(upper, noise=0.01), velocity=[0.12, 0.06, 0.1, 0.1])
    np.testing.assert_allclose(along(picks, np.full(100, 0.27))["depth"], 0.27, atol=0.002)


@pytest.fixture
def picks():
    """Main phases: 1 and 2 are a floor with a cut in it, 3 a find in the cut, 4 lies below."""
    floor, find = np.abs(TRACES - 50) > 20, np.abs(TRACES - 50) < 9
    echoes = [(3 + TRACES / 200, 1.0 * floor), (3.25 + (TRACES - 50) / 20, -1.0 * find), (7, 1)]
    main = picking.horizons(line_of(echoes), velocity=VELOCITY).query("main")
    number = np.select([main["time"] > 6, main["polarity"] < 0, main["trace"] > 50], [4, 3, 2], 1)
    return main.assign(horizon=number)


def test_edits_renew_the_thickness_and_leave_the_table_as_it_was(picks):
    before = picks.copy()
    floor = editing.join_horizons(editing.delete_horizons(picks, [3]), [1, 2])
    assert floor.groupby("horizon").size().to_dict() == {1: 100, 4: 100}
    upper, lower = (rows for _, rows in floor.groupby("horizon"))
    assert upper["trace"][upper["patched"]].tolist() == list(range(30, 71))
    np.testing.assert_allclose(upper["time"], 3 + TRACES / 200, atol=0.01)
    np.testing.assert_allclose(lower["thickness"], (4 - TRACES / 200) * VELOCITY / 2, atol=0.001)
    np.testing.assert_allclose(editing.keep_horizons(picks, [4])["thickness"], 0.42, atol=0.001)
    halves = editing.split_horizon(floor, 4, 60, 9)
    assert halves.groupby("horizon")["trace"].min().to_dict() == {1: 0, 4: 0, 9: 60}
    assert editing.join_horizons(halves, [4, 9]).equals(floor)
    assert not cross(halves)
    assert picks.equals(before)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [([1, 2], "cross horizon 3"), ([1, 3], "polarity"), ([1, 4], "traces 0 to 29"), ([1], "two")],
)
def test_a_join_that_makes_no_horizon_is_refused(picks, chosen, message):
    with pytest.raises(InputError, match=message):
        editing.join_horizons(picks, chosen)


def cube_of(echoes, shape):
    flat = [tuple(np.broadcast_to(v, shape).ravel() for v in echo) for echo in echoes]
    line = line_of(flat, noise=0.01)
    coords = {"y": 0.05 * np.arange(shape[0]), "x": 0.1 * np.arange(shape[1]), "time": line["time"]}
    return xr.DataArray(line.values.reshape(*shape, -1), coords, ("y", "x", "time"))


@pytest.mark.parametrize("shape", [(40, 14), (14, 40)])
def test_horizons_join_into_surfaces_that_end_where_their_reflectors_do(shape):
    y, x = np.mgrid[0 : 1 : shape[0] * 1j, 0 : 1 : shape[1] * 1j]
    room = (x > 0.3) & (y < 0.75)
    floor, rock = 0.16 + 0.02 * x, 0.38 + 0.03 * np.sin(2 * y) - 0.03 * x
    cube = cube_of([(2 * floor / VELOCITY, room), (2 * rock / VELOCITY, -0.2)], shape)
    cube[:, 8] = np.nan  # a line that was lost
    frame, truth = (
        Frame(5e5, 4e6, 30, "EPSG:32633"),
        np.array([np.where(room, floor, np.nan), rock]),
    )
    truth[:, :, 8] = np.nan
    cube = frame.attach(cube)
    if shape[0] > shape[1]:
        cube = imaging.to_depth(processing.time_zero(cube), velocity=VELOCITY).chunk(x=5)
    found = picking.surfaces(cube, velocity=VELOCITY)
    assert (Frame.of(found), found["polarity"].values.tolist()) == (frame, [1, -1])
    assert np.mean(np.isnan(found["depth"]) != np.isnan(truth)) < 0.02
    assert np.nanmax(np.abs(found["depth"] - truth)) < 0.005
    above = truth[1] - np.nan_to_num(truth[0])
    assert np.nanpercentile(np.abs(found["thickness"][1] - above), 95) < 0.005
    np.testing.assert_allclose(found["amplitude"].median(["y", "x"]), [1, -0.2], rtol=0.1)
    np.testing.assert_allclose(found["area"], np.isfinite(truth).sum(axis=(1, 2)) / 200, rtol=0.05)


def test_the_walls_of_a_room_are_one_surface_and_a_streak_does_not_tie_it_to_a_floor():
    y, x = np.mgrid[0:40, 0:90]
    walls = (abs(y - 20) < 16) & (abs(x - 20) < 16) & ~((abs(y - 20) < 12) & (abs(x - 20) < 12))
    floor, streak = (abs(y - 20) < 10) & (abs(x - 72) < 12), y == 20
    streak &= x > 34
    found = picking.surfaces(cube_of([(6 + 0 * y, walls | floor | streak)], y.shape), velocity=0.1)
    masks = sorted(np.isfinite(found["depth"].values), key=lambda mask: mask[20, 72])
    assert len(masks) == 2
    for mask, truth in zip(masks, (walls, floor), strict=True):
        assert np.sum(mask & truth) > 0.95 * np.sum(mask | truth)


def test_a_ramp_that_winds_over_itself_is_never_two_deep_and_noise_makes_no_surface():
    y, x = np.mgrid[0:60, 0:12]
    # Two sheets that are one at y < 20, and lie over each other beyond.
    rising = np.clip(y - 20, 0, None) * (x < 6) * 0.06
    found = picking.surfaces(
        cube_of([(6 - rising, 1), (6, (x < 6) & (y > 45))], (60, 12)), velocity=0.1
    )
    assert np.isfinite(found["time"][:, 55, 2]).sum() == 2
    assert picking.surfaces(cube_of([(y, 0)], (60, 12)), velocity=0.1).sizes["surface"] == 0
