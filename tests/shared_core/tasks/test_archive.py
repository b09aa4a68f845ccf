"""An archive holds the survey whole, and gives its results again with nothing else."""

import hashlib
import shutil

import numpy as np
import pandas as pd
import pytest
import segyio

import sondage
from commands import command
from magnetic_surveys import Ground, magnetics, write_table
from taped_surveys import SMALL
from tracked_surveys import Site, run, write_log

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.xdist_group("archive"),
]


@pytest.fixture
def outcome(tmp_path, no_figures):
    """A survey whose files lie in, beside and far from its folder, with results elsewhere."""
    field, hill = tmp_path / "field [2024] é", Site(origin=(0.0, 0.0), width=2.0, length=3.0)
    SMALL.write(field / "day 1")
    (field / "day 1" / "holiday.jpg").touch()
    write_table(field / "survey" / "mag.csv", Ground().taped(size=3))
    log = write_log(tmp_path / "station" / "walk.csv", hill.fixes(hill.walk()))
    tables = {"name": "=Plot", "about": {"site_code": 2024}, "slices": {"thickness": 0.4}}
    tables["terrain"] = {"track": [{"log": str(log), "pole_height": 1.5}]}
    recipe = SMALL.recipe({"files": "../day 1/*.DT1", "zigzag": True}, **tables) | magnetics()
    return run(field / "survey", recipe, tmp_path / "out" / "results")


def test_the_archive_alone_gives_the_results_again(outcome, tmp_path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("deposit")
    said = command("archive", outcome.folder, "-o", folder).stdout
    first = sondage.read(tmp_path / "field [2024] é" / "day 1" / "LINE2.DT1").values
    rasters = ("slices/envelope.tif", "terrain/dtm.tif", "magnetics/gradient.tif", "composite.tif")
    before = [outcome.raster(name) for name in rasters]
    shutil.rmtree(tmp_path)

    sums = dict(
        row.split("  ")[::-1]
        for row in (folder / "checksums.sha256").read_text("utf-8").splitlines()
    )
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert files - set(sums) == {"checksums.sha256"}
    assert all(hashlib.sha256((folder / f).read_bytes()).hexdigest() == sums[f] for f in sums)
    assert not any("holiday" in name for name in files)

    again = run(folder, output=tmp_path)
    for name, (values, *places, _) in zip(rasters, before, strict=True):
        ours = again.raster(name)
        close = 2 if name == "composite.tif" else 1e-3 * np.nanmax(np.abs(values))
        np.testing.assert_allclose(ours[0], values, atol=close)
        np.testing.assert_allclose(ours[1:3], places, rtol=0, atol=1e-6)

    with segyio.open(folder / "open/radar/radar.grid.0/LINE2.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], first)
    start = sondage.read(folder / "open/radar/radar.grid.0/LINE2.sgy")[0]
    assert (float(start.x), float(start.y)) == pytest.approx(SMALL.frame.to_map(0.25, 3), abs=0.05)
    heights = pd.read_csv(folder / "open/terrain/dtm.xyz")
    assert heights.iloc[:, 2].mean() == pytest.approx(np.nanmean(before[1][0]))

    facts = pd.read_csv(folder / "metadata.csv", index_col=0)["value"]
    assert (facts["Survey name"], facts["Site code"]) == ("'=Plot", "2024")
    assert facts["Surveyor"] == "TO BE COMPLETED"
    assert ("Surveyor" in said, "Site code" in said) == (True, False)
    assert "EPSG:32633" in facts["Coordinate system"]


def test_a_full_folder_and_changed_or_missing_raw_files_are_refused(outcome, tmp_path):
    def refusal(folder):
        return command("archive", outcome.folder, "-o", folder, code=2).stderr

    assert "is not empty" in refusal(tmp_path / "station")
    log = tmp_path / "station" / "walk.csv"
    log.write_bytes(log.read_bytes() + b"\n")
    assert "walk.csv has changed" in refusal(tmp_path / "new")
    log.unlink()
    assert "walk.csv went into these results" in refusal(tmp_path / "new")
    assert not (tmp_path / "new").exists()
