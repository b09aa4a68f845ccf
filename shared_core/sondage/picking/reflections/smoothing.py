"""Smooths the times of horizons in proportion to their jitter, so clean picks do not move."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from sondage.picking.reflections.horizon_arrays import Horizons

_CURVATURE = 0.003  # periods: the typical second difference of a reflection's times
_PATCH_WEIGHT = 1e-6  # of a patch's path where it found no phase


def smooth_horizons(horizons: Horizons, period: float) -> Horizons:
    """A smoothing spline through each horizon, whose weights come from the local scatter."""
    if len(horizons) < 3:
        return horizons
    observed = horizons.phase >= 0
    inner = horizons.linked & np.roll(horizons.linked, -1)
    curvature = np.abs(np.diff(np.where(observed, horizons.time, np.nan), 2, prepend=0, append=0))
    # The mean size of a second difference of white noise is 1.95 deviations.
    scatter = horizons.running_mean(np.where(inner, curvature, np.nan), 6) / 1.95
    scatter = np.maximum(scatter, np.where(horizons.patched, period / 8, _CURVATURE * period / 100))
    weight = np.where(observed, (_CURVATURE * period / scatter) ** 2, _PATCH_WEIGHT)

    here = inner.astype(float)
    before, after = np.roll(here, 1), np.roll(here, -1)
    bands = np.array([weight + before + 4 * here + after, -2 * (here + after), after])
    shift = linalg.solveh_banded(bands, weight * horizons.time, lower=True) - horizons.time

    # No pick goes halfway to its neighbour in the trace, so horizons still cannot cross.
    order = horizons.trace_order()
    max_shift = np.where(
        np.diff(horizons.trace[order]) == 0, 0.45 * np.diff(horizons.time[order]), np.inf
    )
    shift = np.clip(shift, -3 * scatter, 3 * scatter)
    shift[order] = np.clip(shift[order], -np.r_[np.inf, max_shift], np.r_[max_shift, np.inf])
    return replace(horizons, time=horizons.time + shift)
