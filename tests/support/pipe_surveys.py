"""Simulated surveys over pipes. Their echoes are written here, apart from the product's model."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
import tomlkit
import xarray as xr

from sondage import imaging
from sondage.frame import Frame
from sondage.simulate.radar import Radar, direct_waves, echoes, ricker
from tracked_surveys import IN_UTM, UTM, as_line, write_lines

# The echo with the dipoles along the pipe, and across it.
ANSWERS = {"metallic": (-1.0, -0.2), "non-metallic": (0.2, 0.4)}


@dataclass(frozen=True)
class Yard:
    """Pipes, each a kind and corners (x, y, depth), among stones and two uneven layers."""

    pipes: tuple = ()
    width: float = 10.0
    length: float = 10.0
    radar: Radar = Radar(200, 0.4, 130, 0.5, 8.0)  # noqa: RUF009
    velocity: float = 0.11
    stones: float = 2.0  # to a square metre
    stone: float = 0.15  # their usual strength
    layers: float = 0.25
    noise: float = 0.02
    seed: int = 0
    frame: Frame = Frame(*IN_UTM, 37.0)  # noqa: RUF009

    def pipe_echoes(self, x, y, dipoles, heading):
        """A wavelet from the nearest point of each straight run, fading past its ends."""
        radar, traces = self.radar, 0
        ahead = radar.separation / 2 * np.array([np.sin(heading), np.cos(heading), 0 * heading]).T
        places = np.column_stack([x, y, 0 * x])
        for kind, corners in self.pipes:
            for start, end in pairwise(np.array(corners, float)):
                length = np.linalg.norm(end - start)
                axis = (end - start) / length
                along = (places - start) @ axis
                nearest = start + np.clip(along, 0, length)[:, None] * axis
                path = sum(np.linalg.norm(places + s * ahead - nearest, axis=1) for s in (1, -1))
                share = np.cos(dipoles - np.arctan2(*axis[:2])) ** 2
                height = ANSWERS[kind][0] * share + ANSWERS[kind][1] * (1 - share)
                height = height * (2 * nearest[:, 2] / path) ** 2 / np.sqrt(path / 2)
                height *= (1 + np.tanh(np.minimum(along, length - along) / 0.3)) / 2
                since = radar.time - radar.time_zero - path[:, None] / self.velocity
                traces = traces + height[:, None] * ricker(since, radar.frequency)
        return traces

    def traces(self, x, y, dipole_azimuth, heading):
        """Echoes and noise at places on the site grid."""
        radar, random = self.radar, np.random.default_rng(self.seed)
        count = int(self.stones * (self.width + 2) * (self.length + 2))
        stones = random.uniform([-1, -1, -2], [self.width + 1, self.length + 1, -0.25], (count, 3))
        stones = np.column_stack([stones, random.normal(0, self.stone, count)])
        places, heading = np.column_stack([x, y, 0 * x]), heading + 0 * x
        traces = echoes(radar, places, stones, velocity=self.velocity, heading=heading)
        traces += self.pipe_echoes(x, y, np.radians(dipole_azimuth), np.radians(heading))
        for depth in (0.45, 1.4):
            dip, phases = random.normal(0, 0.015, 2), random.uniform(0, 6, 2)
            depth = depth + dip[0] * (x - self.width / 2) + dip[1] * (y - self.length / 2)
            depth += 0.06 * np.sin(x / 1.3 + phases[0]) + 0.05 * np.sin(y / 1.7 + phases[1])
            late = radar.time_zero + np.hypot(2 * depth, radar.separation) / self.velocity
            traces += self.layers * ricker(radar.time - late[:, None], radar.frequency)
        hiss = np.random.default_rng([self.seed, int(np.mean(dipole_azimuth)) % 360])
        return traces + hiss.normal(0, self.noise, traces.shape)

    def write(self, folder, dipole_azimuth, along="y", spacing=0.25, level=1.0):
        """Write one taped survey, and give its block for a recipe."""
        width, length = (self.width, self.length)[:: 1 if along == "y" else -1]
        distance = np.arange(0, length + 0.01, 0.05)
        places = np.meshgrid(np.arange(0, width + 0.01, spacing), distance, indexing="ij")
        x, y = (each.ravel() for each in places[:: 1 if along == "y" else -1])
        traces = self.traces(x, y, dipole_azimuth, 90.0 * (along == "x"))
        traces += direct_waves(self.radar, velocity=self.velocity, ground=3.0)
        lines = np.round(1000 * level * traces).reshape(-1, len(distance), self.radar.samples)
        write_lines(folder, [as_line(line, self.radar, distance=distance) for line in lines])
        block = {"files": f"{folder.name}/*.DT1", "along": along, "spacing": spacing}
        return block | {"zigzag": False, "dipole_azimuth": dipole_azimuth}

    def write_pair(self, folder):
        """Write two surveys at right angles, and their recipe."""
        blocks = [self.write(folder / "a", 0), self.write(folder / "b", 90, along="x")]
        (folder / "survey.toml").write_text(tomlkit.dumps(self.recipe(blocks)), encoding="utf-8")

    def recipe(self, blocks, kind="grid", **tables):
        corners = [[0, 0], [20, 0]]
        points = [{"site": p, "map": list(map(float, self.frame.to_map(*p)))} for p in corners]
        return {
            "crs": UTM,
            "georeference": {"points": points},
            "radar": {"velocity": self.velocity, kind: blocks},
            "slices": {"thickness": 0.5},
            "anomalies": {"limit": 0},
            "pipes": {},
        } | tables

    def cube(self, dipole_azimuth, cell=0.1):
        """A migrated cube in time, on the site grid, as if every cell had its own trace."""
        y, x = np.arange(0, self.length + 0.01, cell), np.arange(0, self.width + 0.01, cell)
        assert not self.radar.separation
        traces = self.traces(*(each.ravel() for each in np.meshgrid(x, y)), dipole_azimuth, 0.0)
        coords = {"y": y, "x": x, "time": self.radar.time - self.radar.time_zero}
        cube = xr.DataArray(traces.reshape(len(y), len(x), -1), coords, tuple(coords))
        cube = cube.sel(time=slice(-1e-6, None)).assign_coords(velocity=self.velocity)
        return imaging.stolt(cube, velocity=self.velocity)

    def judged(self, found, frame=None):
        """For each pipe the share that was traced within 15 cm, the worst error in depth, and the
        kinds that it was given; and the metres that were traced where there is no pipe."""
        frame = frame or self.frame
        lines = [
            shapely.transform(line, lambda p: np.column_stack(frame.from_map(*p.T)))
            for line in found.geometry
        ]
        area, rows = shapely.box(0, 0, self.width, self.length), []
        truths = [shapely.LineString(corners) for _, corners in self.pipes]
        for truth in truths:
            inside = truth & area
            shares = np.array([(inside & line.buffer(0.15)).length for line in lines])
            own = found[shares > 0.7] if lines else found
            depth = truth.interpolate(truth.project(inside.centroid)).z
            traced = (inside & shapely.union_all(lines).buffer(0.15)).length / inside.length
            rows.append((traced, np.abs(own["depth"] - depth).max(), set(own["kind"])))
        near = shapely.union_all(truths).buffer(0.15)
        return rows, sum((line - near).length for line in lines)


PATCH = Yard(pipes=(("metallic", ((1.5, -2, 0.7), (1.6, 7, 0.7))),), width=3.0, length=4.0)
