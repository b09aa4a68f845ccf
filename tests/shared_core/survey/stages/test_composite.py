"""Composites of results and of other programs' rasters."""

import numpy as np
import pyproj
import pytest
import rasterio

import arrays
from magnetic_surveys import SOURCES, Ground, magnetics, write_table
from sondage import maps
from sondage.errors import InputError
from sondage.frame import Frame
from taped_surveys import SMALL
from tracked_surveys import IN_UTM, UTM, run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]

INK = np.add(IN_UTM, (6.0, 3.0))


def plan(path, kind="grey", crs="EPSG:4326", away=0.0):
    """A scan in degrees: white paper with a blot of ink, 1 m in radius."""
    to_utm = pyproj.Transformer.from_crs(4326, UTM, always_xy=True)
    west, north = to_utm.transform(*np.add(IN_UTM, (-5, 15)), direction="INVERSE")
    rows, columns = np.mgrid[:250, :400] + 0.5
    x, y = to_utm.transform(west + 1e-6 * columns, north - 1e-6 * rows)
    ink = np.hypot(x - INK[0], y - INK[1]) < 1
    bands = {
        "grey": [~ink * 255],
        "colour": [~ink * 255, ~ink * 250, 0 * ink + 90],
        "palette": [ink],
    }
    place = rasterio.Affine(1e-6, 0, west + away, 0, -1e-6, north)
    with rasterio.open(path, "w", "GTiff", 400, 250, len(bands[kind]), crs, place, "uint8") as file:
        file.write(np.array(bands[kind], np.uint8))
        if kind == "palette":
            file.write_colormap(1, {0: (255, 255, 255, 255), 1: (0, 0, 0, 255)})


def composed(folder, **composite):
    write_table(folder / "mag.csv", Ground().taped(size=8))
    points = [{"site": [x, 0], "map": [IN_UTM[0] + x, IN_UTM[1]]} for x in (0, 8)]
    tables = {"crs": UTM, "georeference": {"points": points}, "composite": composite}
    return run(folder, tables | magnetics())


def middle(band, x, y):
    return np.array([np.average(axis, weights=band > 200) for axis in (x, y)])


@pytest.mark.parametrize("kind", ["grey", "colour", "palette"])
def test_a_scanned_plan_in_degrees_lands_where_it_was_drawn(kind, tmp_path):
    plan(tmp_path / "old plan.tif", kind)
    outcome = composed(
        tmp_path, red={"source": "old plan.tif", "invert": True}, green="analytic_signal"
    )
    (red, green, blue, alpha), x, y, _ = outcome.raster("composite.tif")
    assert middle(red, x, y) == pytest.approx(INK, abs=0.03)
    assert middle(green, x, y) == pytest.approx(np.add(IN_UTM, SOURCES[0][:2]), abs=0.35)
    assert (blue.max(), alpha.min()) == (0, 255)


def test_a_plan_as_alpha_cuts_its_ink_out(tmp_path):
    plan(tmp_path / "plan.tif")
    outcome = composed(tmp_path, red="gradient", alpha="plan.tif")
    with rasterio.open(outcome.folder / "composite.tif") as picture:
        assert picture.dtypes == ("uint8",) * 4
        assert [pixel[3] for pixel in picture.sample([INK, INK - 2])] == [0, 255]


@pytest.mark.parametrize(
    ("how", "source", "message"),
    [
        ({"away": 0.01}, "plan.tif", r"plan\.tif and analytic_signal do not overlap"),
        ({"crs": None}, "plan.tif", r"plan\.tif names no coordinate system"),
        ({}, "gradiant", "Did you mean 'gradient'"),
        ({}, "energy", "this survey has no 'energy'"),
        ({}, "lost.tif", r'nothing matches "lost\.tif"'),
    ],
)
def test_a_layer_that_cannot_be_used_gets_one_clear_message(how, source, message, tmp_path):
    plan(tmp_path / "plan.tif", **how)
    with pytest.raises(InputError, match=message):
        composed(tmp_path, red=source, green="analytic_signal")


def test_the_composite_of_each_depth_is_brightest_at_the_targets(tmp_path):
    SMALL.write(tmp_path)
    composite = {"red": "energy", "blue": "similarity", "each_depth": True}
    outcome = run(tmp_path, SMALL.recipe(slices={"thickness": 0.2}, composite=composite))
    names = [path.name for path in (outcome.folder / "composite").glob("*.tif")]
    reds = {name: np.nansum(outcome.raster(f"composite/{name}")[0][0]) for name in names}
    assert max(reds, key=reds.get) == "0.60-0.80 m.tif"


def test_colours_run_evenly_between_the_limits_and_gaps_are_clear():
    ramp = arrays.plan([[0, 1, 2, 4, np.nan]] * 2)
    limits = {"red": (0, 2), "blue": (0, 4)}
    picture = maps.composite(ramp, None, ramp, limits=limits, invert=["blue"])
    expected = [[0, 0, 255, 255], [128, 0, 191, 255], [255, 0, 128, 255], [255, 0, 0, 255], [0] * 4]
    assert picture[0].values.tolist() == expected
    with pytest.raises(InputError, match="no ground in common"):
        maps.composite(ramp, Frame(origin_x=50).attach(ramp))
