"""Tiles, clusters, kills and full disks, on a simulated hill that is cut into many tiles."""

import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
import rasterio
import tomlkit

import sondage
from commands import command
from pictures import without_pictures
from sondage import progress
from sondage.formats.rasters import geotiff
from sondage.survey.results import slice_stacks
from tracked_surveys import Outcome, Site, passes_of, recipe, run, write_lines, write_log

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.xdist_group("large"),
]

SITE = Site(azimuth=25.0, width=5.0, length=8.0)
CUBE = {"cell": 0.0625, "migration": "topographic", "attributes": ["similarity"]}
RECIPE = recipe({"latency": 0}, cube=CUBE, slices={"thickness": 0.2})


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    """The files, with the results of a run in one piece."""
    folder, walk = tmp_path_factory.mktemp("hill é"), SITE.walk()
    write_lines(folder, passes_of(SITE.recording(walk), walk))
    write_log(folder / "station.csv", SITE.fixes(walk))
    with without_pictures():
        run(folder, RECIPE)
    return folder


def differences(one, other, names=("signal", "envelope", "similarity")):
    """Each variable's rms difference, as a share of its rms. Gaps must be the same."""
    for name in names:
        a, b = (sondage.read(at / "cube.zarr", variable=name).values for at in (one, other))
        np.testing.assert_array_equal(np.isnan(a), np.isnan(b))
        yield np.sqrt(np.nanmean((a - b) ** 2) / np.nanmean(a**2))


def test_tiles_leave_no_seams_and_stacks_on_disk_give_the_same_files(hill, tmp_path, monkeypatch):
    monkeypatch.setattr(slice_stacks, "_LARGE", 0)
    monkeypatch.setattr(geotiff, "_MAX_BYTES_IN_MEMORY", 100_000)
    tiled, whole = run(hill, output=tmp_path, memory="2MB"), Outcome(hill / "results", {})
    assert max(differences(whole.folder, tmp_path)) < 0.01
    assert tiled.miss(SITE) < 0.1
    ours, theirs = (each.raster("slices/envelope.tif") for each in (tiled, whole))
    np.testing.assert_allclose(ours[0], theirs[0], atol=0.01 * np.nanmax(theirs[0]))
    np.testing.assert_array_equal(ours[1:3], theirs[1:3])
    assert ours[3] == theirs[3]
    with rasterio.open(tmp_path / "slices" / "envelope.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.descriptions[1], raster.units[1]) == ("0.20-0.40 m", "amplitude")
    assert not list(tmp_path.rglob(".sondage-*"))


def test_tiles_leave_no_seams_under_flat_ground(hill, tmp_path):
    flat = {"cube.migration": "stolt", "cube.attributes": []}
    for name, memory in (("whole", None), ("tiled", "2MB")):
        run(hill, output=tmp_path / name, settings=flat, memory=memory, only="cube")
    assert max(differences(tmp_path / "whole", tmp_path / "tiled", ["signal"])) < 0.01


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes, on loopback alone."""
    how = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **how) as started:
        yield started


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::UserWarning")
def test_a_cluster_gives_the_local_results_also_when_a_worker_is_killed(hill, cluster, tmp_path):
    victims = [nanny.pid for nanny in cluster.workers.values()]

    def kill(update):
        if update.label == "Processing lines" and update.fraction > 0.3 and len(victims) == 2:
            psutil.Process(victims.pop()).kill()

    with progress.watch(kill):
        run(hill, output=tmp_path / "shared", scheduler=cluster.scheduler_address)
    assert len(victims) == 1
    assert max(differences(hill / "results", tmp_path / "shared")) < 1e-4
    assert cluster.scheduler.n_tasks > 25


def test_a_scheduler_that_is_not_there_gets_a_message(hill, tmp_path):
    said = command("run", hill, "-o", tmp_path / "a", "--scheduler", "nonsense://x", code=2).stderr
    assert "No Dask scheduler answers at nonsense://x" in said


def test_a_run_that_is_killed_resumes_from_its_finished_stages(hill, tmp_path):
    words = [sys.executable, "-m", "sondage", "run", hill, "-o", tmp_path]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / ".sondage" / "pending" / "migration").exists():
            assert process.poll() is None
            time.sleep(0.01)
        assert "Another run" in command("run", hill, "-o", tmp_path, code=2).stderr
        process.kill()
    stored = tmp_path / ".sondage" / "pending" / "lines" / ".sondage" / "lines.bundle" / "0.f32"
    written = stored.stat().st_mtime_ns
    run(hill, output=tmp_path)
    assert (tmp_path / ".sondage" / "lines.bundle" / "0.f32").stat().st_mtime_ns == written
    assert max(differences(hill / "results", tmp_path)) < 1e-6


@pytest.mark.parametrize("ending", [".f32", ".tif"])
def test_a_full_disk_gets_a_message_and_damages_nothing(hill, tmp_path, monkeypatch, ending):
    results = shutil.copytree(hill / "results", tmp_path / "results")
    before, write = (results / "summary.json").read_bytes(), Path.write_bytes

    def full(path, content):
        if path.suffix == ending:
            write(path, bytes(content)[:100])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", full)
    change = "radar.balance=false" if ending == ".f32" else "slices.thickness=0.5"
    said = command("run", hill, "-o", results, "--set", change, code=2).stderr
    assert "No space left on device. Earlier results are unchanged" in said
    assert (results / "summary.json").read_bytes() == before
    assert len(Outcome(results, {}).raster("slices/envelope.tif")[0]) > 8


def test_a_raw_file_that_changes_under_the_same_size_and_date_is_noticed(hill, tmp_path):
    copy = shutil.copytree(hill, tmp_path / "copy")
    (copy / "survey.toml").write_text(tomlkit.dumps(RECIPE), encoding="utf-8")
    line, manifest = copy / "LINE9.DT1", copy / "results" / ".sondage" / "manifest.json"
    facts, key = line.stat(), json.loads(manifest.read_bytes())["lines"]["key"]
    line.write_bytes(line.read_bytes()[:-2] + b"\1\1")
    os.utime(line, ns=(facts.st_atime_ns, facts.st_mtime_ns))
    run(copy, only="lines")
    assert json.loads(manifest.read_bytes())["lines"]["key"] != key
