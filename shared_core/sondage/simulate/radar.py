"""Simulated radar traces: a sum of wavelets from point scatterers, along straight rays."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from sondage.compute.kernels import kernel
from sondage.compute.parallel import map_in_threads
from sondage.model import LIGHT_SPEED, FloatArray

_OVERSAMPLING = 4


@dataclass(frozen=True)
class Radar:
    """An instrument's settings. The pulse leaves at `time_zero` in the record."""

    frequency: float = 250.0
    interval: float = 0.4
    samples: int = 200
    separation: float = 0.0
    time_zero: float = 8.0

    @property
    def time(self) -> FloatArray:
        """The recorded time of each sample."""
        return np.arange(self.samples) * self.interval


def ricker(time: ArrayLike, frequency: float) -> FloatArray:
    """A zero-phase Ricker wavelet with its peak, of height 1, at time 0."""
    square = (np.pi * frequency / 1000 * np.asarray(time, np.float64)) ** 2
    return (1 - 2 * square) * np.exp(-square)


def echoes(
    radar: Radar,
    positions: ArrayLike,
    scatterers: ArrayLike,
    *,
    velocity: float,
    heading: ArrayLike = 0.0,
    attenuation: float = 0.0,
) -> FloatArray:
    """Traces (trace, time) recorded at `positions` (x, y, z) over `scatterers` (x, y, z, strength).

    z is height. The antennas lie one behind the other on `heading`, an azimuth in degrees. An echo
    from 1 m straight below has the scatterer's strength. It weakens with distance, away from the
    vertical, and by `attenuation` in dB a metre of path.
    """
    places = np.array(positions, np.float64).reshape(-1, 3)
    points = np.array(scatterers, np.float64).reshape(-1, 4)
    azimuth = np.broadcast_to(np.radians(heading), len(places))
    half_offset = radar.separation / 2 * np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    fine = radar.interval / _OVERSAMPLING
    # Room for the wavelet's tails on both sides, so that the circular convolution is clean.
    tail = int(2000 / radar.frequency / fine)
    length = scipy.fft.next_fast_len(radar.samples * _OVERSAMPLING + 2 * tail, real=True)
    wavelet = scipy.fft.rfft(ricker(scipy.fft.fftfreq(length, 1 / length) * fine, radar.frequency))
    traces = np.empty((len(places), radar.samples), np.float32)

    def simulate_block(start: int) -> None:
        part = slice(start, start + 512)
        spikes = np.zeros((len(places[part]), length), np.float32)
        delay, slowness, decay = radar.time_zero / fine, 1 / velocity / fine, attenuation / 8.686
        _add_spikes(
            places[part],
            half_offset[part],
            points,
            delay,
            slowness,
            decay,
            spikes[:, : length - tail],
        )
        pulses = scipy.fft.irfft(scipy.fft.rfft(spikes) * wavelet, length)
        traces[part] = pulses[:, ::_OVERSAMPLING][:, : radar.samples]

    map_in_threads(simulate_block, range(0, len(places), 512), "Simulating echoes")
    return traces


@kernel(fastmath=True)
def _add_spikes(
    places: FloatArray,
    half_offset: FloatArray,
    points: FloatArray,
    delay: float,
    slowness: float,
    decay: float,
    spikes: FloatArray,
) -> None:
    max_path = (spikes.shape[1] - 2 - delay) / slowness
    for trace in range(len(places)):
        x, y, z = places[trace]
        ahead_x, ahead_y = half_offset[trace]
        for point in range(len(points)):
            east, north, below = points[point, 0] - x, points[point, 1] - y, z - points[point, 2]
            if below <= 0 or 4 * (east**2 + north**2 + below**2) > max_path**2:
                continue
            down = np.sqrt((east - ahead_x) ** 2 + (north - ahead_y) ** 2 + below**2)
            up = np.sqrt((east + ahead_x) ** 2 + (north + ahead_y) ** 2 + below**2)
            if down + up < max_path:
                at = delay + (down + up) * slowness
                height = points[point, 3] * (below**2 / (down * up)) * 2 / max(down + up, 0.2)
                height *= np.exp(-decay * (down + up - 2))
                spikes[trace, int(at)] += height * (1 - at % 1)
                spikes[trace, int(at) + 1] += height * (at % 1)


def direct_waves(
    radar: Radar, *, velocity: float, air: float = 20.0, ground: float = 0.0
) -> FloatArray:
    """One trace with the waves that go straight from antenna to antenna, of these strengths."""
    since = radar.time - radar.time_zero
    through_air = air * ricker(since - radar.separation / LIGHT_SPEED, radar.frequency)
    return through_air - ground * ricker(since - radar.separation / velocity, radar.frequency)
