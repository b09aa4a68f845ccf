"""Values as 8-bit RGBA colours. Gaps are transparent."""

import functools

import matplotlib
import numpy as np
from numpy.typing import NDArray

from sondage.model import ColourArray, FloatArray
from sondage.steps.measures import finite_sample
from sondage.steps.styles import Look

DEPTH_COLOURS = "plasma_r"
POLARITY_COLOURS = {1: "#ff9500", -1: "#0066ff"}  # apart in lightness, and for every colour vision


def _normalise(values: FloatArray, limits: tuple[float, float]) -> FloatArray:
    return np.asarray(np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1))


@functools.cache
def _palette(name: str) -> NDArray[np.uint32]:
    """A colour map's 256 colours and a transparent one, each as the four bytes of a number."""
    colours = matplotlib.colormaps[name]((np.arange(256) + 0.5) / 256, bytes=True)
    return np.append(colours.view(np.uint32), np.uint32(0))


def _apply_colormap(name: str, values: FloatArray, limits: tuple[float, float]) -> ColourArray:
    index = np.minimum(_normalise(values, limits) * 256, 255)
    index[np.isnan(index)] = 256
    return np.asarray(_palette(name).take(index.astype(np.uint16))[..., None].view(np.uint8))


def colour_values(values: FloatArray, look: Look, limits: tuple[float, float]) -> ColourArray:
    """The values in the look's colour map."""
    return _apply_colormap(look.colormap, values, limits)


def colour_by_depth(
    strength: FloatArray, depth: FloatArray, ends: tuple[float, float]
) -> ColourArray:
    """Hue for the depth between two `ends`. It fades to white where the response is weak."""
    colours = _apply_colormap(DEPTH_COLOURS, depth, ends)
    if (known := finite_sample(strength, 500_000)).size:
        weak, strong = np.percentile(known, [30, 98]).tolist()
        share = np.nan_to_num(_normalise(strength, (weak, max(strong, weak + 1e-30))))
        for band in range(3):
            colours[..., band] = np.rint(255 - share * (255 - colours[..., band]))
    return colours
