from collections import Counter

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sondage import InputError
from sondage.frame import Frame
from sondage.picking import isosurfaces

FRAME = Frame(362_100.0, 5_815_200.0, 35.0, "EPSG:32633")
BALL = 4 / 3 * np.pi


def balls():
    """1 at the centre, and a half at 0.5 m from (1, 2, 1) and at 0.25 m from (3, 1, 1.5)."""
    coords = {
        "y": np.arange(3, 0, -0.08),
        "x": np.arange(0, 4, 0.05),
        "depth": np.arange(0, 2, 0.04),
    }
    y, x, z = np.meshgrid(*coords.values(), indexing="ij")
    large = 0.5 ** (((x - 1) ** 2 + (y - 2) ** 2 + (z - 1) ** 2) / 0.5**2)
    small = 0.5 ** (((x - 3) ** 2 + (y - 1) ** 2 + (z - 1.5) ** 2) / 0.25**2)
    return FRAME.attach(xr.DataArray(large + small, coords, tuple(coords)))


def is_closed(mesh):
    edges = Counter(map(tuple, mesh.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    return all(edges[b, a] == count for (a, b), count in edges.items())


def test_a_ball_is_meshed_at_its_place_on_the_map_with_its_faces_outward():
    large, small = isosurfaces(balls().chunk(x=30), threshold=0.5, smoothing=0)
    offsets = large.vertices - (*FRAME.to_map(1, 2), 1)
    assert np.linalg.norm(offsets, axis=1) == pytest.approx(0.5, abs=0.005)
    assert (large.volume, small.volume) == pytest.approx((BALL / 8, BALL / 64), rel=0.04)
    a, b, c = offsets[large.faces].swapaxes(0, 1)
    assert np.all(np.sum(np.cross(b - a, c - a) * a, axis=1) >= 0)
    assert is_closed(large)


def test_the_default_threshold_is_halfway_up_and_small_bodies_can_be_left_out():
    assert [mesh.threshold for mesh in isosurfaces(balls())] == pytest.approx([0.5, 0.5], abs=0.02)
    assert len(isosurfaces(balls(), min_volume=0.2)) == 1
    assert isosurfaces(balls(), threshold=2) == isosurfaces(balls() * 0 + 3.3) == []


def test_a_chosen_part_cuts_a_body_and_closes_it():
    east, north = FRAME.to_map(1, 2)
    area = (east, north - 1, east + 0.9, north + 1)
    (quarter,) = isosurfaces(balls(), threshold=0.5, smoothing=0, area=area, top=1.0)
    assert quarter.volume == pytest.approx(BALL / 8 / 4, rel=0.12)
    assert quarter.vertices[:, 2].min() == pytest.approx(1, abs=0.04)
    assert is_closed(quarter)


def test_lows_are_meshed_in_elevation():
    data = (1 - balls()).rename(depth="elevation")
    data = data.assign_coords(elevation=50 - data.elevation)
    (mesh,) = isosurfaces(
        data, threshold=0.5, low=True, smoothing=0, top=49.8, bottom=48.4, min_volume=0.2
    )
    assert (mesh.vertices[:, 2].min(), mesh.vertices[:, 2].max()) == pytest.approx(
        (48.5, 49.5), abs=0.01
    )


def test_smoothing_removes_specks():
    noisy = balls() + np.random.default_rng(0).normal(0, 0.15, balls().shape)
    assert len(isosurfaces(noisy, threshold=0.5, smoothing=0, min_volume=0)) > 50
    assert len(isosurfaces(noisy, threshold=0.5, smoothing=0.06, min_volume=0)) == 2


@given(st.integers(0, 999))
def test_meshes_are_closed_whatever_the_gaps(seed):
    data = balls()[:6, :6, :6]
    values = np.random.default_rng(seed).normal(size=data.shape)
    data = data.copy(data=np.where(values < -1, np.nan, values))
    meshes = isosurfaces(data, threshold=0.5, smoothing=0, min_volume=0)
    assert meshes
    assert all(is_closed(mesh) and np.isfinite(mesh.vertices).all() for mesh in meshes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"area": (0, 0, 4, 3)}, "between eastings 3621"),
        ({"area": (0, 4)}, "west, south"),
        ({"top": 1.5, "bottom": 1.0}, "runs from 0 m down to 1.96 m"),
        ({"threshold": np.nan}, "finite"),
    ],
)
def test_a_choice_that_holds_nothing_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        isosurfaces(balls(), **settings)
