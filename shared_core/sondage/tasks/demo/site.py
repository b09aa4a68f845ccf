"""The demo: the simulated site, written as the files that come back from the field."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from sondage import progress
from sondage.errors import OutputError
from sondage.formats.common.writing import written
from sondage.formats.radar.sensors_software import write_dt1
from sondage.model import FloatArray
from sondage.simulate import site
from sondage.simulate.artefacts import reverberated
from sondage.simulate.magnetics import total_field
from sondage.simulate.radar import echoes
from sondage.simulate.walks import station_fixes, zigzag
from sondage.survey.recipe.recipe_file import NAME
from sondage.survey.recipe.schema import FORMAT
from sondage.tasks.demo.instrument import RADAR, recorded
from sondage.tasks.demo.pipes import YARD, write_yard

LATENCY = 0.35  # s
_SPACING, _TAPED_WIDTH, _STAGGER, _POLE_HEIGHT = 0.25, 16.0, 0.2, 1.6
_SENSOR_HEIGHTS = (0.3, 1.3)  # m above the ground
_ATTENUATION = 3.0  # dB a metre

_TITLE = "# A simulated site, written by `sondage demo`. Its place on the map is made up."
_RECIPE = """{title}
# Change anything here, and run it again with `sondage run`.
format = {format}
name = "Chapel hill (simulated)"
crs = "{crs}"

[georeference]  # two corners of the site grid, as a GNSS would give them
points = [
  {{ site = [0, 0], map = [{west:.3f}, {south:.3f}] }},
  {{ site = [{width:g}, 0], map = [{east:.3f}, {north:.3f}] }},
]

[radar]
# The truth is a fast topsoil over a slower subsoil, or {velocity} m/ns on average:
# velocity = [{{ to = {topsoil_depth}, velocity = {topsoil} }}, {{ velocity = {subsoil} }}]
velocity = "auto"
time_zero = "auto"  # the truth is {time_zero:g} ns

[[radar.grid]]  # the level ground, walked along tapes
files = "chapel/*.DT1"
along = "y"
spacing = {spacing}
zigzag = true
length = {length:g}

[[radar.track]]  # the hill, walked freely under a total station
files = "hill/*.DT1"
log = "hill/station.csv"
crs = "site"
pole_height = {pole}
latency = "auto"  # the truth is {latency} s

[magnetics]
sensor_separation = 1.0
inclination = {inclination:g}  # of the Earth's field, for the map that is reduced to the pole
declination = {declination:g}

[[magnetics.grid]]  # the file has its own coordinates, on the site grid
files = "magnetics.dat"

[cube]
cell = 0.125
attributes = ["energy", "similarity"]

[slices]
thickness = 0.1
max_depth = 2.0

[composite]
depth = [0.6, 1.0]
red = "energy"  # walls and stones
green = "analytic_signal"  # burnt earth, filled ditches and iron
blue = "slope"  # earthworks
"""


def _simulate_traces(
    x: FloatArray, y: FloatArray, heading: FloatArray | float, seed: int
) -> xr.DataArray:
    places = np.column_stack([x, y, site.GROUND(x, y)])
    echoes_of = partial(
        echoes,
        RADAR,
        places,
        velocity=site.SOIL,
        heading=heading,
        attenuation=_ATTENUATION,
        ground=site.GROUND,
    )
    traces = echoes_of(site.surfaces(), dimensions=2) + echoes_of(site.stones())
    traces += reverberated(RADAR, echoes_of(site.iron()), ratio=0.45, periods=1.0)
    for bed in site.BEDS:
        traces += bed.echoes(
            RADAR, places, velocity=site.SOIL, attenuation=_ATTENUATION, ground=site.GROUND
        )
    counts = recorded(RADAR, traces, places, velocity=site.SOIL.velocities[0], seed=seed)
    attrs = {"frequency": RADAR.frequency, "separation": RADAR.separation}
    return xr.DataArray(counts, {"time": RADAR.time}, ("trace", "time"), attrs=attrs)


def _write_taped(folder: Path) -> None:
    """A levelled zigzag, with the stagger of a wheel that starts late."""
    distance = np.arange(round(site.LENGTH / 0.05) + 1) * 0.05
    count = round(_TAPED_WIDTH / _SPACING) + 1
    x = np.repeat(np.arange(count) * _SPACING, len(distance))
    walked = distance - _STAGGER / 2
    y = np.concatenate([site.LENGTH - walked if i % 2 else walked for i in range(count)])
    along = {"distance": np.tile(distance, count), "z": site.GROUND(x, y)}
    block = _simulate_traces(x, y, 0.0, seed=1).assign_coords(
        {k: ("trace", v) for k, v in along.items()}
    )
    folder.mkdir(exist_ok=True)
    for i in range(count):
        write_dt1(block[i * len(distance) : (i + 1) * len(distance)], folder / f"LINE{i:02}.DT1")


def _write_tracked(folder: Path) -> None:
    """One long recording, and the log of a total station whose fixes arrive late."""
    west = _TAPED_WIDTH + _SPACING
    walk = zigzag(site.WIDTH - west, site.LENGTH, origin=(west, 0.0), obstacle=site.TREE)
    clock = walk.sample_times(15)
    folder.mkdir(exist_ok=True)
    line = _simulate_traces(*walk.at(clock), seed=2).assign_coords(clock=("trace", clock))
    write_dt1(line, folder / "LINE00.DT1")
    fixes = station_fixes(walk, site.GROUND, pole_height=_POLE_HEIGHT, latency=LATENCY)
    table = fixes[["clock", "x", "y", "z"]]
    heading = "time,easting,northing,height"
    with written(folder / "station.csv") as aside:
        np.savetxt(aside, table, "%.3f", ",", header=heading, comments="")


def _write_magnetics(path: Path) -> None:
    """Two sensors, one above the other, with a heading error, noise and a few dropouts."""
    random = np.random.default_rng(3)
    y, x = np.meshgrid(np.arange(0, site.LENGTH + 0.01, 0.1), np.arange(0, site.WIDTH + 0.01, 0.5))
    back = np.arange(len(x))[:, None] % 2 == 1
    x, y, back = x.ravel(), np.where(back, y[:, ::-1], y).ravel(), np.repeat(back, x.shape[1])
    lower, upper = (
        49_500
        + total_field(
            np.column_stack([x, y, site.GROUND(x, y) + height]),
            site.dipoles(),
            inclination=site.INCLINATION,
            declination=site.DECLINATION - site.ON_THE_MAP.rotation,
        )
        + random.normal(0, 0.25, len(x))
        for height in _SENSOR_HEIGHTS
    )
    lower += np.where(back, 1.5, -1.5)
    lower[random.choice(len(x), 12)] = 0
    clear = np.hypot(x - site.TREE[0], y - site.TREE[1]) > site.TREE[2]
    table = np.column_stack([x, y, upper, lower])[clear]
    with written(path) as aside:
        np.savetxt(aside, table, "%10.2f", header="X Y TOP_RDG BOTTOM_RDG", comments="")


def write_demo(folder: Path) -> Path:
    """Write the site into a new or empty folder, and return its recipe.

    A folder that holds the demo already is left as it is, since someone may have edited it.
    """
    recipe = folder / NAME
    if recipe.is_file() and _TITLE in recipe.read_text(encoding="utf-8", errors="replace"):
        return recipe
    unfinished = folder / ".unfinished-demo"
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir()) and not unfinished.exists()):
        raise OutputError(f"{folder} holds other files. Name a new or empty folder for the demo.")
    folder.mkdir(parents=True, exist_ok=True)
    unfinished.touch()
    parts = {"chapel": _write_taped, "hill": _write_tracked, "magnetics.dat": _write_magnetics}
    parts[YARD] = write_yard
    for name in progress.track(parts, "Simulating the site"):
        with progress.unseen():
            parts[name](folder / name)
    (west, east), (south, north) = site.ON_THE_MAP.to_map([0, site.WIDTH], [0, 0])
    text = _RECIPE.format(
        title=_TITLE,
        format=FORMAT,
        crs=site.ON_THE_MAP.crs,
        west=west,
        south=south,
        east=east,
        north=north,
        width=site.WIDTH,
        length=site.LENGTH,
        velocity=site.VELOCITY,
        topsoil=site.SOIL.velocities[0],
        topsoil_depth=site.SOIL.bottoms[0],
        subsoil=site.SOIL.velocities[1],
        time_zero=RADAR.time_zero,
        spacing=_SPACING,
        pole=_POLE_HEIGHT,
        latency=LATENCY,
        inclination=site.INCLINATION,
        declination=site.DECLINATION,
    )
    with written(recipe, obsolete=[unfinished]) as aside:
        aside.write_text(text, encoding="utf-8")
    return recipe
