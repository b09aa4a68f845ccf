import json

import numpy as np
import pandas as pd
import pytest
import tomlkit
import xarray as xr
from typer.testing import CliRunner

from sondage.cli import app
from sondage.formats.radar.sensors_software import write_dt1
from sondage.simulate.radar import ricker
from sondage.simulate.walks import zigzag
from tracked_surveys import (
    IN_UTM,
    Site,
    passes_of,
    recipe,
    write_lines,
    write_log,
    write_with_own_fixes,
)

pytestmark = pytest.mark.slow

STRIP = Site(IN_UTM, width=0.3, length=8, steepest=0, stones=10)


def sondage(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


def facts(*words):
    result = sondage(*words, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def there_and_back(speed=0.8, latency=0.416, number=0, **mast):
    start = 36000.0 + 400 * number
    walk = zigzag(
        0.02, 8, spacing=0.02, speed=speed, wander=0.005, origin=IN_UTM, start=start, seed=number
    )
    lines = passes_of(STRIP.recording(walk), walk)
    return lines, STRIP.fixes(walk, latency=latency, seed=number, **mast)


def test_a_folder_of_thirteen_pairs_agrees_within_six_milliseconds(tmp_path):
    logs = []
    for number, speed in enumerate(np.linspace(0.1, 1.4, 13)):
        lines, fixes = there_and_back(speed, number=number)
        for line, way in zip(lines, ("forth", "back"), strict=True):
            write_dt1(line, tmp_path / f"{way}{number}.DT1")
        logs.append(fixes)
    write_log(tmp_path / "station.csv", pd.concat(logs))
    found = facts("latency", tmp_path, "--plot", tmp_path / "pairs.png")
    assert found["latency"] == pytest.approx(0.416, abs=0.003)
    assert [pair["name"] for pair in found["pairs"]] == [
        f"forth{number}.DT1 and back{number}.DT1" for number in range(13)
    ]
    assert len(found["measures"]) == 3
    assert max(measure["spread"] for measure in found["measures"].values()) <= 0.006
    assert (tmp_path / "pairs.png").stat().st_size > 10_000


def test_one_pair_is_measured_with_a_named_log_on_another_clock(tmp_path):
    lines, fixes = there_and_back(latency=3600 - 0.25, along=0.4)
    paths, log = write_lines(tmp_path, lines), write_log(tmp_path / "log é" / "a [1].csv", fixes)
    words = ["latency", *paths, "--log", log, "--clock-offset", 3600, "--lever-arm", 0.4, 0]
    found = facts(*words)
    assert found["latency"] == pytest.approx(-0.25, abs=0.01)
    assert found["uncertainty"] is None
    assert f"latency = {found['latency']:.3f}" in sondage(*words).stdout
    assert "try clock_offset = 3600" in sondage(*words[:5]).stderr


def test_a_pair_is_measured_from_its_own_position_files(tmp_path):
    lines, fixes = there_and_back()
    write_with_own_fixes(tmp_path, lines, fixes, "gps")
    # The file ties each fix to its nearest trace, which moves it in time.
    ticks = np.concatenate([line.clock for line in lines])
    moves = [ticks[np.argmin(np.abs(ticks - stamp))] - stamp for stamp in fixes.clock]
    found = facts("latency", *sorted(tmp_path.glob("*.DT1")))
    moved = np.median([move for move in moves if abs(move) < 0.03])
    assert found["latency"] == pytest.approx(0.416 + moved, abs=0.01)


def test_a_survey_is_measured_from_its_folder_or_its_recipe(tmp_path):
    site = Site()
    walk = site.walk()
    write_lines(tmp_path, [site.recording(walk)])
    write_log(tmp_path / "station.csv", site.fixes(walk, latency=-0.2))
    (tmp_path / "hill.toml").write_text(tomlkit.dumps(recipe()), encoding="utf-8")
    for source in (tmp_path, tmp_path / "hill.toml"):
        found = facts("latency", source, "--plot", tmp_path / "survey.png")
        assert found["method"] == "survey"
        assert found["latency"] == pytest.approx(-0.2, abs=0.01)


def test_lines_that_give_no_latency_end_in_one_message(tmp_path):
    lines, fixes = there_and_back()
    paths = write_lines(tmp_path, lines)
    assert "--log" in sondage("latency", *paths).stderr
    log = write_log(tmp_path / "station.csv", fixes)
    for words, message in [
        (paths[:1], "not followed by one back"),
        ([*paths, log], "Give a position log with --log"),
        ([tmp_path / "LINE9.DT1"], "does not exist"),
    ]:
        result = sondage("latency", *words)
        assert (result.exit_code, result.stdout) == (2, "")
        assert message in result.stderr


@pytest.mark.parametrize("by_wheel", [True, False])
def test_the_radio_is_heard_as_far_as_it_adds_a_decibel_of_noise(by_wheel, tmp_path):
    distance, time = np.arange(0, 20, 0.025), np.arange(250) * 0.4
    hiss, radio = np.random.default_rng(0).normal(0, 30, (2, len(distance), len(time)))
    radio *= np.sqrt((10**0.1 - 1) * (5.5 / (distance[:, None] + 0.5)) ** 3)
    clock = 36000 + 2 * distance
    along = {"distance": ("trace", distance)} if by_wheel else {"clock": ("trace", clock)}
    traces = 8000 * ricker(time - 40, 200) + hiss + radio
    path = write_dt1(
        xr.DataArray(traces, {"time": time} | along, ("trace", "time")), tmp_path / "A"
    )
    fixes = pd.DataFrame({"clock": clock, "x": 0.6 * distance, "y": 0.8 * distance, "z": 0.0})
    write_log(tmp_path / "station.csv", fixes[::8])
    found = facts("crosstalk", path, "--plot", tmp_path / "radio.png")
    assert found["distance"] == pytest.approx(5, rel=0.2)
    assert f"at least {found['distance']:.1f} m" in sondage("crosstalk", path).stdout
    assert (tmp_path / "radio.png").stat().st_size > 10_000
