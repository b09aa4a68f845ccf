"""Cubes that are too large to read whole."""

import itertools
import os

import dask.array
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from xarray.backends.zarr import ZarrArrayWrapper

import arrays
import sondage
from ell_survey import FRAME, turns_left
from gpr_napari.layers.lazy_cube import LazyCube
from gpr_napari.layers.metadata import require_metadata
from napari_window import dark, panel, picture, press
from sondage.formats.rasters import zarr_store as stores
from sondage.gridding import coarsening
from sondage.survey.results.read_write import save

pytestmark = pytest.mark.xdist_group("napari")

SHAPE = (1536, 1536, 256)
BYTES = 4 * np.prod(SHAPE)


@pytest.fixture
def large(tmp_path, monkeypatch):
    """A store of 2.4 GB with its levels, in which every chunk is a link to one file."""
    coords = {d: np.arange(n) * 0.05 for d, n in zip(("y", "x", "depth"), SHAPE, strict=True)}
    cube = xr.DataArray(dask.array.zeros(SHAPE, dtype="f4", chunks=512), coords, name="envelope")
    with monkeypatch.context() as patch:
        patch.setattr(stores, "compute_with_progress", lambda *_, **__: None)
        save(FRAME.attach(cube), path := tmp_path / "large.zarr")
    for folder in path.glob("**/envelope"):
        array = zarr.open_array(folder)
        array[tuple(map(slice, array.chunks))] = np.ones(array.chunks) + np.arange(array.chunks[2])
        for index in list(itertools.product(*map(range, array.cdata_shape)))[1:]:
            os.link(folder / "0.0.0", folder / ".".join(map(str, index)))
    return path


@pytest.fixture
def bytes_read(monkeypatch):
    """The size of each read from any store."""
    sizes, read = [], ZarrArrayWrapper.__getitem__

    def counted(self, key):
        sizes.append((values := read(self, key)).nbytes)
        return values

    monkeypatch.setattr(ZarrArrayWrapper, "__getitem__", counted)
    return sizes


def test_a_cube_of_over_2_gb_opens_and_scrolls_without_being_read_whole(viewer, large, bytes_read):
    (layer,) = viewer.open(large, plugin="sondage")
    layer.locked_data_level = 0
    picture(viewer)
    assert BYTES > 2**31
    assert sum(bytes_read) < BYTES / 8

    bytes_read.clear()
    for index in range(96, 112):
        viewer.dims.set_current_step(0, index)
        assert layer.get_value(viewer.dims.point, world=True) == (0, index % 16 + 1)
    assert sum(bytes_read) < 1.1 * BYTES / 16  # sixteen slices, each read once

    bytes_read.clear()
    layer.locked_data_level, viewer.dims.order = None, (1, 0, 2)
    picture(viewer)
    viewer.dims.order, viewer.dims.ndisplay = (0, 1, 2), 3
    assert layer._data_view.shape == (256, 192, 192)
    assert sum(bytes_read) < BYTES / 8


def test_a_large_cube_is_worked_on_in_tiles_and_shown_coarser_in_3d(
    viewer, cube, tmp_path, monkeypatch
):
    monkeypatch.setattr(coarsening, "WHOLE_VOXELS", 100_000)
    signal = cube("signal")
    save(signal, tmp_path / "signal.zarr")
    (source,) = viewer.open(tmp_path / "signal.zarr", plugin="sondage")
    form = panel(viewer, "Attributes")
    form.choose("envelope")
    press(viewer, form.preview)
    assert "from there alone" in form.status.text()
    press(viewer, form.apply)
    layer = viewer.layers["envelope"]
    assert_allclose(
        require_metadata(layer).full_data(), sondage.attributes.envelope(signal), atol=1e-4
    )
    assert layer.data[-1].shape[1:] == tuple((side + 1) // 2 for side in signal.shape[:2])
    source.visible, viewer.dims.ndisplay = False, 3
    viewer.reset_view()
    assert turns_left(dark(viewer))


_CUBE = arrays.cube(np.random.default_rng(0).random((150, 1100, 20)))
_SIDES = [st.integers(-n, n - 1) | st.slices(n) for n in (20, 150, 1100)]


@given(st.tuples(*_SIDES), st.integers(0, 3))
def test_a_lazy_volume_is_indexed_as_numpy_is(key, count):
    expected = np.moveaxis(_CUBE.values, 2, 0)
    assert_array_equal(np.asarray(LazyCube(_CUBE)[key[:count]]), expected[key[:count]])
