"""Migration through layers: each is imaged at its own velocity, once those above are allowed for.

Plane waves cross a level layer by a shift of phase (Gazdag 1978). So under flat ground, Stolt's
method with that shift for the layers above is exact. Under relief the layers above are swapped,
along the surface as if it were flat, for ground of the layer's own velocity. Topographic migration
does the rest. That is exact without relief or without contrast, and errs only by their product.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from sondage.compute.parallel import cores, map_in_threads
from sondage.imaging.wavenumber import Overburden, cross_overburden, fade
from sondage.model import FloatArray
from sondage.velocity_model import VelocityModel

# A layer's echoes are kept whole up to the first multiple of the time of its bottom, and fade out
# by the second. Those are rays 66° and 73° from the vertical, which an antenna hardly sends.
_LATEST_WHOLE, _LATEST = 2.5, 3.5
_MARGIN = 16  # samples beyond what is needed, and as many again to fade in or out


@dataclass(frozen=True)
class Layer:
    """One layer of a model. `top` and `bottom` are vertical times, in samples after time zero."""

    velocity: float
    depth: float  # of its top
    top: float
    bottom: float
    above: Overburden
    fastest: float  # of its own velocity and those above

    def record(self, values: FloatArray, start: float, first: int = 0) -> FloatArray:
        """The samples from `first` on that can hold its echoes, with soft ends where it is cut."""
        whole, last = _LATEST_WHOLE * self.bottom + _MARGIN, _LATEST * self.bottom + 2 * _MARGIN
        index = np.arange(first, int(np.clip(last - start, first + 2, values.shape[-1])))
        weights = np.ones(len(index), np.float32)
        if whole < start + values.shape[-1]:
            weights *= fade(start + index, whole, last)
        if first:
            weights *= 1 - fade(index, first, first + _MARGIN)
        part = values[..., first : first + len(index)]
        return part if np.all(weights == 1) else part * weights

    def first_sample(self, start: float) -> int:
        """What is recorded before this sample comes from the layers above."""
        return max(math.floor(self.top - start) - 2 * _MARGIN, 0)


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


def replace_overburden(
    values: FloatArray, layer: Layer, cell: list[float], reach: list[int]
) -> tuple[FloatArray, float]:
    """A cube as it would be if the layer's velocity held from the surface down.

    `cell` is in samples at that velocity. Also gives by how many samples it then starts later.
    """
    if not layer.above:
        return values, 0.0
    rows, columns, samples = values.shape
    replaced = sum(time * ratio for time, ratio in layer.above)
    room = min(_LATEST_WHOLE * max(layer.top, replaced), samples) + _MARGIN
    length = scipy.fft.next_fast_len(samples + math.ceil(room), real=True)
    sides = [
        scipy.fft.next_fast_len(n + more) for n, more in zip(values.shape, reach, strict=False)
    ]
    down, across = (
        scipy.fft.fftfreq(side, step).astype(np.float32)
        for side, step in zip(sides, cell, strict=True)
    )
    frequency = np.maximum(scipy.fft.rfftfreq(length), 1e-9).astype(np.float32)
    gaps = ~np.isfinite(values)
    waves = scipy.fft.rfft(np.where(gaps, np.float32(0), values), length, workers=cores())
    waves = scipy.fft.fft(waves, sides[0], axis=0, overwrite_x=True, workers=cores())

    def work(row: int) -> None:
        horizontal_squared = (down[row] ** 2 + across**2)[:, None]
        cycles, delay = cross_overburden(frequency, horizontal_squared, layer.above)
        own_cycles, own_delay = cross_overburden(frequency, horizontal_squared, [(replaced, 1.0)])
        shift = layer.top - replaced  # that of a vertical wave, which the axis takes instead
        phase = 2 * np.pi * (cycles - own_cycles - frequency * shift)
        weight = fade(np.abs(delay - own_delay - shift), room / 2, room)
        weight *= horizontal_squared * (layer.fastest / layer.velocity) ** 2 < frequency**2
        factor = np.empty(phase.shape, np.complex64)
        factor.real, factor.imag = weight * np.cos(phase), weight * np.sin(phase)
        for index in {row, -row % sides[0]}:
            slab = scipy.fft.fft(waves[index], sides[1], axis=0) * factor
            waves[index] = scipy.fft.ifft(slab, axis=0, overwrite_x=True)[:columns]

    map_in_threads(work, range(sides[0] // 2 + 1), "Layers above")
    waves = scipy.fft.ifft(waves, axis=0, overwrite_x=True, workers=cores())[:rows]
    result: FloatArray = scipy.fft.irfft(waves, length, workers=cores())[..., :samples]
    return result, replaced - layer.top
