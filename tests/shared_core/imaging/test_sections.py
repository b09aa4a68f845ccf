import numpy as np
import pytest
import xarray as xr

from sondage.errors import InputError
from sondage.frame import Frame
from sondage.imaging.sections import section

FRAME = Frame(362100.0, 5815200.0, 30.0, "EPSG:32633")


@pytest.fixture
def cube():
    """Its values are a plane in map coordinates, so that every place can be told from them."""
    axes = {"y": np.arange(200) * 0.1, "x": np.arange(90) * 0.1, "depth": np.arange(5) * 0.2}
    east, north = FRAME.to_map(*np.meshgrid(axes["x"], axes["y"]))
    plane = (east - FRAME.origin_x) + 3 * (north - FRAME.origin_y)
    values = (plane[..., None] + axes["depth"]).astype(np.float32)
    data = xr.DataArray(values, axes, ("y", "x", "depth"))
    return FRAME.attach(data.assign_coords(z=(("y", "x"), 50 + plane), velocity=0.1))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_bent_section_through_a_turned_cube_shows_what_lies_under_it(cube, lazy):
    east, north = FRAME.to_map([1, 8, 2], [1, 10, 19])
    cut = section(cube.chunk(32) if lazy else cube, east, north)
    plane = (cut.x.values - FRAME.origin_x) + 3 * (cut.y.values - FRAME.origin_y)
    np.testing.assert_allclose(cut, plane[:, None] + cube.depth.values, atol=1e-4)
    np.testing.assert_allclose(cut.z, 50 + plane, atol=1e-4)
    np.testing.assert_allclose(cut.x[[0, -1]], east[[0, -1]], rtol=0, atol=1e-6)
    assert float(cut.distance[-1]) == pytest.approx(np.hypot(7, 9) + np.hypot(6, 9))


def test_outside_the_cube_is_a_gap(cube):
    cut = section(cube, *FRAME.to_map([-30, 40], [5, 5]))
    inside = cut.distance[np.isfinite(cut).all("depth")]
    np.testing.assert_allclose([inside[0], inside[-1]], [30, 38.9], atol=0.11)


def test_one_place_makes_no_section(cube):
    with pytest.raises(InputError, match="different places"):
        section(cube, [1, 1], [2, 2])
