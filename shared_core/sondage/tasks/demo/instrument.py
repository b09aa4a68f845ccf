"""The demo's radar, and what it adds to the echoes as it records them."""

import numpy as np

from sondage.model import FloatArray
from sondage.simulate import artefacts
from sondage.simulate.ground import Undulation
from sondage.simulate.radar import Radar, berlage, direct_waves

RADAR = Radar(
    frequency=250,
    interval=0.4,
    samples=160,
    separation=0.25,
    time_zero=6.0,
    wavelet=berlage,
    coupling=0.7,
)

# Strengths, where a clear target 1 m down has 1.
_AIR_WAVE, _GROUND_WAVE, _SATURATION = 12.0, 16.0, 18.0
_WOW, _RINGING, _NOISE = 3.0, 0.6, 0.03
_DAMP = Undulation(0.0, 1.0, wavelength=6.0, seed=7)  # slows the ground wave, and loads the antenna


def recorded(
    radar: Radar, echoes: FloatArray, places: FloatArray, *, velocity: float, seed: int
) -> FloatArray:
    """Counts at places (x, y): echoes, clipped direct waves, wow, ringing and noise.

    `velocity` is that of the topsoil.
    """
    damp = _DAMP(*places.T[:2])
    traces = echoes + direct_waves(
        radar,
        velocity=velocity * (1 - 0.01 * damp),
        air=_AIR_WAVE,
        ground=_GROUND_WAVE * (1 + 0.05 * damp),
    )
    traces += artefacts.wow(radar, _WOW)
    traces += artefacts.antenna_ringing(radar, _RINGING * (1 + 0.1 * damp))
    traces += np.random.default_rng(seed).normal(0, _NOISE, traces.shape)
    return artefacts.clipped(traces, _SATURATION)
