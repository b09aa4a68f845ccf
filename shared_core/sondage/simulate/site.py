"""The demo's simulated site: a chapel and its graves, a ditch, a hearth, scrap iron and a barrow.

Places are in metres on the site grid. Everything buried is a cloud of points, each given as x, y,
depth below the ground and strength. A fast topsoil lies over a slower subsoil.
"""

import numpy as np
import shapely
from shapely import affinity

from sondage.frame import Frame
from sondage.model import FloatArray
from sondage.simulate import ground
from sondage.simulate.walks import Mound
from sondage.velocity_model import VelocityModel

ON_THE_MAP = Frame(362100.0, 5815200.0, 20.0, "EPSG:32633")
WIDTH, LENGTH = 29.0, 15.0
SOIL = VelocityModel((0.105, 0.085), bottoms=(0.35,))
VELOCITY = 0.09  # m/ns: its average down to the graves
INCLINATION, DECLINATION = 68.0, 4.0

GROUND = Mound(centre=(22.5, 7.5), radius=2.2, steepest=15.0, base=41.0)
TREE = (26.8, 12.0, 0.6)  # x, y and radius

_APSE = shapely.Point(10.5, 8.0).buffer(2.0)
_ROOM = shapely.box(2.5, 5.2, 10.5, 10.8) | _APSE
_DOOR = shapely.box(4.0, 4.5, 5.2, 6.0)

WALLS = (_ROOM.exterior.buffer(0.3, join_style="mitre") - _DOOR) | shapely.box(10.4, 7.5, 11.2, 8.5)
GRAVES = [
    affinity.rotate(shapely.box(x - 0.95, y - 0.35, x + 0.95, y + 0.35), turn)
    for x, y, turn in [(3.2, 12.9, 4), (6.4, 13.2, -5), (9.6, 12.8, 2), (7.5, 8.0, 0)]
]
DITCH = shapely.LineString([(-2, 3.4), (8, 2.2), (18, 1.6), (31, 1.2)])
KERB = shapely.Point(GROUND.centre).buffer(3.8).exterior
CIST = affinity.rotate(shapely.box(21.7, 7.0, 23.3, 8.0), 35)
HEARTH = (14.3, 12.4)  # burnt earth, which only the magnetometer sees
IRON = [(13.8, 5.0), (18.0, 13.2), (27.3, 4.4)]
RUBBLE = affinity.scale(shapely.Point(13.9, 8.6).buffer(1.0), 1.2, 2.2)  # fallen from the apse
BEDS = [
    *ground.interfaces_of(SOIL, strength=0.8, relief=0.02),
    ground.Interface(ground.Undulation(1.8, 0.07, wavelength=12.0, seed=5), 0.3),  # gravel
]

_STEP = 0.1  # m between the points of a surface: under a third of the radar's wavelength


def _depths_to_heights(clouds: list[FloatArray]) -> FloatArray:
    """Join point clouds, and turn their depths below the ground into heights."""
    points = np.concatenate(clouds)
    points[:, 2] = GROUND(points[:, 0], points[:, 1]) - points[:, 2]
    return points


def surfaces() -> FloatArray:
    """The masonry, graves, ditch and fallen blocks, as rows of x, y, height and strength."""
    random = np.random.default_rng(1)

    def course(shape: shapely.Geometry, depth: float, strength: float) -> FloatArray:
        return ground.roughened(ground.sheet(shape, depth, strength, _STEP), random)

    floor = ground.sheet(DITCH.buffer(0.7), 0.0, 0.11, _STEP)
    off_axis = shapely.distance(shapely.points(floor[:, :2]), DITCH) / 0.7
    floor[:, 2] = 0.9 - 0.2 * off_axis**2
    fallen = ground.stones(RUBBLE, (0.4, 0.7), random, density=1.5, strength=12.0)
    return _depths_to_heights(
        [
            *(course(WALLS, depth, 0.12) for depth in (0.6, 0.78, 0.96)),
            *(course(grave, 1.3, -0.16) for grave in GRAVES),
            *(course(KERB.buffer(0.25), depth, 0.1) for depth in (0.6, 0.78)),
            course(CIST, 1.3, 0.18),
            floor,
            ground.blocks(fallen, random, step=_STEP),
        ]
    )


def stones() -> FloatArray:
    """Stray stones and the spread of rubble, as rows of x, y, height and strength."""
    random = np.random.default_rng(2)
    stray = random.uniform([0, 0, 0.25, -1], [WIDTH, LENGTH, 2.0, 1], (1500, 4))
    stray[:, 3] *= 0.6 * stray[:, 3] ** 4
    rubble = ground.stones(RUBBLE, (0.35, 0.75), random, density=25.0, strength=0.35)
    return _depths_to_heights([stray, rubble])


def iron() -> FloatArray:
    """The scrap iron, as rows of x, y, height and strength."""
    return _depths_to_heights([np.array([[x, y, 0.2, -0.6] for x, y in IRON])])


def dipoles() -> FloatArray:
    """Magnetic sources, as rows of x, y, height and moment in A·m². The stone has none."""
    return _depths_to_heights(
        [
            ground.sheet(DITCH.buffer(0.5), 0.55, 0.0045, step=0.25),
            ground.sheet(shapely.Point(HEARTH).buffer(0.6), 0.5, 0.016, step=0.25),
            np.array([[x, y, 0.2, 0.06] for x, y in IRON]),
        ]
    )
