"""Simulated gathers with the faults of real ones, each drawn from a seed."""

import numpy as np

from arrays import line
from sondage.model import LIGHT_SPEED


def pulse(time, period, phase=0.0):
    """About a cycle and a half, of any phase."""
    return np.exp(-((time / (0.5 * period)) ** 2)) * np.cos(2 * np.pi * time / period + phase)


def _air_wave(random, since, reach, period, tail):
    """`since` is the time after it arrives, and `reach` the offset in wavelengths of air."""
    values = pulse(since, period, random.uniform(0, 2 * np.pi))
    if tail == "echoes":  # later and slower copies
        for order in range(1, random.integers(2, 5)):
            delay = period * (order * random.uniform(0.7, 1.1) + random.uniform(0.05, 0.4) * reach)
            size = random.uniform(0.3, 0.9) / order**0.5
            values += size * pulse(since - delay, random.uniform(1, 1.6) * period, order * 2.0)
    elif tail == "spreading":  # ringing whose cycles lengthen with offset
        cycles = np.maximum(since, 0) / period / (1 + random.uniform(0.05, 0.25) * reach)
        ringing = np.sin(2 * np.pi * cycles / random.uniform(1, 1.4)) * (1 - np.exp(-3 * cycles))
        values += random.uniform(0.5, 1.2) * ringing * np.exp(-cycles / random.uniform(0.8, 2))
    return values


def field_gather(seed, *, ground_wave=True, **fixed):
    """A raw gather over uniform ground, and what was drawn for it. Any of that can be `fixed`."""
    random = np.random.default_rng(seed)
    sand = random.random() < 0.2
    drawn = {
        "frequency": random.choice([50, 100, 200, 250, 400, 500]),
        "velocity": random.uniform(0.15, 0.17) if sand else random.uniform(0.055, 0.13),
        "traces": random.choice([20, 30, 50, 80, 120, 250]),
        "tail": random.choice(["none", "echoes", "spreading"], p=[0.2, 0.4, 0.4]),
        "reflectors": random.choice([0, 0, 1, 3]),
        "clipping": random.choice([1, 2, 4, 10]),  # the first trace's peak, over the full scale
        "noise": 10 ** random.uniform(-3.7, -2.3),  # of the first trace's air wave
        "fading": random.uniform(0.8, 3) if sand else 10 ** random.uniform(-0.8, 0.3),
        "jitter": random.choice([0, 0.005, 0.015]),  # periods; the coupling varies with it
    } | fixed
    velocity, period, count = drawn["velocity"], 1000 / drawn["frequency"], drawn["traces"]
    wavelength = LIGHT_SPEED * period
    first = round(random.uniform(0.15, 0.4) * wavelength, 2)
    step = min(random.uniform(2.5, 6) / count, 0.12) * wavelength
    interval = period / random.uniform(10, 25)
    time = np.arange(0, 30 * period, interval) - random.uniform(1.5, 4) * period
    time = time + random.normal(0, drawn["jitter"] * period, (count, 1))
    offset = first + step * np.arange(count)[:, None]
    offset = offset + random.normal(0, drawn["jitter"] * wavelength / 5, (count, 1))
    near, reach, since = first / offset, offset / wavelength, time - offset / LIGHT_SPEED

    values = _air_wave(random, since, reach, period, drawn["tail"]) * near ** random.uniform(1, 1.6)
    longer, phase = period * random.uniform(1, 1.5), random.uniform(0, 2 * np.pi)
    strength = ground_wave * 10 ** random.uniform(-0.3, 0.5) * near ** random.uniform(1, 2)
    strength = strength * np.exp(-(offset - first) / wavelength / drawn["fading"])
    values += strength * pulse(time - offset / velocity, longer * (1 + 0.04 * reach), phase)
    apexes = (random.uniform(3, 6) + np.arange(drawn["reflectors"]) * random.uniform(3, 5)) * period
    for apex in apexes:
        arrival = np.hypot(apex, offset / velocity)
        size = random.uniform(0.03, 0.15) * (3 * period / arrival) ** 1.5
        values += size * pulse(time - arrival, longer, phase + np.pi * random.integers(2))
    for _ in range(random.integers(0, 12)):  # stones, seen from a transmitter that stays put
        along, down = random.uniform((-0.5, 0.2), (4, 2)) * wavelength
        arrival = (np.hypot(along, down) + np.hypot(offset - along, down)) / velocity
        values += 0.02 * (3 * period / arrival) ** 1.5 * pulse(time - arrival, longer, phase)
    swell = np.maximum(since, 0) / period
    values += random.uniform(0, 0.4) * near**2 * (1 - np.exp(-swell)) * np.exp(-swell / 6)
    values *= np.exp(random.normal(0, 5 * drawn["jitter"], (count, 1)))
    values += random.normal(0, drawn["noise"], values.shape)
    values = np.clip(values * drawn["clipping"] / np.abs(values[0]).max(), -1, 1)
    data = line(np.round(32767 * values), interval, step)
    return data.assign_attrs(frequency=drawn["frequency"], separation=first), drawn
