"""Surveys in layers, and blocks with their own velocities, from files to picks and exports."""

import shutil

import distributed
import geopandas
import numpy as np
import pandas as pd
import pytest

import sondage
from commands import command
from pictures import without_pictures
from ray_tracing import peak_and_width, ricker, snell_time, traces_at
from sondage.errors import held_warnings
from sondage.formats.vectors.picks import read_picks
from sondage.frame import Frame
from sondage.imaging.sections import section
from sondage.picking.reflections.cleaning import convert_to_time
from sondage.simulate.radar import Radar
from sondage.survey.results.folder import open_results
from sondage.tasks.describe import describe
from sondage.tasks.radargrams import Profile
from sondage.velocity_model import ZONE, models_of
from tracked_surveys import IN_UTM, UTM, as_line, run, write_lines, write_log

pytestmark = pytest.mark.usefixtures("no_figures")

RADAR = Radar(frequency=300, interval=0.4, samples=110, separation=0.3, time_zero=4)
DRY, WET = [{"velocity": 0.11}], [{"velocity": 0.075}]
LAYERS = [{"to": 0.4, "velocity": 0.13}, {"velocity": 0.08}]
ALONG, SPACING, FLOOR = np.arange(49) * 0.05, 0.1, 1.15
POINT = (1.2, 1.2, 0.7)
FRAME = Frame(*IN_UTM, 30.0)


def traces(places, layers):
    """The direct wave, and the echoes of a point and a floor."""
    time = RADAR.time - RADAR.time_zero
    values = traces_at(places, time, layers, [POINT], 300, separation=RADAR.separation)
    values += 0.5 * ricker(time - 2 * snell_time(layers, RADAR.separation / 2, FLOOR), 300)
    return np.round(5000 * (values + ricker(time - RADAR.separation / 0.3, 300)))


def block(folder, name, layers, first, last):
    """Lines along y, from one number across the site to another."""
    places = (np.column_stack([0 * ALONG + n * SPACING, ALONG]) for n in range(first, last + 1))
    write_lines(folder / name, [as_line(traces(p, layers), RADAR, distance=ALONG) for p in places])
    fixed = {"zigzag": False, "stagger": 0, "spacing": SPACING}
    return {"files": f"{name}/*.DT1", "origin": [first * SPACING, 0]} | fixed


def recipe(velocity, **blocks):
    corners = [{"site": p, "map": list(map(float, FRAME.to_map(*p)))} for p in ([0, 0], [9, 0])]
    radar = {"velocity": velocity, "time_zero": 4.0, "steps": ["time_zero"], "balance": False}
    return {
        "crs": UTM,
        "georeference": {"points": corners},
        "radar": radar | blocks,
        "cube": {"cell": 0.05, "attributes": ["instantaneous_frequency"]},
    }


def two_days(folder, first, second, overlap=0):
    grids = [
        block(folder, "a", first, 0, 11 + overlap),
        block(folder, "b", second, 12 - overlap, 24),
    ]
    return recipe(first, grid=[grids[0], grids[1] | {"velocity": second}])


def cube_of(folder, table, **options):
    outcome = run(folder, table, only="cube", **options)
    return sondage.read(outcome.folder / "cube.zarr").compute()


def measured(cube):
    """The point's x, width and depth, and the floor's depth all across the site."""
    east, north = FRAME.to_map(np.array([0.1, 2.3]), np.full(2, POINT[1]))
    cut = section(cube, east, north)
    strength, depth = sondage.attributes.envelope(cut).values, cut["depth"].values
    point, floor = np.abs(depth - POINT[2]) < 0.2, np.abs(depth - FLOOR) < 0.1
    row, column = np.unravel_index(strength[:, point].argmax(), strength[:, point].shape)
    x, width = peak_and_width(cut["distance"].values + 0.1, strength[:, point][:, column])
    floors = [peak_and_width(depth[floor], trace[floor])[0] for trace in cut.values[6:-6]]
    return x, width, peak_and_width(depth[point], strength[row, point])[0], np.array(floors)


def assert_true(cube):
    x, width, depth, floors = measured(cube)
    assert (x, depth) == pytest.approx(POINT[::2], abs=0.015)
    assert width < 0.2  # about half of the longest wavelength
    assert floors == pytest.approx(FLOOR, abs=0.01)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The west in layers, and the east after rain. The point lies under the seam."""
    folder = tmp_path_factory.mktemp("zones")
    table = two_days(folder, LAYERS, WET)
    table["spectral"] = {"steps": [{"step": "single_frequency", "method": "stft"}]}
    with without_pictures():
        run(folder, table)
    return folder


@pytest.fixture
def cube(site):
    return sondage.read(site / "results" / "cube.zarr").compute()


def test_a_point_under_the_seam_focuses_and_a_floor_has_no_step(site, cube):
    assert_true(cube)
    assert [model.layers for model in models_of(cube)] == [LAYERS, WET]
    assert cube[ZONE].values[10, [0, 22, 24, -1]].tolist() == [0, 0, 1, 1]
    ends = cube["depth"].where(cube.notnull()).max("depth").values[10, [0, -1]]
    assert ends == pytest.approx([0.4 + (39.6 - 6.15) * 0.04, 39.6 * 0.0375], abs=0.03)
    frequency = sondage.read(site / "results" / "cube.zarr", variable="instantaneous_frequency")
    on_floor = frequency.sel(depth=FLOOR, method="nearest").values[12, [8, -8]]
    assert on_floor == pytest.approx(300 * 2 / np.sqrt(np.pi), rel=0.06)


@pytest.mark.parametrize(("first", "overlap"), [(DRY, 0), (DRY, 6), (LAYERS, 6)])
def test_ground_that_was_walked_on_two_days_gives_one_image(tmp_path, first, overlap):
    assert_true(cube_of(tmp_path, two_days(tmp_path, first, WET, overlap)))


def test_one_velocity_for_both_days_fails_that_test(tmp_path):
    table = two_days(tmp_path, DRY, WET)
    table["radar"]["grid"][1]["velocity"] = DRY
    assert np.ptp(measured(cube_of(tmp_path, table))[3]) > 0.05


@pytest.mark.slow
def test_a_track_across_a_grid_has_its_own_velocity(tmp_path):
    across, lines, fixes = np.arange(49) * 0.05, [], []
    for number, y in enumerate(np.arange(0.65, 1.8, 0.1)):
        clock, x = 36000 + 10 * number + across, across[:: 1 - number % 2 * 2]
        lines.append(as_line(traces(np.column_stack([x, 0 * x + y]), WET), RADAR, clock=clock))
        east, north = FRAME.to_map(x, 0 * x + y)
        fixes.append(pd.DataFrame({"clock": clock, "x": east, "y": north, "z": 20.0}))
    write_lines(tmp_path / "t", lines)
    write_log(tmp_path / "log.csv", pd.concat(fixes))
    track = {
        "files": "t/*.DT1",
        "log": "log.csv",
        "pole_height": 0,
        "latency": 0,
        "velocity": 0.075,
    }
    table = recipe(0.11, grid=[block(tmp_path, "a", DRY, 0, 24)], track=[track])
    assert_true(cube_of(tmp_path, table))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::UserWarning")
def test_tiles_and_a_cluster_give_the_same_cube(site, cube, tmp_path):
    how = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **how) as cluster:
        for name, options in {
            "tiles": {"memory": "1MB"},
            "cluster": {"scheduler": cluster.scheduler_address},
        }.items():
            other = cube_of(site, None, output=tmp_path / name, **options)
            np.testing.assert_allclose(other, cube, atol=0.01 * float(abs(cube).max()))


@pytest.mark.slow
def test_two_orientations_on_two_days_fuse_at_one_depth(tmp_path):
    grids = [block(tmp_path, name, v, 0, 24) for name, v in (("a", LAYERS), ("b", WET))]
    grids = [grids[0] | {"dipole_azimuth": 0}, grids[1] | {"dipole_azimuth": 90, "velocity": WET}]
    results = run(tmp_path, recipe(LAYERS, grid=grids), only="cube").folder
    for name in ("signal", "signal_1", "signal_2"):
        assert_true(sondage.read(results / "cube.zarr", variable=name).compute())


def test_picks_of_a_run_go_by_the_model_of_their_block(site, tmp_path):
    for source, errors_known in ((site / "results", True), (site / "survey.toml", False)):
        command("pick", source, "-o", tmp_path / "picks.csv")
        picks = read_picks(tmp_path / "picks.csv")
        floor = picks[picks["trace"] == 0].sort_values("amplitude").groupby("line").last()
        ends = floor.loc[["a/LINE1", "b/LINE13"]]
        assert ends["depth"].values == pytest.approx(FLOOR, abs=0.015)
        assert ends["velocity"].tolist() == [0.08, 0.075]
        assert (picks["depth_error"] > 0).all() == errors_known
        lines = geopandas.read_file(tmp_path / "picks.gpkg")
        assert lines["depth_error"].notna().all() == errors_known
    pd.read_csv(tmp_path / "picks.csv").drop(columns="depth_error").to_csv(tmp_path / "old.csv")
    assert len(read_picks(tmp_path / "old.csv")) == len(picks)


def test_a_floor_under_both_blocks_is_one_surface_with_the_times_of_each(site, cube, tmp_path):
    found = sondage.picking.surfaces(cube)
    floor = found.isel(surface=abs(found["depth"].median(["y", "x"]) - FLOOR).argmin("surface"))
    west, east = (floor.isel(x=side).median() for side in (slice(5, 20), slice(28, 43)))
    assert [west["depth"], east["depth"]] == pytest.approx([FLOOR, FLOOR], abs=0.015)
    assert [west["time"], east["time"]] == pytest.approx([24.9, 30.67], abs=0.3)
    errors = [float(model.depth_error(FLOOR)) for model in models_of(cube)]
    assert [west["depth_error"], east["depth_error"]] == pytest.approx(errors, rel=0.03)
    command("pick", site / "results" / "cube.zarr", "-o", tmp_path / "surfaces")
    assert (tmp_path / "surfaces" / "surface_01_depth_error.tif").is_file()
    assert (pd.read_csv(tmp_path / "surfaces" / "surfaces.csv")["depth_error"] > 0).all()


def test_a_radargram_has_the_depths_of_its_block_also_without_the_field_files(site, tmp_path):
    results = open_results(shutil.copytree(site / "results", tmp_path / "results"))
    for x, layers in ((0.2, LAYERS), (2.2, WET)):
        line = Profile.near(results, *FRAME.to_map(x, 1.0)).processed()
        time = 2 * snell_time(layers, RADAR.separation / 2, FLOOR)
        assert np.interp(time, line["time"], line["depth"]) == pytest.approx(FLOOR, abs=0.003)


@pytest.mark.parametrize("ending", [".sgy", ".nc", ".zarr"])
def test_an_exported_cube_gives_the_same_times(site, cube, tmp_path, ending):
    with held_warnings():
        (path,) = sondage.convert(site / "results" / "cube.zarr", tmp_path / f"cube{ending}")
    again = sondage.read(path).compute()
    for ours, theirs in zip(models_of(again), models_of(cube), strict=True):
        assert ours.layers == theirs.layers
        assert ours.depth_error(1.0) == pytest.approx(theirs.depth_error(1.0), rel=1e-3)
    cut = convert_to_time(section(again, *FRAME.to_map(np.array([0.5, 1.9]), np.full(2, 0.6))))
    floor = cut.sel(time=slice(22, 34)).idxmax("time").values[[0, -1]]
    assert floor == pytest.approx([24.9, 30.67], abs=0.3)
    assert describe(path).get("block_velocities", "0.075 m/ns") == "0.075 m/ns"


def test_vtk_and_the_description_state_the_velocities(site, tmp_path):
    facts = describe(site / "results" / "cube.zarr")
    assert facts["layers"] == "0.13 m/ns to 0.4 m, then 0.08 m/ns"
    assert facts["block_velocities"] == "0.075 m/ns"
    (path,) = sondage.convert(site / "results" / "cube.zarr", tmp_path / "cube.vti")
    assert " ".join(map(str, facts["layers"].encode())).encode() in path.read_bytes()


def test_a_thin_bed_is_measured_at_the_velocity_of_its_layer_and_block(tmp_path):
    grids = []
    for name, layers, first in (("a", LAYERS, 0), ("b", [{"velocity": 0.1}], 3)):
        time, below = RADAR.time - RADAR.time_zero - 20, layers[-1]["velocity"]
        trace = np.round(5000 * (ricker(time, 300) - ricker(time - 2 * 0.1 / below, 300)))
        line = as_line(np.tile(trace, (6, 1)), RADAR, distance=ALONG[:6])
        write_lines(tmp_path / name, [line.assign_attrs(separation=0.0)] * 3)
        grids.append({"files": f"{name}/*.DT1", "spacing": 0.1, "origin": [first / 10, 0]})
        grids[-1] |= {"velocity": layers, "zigzag": False, "stagger": 0}
    table = recipe(LAYERS, grid=grids, separation=0.0)
    wavelet = ricker(np.arange(-20, 21) * 0.4, 300).tolist()
    step = {"step": "bed_thickness", "start": 14, "end": 29, "wavelet": wavelet}
    table |= {"cube": {"cell": 0.1, "migration": "none"}, "spectral": {"steps": [step]}}
    thickness = run(tmp_path, table).raster("spectral/bed_thickness.tif")[0]
    assert thickness[np.isfinite(thickness)] == pytest.approx(0.1, abs=0.005)


@pytest.mark.slow
def test_blocks_far_apart_are_each_imaged_as_if_alone(tmp_path):
    west, east = block(tmp_path, "a", LAYERS, 6, 18), block(tmp_path, "b", WET, 6, 18)
    east |= {"origin": [9.0, 0], "velocity": WET}
    both = cube_of(tmp_path, recipe(LAYERS, grid=[west, east]))
    assert both.sel(x=5.0, method="nearest").isnull().all()
    for grid, velocity, side in ((west, LAYERS, slice(25)), (east, WET, slice(-25, None))):
        alone = cube_of(tmp_path, recipe(velocity, grid=[grid])).sel(depth=slice(0.3, 1.3))
        ours = both[:, side].sel(depth=slice(0, 1.4)).interp(depth=alone["depth"], method="cubic")
        np.testing.assert_allclose(ours, alone, atol=0.02 * float(abs(alone).max()))
