"""Print the table of speed ratios: `python benchmarks/run.py [NAME]...` runs speed_NAME.py."""

import importlib
import sys
from pathlib import Path

from measure import Ratio


def main(names: list[str]) -> int:
    """Measure, print, and fail if a target is missed."""
    modules = sorted(path.stem for path in Path(__file__).parent.glob("speed_*.py"))
    print("| Work | Measured | Target |\n|---|---|---|")
    missed = False
    for module in [f"speed_{name}" for name in names] or modules:
        ratio: Ratio
        for ratio in importlib.import_module(module).ratios():
            target, met = "", True
            if ratio.at_most is not None:
                target, met = f"at most {ratio.at_most:g}", ratio.value <= ratio.at_most
            if ratio.at_least is not None:
                target, met = f"at least {ratio.at_least:g}", ratio.value >= ratio.at_least
            missed |= not met
            verdict = "" if met else " (missed)"
            value = f"{float(f'{ratio.value:.3g}'):,g}"
            print(f"| {ratio.name} | {value} {ratio.unit} | {target}{verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
