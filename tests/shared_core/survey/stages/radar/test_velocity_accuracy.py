"""The automatic velocity and its error, on full-wave lines, unkind simulations and real files."""

import numpy as np
import pytest

import sondage
from full_wave_lines import gprmax_line, varimax_velocity
from sondage import VelocityModel
from sondage.attributes import envelope
from sondage.errors import held_warnings
from sondage.imaging import velocity_from_focusing, velocity_from_hyperbola
from sondage.tasks.measure_velocity import measure_velocity
from unkind_sites import write_site

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]

RODS = [(1.5, 0.4), (3.8, 0.8), (6.2, 1.2), (8.5, 0.6), (10.5, 1.5)]


def run(source, output, only="cube", **settings):
    with held_warnings():
        return sondage.run(source, output, only=only, settings=settings)


def model_of(summary):
    return VelocityModel.from_fields(summary["velocity_models"]["radar"])


def profile(folder, in_depth=True):
    paths = (folder / "profiles").glob("*.zarr")
    (path,) = (path for path in paths if path.stem.endswith("_depth") == in_depth)
    return sondage.read(path).compute()


def misses(folder, rods, reach=0.2):
    """How much deeper than its top each rod's brightest point lies."""
    image, found = envelope(profile(folder)), []
    for distance, depth in rods:
        near = image[np.abs(image.distance.values - distance) < reach]
        near = near.sel(depth=slice(depth - reach, depth + reach))
        found.append(float(near.max("trace").idxmax()) - depth)
    return np.array(found)


@pytest.mark.parametrize(
    ("name", "velocity", "rods"),
    [
        ("simulated-full-wave/uniform.DT1", 0.080, RODS),
        ("simulated-gprmax-wall", 0.0865, [(3.1, 0.8)]),
    ],
)
def test_full_wave_lines_give_their_velocity_and_depths(tmp_path, field_data, name, velocity, rods):
    summary = run(field_data / name, tmp_path)
    assert summary["velocity_profile"] == [{"velocity": pytest.approx(velocity, rel=0.04)}]
    assert abs(summary["velocity"] - velocity) < 2 * summary["velocity_uncertainty"]
    assert np.abs(misses(tmp_path, rods)).max() < 0.05
    plain = varimax_velocity(profile(tmp_path, in_depth=False))
    assert abs(summary["velocity"] - velocity) < abs(plain - velocity)


def test_ground_that_grows_wetter_gets_layers_and_its_rods_their_depths(tmp_path, field_data):
    summary = run(field_data / "simulated-full-wave" / "wetter.DT1", tmp_path)
    model = model_of(summary)
    assert model.velocities[0] > 1.2 * model.velocities[-1]
    missed = np.abs(misses(tmp_path, RODS))
    assert missed.max() < 0.07
    assert (missed < 2 * model.depth_error([depth for _, depth in RODS])).all()


@pytest.mark.parametrize(
    ("name", "bound"), [("dry_sand", 0.04), ("wet_clay", 0.04), ("lifted", 0.05), ("topsoil", 0.08)]
)
def test_gprmax_lines_in_other_soils_put_their_rods_within_the_stated_error(tmp_path, name, bound):
    path, truth, rods = gprmax_line(name, tmp_path)
    model = model_of(run(path, tmp_path / "out"))
    depths = np.array([depth for _, depth in rods])
    np.testing.assert_allclose(model.depth_at(truth.time_at(depths)), depths, rtol=bound)
    missed = np.abs(misses(tmp_path / "out", rods, reach=0.12))
    assert (missed < np.minimum(2 * model.depth_error(depths), 0.05)).all()


def test_over_varied_sites_the_truth_lies_within_twice_the_error(tmp_path):
    rows = []
    for seed in range(100, 130):
        recipe, truth = write_site(tmp_path / str(seed), seed)
        summary = run(recipe, tmp_path / str(seed) / "out", only="velocity")
        assert summary["velocity_source"] == "focusing"
        model = model_of(summary)
        depths = np.linspace(0.25, 1, 4) * truth.deepest
        time = truth.model.time_at(depths) + truth.time_zero - summary["time_zero"]
        missed = np.abs(model.depth_at(time) - depths)
        off = abs(model.average(time[-1]) / truth.model.average(time[-1]) - 1)
        assert off < 0.15 or model.relative_error > 0.05
        assert truth.model.is_layered or not model.is_layered
        covered = (missed < 2 * model.depth_error(depths)).all()
        rows.append((off < 2 * model.relative_error, covered, model.relative_error, off))
    velocities, depths, stated, off = np.transpose(rows)
    assert velocities.mean() >= 0.9
    assert depths.mean() >= 0.9
    assert np.median(stated) < 0.04  # an error can be honest by being huge
    assert np.median(off) < 0.02


def test_the_utility_line_gives_the_velocity_that_the_eye_finds(tmp_path, field_data):
    summary = run(field_data / "line-rd3-utility", tmp_path)
    assert summary["velocity_source"] == "focusing"
    assert 0.075 < summary["velocity"] < 0.095
    line = profile(tmp_path, in_depth=False)
    (pipe,) = velocity_from_hyperbola(line, near=(5.9, 19)).hyperbolas
    assert 0.075 < pipe.velocity < 0.095
    assert pipe.distance == pytest.approx(5.9, abs=0.1)

    noise = np.random.default_rng(0).normal(0, 0.2 * float(line.std()), line.shape)
    for nudged in (line[::2], line[::-1], line[25:], line + noise, line[:, :-40]):
        found = velocity_from_focusing(nudged, separation=0.18)
        assert found.velocity == pytest.approx(summary["velocity"], rel=0.04)
    alone = measure_velocity(field_data / "line-rd3-utility")
    assert alone.velocity == pytest.approx(summary["velocity"], rel=0.01)


def test_each_rod_by_itself_gives_the_velocity_and_its_depth(field_data):
    for distance, depth in RODS:
        near = distance, 2 * depth / 0.08
        found = measure_velocity(field_data / "simulated-full-wave" / "uniform.DT1", near=near)
        assert found.velocity == pytest.approx(0.08, rel=0.04)
        assert found.hyperbolas[0].depth == pytest.approx(depth, abs=0.05)


def test_the_bars_in_the_slab_give_a_velocity_that_concrete_has(tmp_path, field_data):
    summary = run(field_data / "grid-dzt-slab", tmp_path, only="velocity")
    assert summary["velocity_source"] == "focusing"
    assert 0.1 < summary["velocity"] < 0.15
    assert summary["velocity_models"]["radar"]["measured_to"] < 0.15


def test_one_object_above_noise_is_at_least_named_with_its_velocity(field_data):
    with held_warnings():
        found = measure_velocity(field_data / "grid-dt1-gpro", spacing=0.2)
    assert found.diffractions[0].fit.distance == pytest.approx(4.3, abs=0.3)
    assert found.reliable or f"gives {found.velocities[0]:.3f} m/ns" in found.reason


def test_dune_beds_give_no_velocity(tmp_path, field_data):
    summary = run(field_data / "lines-gprpy" / "GSSI", tmp_path, only="velocity")
    (guess,) = (each for each in summary["assumptions"] if each["key"] == "radar.velocity")
    assert "too great" in guess["reason"]
    assert "too small" in guess["reason"]
    assert (tmp_path / "checks" / "velocity.png").is_file()
    assert model_of(summary).depth_error(1.0) >= 0.25
