"""Array surveys through the ordinary recipe, against planted targets."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

import array_surveys as arrays
import exchange_files
import sondage
from sondage.errors import RecipeError
from sondage.survey.results.line_store import LINES, LineStore
from sondage.survey.results.position_store import Positions
from taped_surveys import SMALL
from tracked_surveys import UTM, VELOCITY, run

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.xdist_group("arrays"),
]

SITE, LEVEL = arrays.site(), arrays.site(steepest=0.001)
QUICK = {"radar.velocity": VELOCITY, "slices.thickness": 0.05, "anomalies.limit": 0}


@pytest.fixture(scope="module")
def swaths():
    return list(arrays.swaths(SITE))


def placed(outcome):
    return Positions.read(outcome.folder).traces


def true_places(swaths):
    return np.concatenate([places.swapaxes(0, 1).reshape(-1, 3) for _, places, _ in swaths])


def test_a_folder_of_swaths_shows_its_targets_without_stripes(tmp_path, swaths):
    arrays.write_mira(tmp_path, swaths)
    outcome = run(tmp_path, settings=QUICK | {"crs": UTM})
    assert outcome.miss(SITE) < 0.08
    assert outcome.terrain_error(SITE) < 0.02
    store = LineStore.open(outcome.folder / LINES)
    traces = store.traces[np.arange(store.starts[-1])].reshape(len(swaths), 8, -1, len(store.time))
    late = traces[..., (store.time > 25) & (store.time < 38)]
    levels = np.nanmedian(np.abs(late), axis=(0, 2, 3))
    assert np.ptp(levels) < 0.1 * levels.mean()  # they were recorded up to three times apart
    assert np.abs(np.nanmedian(late, axis=(0, 2))).max() < 0.5 * levels.mean()  # no ringing is left


@pytest.mark.parametrize("write", [arrays.write_raptor, arrays.write_opengpr])
def test_every_channel_of_every_swath_lies_where_it_was(tmp_path, swaths, write):
    write(tmp_path, swaths)
    settings = {"radar.track.latency": 0}
    error = placed(run(tmp_path, settings=settings, only="positions")) - true_places(swaths)
    assert np.abs(error).max() < 0.04
    first = next(path for path in sorted(tmp_path.iterdir()) if path.suffix != ".cor")
    line = sondage.read(first, channel=7)
    assert_allclose(np.column_stack([line["x"], line["y"]]), swaths[0][1][:, 7, :2], 0, 0.03)


def test_the_latency_of_an_array_shows_where_its_swaths_meet(tmp_path, swaths):
    arrays.write_raptor(tmp_path, swaths, latency=0.2)
    assert run(tmp_path, only="positions").summary["latency"] == pytest.approx(0.2, abs=0.02)


def test_a_taped_array_turns_its_offsets_on_the_way_back(tmp_path):
    swaths = list(arrays.swaths(LEVEL))
    arrays.write_mira(tmp_path, swaths, positioned=False)
    beside = {f"Field_{n:03}": {"offset": 0.4} for n in (2, 4, 6, 8)}
    grid = {"files": "*.rd3", "length": 6.0, "lines": beside}
    outcome = run(tmp_path, {"radar": {"grid": [grid]}}, only="positions")
    true = np.column_stack(LEVEL.frame.from_map(*true_places(swaths)[:, :2].T))
    assert np.abs(placed(outcome)[:, :2] - true).max() < 0.05
    assert "0.8 m apart" in outcome.said


def test_channels_can_be_left_out_and_offsets_overruled(tmp_path, swaths):
    arrays.write_mira(tmp_path, swaths[:2])
    track = {"files": "*.rd3", "channels": [5, 2], "channel_offsets": [[0, 0]] * 5 + [[1, 0]]}
    points = placed(run(tmp_path, {"crs": UTM, "radar": {"track": [track]}}, only="positions"))
    path, count = swaths[0][0], len(swaths[0][0])
    assert_allclose(points[:count, :2], path[:, :2], 0, 0.005)
    assert_allclose(np.linalg.norm(points[count : 2 * count] - path, axis=1), 1, 0, 0.01)
    with pytest.raises(RecipeError, match="no channel 9"):
        run(tmp_path, {"radar": {"track": [track | {"channels": [9]}]}})


def test_a_zipped_project_and_segy_lines_run_like_the_lines_themselves(tmp_path):
    lines = SMALL.write(tmp_path / "plain")
    (zipped := tmp_path / "zipped").mkdir()
    (segy := tmp_path / "segy").mkdir()
    with zipfile.ZipFile(zipped / "site.gpz", "w") as project:
        for path in (tmp_path / "plain").iterdir():
            project.write(path, f"Lineset/{path.name}")
    for number, path in enumerate(lines):
        along = np.arange(61)[:: -1 if number % 2 else 1] * 50
        each = [(70, "h", -1000), (72, "i", along), (76, "i", 250 * number)]
        exchange_files.segy(segy / f"{path.stem}.sgy", sondage.read(path).values, each=each)
    grid = {"radar.grid.spacing": 0.25}
    plain, packed = (
        run(source, output=source.parent / name, settings=grid, only="positions")
        for source, name in ((tmp_path / "plain", "a"), (zipped / "site.gpz", "b"))
    )
    assert np.array_equal(placed(plain), placed(packed), equal_nan=True)
    assert (
        run(packed.folder / "survey.toml", output=tmp_path / "c", only="lines").summary["counts"][
            "lines"
        ]
        == 9
    )
    tracked = placed(run(segy, only="positions"))
    assert_allclose(tracked[:, 1], np.repeat(0.25 * np.arange(9), 61), atol=1e-6)
