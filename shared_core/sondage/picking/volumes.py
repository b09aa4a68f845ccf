"""What outlines and isosurfaces share: checks of their input, and smoothing beside gaps."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.compute.lazy import Window, source_of, values_in
from sondage.compute.parallel import compute_with_progress
from sondage.errors import InputError
from sondage.model import FloatArray, conformed, kind_of
from sondage.steps.styles import Look


def check_cube(cube: xr.DataArray, job: str) -> xr.DataArray:
    """Refuse anything but a cube of a non-cyclic attribute, and return it in the usual order."""
    if kind_of(cube) != "cube":
        raise InputError(f"{job} works on a cube, but this is a {kind_of(cube)}.")
    if Look.of(cube).cycle is not None:
        raise InputError(f"{job}: an angle has no highs and lows. Give an envelope or an energy.")
    return conformed(cube)


def check_numbers(job: str, least: float = -math.inf, **numbers: float | None) -> None:
    """Refuse a setting that is given but is not finite, or is too small."""
    for name, value in numbers.items():
        if value is not None and not (math.isfinite(value) and value >= least):
            rule = "a finite number" if math.isinf(least) else f"{least:g} or more"
            raise InputError(f"{job}: {name} cannot be {value}: it should be {rule}.")


def load_values(cube: xr.DataArray, window: Window = ()) -> FloatArray:
    """The values in a window, computed with progress if they are lazy."""
    if cube.chunks and source_of(cube) is None:
        return np.asarray(compute_with_progress(cube.data[window], label="Reading")[0])
    return values_in(cube, window)


def smooth_with_gaps(values: FloatArray, sigmas: Sequence[float]) -> FloatArray:
    """Normalised Gaussian convolution. Gaps stay gaps, and do not bias their borders."""
    known = np.isfinite(values)
    if (known == known[..., :1]).all():  # whole traces are missing, so the weights are separable
        weight = ndimage.gaussian_filter(
            known[..., 0].astype(np.float32), sigmas[:2], mode="constant"
        )
        down = np.ones(values.shape[-1], np.float32)
        weight = weight[..., None] * ndimage.gaussian_filter(down, sigmas[2], mode="constant")
    else:
        weight = ndimage.gaussian_filter(known.astype(np.float32), sigmas, mode="constant")
    total = np.where(known, values, np.float32(0))
    ndimage.gaussian_filter(total, sigmas, output=total, mode="constant")
    np.divide(total, weight, out=total, where=known)
    total[~known] = np.nan
    return total
