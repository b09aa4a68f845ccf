"""Public names stay, and what was stored in format 1 opens whole."""

import importlib
import json
import shutil
import tomllib
from pathlib import Path

import geopandas
import numpy as np
import pytest

import sondage
from public_surface import public_names
from sondage.errors import held_warnings
from sondage.formats.vectors.interpretation import read_finds
from sondage.formats.vectors.picks import read_picks
from sondage.gridding.resampling import values_at
from sondage.survey.recipe.recipe_file import parse_recipe
from sondage.survey.results.folder import open_results
from sondage.survey.results.summary import assumptions_in, stale_stages
from tracked_surveys import contents

HERE = Path(__file__).parent
STORED = HERE / "format_1"


def test_no_public_name_has_gone_and_every_new_one_is_listed():
    promised = set((HERE / "public_names.txt").read_text(encoding="utf-8").splitlines())
    assert promised - set(public_names()) == set(), "These were promised."
    assert set(public_names()) - promised == set(), "List these, or keep them private."


def holds(whole, part):
    """Whether all that was written is there, also where one stands for a list of one."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(whole, list):
        part = part if isinstance(part, list) else [part]
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_the_recipe_keeps_every_value():
    text = (STORED / "survey.toml").read_text(encoding="utf-8")
    assert holds(parse_recipe(text, "", {}).model_dump(mode="json"), tomllib.loads(text))


def test_the_cube_keeps_its_values_its_depths_and_its_place():
    signal, envelope = (
        sondage.read(STORED / "cube.zarr", variable=n) for n in ("signal", "envelope")
    )
    assert (signal.dims, float(signal.velocity), signal.crs) == (
        ("y", "x", "depth"),
        0.1,
        "EPSG:32633",
    )
    assert envelope.attrs["long_name"] == "Envelope"
    assert "stolt" in signal.attrs["history"]
    # The target was planted 0.7 m under this place.
    trace = values_at(envelope.compute(), 362101.521, 5815200.356)
    assert float(envelope.depth[np.nanargmax(trace)]) == pytest.approx(0.7, abs=0.05)
    assert np.nanmax(trace) > 0.8 * float(envelope.max())
    assert np.isfinite(signal.z).any()


def test_the_picks_keep_their_rows():
    picks = read_picks(STORED / "picks.csv")
    main = picks[picks["main"]].groupby("event")
    assert main.size().tolist() == [12, 12]
    assert main["depth"].mean().tolist() == pytest.approx([0.15, 0.4], abs=0.005)
    assert main["polarity"].first().tolist() == [1, -1]
    assert set(picks["line"]) == {"=simulated é"}


def test_the_interpretation_keeps_its_finds():
    finds = read_finds(STORED / "interpretation.gpkg", "EPSG:32633")
    assert {(f.layer, f.kind, f.top, f.bottom, f.reference, f.note) for f in finds} == {
        ("points", "pit", None, None, "surface", ""),
        ("lines", "pipe", 41.2, 41.0, "elevation", "simulated"),
        ("areas", "wall", 0.5, 0.9, "surface", "Côte <b>"),
    }
    assert sum(find.geometry.area for find in finds) == pytest.approx(2.0)


def test_a_file_of_a_newer_format_gets_a_message(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "newer")
    recipe, picks, finds = (folder / n for n in ("survey.toml", "picks.csv", "interpretation.gpkg"))
    recipe.write_bytes(recipe.read_bytes().replace(b"format = 1", b"format = 2\nfuture = 1"))
    header, first, *_ = picks.read_text(encoding="utf-8").splitlines()
    picks.write_text(f"{header}\n{first[:-1]}2\n", encoding="utf-8")
    notes = json.loads((folder / "cube.zarr" / ".zmetadata").read_bytes())
    notes["metadata"][".zattrs"]["sondage_format"] = 2
    for name, content in ((".zmetadata", notes), (".zattrs", notes["metadata"][".zattrs"])):
        (folder / "cube.zarr" / name).write_text(json.dumps(content), encoding="utf-8")
    table = geopandas.read_file(finds, layer="areas")
    finds.unlink()
    table.to_file(finds, layer="areas", dataset_metadata={"SONDAGE_FORMAT": "2"})
    for opening in (
        lambda: sondage.run(recipe),
        lambda: sondage.read(folder / "cube.zarr"),
        lambda: read_picks(picks),
        lambda: read_finds(finds, "EPSG:32633"),
    ):
        with pytest.raises(sondage.InputError, match="a newer Sondage"):
            opening()


@pytest.fixture
def stored_run(tmp_path, no_figures):
    """A simulated survey with its results, and their archive. The figures were left empty."""
    shutil.unpack_archive(HERE / "format_1_results.zip", tmp_path)
    with held_warnings():
        yield tmp_path


def guesses(entries):
    return {entry["key"]: entry["value"] for entry in entries}


GUESSES = {
    "radar.velocity": 0.1,
    "radar.grid.0.along": "y",
    "magnetics.grid.0.sensor_separation": 1.0,
}


def test_results_open_with_their_maps_lines_and_guesses_and_can_be_archived(stored_run):
    results = open_results(stored_run / "survey")
    assert {"gradient", "analytic_signal"} <= set(results.sources.maps)
    assert results.cube["envelope"].notnull().any()
    assert len(results.positions.traces) == len(results.store.line(0)) * 5
    assert GUESSES.items() <= guesses(map(vars, assumptions_in(results.folder))).items()
    sondage.archive(results.folder, stored_run / "again")
    recipe = (stored_run / "again" / "survey.toml").read_text(encoding="utf-8")
    assert "# ASSUMED: velocity = 0.1." in recipe


def test_results_run_again_and_only_their_features_are_set_aside_once(stored_run):
    survey, results = stored_run / "survey", stored_run / "survey" / "results"
    settings = {"radar.grid.spacing": 0.25, "slices.thickness": 0.4, "cube.cell": 0.125}
    # A later release may estimate these better, so they are held to what that one found.
    found = tomllib.loads((results / "survey.toml").read_text(encoding="utf-8"))["radar"]
    settings |= {f"radar.{key}": found[key] for key in ("velocity", "time_zero", "steps")}
    before, slices = contents(results), sondage.read(results / "slices" / "envelope.tif")
    assert "slices" in sondage.run(survey, settings=settings, only="lines")["out_of_date"]
    for more in ({}, {"anomalies.limit": 3}):
        sondage.run(survey, settings=settings | more)
    (shelter,) = results.glob("set-aside-*")
    assert contents(shelter) == {"features.gpkg": before["features.gpkg"]}
    again = sondage.read(results / "slices" / "envelope.tif")
    np.testing.assert_allclose(again, slices, atol=1e-3 * float(slices.max()))


def test_a_separation_that_no_line_had_and_a_stage_that_was_passed_over_are_told(stored_run):
    results = stored_run / "survey" / "results"
    lines, summary = results / ".sondage" / "lines.bundle" / "attrs.json", results / "summary.json"
    assert "radar.separation" not in guesses(map(vars, assumptions_in(results)))
    assert stale_stages(results) == []
    lines.write_bytes(lines.read_bytes().replace(b'"separation"', b'"other"'))
    stored = json.loads(summary.read_bytes())
    del stored["timings"]["report"]
    summary.write_text(json.dumps(stored), encoding="utf-8")
    assert guesses(map(vars, assumptions_in(results)))["radar.separation"] == 0.0
    assert stale_stages(results) == ["report"]


def test_the_archive_runs_again_and_its_guesses_stay_guesses(stored_run):
    summary = sondage.run(stored_run / "archive", stored_run / "again")
    assert GUESSES.items() <= guesses(summary["assumptions"]).items()
    assert summary["velocity_source"] == "assumed"
    for name in ("slices/envelope.tif", "magnetics/gradient.tif"):
        ours, theirs = (sondage.read(stored_run / at / name) for at in ("again", "archive/open"))
        np.testing.assert_allclose(ours, theirs, atol=1e-3 * float(abs(theirs).max()))


def test_the_modules_that_a_step_is_written_with_keep_their_names():
    taught = {
        "steps": ["step", "catalogue", "find_step"],
        "parameters": ["Nanoseconds", "Traces", "periods", "measured"],
        "model": ["window_samples"],
        "waveforms": ["running_mean"],
    }
    for module, names in taught.items():
        assert set(names) <= set(vars(importlib.import_module(f"sondage.{module}")))
