"""Looking at a cube of 2.4 GB in napari, against reading it whole.

napari's model is timed without a window, so drawing on the screen does not count.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
from napari.components import ViewerModel

from gpr_napari.reader import layers_of
from measure import Ratio, seconds
from sondage.formats.rasters.zarr_store import open_store
from sondage.survey.results.read_write import save

SHAPE = {"y": 1536, "x": 1536, "depth": 256}


def _write(path: Path, shape: dict[str, int]) -> None:
    """Noise, which does not compress, and so is the slowest to read."""
    random = dask.array.random.default_rng(0)
    values = random.random(tuple(shape.values()), np.float32, chunks=(256, 256, -1))
    coords = {dim: np.arange(size) * 0.05 for dim, size in shape.items()}
    save(xr.DataArray(values, coords, name="envelope"), path)


def _opened(path: Path) -> ViewerModel:
    viewer = ViewerModel()
    ((levels, state, _),) = layers_of(path)
    viewer.add_image(levels, **state)
    return viewer


def _once(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _timings(path: Path) -> Iterator[tuple[str, float, float]]:
    start = time.perf_counter()
    viewer = _opened(path)
    layer, dims = viewer.layers[0], viewer.dims
    yield "First picture", time.perf_counter() - start, 0.25
    layer.locked_data_level = 0
    yield "First picture in full detail", time.perf_counter() - start, 0.4

    for axis, name, steps in ((0, "depth slice", range(128, 224)), (1, "section", range(384))):
        dims.order = (axis, 1 - axis, 2)
        layer.locked_data_level = 0
        each = [_once(lambda a=axis, s=step: dims.set_current_step(a, s)) for step in steps]
        yield f"Next {name}, usually", float(np.median(each)), 0.02
        yield f"Next {name}, at worst", max(each), 0.25

    dims.order, layer.locked_data_level = (0, 1, 2), None
    yield "First picture in 3D", _once(lambda: setattr(dims, "ndisplay", 3)), 0.15


def ratios() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small.zarr"), Path(folder, "cube.zarr")
        _write(small, dict.fromkeys(SHAPE, 32))
        _opened(small)  # napari's imports are no part of it
        _write(path, SHAPE)
        whole = seconds(lambda: open_store(path)["envelope"].values, 2)
        yield Ratio("Read a cube of 2.4 GB whole", whole, "s")
        for name, taken, most in _timings(path):
            yield Ratio(f"{name} ({1000 * taken:.0f} ms)", taken / whole, "× that", at_most=most)
