import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondage.errors import InputError, SondageWarning
from sondage.maps import terrain_model
from sondage.positioning import clean_track, pole_correction
from sondage.simulate.walks import Mound, station_fixes, zigzag

EAST, NORTH = 362100.0, 5815200.0
MOUND = Mound((EAST + 4, NORTH + 5), radius=3, steepest=15, base=120)
WALK = zigzag(8, 10, origin=(EAST, NORTH))


def terrain_error(ground):
    dtm = terrain_model(ground.x, ground.y, ground.z, cell=0.125, max_distance=0.25)
    return np.sqrt(np.nanmean((dtm.values - MOUND(*np.meshgrid(dtm.x, dtm.y))) ** 2))


def miss(ground):
    x, y, _ = WALK.at(ground.clock)
    return np.hypot(ground.x - x, ground.y - y)


def test_the_terrain_of_a_mound_is_right_only_with_the_tilt_of_the_mast():
    fixes = clean_track(station_fixes(WALK, MOUND))
    tilted, plumb = (pole_correction(fixes, height=1.5, plumb=held) for held in (False, True))
    assert terrain_error(tilted) < 0.015
    assert miss(tilted).max() < 0.04
    assert terrain_error(plumb) > 0.03
    assert miss(plumb).max() > 0.37
    assert tilted.attrs == fixes.attrs


@given(st.floats(0, 25), st.floats(0, 360))
def test_on_a_plane_the_mast_leans_downhill_by_the_sine_of_the_slope(degrees, azimuth):
    x, y = (part.ravel() for part in np.meshgrid(np.arange(20) * 0.2, np.arange(12) * 0.25))
    tilt, east, north = (
        np.radians(degrees),
        np.sin(np.radians(azimuth)),
        np.cos(np.radians(azimuth)),
    )
    z = -np.tan(tilt) * (x * east + y * north)
    lean = 1.6 * np.sin(tilt)
    prism = pd.DataFrame({"x": x + lean * east, "y": y + lean * north, "z": z + 1.6 * np.cos(tilt)})
    ground = pole_correction(prism, height=1.6)
    np.testing.assert_allclose(ground[["x", "y", "z"]].T, [x, y, z], atol=1e-6)


def test_lever_arms_are_taken_off_along_the_passes():
    fixes = station_fixes(WALK, MOUND, along=0.4, across=-0.2)
    inside = np.abs(WALK.at(fixes.clock)[1] - NORTH - 5) < 4
    ground = pole_correction(fixes, height=1.5, along=0.4, across=-0.2)
    assert np.sqrt(np.mean(miss(ground)[inside] ** 2)) < 0.025
    assert miss(pole_correction(fixes, height=1.5))[inside].mean() > 0.4


def test_a_mast_ahead_and_to_the_right_of_a_walk_to_the_east_is_east_and_south():
    t = np.arange(50.0)
    fixes = pd.DataFrame({"clock": t, "x": t + 0.5, "y": -0.2, "z": np.nan})
    ground = pole_correction(fixes, height=2, along=0.5, across=0.2)
    np.testing.assert_allclose(ground[["x", "y"]].T, [t, 0 * t], atol=1e-9)


def test_lines_with_a_log_each_lend_one_another_their_cross_slope():
    fixes = station_fixes(WALK, MOUND)
    lines = [fixes[fixes.clock.between(*span)] for span in WALK.passes]
    assert miss(pd.concat(pole_correction(lines, height=1.5))).max() < 0.04


def test_a_single_line_is_corrected_along_itself_with_a_warning():
    walk = zigzag(0, 10, origin=(EAST + 4, NORTH))
    with pytest.warns(SondageWarning, match="sideways tilt"):
        ground = pole_correction(station_fixes(walk, MOUND), height=1.5)
    x, y, _ = walk.at(ground.clock)
    assert np.hypot(ground.x - x, ground.y - y).max() < 0.04
    assert np.abs(ground.z - MOUND(x, y)).max() < 0.015


def test_a_pole_height_in_centimetres_is_refused():
    with pytest.raises(InputError, match="in metres"):
        pole_correction(station_fixes(WALK, MOUND), height=150)
