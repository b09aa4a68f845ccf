"""Velocity and migration as a run uses them, from instrument files."""

import numpy as np
import pytest

import sondage
from sondage.attributes import envelope
from sondage.errors import held_warnings
from sondage.formats.radar.sensors_software import write_dt1
from velocity_sites import few_targets, mound, nothing, recorded_line, ruin, write_site

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]

SITES = {
    "a few targets": (few_targets, {}),
    "antennas 1 m apart": (few_targets, {"separation": 1.0}),
    "a mound": (few_targets, {"ground": mound}),
    "walls and stones": (ruin, {"separation": 0.4}),
}


def run(source, output, **options):
    with held_warnings():
        return sondage.run(source, output, only="cube", **options)


@pytest.mark.parametrize("velocity", [0.07, 0.125])
@pytest.mark.parametrize("site", SITES)
def test_a_survey_finds_its_own_velocity_within_five_percent(tmp_path, site, velocity):
    buried, options = SITES[site]
    summary = run(write_site(tmp_path, buried, velocity, **options), tmp_path / "out")
    assert summary["velocity_source"] == "focusing"
    assert summary["velocity"] == pytest.approx(velocity, rel=0.05)
    assert abs(summary["velocity"] - velocity) < 2 * summary["velocity_uncertainty"]
    assert (tmp_path / "out" / "checks" / "velocity.png").is_file()


def test_a_survey_of_layers_and_noise_says_that_its_velocity_is_assumed(tmp_path):
    summary = run(write_site(tmp_path, nothing, 0.07, layers=3), tmp_path / "out")
    assert (summary["velocity"], summary["velocity_source"]) == (0.1, "assumed")
    assert summary["velocity_uncertainty"] is None
    assert any("ASSUMED" in text and "No diffractions" in text for text in summary["warnings"])


def one_line(**options):
    """A line over a target 1.5 m below the point 6.5 m along it."""
    target = np.array([[3, 6.5, 1.5, 3]])
    return recorded_line(3, target, 0.08, np.random.default_rng(0), separation=0.4, **options)


def brightest(path):
    image = envelope(sondage.read(path).compute())
    peak = image.isel(image.argmax(...))
    return float(peak.distance), float(peak.depth)


def test_one_line_gives_radargrams_with_its_target_in_place(tmp_path):
    summary = run(write_dt1(one_line(), tmp_path / "Línea 1.DT1"), tmp_path / "out")
    profiles = tmp_path / "out" / "profiles"
    assert summary["velocity"] == pytest.approx(0.08, rel=0.03)
    assert {path.name for path in profiles.glob("*.png")} == {"Línea 1.png", "Línea 1_depth.png"}
    assert brightest(profiles / "Línea 1_depth.zarr") == pytest.approx((6.5, 1.5), abs=0.06)


def test_one_line_with_heights_is_migrated_from_its_slope(tmp_path):
    path = write_dt1(one_line(ground=mound), tmp_path / "A.DT1")
    y = np.arange(0, 9.1, 0.25)
    np.savetxt(tmp_path / "A.txt", np.column_stack([y, mound(3, y)]), "%.3f")
    run(path, tmp_path / "true", settings={"radar.velocity": 0.08})
    found = brightest(tmp_path / "true" / "profiles" / "A_depth.zarr")
    assert found == pytest.approx((6.5, 1.5), abs=0.06)
    run(path, tmp_path / "flat", settings={"radar.velocity": 0.08, "cube.migration": "stolt"})
    assert abs(brightest(tmp_path / "flat" / "profiles" / "A_depth.zarr")[0] - 6.5) > 0.25


def test_a_line_recorded_against_time_is_migrated_only_once_it_has_a_length(tmp_path):
    path = write_dt1(one_line().drop_vars("distance"), tmp_path / "A.DT1")
    summary = run(path, tmp_path / "out")
    assert summary["velocity"] is None
    assert any("not migrated" in text for text in summary["warnings"])
    assert [path.name for path in (tmp_path / "out" / "profiles").glob("*.png")] == ["A.png"]
    run(path, tmp_path / "out", settings={"radar.grid.length": 9.0})
    found = brightest(tmp_path / "out" / "profiles" / "A_depth.zarr")
    assert found == pytest.approx((6.5, 1.5), abs=0.06)


def test_the_floor_under_the_real_dune_is_more_level_than_its_surface(tmp_path, field_data):
    path = field_data / "lines-gprpy" / "GSSI" / "FILE____032.DZT"
    run(path, tmp_path, settings={"radar.velocity": 0.1})
    image = sondage.read(tmp_path / "profiles" / "FILE____032_depth.zarr").compute()
    assert "topographic_migration" in image.attrs["history"]
    near = envelope(image)[(image.distance.values > 1) & (image.distance.values < 3.3)]  # one bed
    floor = near.z - near.sel(depth=slice(0.5, 1.3)).idxmax("depth")
    assert floor.std() < 0.6 * near.z.std()
