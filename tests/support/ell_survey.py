"""A simulated L-shaped wall under a turned grid at UTM coordinates, and how to tell its hand."""

import itertools

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from sondage.formats.radar.sensors_software import write_dt1
from sondage.frame import Frame
from sondage.simulate.radar import Radar, direct_waves, echoes

FRAME = Frame(362_100.0, 5_815_200.0, 35.0, "EPSG:32633")
DEPTH, VELOCITY = 0.8, 0.1
# From its corner the long arm runs along x, and the short one along y: a left turn, from above.
ELL = shapely.Polygon([(1.5, 1.5), (6.5, 1.5), (6.5, 2.1), (2.1, 2.1), (2.1, 4.3), (1.5, 4.3)])

_RECIPE = """# The L, simulated.
crs = "EPSG:32633"

[georeference]
points = [{{ site = [0, 0], map = [{}, {}] }}, {{ site = [8, 0], map = [{}, {}] }}]

[radar]
velocity = 0.1  # as simulated
separation = 0

[[radar.grid]]
files = "lines/*.DT1"
spacing = 0.25
zigzag = false

[cube]
cell = 0.125
migration = "stolt"
attributes = ["energy"]

[slices]
thickness = 0.2

[composite]
depth = [0.7, 0.9]
red = "energy"
blue = "dtm"
"""


def ground(x, y):
    return 50 + 0.02 * np.asarray(x) + 0 * np.asarray(y)


def on_map(shape):
    return shapely.transform(shape, lambda points: np.column_stack(FRAME.to_map(*points.T)))


def write_survey(folder):
    radar = Radar(frequency=300, interval=0.4, samples=96, separation=0.0, time_zero=5.0)
    x, y = np.meshgrid(np.arange(0.05, 8, 0.1), np.arange(0.05, 6, 0.1))
    x, y = (axis[shapely.contains_xy(ELL, x, y)] for axis in (x, y))
    wall = np.column_stack([x, y, ground(x, y) - DEPTH, np.full(len(x), 0.15)])
    along, random = np.arange(121) * 0.05, np.random.default_rng(0)
    (folder / "lines").mkdir(parents=True)
    for number in range(33):
        across = np.full(len(along), number * 0.25)
        places = np.column_stack([across, along, ground(across, along)])
        traces = echoes(radar, places, wall, velocity=VELOCITY)
        traces += direct_waves(radar, velocity=VELOCITY, ground=3.0)
        traces += random.normal(0, 0.01, traces.shape)
        coords = {"time": radar.time, "distance": ("trace", along), "z": ("trace", places[:, 2])}
        line = xr.DataArray(1000 * traces, coords, ("trace", "time"), attrs={"frequency": 300})
        write_dt1(line, folder / "lines" / f"LINE{number:02}.DT1")
    corners = np.column_stack(FRAME.to_map([0, 8], [0, 0])).ravel()
    (folder / "survey.toml").write_text(_RECIPE.format(*corners), encoding="utf-8")


def arms(mask):
    """The long and the short arm of the largest patch in a picture, as steps (right, up)."""
    patches = ndimage.label(mask)[0]
    patch = patches == np.bincount(patches[mask]).argmax()
    rows, columns = np.nonzero(patch)
    figure = shapely.multipoints(np.column_stack([columns, -rows]))
    hull = shapely.get_coordinates(figure.convex_hull.simplify(1.5))
    tips = max(itertools.combinations(hull, 3), key=lambda three: shapely.Polygon(three).area)
    # The side of that triangle which crosses empty ground lies opposite the corner.
    gaps = [figure.distance(shapely.Point((sum(tips) - tip) / 2)) for tip in tips]
    assert max(gaps) > 5, "this is no L"
    corner = tips[int(np.argmax(gaps))]
    return sorted((tip - corner for tip in tips), key=np.linalg.norm)[:0:-1]


def turns_left(mask):
    return bool(np.linalg.det(arms(mask)) > 0)
