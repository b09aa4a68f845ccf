"""Heights for the traces of a line, from levels taken along it."""

import numpy as np
import pandas as pd

from sondage.errors import InputError, warn
from sondage.model import FloatArray


def level_distances(levels: pd.DataFrame, distance: FloatArray, name: str) -> FloatArray:
    """Where each level lies, in metres from the first, on a line with traces at `distance`."""
    walked = np.abs(distance - distance[0])
    if "distance" in levels:
        given = levels["distance"].to_numpy(np.float64)
        shared = min(given.max(), distance.max()) - max(given.min(), distance.min())
        if shared < 0.5 * np.ptp(distance):
            raise InputError(
                f"{name} has heights from {given.min():g} to {given.max():g} m, but its line runs "
                f"from {distance.min():g} to {distance.max():g} m. Check that they belong together."
            )
        return given - distance.min()
    if "trace" in levels:
        return np.interp(levels["trace"], np.arange(len(walked)), walked)
    if len(levels) == len(walked):
        return walked
    if "x" not in levels or "y" not in levels:
        return np.linspace(0, walked.max(), len(levels))
    path = np.r_[0, np.cumsum(np.hypot(np.diff(levels["x"]), np.diff(levels["y"])))]
    if abs(path[-1] - walked.max()) > 0.1 * walked.max():
        warn(
            f"The points in {name} span {path[-1]:.1f} m, but the line is {walked.max():.1f} m "
            "long. They were stretched to fit.",
            subject=name,
        )
    return path * walked.max() / max(path[-1], 1e-9)


def heights_at(positions: FloatArray, where: FloatArray, heights: FloatArray) -> FloatArray:
    """Heights at `positions`, interpolated between the levels and held beyond the outer ones."""
    order = np.argsort(where, kind="stable")
    return np.interp(positions, where[order], heights[order])


def cross_line_roughness(along: list[FloatArray], heights: list[FloatArray]) -> float:
    """The typical difference in height between neighbouring lines, in metres."""
    steps = [
        np.mean(np.abs(heights[i] - heights_at(along[i], along[i + 1], heights[i + 1])))
        for i in range(len(along) - 1)
    ]
    return float(np.median(steps)) if steps else 0.0
