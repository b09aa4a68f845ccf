"""What a real radar adds to the echoes: wow, ringing and clipping."""

import numpy as np
from numpy.typing import ArrayLike

from sondage.model import LIGHT_SPEED, FloatArray
from sondage.simulate.radar import Radar
from sondage.waveforms import filtered


def _periods_after_air_wave(radar: Radar) -> FloatArray:
    since = radar.time - radar.time_zero - radar.separation / LIGHT_SPEED
    return np.asarray(np.maximum(since, 0) * radar.frequency / 1000)


def wow(radar: Radar, strength: ArrayLike, *, periods: float = 2.5) -> FloatArray:
    """The slow swell after the direct wave, which peaks at `strength` so many `periods` later.

    There is a trace for each strength.
    """
    since = _periods_after_air_wave(radar) / periods
    return np.asarray(np.asarray(strength)[..., None] * since * np.exp(1 - since))


def antenna_ringing(
    radar: Radar, strength: ArrayLike, *, periods: float = 4.0, pitch: ArrayLike = 0.8
) -> FloatArray:
    """Level bands: the antenna rings on after the direct wave, and fades by 1/e in `periods`.

    It rings at `pitch` times its frequency. There is a trace for each strength or pitch. Where
    those change along a line, as the soil loads the antenna, no mean trace removes the bands.
    """
    since = _periods_after_air_wave(radar)
    envelope = np.asarray(strength)[..., None] * -np.expm1(-(since**2)) * np.exp(-since / periods)
    return np.asarray(envelope * np.sin(2 * np.pi * np.asarray(pitch)[..., None] * since))


def reverberated(
    radar: Radar, traces: FloatArray, *, ratio: float = 0.6, periods: float = 1.5
) -> FloatArray:
    """The echoes of metal, which ring: each comes again every so many `periods`, times -`ratio`.

    The repeats keep the first hyperbola's shape, so they tell of too low a velocity.
    """
    delay = periods * 1000 / radar.frequency / radar.interval
    repeats = np.arange(int(radar.samples / delay) + 1)[:, None]
    return filtered(
        traces,
        lambda cycles: ((-ratio * np.exp(-2j * np.pi * cycles * delay)) ** repeats).sum(axis=0),
        pad=2 * radar.samples,
    )


def clipped(traces: FloatArray, level: float) -> FloatArray:
    """Counts of a 16-bit receiver that saturates at this `level` of the traces."""
    return np.asarray(np.rint(np.clip(traces / level, -1, 1) * np.iinfo(np.int16).max))
