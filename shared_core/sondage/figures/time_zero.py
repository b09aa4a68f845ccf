"""Time zero on the direct wave, and from line to line."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sondage.model import LIGHT_SPEED, FloatArray, IndexArray
from sondage.processing.zeroing import Zeroing

_WIDTH, _ROW, _LEGEND = 9.0, 3.0, 0.6  # inches
_PICK = "C3"
_SOURCES = {
    "direct wave": "from the direct wave",
    "recipe": "from the recipe",
    "guess": "a guess, as no direct wave was found",
}


@dataclass(frozen=True)
class ZeroEvidence:
    """A time zero, some recorded `traces` on their `time`, and the `zeros` of numbered `lines`."""

    zeroing: Zeroing
    time: FloatArray
    traces: FloatArray
    lines: IndexArray
    zeros: FloatArray


def _draw_wave(axes: Axes, evidence: ZeroEvidence) -> None:
    zero, wave, time = evidence.zeroing, evidence.zeroing.wave, evidence.time
    marks = [zero.at, *([wave.peak] if wave else []), *([zero.header] if zero.header else [])]
    start, stop = min(marks) - 1.2 * zero.period, max(marks) + (2 if wave else 5) * zero.period
    start = max(start, min(time[0], *marks) - 0.2 * zero.period)
    shown = (time >= start - time[1]) & (time <= stop + time[1])
    time, traces = time[shown], evidence.traces[:, shown]
    scale = np.abs(wave.recorded if wave else evidence.traces).max() or 1
    axes.plot(time, traces.T / scale, color="0.8", lw=0.5)[0].set_label("Recorded traces")
    if wave:
        if wave.clipped > 0.1:
            restored = wave.restored[shown] / scale
            axes.plot(time, restored, "C1", lw=1, label="Clipped tops, restored")
        axes.plot(time, wave.recorded[shown] / scale, "k", lw=1.3, label="Their median")
        axes.axvline(wave.peak, color="C0", lw=1, ls="--", label="Peak of the air wave")
    if zero.header:
        axes.axvline(zero.header, color="C2", lw=1.3, ls=":", label="The header's mark")
    axes.axvline(zero.at, color=_PICK, lw=1.5, label="Time zero")
    span = zero.at - zero.error, zero.at + zero.error
    axes.axvspan(*span, color=_PICK, alpha=0.15, lw=0, label="Its standard error")
    flight = f"{zero.separation:.3g} m, crossed in {zero.separation / LIGHT_SPEED:.2g} ns"
    note = f"Antennas apart:\n{flight if zero.separation else 'not known'}"
    box = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
    axes.text(0.99, 0.97, note, transform=axes.transAxes, ha="right", va="top", size=8, bbox=box)
    axes.set(xlim=(start, stop), xlabel="Recorded time (ns)", ylabel="Relative amplitude")


def _draw_lines(axes: Axes, evidence: ZeroEvidence) -> None:
    zero, lines, found = evidence.zeroing, evidence.lines, np.isfinite(evidence.zeros)
    axes.axhspan(zero.at - zero.error, zero.at + zero.error, color=_PICK, alpha=0.15, lw=0)
    axes.axhline(zero.at, color=_PICK, lw=1.5)
    axes.plot(lines[found], evidence.zeros[found], "k.", ms=5)
    if not found.all():
        label, foot = "Line with no such wave", axes.get_xaxis_transform()
        axes.plot(lines[~found], np.full(np.sum(~found), 0.04), "kx", transform=foot, label=label)
    reach = 1.15 * max(3 * zero.error, np.abs(evidence.zeros[found] - zero.at).max(initial=0))
    margin = max(0.03 * np.ptp(lines), 0.6)
    axes.set(xlim=(lines[0] - margin, lines[-1] + margin), ylim=(zero.at - reach, zero.at + reach))
    axes.set(xlabel="Line, in the recipe's order", ylabel="Time zero in the line (ns)")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def time_zero_figure(evidence: Mapping[str, ZeroEvidence]) -> Figure:
    """A row for each named time zero: the pick on the direct wave, and how it varies by line."""
    height = _ROW * len(evidence) + _LEGEND
    figure = Figure((_WIDTH, height))
    labelled: dict[str, Artist] = {}
    for row, (name, one) in enumerate(reversed(list(evidence.items()))):
        # Placed by hand, since finding a layout takes as long as drawing.
        bottom, tall = (_LEGEND + row * _ROW + 0.5) / height, (_ROW - 0.9) / height
        left = figure.add_axes((0.09, bottom, 0.51, tall))
        right = figure.add_axes((0.70, bottom, 0.28, tall))
        _draw_wave(left, one)
        _draw_lines(right, one)
        zero = one.zeroing
        title = f"{name}: {zero.at:.2f} ± {zero.error:.2f} ns, {_SOURCES[zero.source]}"
        left.set_title(title, loc="left", y=1)
        for axes in (left, right):
            handles, labels = axes.get_legend_handles_labels()
            labelled |= dict(zip(labels, handles, strict=True))
    figure.legend(labelled.values(), labelled.keys(), loc="lower center", ncols=4, frameon=False)
    return figure
