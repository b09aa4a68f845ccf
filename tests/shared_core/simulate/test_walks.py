import numpy as np
import pytest

from sondage.simulate.walks import Mound, station_fixes, zigzag


def test_a_mound_is_as_steep_as_asked():
    x = np.linspace(-10, 10, 2001)
    rise = np.gradient(Mound((1, 2), radius=4, steepest=15)(x, 2), x)
    assert np.degrees(np.arctan(rise.max())) == pytest.approx(15, abs=0.01)


def test_passes_go_to_and_fro_at_an_uneven_pace():
    walk = zigzag(5, 20, spacing=0.5, azimuth=90, wander=0, origin=(100, 200))
    _, y, heading = walk.at(walk.passes.mean(axis=1))
    np.testing.assert_allclose(y, 200 - 0.5 * np.arange(11), atol=1e-9)
    np.testing.assert_allclose(heading, 90 + 180 * (np.arange(11) % 2), atol=1e-6)
    pace = np.hypot(*np.diff(walk.at(walk.sample_times(5))[:2])) * 5
    assert np.median(pace) == pytest.approx(0.8, rel=0.2)
    assert pace.std() > 0.12


def test_a_walk_keeps_close_around_a_tree():
    walk = zigzag(6, 10, obstacle=(4, 4, 0.8), azimuth=20, wander=0)
    assert 0.8 <= np.hypot(walk.x - 4, walk.y - 4).min() < 0.9


def test_a_late_station_sees_the_prism_downhill_of_where_the_antenna_was():
    walk, tilt = zigzag(1, 5), np.radians(15)
    fixes = station_fixes(walk, lambda x, y: np.tan(tilt) * x, latency=0.4, noise=0)
    x, y, _ = walk.at(fixes.clock - 0.4)
    truth = [x - 1.5 * np.sin(tilt), y, np.tan(tilt) * x + 1.5 * np.cos(tilt)]
    np.testing.assert_allclose(fixes[["x", "y", "z"]].T, truth, atol=1e-6)
