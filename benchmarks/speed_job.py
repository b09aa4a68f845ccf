"""The usual job, from raw files to every result: once, again, and ten times as large."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sondage
from hill import CELL, LENGTH, RADAR, VELOCITY, WIDTH, write_hill
from measure import Ratio, command, round_trip, seconds
from sondage.survey.run import run


def _afresh(folder: Path, *options: str, **environment: str) -> tuple[float, float]:
    shutil.rmtree(folder / "results", ignore_errors=True)
    return command("run", folder, *options, **environment)


def _signal(folder: Path) -> np.ndarray:
    return sondage.read(folder / "results" / "cube.zarr").values


def _gigabytes(folder: Path) -> float:
    """A file with two names counts once."""
    return (
        sum({path.stat().st_ino: path.stat().st_size for path in folder.rglob("*")}.values()) / 1e9
    )


def _again(folder: Path) -> Iterator[Ratio]:
    """With the program loaded, as in QGIS and napari."""
    shutil.rmtree(folder / "results")
    first = seconds(lambda: run(folder), 1)
    composite = {"composite.red": "energy", "composite.blue": "slope"}
    for name, settings in (
        ("other slices", {"slices.thickness": 0.125}),
        ("a composite", composite),
    ):
        share = seconds(lambda settings=settings: run(folder, settings=settings), 1) / first
        yield Ratio(f"Run again for {name}, in a loaded program", share, "× the first", at_most=0.2)
        run(folder)
    for name, settings in (
        ("another attribute", {"cube.attributes": ["energy", "similarity", "phase"]}),
        ("another velocity", {"radar.velocity": 0.085}),
    ):
        share = seconds(lambda settings=settings: run(folder, settings=settings), 1) / first
        yield Ratio(f"Run again for {name}, in a loaded program", share, "× the first")
        run(folder)


def _search(folder: Path, taken: float) -> Ratio:
    """The stage's own time in a run that looks for the velocity, with its picture."""
    spent = []
    for _ in range(3):
        _afresh(folder, "--set", "radar.velocity=auto", "--only", "velocity")
        summary = json.loads((folder / "results" / "summary.json").read_text(encoding="utf-8"))
        spent.append(summary["timings"]["velocity"])
    _afresh(folder)
    name = f"The search for its velocity, which finds {summary['velocity']:g} m/ns for {VELOCITY:g}"
    return Ratio(name, min(spent) / taken, "× the usual job", at_most=0.2)


def ratios() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        usual, large = Path(scratch, "usual"), Path(scratch, "large")
        count = write_hill(usual)
        cold = _afresh(usual, NUMBA_CACHE_DIR=str(Path(scratch, "kernels")))[0]
        taken, peak = min(_afresh(usual) for _ in range(4))
        unit = round_trip(np.ones((round(LENGTH / CELL), round(WIDTH / CELL), RADAR.samples)))
        name = f"The usual job, {count:,} traces ({taken:.0f} s, {peak:.1f} GB)"
        yield Ratio(name, taken / unit, "round trips", at_most=60)
        yield _search(usual, taken)
        yield Ratio("Compiling for it, the first time", cold - taken, "s", at_most=60)
        yield Ratio("`sondage --help`", command("--help")[0], "s")
        again = command("run", usual, "--set", "slices.thickness=0.125")[0]
        yield Ratio("Run again for other slices, as a command", again / taken, "× the first")
        yield from _again(usual)
        whole = _signal(usual)
        _afresh(usual, "--memory", "2GB", "--only", "cube")
        seams = np.sqrt(np.nanmean((_signal(usual) - whole) ** 2) / np.nanmean(whole**2))
        yield Ratio("In nine tiles, against whole", 100 * seams, "% rms", at_most=1)

        count = write_hill(large, 10)
        longer, peak = _afresh(large, "--memory", "4GB")
        stored = _gigabytes(large / "results")
        name = f"Ten times the area, {count:,} traces ({longer:.0f} s, {stored:.1f} GB of results)"
        yield Ratio(name, longer / taken, "× the usual job", at_most=15)
        yield Ratio("Its peak of memory, with `--memory 4GB`", peak, "GB", at_most=4)
