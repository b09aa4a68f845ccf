"""Which files open, and as which layers."""

import re

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import instrument_files
import sondage
from gpr_napari import reader
from napari_window import drop, status_at
from sondage.survey.results.read_write import save

pytestmark = pytest.mark.xdist_group("napari")


def test_a_results_folder_opens_as_the_cube_in_metres_with_its_maps(viewer, survey, cube):
    viewer.open(survey / "results", plugin="sondage")
    viewer.dims.set_point(0, 0.8)
    names = [layer.name for layer in viewer.layers]
    assert {"signal", "energy", "dtm", "hillshade", "composite", "interpretation"} <= set(names)
    assert next(each.name for each in viewer.layers if each.visible) == "envelope"
    layer, expected = viewer.layers["envelope"], cube("envelope")
    assert_array_equal(np.asarray(layer.data), expected.transpose("depth", "y", "x"))
    last = [float(expected[dim][-1]) for dim in ("depth", "y", "x")]
    assert_allclose(layer.data_to_world(np.array(layer.data.shape) - 1), last, atol=1e-9)
    assert [str(unit) for unit in viewer.layers.units] == ["meter"] * 3
    assert viewer.canvas.overlays.scale_bar.visible
    assert viewer.canvas.overlays.text.text == "Depth 0.80 m"


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (instrument_files.dt1, "a.DT1"),
        (instrument_files.dzt, "a.DZT"),
        (instrument_files.mala, "a.rd3"),
        (instrument_files.iprb, "a.iprb"),
    ],
)
def test_a_dropped_line_shows_its_recorded_counts_with_time_downward(viewer, tmp_path, write, name):
    path = write(tmp_path / name)
    drop(viewer, path)
    (layer,), line = viewer.layers, sondage.read(path)
    assert_array_equal(layer.data, line.values.T)
    assert str(viewer.scene.camera.orientation2d[0]) == "down"
    status = status_at(viewer, layer.data_to_world((8, 4)))
    along, time = re.match(r"(\S+) m along +time (\S+) ns", status).groups()
    assert_allclose([float(along), float(time)], [0.2, line["time"][8]], atol=0.05)


def test_a_cube_stored_backward_and_in_another_order_lies_in_the_same_place(viewer, cube, tmp_path):
    envelope = cube("envelope")
    envelope[::-1, :, ::-1].transpose("x", "depth", "y").drop_encoding().to_zarr(
        tmp_path / "other.zarr", zarr_format=2
    )
    (layer,) = viewer.open(tmp_path / "other.zarr", plugin="sondage")
    assert_array_equal(np.asarray(layer.data[40]), envelope[..., 40])


def test_what_is_not_ours_is_declined_quietly(tmp_path, said):
    tifffile.imwrite(tmp_path / "cells.tif", np.zeros((4, 5), np.uint8))
    zarr.open_group(tmp_path / "cells.zarr").create_array("0", shape=(2, 3, 4), dtype="u1")
    zarr.create_array(tmp_path / "plain.zarr", shape=(2, 3), dtype="u1")
    (tmp_path / "photos").mkdir()
    for name in ("pyproject.toml", "roads.gpkg", "notes.txt", "torn.tif"):
        (tmp_path / name).write_text("something else", encoding="utf-8")
    assert [path.name for path in tmp_path.iterdir() if reader.reader_for(str(path))] == []
    assert said == []


def _spoil(path):
    path.write_bytes(b"\x01" * 40)


@pytest.mark.parametrize(
    ("spoilt", "named", "words"),
    [
        ("lines/LINE00.HD", "lines/LINE00.DT1", "LINE00"),
        ("results/cube.zarr/.zmetadata", "results/cube.zarr", "cube.zarr is no Zarr store"),
        ("results/cube.zarr/signal/0.0.1", "results/cube.zarr", "'signal' are damaged"),
        ("results/terrain/dtm.tif", "results/terrain/dtm.tif", "dtm.tif is no raster"),
        ("interpretation.gpkg", "interpretation.gpkg", "interpretation.gpkg is no GeoPackage"),
        ("results/summary.json", ".", "holds no results"),
    ],
)
def test_a_broken_file_gives_one_notification(viewer, survey, said, spoilt, named, words):
    _spoil(survey / spoilt)
    assert viewer.open(survey / named, plugin="sondage") == []
    severity, message = said.pop()
    assert (severity, said) == ("error", [])
    assert words in message


def test_one_broken_map_does_not_keep_the_rest_of_the_results_from_opening(survey, said):
    _spoil(survey / "results" / "terrain" / "slope.tif")
    names = {state["name"] for _, state, _ in reader.layers_of(survey)}
    assert "slope.tif" in said.pop()[1]
    assert {"envelope", "dtm"} <= names


def test_a_replaced_cube_is_not_shown_at_its_old_depths(opened, add, survey, cube, said):
    add("signal")
    save(cube("signal")[..., ::2], survey / "results" / "cube.zarr")
    assert np.isnan(np.asarray(opened.layers["signal"].data[70])).all()
    assert "has changed since it was opened" in said.pop()[1]


def test_an_assumed_zigzag_and_stale_stages_are_told_in_naparis_words(
    viewer, tmp_path, no_figures, said
):
    random = np.random.default_rng(0)
    for number in range(6):  # noise shows no zigzag
        instrument_files.dzt(tmp_path / f"FILE{number}.DZT", random.normal(0, 999, (40, 64)))
    with sondage.errors.held_warnings():
        sondage.run(tmp_path, settings={"radar.velocity": 0.1})
        sondage.run(tmp_path, settings={"radar.velocity": 0.08}, only="cube")
    viewer.open(tmp_path / "results" / "cube.zarr", plugin="sondage")
    (zigzag,) = (message for _, message in said if "ASSUMED: zigzag = false" in message)
    assert "set radar.grid.0.zigzag in the recipe and run the survey again" in zigzag
    assert any("out of date: slices" in message for _, message in said)
    guesses, stale = viewer.canvas.overlays.text.text.splitlines()[-2:]
    assert re.match("ASSUMED: .*zigzag", guesses)
    assert stale == "OUT OF DATE: slices, features, report"


def test_a_cube_that_has_lost_chunks_is_not_shown_blank(viewer, survey, said):
    next((survey / "results" / "cube.zarr" / "envelope").glob("[0-9]*")).unlink()
    viewer.open(survey / "results" / "cube.zarr", plugin="sondage")
    assert "cube.zarr is damaged" in said.pop()[1]
    assert not viewer.layers


def test_a_real_grid_opens_as_the_core_reads_it(viewer, field_data, tmp_path, no_figures, said):
    settings = {"radar.grid.spacing": 0.2, "radar.velocity": 0.1}
    with sondage.errors.held_warnings():
        sondage.run(field_data / "grid-dt1-gpro", tmp_path, settings=settings, only="cube")
    viewer.open(tmp_path / "cube.zarr", plugin="sondage")
    expected = sondage.read(tmp_path / "cube.zarr", variable="envelope")
    assert_array_equal(np.asarray(viewer.layers["envelope"].data[:, 5]), expected[5].T)
    assert any("ASSUMED: along" in message for _, message in said)
    assert "Site grid" in viewer.canvas.overlays.text.text
