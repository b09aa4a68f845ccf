"""Simulated radar traces: a sum of wavelets from point scatterers, along rays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from sondage.compute.kernels import kernel
from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray
from sondage.simulate.rays import add_bent_spikes, ray_table
from sondage.velocity_model import VelocityModel
from sondage.waveforms import quadrature

Surface = Callable[[FloatArray, FloatArray], FloatArray]  # a height or a depth, by x and y

_OVERSAMPLING = 4
_BLOCK = 512  # traces that are simulated together


def ricker(time: ArrayLike, frequency: float) -> FloatArray:
    """A zero-phase Ricker wavelet with its peak, of height 1, at time 0."""
    square = (np.pi * frequency / 1000 * np.asarray(time, np.float64)) ** 2
    return (1 - 2 * square) * np.exp(-square)


def berlage(time: ArrayLike, frequency: float, rise: float = 0.75) -> FloatArray:
    """A Berlage wavelet, which starts sharply and dies away slowly, as real pulses do.

    Its envelope peaks at time 0, with a height of about 1, some `rise` periods after its onset.
    """
    periods = frequency / 1000 * np.asarray(time, np.float64)
    return _berlage_from_onset(periods + _envelope_peak(rise), rise)


def _berlage_from_onset(periods: FloatArray, rise: float) -> FloatArray:
    since = np.maximum(periods, 0).astype(np.float32) / rise
    # This phase leaves it with no mean, which an antenna cannot send.
    phase = 4 * math.atan2(2 * math.pi * rise, 3)
    taper = since * np.exp(1 - since)
    return np.asarray(taper * taper * taper * np.sin(2 * math.pi * rise * since - phase))


@cache
def _envelope_peak(rise: float) -> float:
    """In periods after the onset. It is a little later than the peak of the taper."""
    periods = np.arange(2**13) / 2**9
    wave = _berlage_from_onset(periods, rise)
    return float(periods[np.hypot(wave, quadrature(wave)).argmax()])


@dataclass(frozen=True)
class Radar:
    """An instrument's settings. The pulse's envelope peaks at `time_zero` in the record.

    `coupling`, from 0 to 1, is how much the antennas show of the pattern and phase of dipoles on
    the ground: see `rays.antenna_factor`.
    """

    frequency: float = 250.0
    interval: float = 0.4
    samples: int = 200
    separation: float = 0.0
    time_zero: float = 8.0
    wavelet: Callable[[FloatArray, float], FloatArray] = ricker
    coupling: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.coupling <= 1:
            raise InputError(f"An antenna's coupling lies from 0 to 1, not at {self.coupling:g}.")

    @property
    def time(self) -> FloatArray:
        """The recorded time of each sample."""
        return np.arange(self.samples) * self.interval

    def pulse(self, delay: ArrayLike) -> FloatArray:
        """A trace for each delay, with the wavelet that long after time zero."""
        since = self.time - self.time_zero - np.asarray(delay, np.float64)[..., None]
        return self.wavelet(since, self.frequency)


def slopes(surface: Surface, x: FloatArray, y: FloatArray) -> FloatArray:
    """The gradient at each place, as rows of its parts along x and y."""
    step = 0.01
    rises = surface(x + step, y) - surface(x - step, y), surface(x, y + step) - surface(x, y - step)
    return np.column_stack(rises) / (2 * step)


def echoes(
    radar: Radar,
    positions: ArrayLike,
    scatterers: ArrayLike,
    *,
    velocity: float | VelocityModel,
    heading: ArrayLike = 0.0,
    attenuation: float = 0.0,
    ground: Surface | None = None,
    dimensions: int = 0,
) -> FloatArray:
    """Traces (trace, time) recorded at `positions` (x, y, z) over `scatterers` (x, y, z, strength).

    z is height. The antennas lie one behind the other on `heading`, an azimuth in degrees. An echo
    from 1 m straight below has the scatterer's strength. It weakens with distance, away from the
    vertical, and by `attenuation` in dB a metre of path.

    Rays bend at the layers of a `VelocityModel`. Given the height of the `ground`, the layers
    follow it and the antennas tilt with it. That is exact on an even slope, and close on a mound.

    Points that stand for a line or a surface add up to a wavelet that is too long and turned in
    phase. Give their `dimensions`, 1 or 2, and it is put right, as in Kirchhoff's integral.
    """
    places = np.array(positions, np.float64).reshape(-1, 3)
    points = np.array(scatterers, np.float64).reshape(-1, 4)
    azimuth = np.broadcast_to(np.radians(heading), len(places))
    ahead = np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    fine, decay = radar.interval / _OVERSAMPLING, attenuation / 8.686
    # Room for the wavelet's tails on both sides, so that the circular convolution is clean.
    tail = int((2000 if radar.wavelet is ricker else 4000) / radar.frequency / fine)
    length = scipy.fft.next_fast_len(radar.samples * _OVERSAMPLING + 2 * tail, real=True)
    lags = scipy.fft.fftfreq(length, 1 / length) * fine
    wavelet = scipy.fft.rfft(radar.wavelet(lags, radar.frequency))
    if dimensions:
        wavelet *= (1j * scipy.fft.rfftfreq(length, fine) * 1000 / radar.frequency) ** (
            dimensions / 2
        )
    model = velocity if isinstance(velocity, VelocityModel) else VelocityModel((velocity,))

    def along_straight_rays(part: slice) -> ComplexArray:
        spikes = np.zeros((len(places[part]), length), np.float32)
        delay, slowness = radar.time_zero / fine, 1 / model.velocities[0] / fine
        half_offset, kept = radar.separation / 2 * ahead[part], spikes[:, : length - tail]
        _add_spikes(places[part], half_offset, points, delay, slowness, decay, kept)
        return np.asarray(scipy.fft.rfft(spikes))

    def along_bent_rays(part: slice) -> ComplexArray:
        here, spikes = places[part], np.zeros((len(places[part]), length), np.complex64)
        # No wavelet starts more than a period and a half before its peak.
        count = min(radar.samples * _OVERSAMPLING + int(1500 / radar.frequency / fine), length)
        reach = max(model.velocities) * (count * fine - radar.time_zero) / 2
        beyond = np.maximum(here.min(axis=0) - points[:, :3], points[:, :3] - here.max(axis=0))
        near = points[beyond.max(axis=1) < reach]
        depths = np.full(len(near), -1.0) if ground is None else ground(*near.T[:2]) - near[:, 2]
        forward, normals = _antenna_axes(here, ahead[part], ground)
        add_bent_spikes(
            here,
            radar.separation / 2 * forward,
            normals,
            np.column_stack([near, depths]),
            ray_table(model, radar.coupling, reach),
            (radar.time_zero, fine, decay, reach),
            spikes[:, :count],
        )
        # The real spikes take the wavelet, and the imaginary ones its Hilbert transform, negated.
        return np.asarray(scipy.fft.rfft(spikes.real) + 1j * scipy.fft.rfft(spikes.imag))

    is_plain = not model.is_layered and not radar.coupling and ground is None
    traces = np.empty((len(places), radar.samples), np.float32)

    def simulate_block(start: int) -> None:
        part = slice(start, start + _BLOCK)
        spectra = along_straight_rays(part) if is_plain else along_bent_rays(part)
        pulses = scipy.fft.irfft(spectra * wavelet, length)
        traces[part] = pulses[:, ::_OVERSAMPLING][:, : radar.samples]

    map_in_threads(simulate_block, range(0, len(places), _BLOCK), "Simulating echoes")
    return traces


def _antenna_axes(
    places: FloatArray, ahead: FloatArray, ground: Surface | None
) -> tuple[FloatArray, FloatArray]:
    """Unit vectors of antennas that lie on the ground: forward, and up."""
    gradient = np.zeros_like(ahead) if ground is None else slopes(ground, *places.T[:2])
    forward = np.column_stack([ahead, (ahead * gradient).sum(axis=1)])
    up = np.column_stack([-gradient, np.ones(len(places))])
    forward, up = (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (forward, up))
    return forward, up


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
    radar: Radar, *, velocity: ArrayLike, air: ArrayLike = 20.0, ground: ArrayLike = 0.0
) -> FloatArray:
    """One trace with the waves that go straight from antenna to antenna, of these strengths.

    With a velocity or a strength for each trace, as the soil changes, there are as many traces.
    """
    through_air = np.asarray(air)[..., None] * radar.pulse(radar.separation / LIGHT_SPEED)
    delay = radar.separation / np.asarray(velocity, np.float64)
    return np.asarray(through_air - np.asarray(ground)[..., None] * radar.pulse(delay))
