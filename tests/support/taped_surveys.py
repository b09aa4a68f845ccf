"""Simulated taped grids as instrument files."""

from dataclasses import dataclass

import numpy as np

from sondage.frame import Frame
from sondage.simulate.radar import Radar, direct_waves, echoes
from tracked_surveys import IN_UTM, UTM, VELOCITY, as_line, write_lines


@dataclass(frozen=True)
class Plot:
    """Level ground with point targets in the shape of an L, under a site grid that is turned."""

    separation: float = 0.2
    width: float = 6.0
    length: float = 7.0
    spacing: float = 0.25
    frame: Frame = Frame(*IN_UTM, 37.0)  # noqa: RUF009
    points: tuple = ((1.6, 1.9, 0.7), (4.3, 2.1, 1.2), (1.8, 5.1, 1.8))

    @property
    def targets(self):
        """Rows of easting, northing and depth."""
        x, y, depth = np.transpose(self.points)
        return np.column_stack([*self.frame.to_map(x, y), depth])

    def lines(self, along="y", zigzag=True, stagger=0.0):
        radar = Radar(
            frequency=250, interval=0.5, samples=128, separation=self.separation, time_zero=6
        )
        random = np.random.default_rng(0)
        stones = random.uniform([0, 0, -2, -0.2], [self.width, self.length, -0.3, 0.2], (60, 4))
        points = np.vstack([[(x, y, -depth, 1) for x, y, depth in self.points], stones])
        width, length = (self.width, self.length)[:: 1 if along == "y" else -1]
        distance, lines = np.arange(0, length + 0.01, 0.05), []
        for number, across in enumerate(np.arange(0, width + 0.01, self.spacing)):
            walked = distance - stagger / 2
            place = (across, length - walked if zigzag and number % 2 else walked)
            places = np.column_stack(np.broadcast_arrays(*place[:: 1 if along == "y" else -1], 0))
            traces = echoes(radar, places, points, velocity=VELOCITY, heading=90 * (along == "x"))
            traces += direct_waves(radar, velocity=VELOCITY) + random.normal(0, 0.03, traces.shape)
            lines.append(as_line(np.round(1000 * traces), radar, distance=distance))
        return lines

    def write(self, folder, **how):
        return write_lines(folder, self.lines(**how))

    def recipe(self, grid=None, **tables):
        corners = [[0, 0], [20, 0]]
        points = [{"site": p, "map": list(map(float, self.frame.to_map(*p)))} for p in corners]
        grids = grid if isinstance(grid, list) else [grid or {}]
        grids = [{"files": "LINE*.DT1", "spacing": self.spacing} | each for each in grids]
        return {
            "crs": UTM,
            "georeference": {"points": points},
            "radar": {"velocity": VELOCITY, "grid": grids},
            "slices": {"thickness": 0.05},
            "anomalies": {"limit": 0},
        } | tables


SMALL = Plot(width=2.0, length=3.0, points=((1.0, 1.2, 0.7),))
