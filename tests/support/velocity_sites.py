"""Simulated sites and gathers with a known velocity, written as instrument files."""

import numpy as np

from arrays import line
from sondage.formats.radar.sensors_software import write_dt1
from sondage.model import LIGHT_SPEED
from sondage.simulate.radar import Radar, direct_waves, echoes, ricker

WIDTH, LENGTH, SPACING, STEP = 6.0, 9.0, 0.25, 0.05


def flat(x, y):
    return 0 * x + 0 * y


def mound(x, y):
    """Flanks of up to 15°."""
    return 100 + 1.1 * np.exp(-((x - 3) ** 2 + (y - 4) ** 2) / (2 * 2.5**2))


def few_targets(random):
    """Rows of x, y, depth and strength."""
    places = np.array([[1.5, 2.2], [4.3, 3.1], [2.4, 6.6], [4.6, 7.0]])
    places += random.uniform(-0.3, 0.3, places.shape)
    return np.column_stack([places, random.permutation([0.7, 1.0, 1.4, 1.8]), np.ones(4)])


def ruin(random):
    """A room with walls 0.5 m thick, at any angle to the lines, among 150 stones."""
    u, v = np.mgrid[-1.75:1.76:0.05, -2.75:2.76:0.05].reshape(2, -1)
    wall = (u + 1j * v)[(np.abs(u) > 1.24) | (np.abs(v) > 2.24)]
    wall = wall * np.exp(1j * random.uniform(0, np.pi / 2)) + (3 + 4.5j)
    tops = 0.7 + random.normal(0, 0.02, len(wall))
    walls = np.column_stack([wall.real, wall.imag, tops, np.full(len(wall), 0.06)])
    stones = random.uniform((0, 0, 0.3, -0.5), (WIDTH, LENGTH, 2, 0.5), (150, 4))
    return np.vstack([walls, stones])


def nothing(random):
    return np.empty((0, 4))


def recorded_line(x, targets, velocity, random, *, separation=0.0, ground=flat, layers=0):
    """A raw 250 MHz line along y. The noise is a tenth of a target's echo from 1 m."""
    radar = Radar(250, 0.4, int(5.2 / velocity / 0.4) + 40, separation)
    y = np.arange(0, LENGTH + STEP / 2, STEP)
    points = targets.copy()
    points[:, 2] = ground(*targets[:, :2].T) - targets[:, 2]
    places = np.column_stack([x + 0 * y, y, ground(x, y)])
    values = echoes(radar, places, points, velocity=velocity)
    values += direct_waves(radar, velocity=velocity, ground=3 * (separation > 0))
    for layer in range(layers):
        depth = 0.6 + 0.5 * layer + 0.03 * layer * y + 0.06 * np.sin(0.9 * y + 0.5 * x + layer)
        values += 0.5 * ricker(radar.time - radar.time_zero - 2 * depth[:, None] / velocity, 250)
    values += random.normal(0, 0.1, values.shape)
    return line(1000 * values, step=STEP).assign_attrs(frequency=250, separation=separation)


def write_site(folder, buried, velocity, *, seed=0, ground=flat, **options):
    """A taped grid with its recipe, whose path is returned."""
    random = np.random.default_rng(seed)
    targets = buried(random)
    folder.mkdir(parents=True, exist_ok=True)
    for number, x in enumerate(np.arange(0, WIDTH + SPACING / 2, SPACING)):
        data = recorded_line(x, targets, velocity, random, ground=ground, **options)
        write_dt1(data, folder / f"LINE{number:02}.DT1")
        if ground is not flat:
            y = data.distance.values[::5]
            np.savetxt(folder / f"LINE{number:02}.txt", np.column_stack([y, ground(x, y)]), "%.3f")
    recipe = f'[[radar.grid]]\nfiles = "*.DT1"\nspacing = {SPACING}\nzigzag = false\n'
    recipe += "" if ground is flat else 'heights = "{line}.txt"\n'
    (folder / "survey.toml").write_text(recipe, encoding="utf-8")
    return folder / "survey.toml"


def gather(velocity, *, depths=(1.5, 3.0), first=0.6, step=0.2, seed=0):
    """A raw 100 MHz gather over level reflectors, whose pulse leaves at 20 ns."""
    offsets, time = first + step * np.arange(50)[:, None], np.arange(600) * 0.5 - 20
    values = ricker(time - offsets / LIGHT_SPEED, 100) / offsets
    values -= 2 * ricker(time - offsets / velocity, 100) / offsets**1.5
    for depth in depths:
        path = np.hypot(offsets, 2 * depth)
        values += ricker(time - path / velocity, 100) / path
    values += np.random.default_rng(seed).normal(0, 0.01, values.shape)
    return line(5000 * values, 0.5, step).assign_attrs(frequency=100, separation=first)
