"""Attributes against an FFT round trip of the same cube, and beside phasepack and bruges."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from scipy import ndimage

from measure import Ratio, round_trip, seconds
from sondage import attributes, picking

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # they warn of pyfftw and of pkg_resources
    from bruges.attribute import discontinuity
    from phasepack import phasesym

INTERVAL = 0.2  # ns: ten samples in a period of 500 MHz


def noise(*shape: int) -> xr.DataArray:
    """A map, or a cube of about 500 MHz, of noise that is smooth over a few cells."""
    values = np.random.default_rng(0).standard_normal(shape, np.float32)
    values = ndimage.gaussian_filter(values, (1, 1, 2.25)[: len(shape)], (0, 0, 2)[: len(shape)])
    steps = zip(("y", "x", "time"), (0.1, 0.1, INTERVAL), shape, strict=False)
    coords = {dim: np.arange(size) * step for dim, step, size in steps}
    return xr.DataArray(values, coords, tuple(coords))


def ratios() -> Iterator[Ratio]:
    cube = noise(256, 256, 256)
    unit = round_trip(cube.values)
    targets = {"envelope": 1.5, "energy": 0.6, "coherency": 10, "similarity": 15}
    for name, target in targets.items():
        taken = seconds(partial(getattr(attributes, name), cube))
        label = "Steered similarity" if name == "similarity" else name.capitalize()
        yield Ratio(f"{label}, 256³", taken / unit, "round trips", at_most=target)
    outlining = seconds(partial(picking.outlines, attributes.envelope(cube)))
    yield Ratio("Outlines, 256³", outlining / unit, "round trips")

    cube = noise(128, 128, 512)
    for name in ("energy", "coherency", "similarity"):
        short, long = (seconds(partial(getattr(attributes, name), cube, window=w)) for w in (2, 20))
        yield Ratio(
            f"{name.capitalize()}, window of 20 ns over 2 ns", long / short, "×", at_most=1.25
        )

    plan, stack = noise(512, 512), noise(256, 256, 32)
    theirs = seconds(partial(phasesym, plan.values, 5, 6))
    ours = seconds(partial(attributes.phase_symmetry, plan))
    yield Ratio("Phase symmetry against phasepack, 512²", theirs / ours, "× as fast", at_least=5)
    slices = np.moveaxis(stack.values, 2, 0).copy()
    theirs = seconds(lambda: [phasesym(one, 5, 6) for one in slices])
    ours = seconds(partial(attributes.phase_symmetry, stack))
    yield Ratio("The same, 32 slices of 256²", theirs / ours, "× as fast", at_least=5)

    # bruges works out all three of its measures, whichever is asked for.
    small = noise(8, 8, 64)
    theirs = seconds(partial(discontinuity, small.values, 5.8, INTERVAL), 1)
    yield Ratio("bruges's discontinuity (its three kinds), 8 × 8 × 64", 1000 * theirs, "ms")
    for name in ("coherency", "similarity"):
        ours = seconds(partial(getattr(attributes, name), small, window=5.8))
        yield Ratio(f"{name.capitalize()}, the same cube", 1000 * ours, "ms")
