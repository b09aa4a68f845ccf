"""Picks over their profile, and one event flattened beside its averaged cosine traces."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sondage.figures.colours import POLARITY_COLOURS
from sondage.figures.radargram import horizontal_axis, radargram_figure
from sondage.picking.reflections.inspection import Inspection
from sondage.steps.styles import Look

_DASHES = {1: "solid", -1: (0, (3, 1.2))}  # so that polarity shows in grey too
_SIGNS = {1: "positive", -1: "negative"}
_MAX_LABELS = 12  # events


def _legend_handle(polarity: int, label: str, width: float) -> Line2D:
    return Line2D([], [], c=POLARITY_COLOURS[polarity], ls=_DASHES[polarity], lw=width, label=label)


def picks_figure(line: xr.DataArray, picks: pd.DataFrame, title: str) -> Figure:
    """The horizons over the line, which is in recorded time. The longest events are numbered."""
    zero = picks["time_zero"].median() if len(picks) else 0.0
    line = line.assign_coords(time=line["time"] - zero)
    line = line.sel(time=slice(-0.05 * np.ptp(line["time"].values), None))
    low, high = Look.of(line).limits_for(line.values)
    figure = radargram_figure(line, title, (1.5 * low, 1.5 * high))  # pale, so that picks stand out
    axes, along = figure.axes[0], horizontal_axis(line)[0]
    points = np.c_[along[picks["trace"]], picks["time"] + picks["time_zero"] - zero]
    rows = picks.reset_index(drop=True)
    for (polarity, main), alike in rows.groupby(["polarity", "main"]):
        paths = [points[part.index] for _, part in alike.groupby("horizon")]
        drawn = LineCollection(
            paths,
            linewidths=1.5 if main else 0.7,
            colors=POLARITY_COLOURS[polarity],
            linestyles=[_DASHES[polarity]],
        )
        axes.add_collection(drawn, autolim=False)
    mains = rows[rows["main"]]
    for event in mains["event"].value_counts().index[:_MAX_LABELS]:
        index = mains.index[mains["event"] == event]
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
        across, down = points[index[len(index) // 3]]
        axes.text(across, down, str(event), size=8, ha="center", va="center", bbox=box)
    handles = [
        _legend_handle(sign, f"{name.capitalize()}, main phase", 1.5)
        for sign, name in _SIGNS.items()
    ]
    handles += [
        _legend_handle(sign, f"{name.capitalize()}, other phase", 0.7)
        for sign, name in _SIGNS.items()
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def event_figure(event: Inspection, title: str) -> Figure:
    """The cosine phase flattened on a horizon, and the average along each line of phases."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    picture, averages = figure.subplots(1, 2, sharey=True, width_ratios=(1.1, 1))
    flat = event.flattened
    image = picture.pcolormesh(
        flat["trace"], flat["time"], flat.T, cmap="gray_r", vmin=-1, vmax=1, rasterized=True
    )
    figure.colorbar(image, ax=picture, label="Cosine of phase", location="bottom", aspect=40)
    labels = []
    for place, line in enumerate(event.lines):
        colour, level = POLARITY_COLOURS[line.polarity], np.median(line.times)
        style = {"c": colour, "ls": _DASHES[line.polarity], "lw": 1.5 if line.phase else 0.6}
        picture.plot(line.traces, line.times, **style)
        averages.axvline(place, c="0.85", lw=0.8)
        if line.compared_with is not None:
            inward = place + (1 if level < 0 else -1)
            other = np.median(event.lines[min(max(inward, 0), len(event.lines) - 1)].times)
            averages.plot(place + 0.4 * line.compared_with, other + event.lags, c="0.65", lw=2.5)
        averages.plot(place + 0.4 * line.average, level + event.lags, c="black", lw=1)
        marker = "o" if line.phase else "X"
        averages.plot(place + 0.4 * line.polarity, level, marker, c=colour, mec="black", ms=8)
        labels.append(
            f"{f'Phase {line.phase}' if line.phase else 'Outside'}\n{_SIGNS[line.polarity]}"
        )
    picture.set(xlabel="Trace", ylabel="Time from the main phase (ns)")
    picture.set_ylim(flat["time"][-1], flat["time"][0])
    averages.set_xticks(range(len(labels)), labels, size=9)
    averages.set_xlabel("Cosine averaged along each line, from −1 to 1.\nGrey: the line before it")
    figure.suptitle(title, parse_math=False)
    return figure
