"""Print how near the automatic velocity comes, on simulated sites that it was not built on.

`python benchmarks/velocity_accuracy.py` takes about six minutes.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import full_wave
import sondage
from sondage import VelocityModel

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from full_wave_lines import varimax_velocity, write_line
from unkind_sites import write_site

_SEEDS = range(1000, 1040)

Site = tuple[Path, VelocityModel, float]  # its files, the truth, and the depth to compare at


def _full_wave_lines(scratch: Path) -> Iterator[Site]:
    for seed in _SEEDS:
        site = full_wave.site(seed)
        values, interval = full_wave.record(site)
        late = np.abs(values - np.median(values, axis=0))[:, -60:].mean()
        values += np.random.default_rng(seed).normal(0, 0.3 * late, values.shape)
        how = {"separation": site.separation, "frequency": site.frequency, "step": 4 * site.cell}
        bottoms = np.arange(1, len(site.profile)) * site.cell
        path = write_line(scratch / f"{seed}.DT1", values, interval=interval, **how)
        yield path, VelocityModel(site.profile, bottoms), 0.7 * bottoms[-1]


def _grids(scratch: Path) -> Iterator[Site]:
    for seed in _SEEDS:
        recipe, truth = write_site(scratch / str(seed), seed)
        yield recipe, truth.model, truth.deepest


def _print_row(name: str, sites: Iterator[Site], results: Path) -> None:
    rows, plain = [], []
    for source, truth, depth in sites:
        summary = sondage.run(
            source, results, only="velocity" if source.suffix == ".toml" else "cube"
        )
        model = VelocityModel.from_fields(summary["velocity_models"]["radar"])
        time = truth.time_at(depth)
        if summary["velocity_source"] == "focusing":
            rows.append((abs(model.depth_at(time) / depth - 1), model.relative_error))
        if (line := results / "profiles" / f"{source.stem}.zarr").exists():
            plain.append(
                abs(varimax_velocity(sondage.read(line).compute()) / truth.average(time) - 1)
            )
    off, stated = np.transpose(rows)
    cells = [name, f"{len(rows)} of {len(_SEEDS)}", f"{np.median(off):.1%}", f"{off.max():.0%}"]
    cells += [f"{np.median(stated):.1%}", f"{np.sum(off < 2 * stated)}"]
    cells += [f"{np.sum((off > 0.15) & (stated < 0.05))}"]
    cells += [f"{np.median(plain):.1%}, at worst {max(plain):.0%}" if plain else ""]
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heads = "Sites", "Answered", "Median miss", "Worst", "Median stated error"
    heads += "Within twice it", "Over 15% off, stating under 5%", "Plain varimax scan"
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    with tempfile.TemporaryDirectory() as folder:
        _print_row("Full-wave lines", _full_wave_lines(Path(folder)), Path(folder, "lines"))
        _print_row("Grids, by rays", _grids(Path(folder)), Path(folder, "grids"))
