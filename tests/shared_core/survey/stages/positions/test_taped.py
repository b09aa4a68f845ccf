"""Taped grids from their files to GeoTIFFs, against planted targets."""

import re
import shutil

import numpy as np
import pytest
import rasterio
import tomlkit

import sondage
from sondage.errors import InputError, held_warnings
from sondage.survey.draft.recipe import draft_recipe
from sondage.survey.results.line_store import LINES, LineStore
from sondage.survey.results.position_store import Positions
from taped_surveys import SMALL, Plot
from tracked_surveys import run, write_lines

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]


@pytest.mark.parametrize("separation", [0.2, 1.0])
def test_points_under_a_turned_zigzag_come_out_within_8_cm(separation, tmp_path):
    plot = Plot(separation)
    plot.write(tmp_path, stagger=0.3)
    outcome = run(tmp_path, plot.recipe({"length": plot.length}))
    assert outcome.miss(plot) < 0.08
    with rasterio.open(outcome.folder / "slices" / "envelope.tif") as raster:
        assert raster.crs == "EPSG:32633"
        assert raster.transform.b == raster.transform.d == 0 > raster.transform.e
        assert raster.descriptions[8] == "0.40-0.45 m"
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"


def test_crossed_directions_and_a_block_that_steps_left_land_together(tmp_path):
    plot = Plot(spacing=0.5)
    write_lines(tmp_path / "up", plot.lines(zigzag=False)[::-1])
    plot.write(tmp_path / "across", along="x")
    grids = [
        {"files": "up/*.DT1", "spacing": -0.5, "origin": [plot.width, 0]},
        {"files": "across\\*.dt1", "along": "x"},
    ]
    assert run(tmp_path, plot.recipe(grids)).miss(plot) < 0.08


def test_mistakes_in_the_field_are_put_right_line_by_line(tmp_path):
    plot = Plot()
    lines = plot.lines(zigzag=False)
    lines[6] = lines[6].copy(data=lines[6].values[::-1])
    lines[7] = lines[7][:-20].copy(data=lines[7].values[20:])
    lines[12] = lines[12].copy(data=np.random.default_rng(0).normal(0, 9000, lines[12].shape))
    write_lines(tmp_path, [*lines[:3], lines[2], *lines[3:]])
    fixes = {
        "LINE3": {"discard": True},
        "LINE8": {"reverse": True},
        "LINE9": {"shift": 1.0},
        "LINE14": {"skip": True},
    }
    outcome = run(tmp_path, plot.recipe({"zigzag": False, "lines": fixes}))
    assert outcome.miss(plot) < 0.08
    assert outcome.summary["counts"]["lines"] == len(lines) - 1


def _without(folder, name):
    for path in folder.glob(f"{name}.*"):
        path.unlink()


def test_a_lost_line_of_a_zigzag_does_not_turn_the_later_ones_round(tmp_path):
    (plot := Plot()).write(tmp_path)
    _without(tmp_path, "LINE7")
    with held_warnings():
        (drafted,) = tomlkit.loads(draft_recipe(tmp_path))["radar"]["grid"]
    assert drafted["lines"] == {"LINE7": {"skip": True}}
    careless = run(tmp_path, plot.recipe({"zigzag": True}), only="positions")
    assert "from LINE8 on, the lines fit those before only when turned" in careless.said
    outcome = run(tmp_path, plot.recipe({"zigzag": True, "lines": drafted["lines"].unwrap()}))
    assert outcome.miss(plot) < 0.08
    assert "END FOR END" not in outcome.said
    for name in ("LINE08", "LNE7"):
        with pytest.raises(InputError, match=f"has no line {name}"):
            run(tmp_path, plot.recipe({"lines": {name: {"skip": True}}}))


def test_a_name_that_was_never_walked_takes_no_place(tmp_path):
    lines = Plot().lines()
    write_lines(tmp_path, [*lines[:7], *lines[6:]])
    _without(tmp_path, "LINE7")
    with held_warnings():
        text = draft_recipe(tmp_path)
    assert "lines" not in tomlkit.loads(text)["radar"]["grid"][0]
    assert "The names skip LINE7" in text


@pytest.mark.parametrize(
    ("block", "doubt"), [({"spacing": 25}, "in centimetres?"), ({"length": 6}, "end at 3.0 m")]
)
def test_measures_that_do_not_fit_the_lines_are_questioned(block, doubt, tmp_path):
    SMALL.write(tmp_path)
    assert doubt in run(tmp_path, SMALL.recipe(block | {"zigzag": True}), only="positions").said


def test_a_guess_stays_one_in_the_filled_in_recipe_until_it_is_changed(tmp_path):
    write_lines(tmp_path, Plot(width=2.0, length=0.4).lines())  # too short for a hyperbola
    first = run(tmp_path, only="cube")
    assert first.summary["velocity_source"] == "assumed"
    filled = first.folder / "survey.toml"
    again = run(filled, output=tmp_path / "again", only="cube")
    assert again.summary["velocity_source"] == "assumed"
    assert all(guess in again.said for guess in ("MIRRORS", "ASSUMED: spacing = 0.5"))
    text = filled.read_text(encoding="utf-8").replace("\nvelocity = 0.1", "\nvelocity = 0.08")
    filled.write_text(text, encoding="utf-8")
    sure = run(filled, None, tmp_path / "sure", only="cube", settings={"radar.grid.spacing": 0.5})
    assert sure.summary["velocity_source"] == "recipe"
    assert "ASSUMED: spacing" not in sure.said


def test_stagger_that_moved_the_far_edge_is_in_the_report(tmp_path):
    (plot := Plot(width=3.0)).write(tmp_path, stagger=0.3)
    page = (run(tmp_path, plot.recipe()).folder / "report.html").read_text(encoding="utf-8")
    assert float(re.search(r"walked back were moved by ([\d.]+) m", page)[1]) == pytest.approx(
        0.3, abs=0.03
    )
    assert "their stagger was removed" in page


@pytest.mark.parametrize("zigzag", [True, False])
def test_a_drafted_recipe_finds_the_zigzag_and_marks_what_it_assumed(zigzag, tmp_path):
    Plot().write(tmp_path, zigzag=zigzag)
    with held_warnings():
        text = draft_recipe(tmp_path)
    assert tomlkit.loads(text)["radar"]["grid"][0]["zigzag"] == zigzag
    assert "MIRRORS" in text
    assert "spacing = 0.5  # ASSUMED" in text


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "LINE3.HD").unlink(), r"LINE3\.DT1 has no LINE3\.HD"),
        (lambda folder: (folder / "LINE3.DT1").write_bytes(b""), r"LINE3\.DT1"),
    ],
    ids=["no header", "empty"],
)
def test_a_broken_line_stops_the_run_and_is_named(spoil, message, tmp_path):
    SMALL.write(tmp_path)
    spoil(tmp_path)
    with pytest.raises(InputError, match=message):
        run(tmp_path, SMALL.recipe())
    assert not (tmp_path / "results").exists()


def test_a_cut_off_line_and_one_sampled_otherwise_still_give_a_true_map(tmp_path):
    lines = SMALL.lines()
    lines[4] = lines[4].interp(time=np.arange(0, 63, 0.25), method="cubic")
    cut = write_lines(tmp_path, lines)[1]
    cut.write_bytes(cut.read_bytes()[:-1000])
    outcome = run(tmp_path, SMALL.recipe({"zigzag": True, "length": 3.0}))
    assert "LINE2.DT1" in outcome.said
    assert outcome.miss(SMALL) < 0.08


def test_the_users_velocity_sets_the_depths(tmp_path):
    SMALL.write(tmp_path)
    outcome = run(tmp_path, SMALL.recipe(), settings={"radar.velocity": 0.12})
    assert outcome.summary["velocity"] == 0.12
    assert outcome.targets(SMALL)[0, 1] == pytest.approx(0.2 * 0.7, abs=0.04)
    assert float(sondage.read(outcome.folder / "cube.zarr").velocity) == 0.12


def test_on_flagogna_neighbouring_lines_agree_once_their_stagger_is_gone(field_data, tmp_path):
    settings = {"radar.grid.spacing": 0.25}
    outcome = run(
        field_data / "grid-dt1-flagogna", None, tmp_path, settings=settings, only="terrain"
    )
    store, positions = LineStore.open(tmp_path / LINES), Positions.read(tmp_path)
    axis = np.argmax(np.ptp(positions.traces[store.rows(0), :2], axis=0))
    recorded, lines = store.time + outcome.summary["time_zero"], []
    for index in range(104):
        line = store.line(index)[:, (recorded >= 80) & (recorded <= 200)]
        line = line.assign_coords(trace=positions.traces[store.rows(index), axis]).sortby("trace")
        line = line.interp(trace=np.arange(0, 60, 0.25))
        lines.append((line - line.mean("trace")).values)
    agreement = []
    for one, other in zip(lines, lines[1:], strict=False):  # noqa: RUF007
        both = np.isfinite(one + other)
        agreement.append(np.corrcoef(one[both], other[both])[0, 1])
    assert np.median(agreement) > 0.8
    assert np.isfinite(outcome.raster("terrain/dtm.tif")[0]).mean() > 0.9


@pytest.mark.parametrize("name", ["grid-iprb-beach", "grid-dt1-gpro"])
def test_real_grids_run_with_only_their_spacing_and_gain_makes_no_bright_band(
    name, field_data, tmp_path
):
    folder = shutil.copytree(field_data / name, tmp_path / "día 1", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    slices = run(folder, settings={"radar.grid.spacing": 0.2}).raster("slices/envelope.tif")[0]
    levels = np.nanmedian(slices, axis=(1, 2))
    assert np.all(levels[1:] < 1.7 * np.maximum.accumulate(levels)[:-1])
    assert levels[len(levels) // 2 :].max() < 1.2 * levels[: len(levels) // 2].max()
    assert np.isfinite(slices).mean() > 0.8
