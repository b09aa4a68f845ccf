"""The interpretation file, changed row by row, and meshes."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyogrio
import pytest
import shapely
from numpy.testing import assert_array_equal

from sondage.errors import FormatError, OutputError, SondageWarning
from sondage.formats.vectors import geopackage_rows
from sondage.formats.vectors.interpretation import Change, Find, add_finds, change_finds, read_finds
from sondage.formats.vectors.meshes import write_meshes

CRS = "EPSG:32633"
WALL = Find(shapely.box(362_100, 5_815_200, 362_105, 5_815_201), "wall", 0.5, 0.9, note="nef, côté")
PIT = Find(shapely.Point(362_150, 5_815_250), "pit")


@pytest.fixture
def path(tmp_path):
    add_finds(path := tmp_path / "interpretation.gpkg", CRS, [WALL, PIT])
    return path


def test_a_new_file_has_all_three_layers_and_a_working_spatial_index(path):
    assert dict(pyogrio.list_layers(path)) == {
        "points": "Point",
        "lines": "LineString",
        "areas": "MultiPolygon",
    }
    pit, wall = read_finds(path, CRS)
    assert (pit.differences(PIT), wall.differences(WALL)) == ({}, {})
    assert pyogrio.read_info(path, layer="areas")["total_bounds"] == WALL.geometry.bounds
    for bounds, count in ((WALL.geometry.bounds, 1), (PIT.geometry.buffer(1).bounds, 0)):
        assert len(pyogrio.read_dataframe(path, layer="areas", bbox=bounds)) == count


def test_a_row_that_someone_else_has_moved_is_neither_deleted_nor_overwritten(path):
    pit, _ = read_finds(path, CRS)
    theirs = replace(pit, geometry=shapely.Point(362_151, 5_815_250))
    change_finds(path, CRS, [Change(pit, theirs, theirs.differences(pit))])
    with pytest.warns(SondageWarning, match="moved elsewhere"):
        change_finds(path, CRS, [Change(pit, None, {})])
    assert read_finds(path, CRS)[0] == theirs


def test_a_file_that_another_program_is_writing_is_left_as_it_was(path, monkeypatch):
    monkeypatch.setattr(geopackage_rows, "_BUSY_TIMEOUT", 0.01)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(OutputError, match="cannot be changed"):
            add_finds(path, CRS, [PIT])
    assert len(read_finds(path, CRS)) == 2


def test_finds_on_the_site_grid_are_not_taken_for_finds_on_the_map(tmp_path):
    add_finds(path := tmp_path / "site.gpkg", "site", [Find(shapely.Point(3, 4))])
    assert read_finds(path, "site")[0].geometry == shapely.Point(3, 4)
    with pytest.raises(FormatError, match="site grid"):
        add_finds(path, CRS, [PIT])


def test_a_ply_keeps_map_coordinates_exactly_and_numbers_its_bodies_through(tmp_path):
    corners = np.eye(3) + np.array([362_100.001, 5_815_200.002, 41.0])
    triangle = np.array([[0, 1, 2]])
    write_meshes([(corners, triangle), (corners + 5, triangle)], tmp_path / "a.ply", "two\nlines")
    header, _, body = (tmp_path / "a.ply").read_bytes().partition(b"end_header\n")
    assert b"comment two lines\nelement vertex 6\nproperty double x" in header
    assert_array_equal(np.frombuffer(body, "<f8", 18).reshape(6, 3), [*corners, *corners + 5])
    faces = np.frombuffer(body, [("count", "u1"), ("corners", "<i4", 3)], offset=18 * 8)
    assert faces["corners"].tolist() == [[0, 1, 2], [3, 4, 5]]
