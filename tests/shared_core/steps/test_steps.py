import json
import threading

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import arrays
from sondage import Cancelled, InputError, progress, steps
from sondage.compute import tiling
from sondage.compute.parallel import compute_with_progress
from sondage.simulate.radar import ricker
from sondage.steps.measures import dominant_frequency
from sondage.steps.parameters import Count, Cube, Map, Nanoseconds, Slices, Traces, periods


@pytest.fixture
def step(monkeypatch):
    """The decorator, entering into a catalogue of its own, with tiny blocks."""
    steps.catalogue()
    monkeypatch.setattr(steps.registry, "_catalogue", {})
    monkeypatch.setattr(tiling, "_BLOCK_BYTES", 256)
    return steps.step


@pytest.fixture
def cube():
    data = arrays.cube(np.random.default_rng(0).normal(size=(70, 23, 16)))
    return data.assign_coords(z=(("y", "x"), np.arange(70.0 * 23).reshape(70, 23)), rotation=30.0)


def blur(data: Traces, *, cells: Count = 2) -> Traces:
    """Blur.

    Parameters
    ----------
    cells
        How far.
    """
    smooth = ndimage.uniform_filter(data.values, 2 * cells + 1)
    return data.copy(data=smooth + data["z"].values[..., None].astype("f4"))


def level(data: Slices) -> Slices:
    """Take off each slice's mean."""
    return data - data.mean(("y", "x"))


def strongest(data: Cube, other: Cube) -> Map:
    """Collapse."""
    return (data * other).max("time")


def test_a_docstring_in_standard_numpydoc_describes_a_step(step):
    def band(data: Traces, *, window: Nanoseconds = 2.0, low: Count = 1, high: Count = 2) -> Traces:
        """Keep a band.

        Parameters
        ----------
        data : xarray.DataArray
            The traces.
        window : float, optional
            Its length:
            in time.

            A second paragraph.
        low, high: int
            Its ends.

        Returns
        -------
        window : xarray.DataArray
            Not a parameter.
        """

    step(reach=0)(band)
    helps = {name: each.help for name, each in steps.find_step("band").parameters.items()}
    assert helps == {
        "window": "Its length: in time. A second paragraph.",
        "low": "Its ends.",
        "high": "Its ends.",
    }
    band.__doc__ = "Keep a band."
    with pytest.raises(TypeError, match="band does not describe `window`"):
        step(reach=0)(band)


@pytest.mark.parametrize("chunks", [None, {"y": 9, "x": 11}, {"y": 1, "time": 5}, {"x": 22}])
def test_tiled_results_equal_whole_ones(step, cube, chunks):
    data = cube if chunks is None else cube.chunk(chunks)
    for function, reach, inputs in [
        (blur, lambda data, cells: cells, 1),
        (level, "slice", 1),
        (strongest, 0, 2),
    ]:
        result = step(reach=reach)(function)(*[data] * inputs)
        assert bool(result.chunks) == bool(chunks)
        xr.testing.assert_allclose(result.compute(), function(*[cube] * inputs), atol=1e-5)


def test_a_measured_default_is_found_once_and_recorded(step):
    seen = set()

    @step(reach=0)
    def probe(data: Traces, *, window: Nanoseconds = periods(2)) -> Traces:
        """Probe.

        Parameters
        ----------
        window
            Its length.
        """
        seen.add(window)
        return data

    time = np.arange(200) * 0.2
    data = arrays.line([ricker(time - 20, f) for f in np.linspace(230, 270, 40)], 0.2)
    result = probe(data)
    assert len(seen) == 1
    assert json.loads(result.attrs["history"])["window"] == pytest.approx(8, rel=0.05)
    assert "history" not in data.attrs


def test_bad_arguments_are_named(step, cube):
    blurred = step(reach=2)(blur)
    with pytest.raises(InputError, match="Did you mean 'cells'"):
        blurred(cube, cels=1)
    with pytest.raises(InputError, match="cells cannot be 0"):
        blurred(cube, cells=0)
    with pytest.raises(InputError, match="line or a cube, but this is a map"):
        blurred(cube.isel(time=0))
    with pytest.raises(InputError, match="same grid"):
        step(reach=0)(strongest)(cube, cube.isel(x=slice(1, None)))


@pytest.mark.parametrize("lazy", [False, True])
def test_progress_rises_to_one_and_cancel_stops_the_work(step, cube, lazy):
    blurred = step(reach=2)(blur)

    def work():
        if lazy:
            return compute_with_progress(blurred(cube.chunk(y=10)), label="Blur")
        return blurred(cube)

    updates = []
    with progress.watch(updates.append):
        work()
    fractions = [update.fraction for update in updates]
    assert len(fractions) > 2
    assert fractions == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)

    cancel = threading.Event()
    with progress.watch(lambda update: cancel.set(), cancel=cancel), pytest.raises(Cancelled):
        work()


@given(frequency=st.floats(50, 900), wow=st.floats(0, 0.3), offset=st.floats(-100, 100))
def test_the_dominant_frequency_is_the_wavelets_despite_wow_and_offset(frequency, wow, offset):
    cycles = np.arange(400) / 12
    time = cycles * 1000 / frequency
    trace = ricker(time - time[40], frequency) + wow * np.exp(-cycles / 6) + offset
    noise = np.random.default_rng(1).normal(0, 0.01, (30, 400))
    assert dominant_frequency(arrays.line(trace + noise, time[1])) == pytest.approx(
        frequency, rel=0.06
    )
