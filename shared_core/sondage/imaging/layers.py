"""A velocity model's layers as migration sees them. Each is imaged at its own velocity.

Plane waves cross a level layer by a shift of phase (Gazdag 1978). So under flat ground, Stolt's
method with that shift for the layers above is exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from sondage.imaging.wavenumber import Overburden, fade
from sondage.model import FloatArray
from sondage.velocity_model import VelocityModel

# A layer's echoes are kept whole up to the first multiple of the time of its bottom, and fade out
# by the second. Those are rays 66° and 73° from the vertical, which an antenna hardly sends.
_LATEST_WHOLE, _LATEST = 2.5, 3.5
MARGIN = 16  # samples beyond what is needed, and as many again to fade in or out


@dataclass(frozen=True)
class Layer:
    """One layer of a model. `top` and `bottom` are vertical times, in samples after time zero."""

    velocity: float
    depth: float  # of its top
    top: float
    bottom: float
    above: Overburden
    fastest: float  # of its own velocity and those above

    @property
    def replaced(self) -> float:
        """The time of its top, if its own velocity held from the surface down."""
        return sum(time * ratio for time, ratio in self.above)

    def record(self, values: FloatArray, start: float, first: int = 0) -> FloatArray:
        """The samples from `first` on that can hold its echoes, with soft ends where it is cut."""
        whole, last = _LATEST_WHOLE * self.bottom + MARGIN, _LATEST * self.bottom + 2 * MARGIN
        index = np.arange(first, int(np.clip(last - start, first + 2, values.shape[-1])))
        weights = np.ones(len(index), np.float32)
        if whole < start + values.shape[-1]:
            weights *= fade(start + index, whole, last)
        if first:
            weights *= 1 - fade(index, first, first + MARGIN)
        part = values[..., first : first + len(index)]
        return part if np.all(weights == 1) else part * weights

    def first_sample(self, start: float) -> int:
        """What is recorded before this sample comes from the layers above."""
        return max(math.floor(self.top - start) - 2 * MARGIN, 0)


def layers_in(model: VelocityModel, interval: float, first: float, last: float) -> list[Layer]:
    """The layers that a record reaches, whose samples lie between these times in ns."""
    depths = [0.0, *model.bottoms]
    edges = [*(model.time_at(depths) / interval).tolist(), math.inf]
    return [
        Layer(
            velocity,
            depths[index],
            edges[index],
            edges[index + 1],
            [(edges[i + 1] - edges[i], model.velocities[i] / velocity) for i in range(index)],
            max(model.velocities[: index + 1]),
        )
        for index, velocity in enumerate(model.velocities)
        if (index == 0 or edges[index] <= last / interval) and edges[index + 1] > first / interval
    ]
