"""The demo's second survey: a simulated yard with two pipes, walked with two orientations."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondage.formats.common.writing import write_text
from sondage.formats.radar.sensors_software import write_dt1
from sondage.frame import Frame
from sondage.model import FloatArray
from sondage.simulate import site
from sondage.simulate.cylinders import STEEL, STONEWARE, Pipe
from sondage.simulate.radar import Radar, direct_waves, echoes
from sondage.survey.recipe.recipe_file import NAME
from sondage.survey.recipe.schema import FORMAT

YARD = "pipes"  # its folder in the demo
PIPES = (
    Pipe(STEEL, ((-1.5, 1.4, 0.65), (4.6, 1.7, 0.7), (4.6, 7.5, 0.7))),
    Pipe(STONEWARE, ((-1.5, 4.3, 0.95), (7.5, 3.9, 1.1))),
)
_EAST, _NORTH = site.ON_THE_MAP.to_map(0, -9)
ON_THE_MAP = Frame(float(_EAST), float(_NORTH), site.ON_THE_MAP.rotation, site.ON_THE_MAP.crs)

_RADAR = Radar(frequency=250, interval=0.4, samples=120, separation=0.25, time_zero=6.0)
_SIDE, _SPACING, _STONES = 6.0, 0.25, 60

_RECIPE = """# A simulated yard with a steel pipe and a stoneware sewer, written by `sondage demo`.
format = {format}
name = "Chapel yard (simulated)"
crs = "{crs}"

[georeference]
points = [
  {{ site = [0, 0], map = [{west:.3f}, {south:.3f}] }},
  {{ site = [{side:g}, 0], map = [{east:.3f}, {north:.3f}] }},
]

[radar]
velocity = {velocity}

# The cart carries its dipoles across the way that it is pushed. So walking the yard again at
# right angles turns them too.
[[radar.grid]]
files = "radar/along_y/*.DT1"
along = "y"
spacing = {spacing}
zigzag = false
dipole_azimuth = 90  # clockwise from site y

[[radar.grid]]
files = "radar/along_x/*.DT1"
along = "x"
spacing = {spacing}
zigzag = false
dipole_azimuth = 0

[slices]
thickness = 0.2
max_depth = 1.6

[pipes]  # traced into the layer `pipes` of results/features.gpkg
"""


def _simulate_traces(places: FloatArray, heading: float) -> FloatArray:
    random = np.random.default_rng(4)
    stones = random.uniform([0, 0, -1.6, -0.4], [_SIDE, _SIDE, -0.3, 0.4], (_STONES, 4))
    how: dict[str, Any] = {"velocity": site.VELOCITY, "heading": heading}
    traces = echoes(_RADAR, np.pad(places, [(0, 0), (0, 1)]), stones, **how)
    for pipe in PIPES:
        traces += pipe.echoes(_RADAR, places, dipole_azimuth=heading + 90, **how)
    traces += direct_waves(_RADAR, velocity=site.VELOCITY, ground=3.0)
    return 1000 * (traces + np.random.default_rng(int(heading)).normal(0, 0.03, traces.shape))


def write_yard(folder: Path) -> None:
    """Write the two surveys and their recipe."""
    distance, across = (np.arange(0, _SIDE + 0.01, step) for step in (0.05, _SPACING))
    places = np.stack(np.meshgrid(across, distance, indexing="ij"), axis=-1).reshape(-1, 2)
    coords = {"time": _RADAR.time, "distance": ("trace", distance)}
    attrs = {"frequency": _RADAR.frequency, "separation": _RADAR.separation}
    for name, walked, heading in (("along_y", places, 0.0), ("along_x", places[:, ::-1], 90.0)):
        # So far down that `sondage init` on the whole demo does not take them for the chapel's.
        (lines := folder / "radar" / name).mkdir(parents=True, exist_ok=True)
        for i, values in enumerate(np.split(_simulate_traces(walked, heading), len(across))):
            line = xr.DataArray(values, coords, ("trace", "time"), attrs=attrs)
            write_dt1(line, lines / f"LINE{i:02}.DT1")
    (west, east), (south, north) = ON_THE_MAP.to_map([0, _SIDE], [0, 0])
    text = _RECIPE.format(
        format=FORMAT,
        crs=ON_THE_MAP.crs,
        west=west,
        south=south,
        east=east,
        north=north,
        side=_SIDE,
        velocity=site.VELOCITY,
        spacing=_SPACING,
    )
    write_text(folder / NAME, text)
