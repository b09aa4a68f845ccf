"""Ties horizons of neighbouring lines into sheets, and merges the sheets of both directions."""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import ndimage

from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.picking.reflections.linking import match_neighbours

_MIN_TIE_SHARE = 0.6  # of the cells in which two horizons lie side by side
_MIN_TIE_CELLS = 4  # in which they must tie
_MIN_WIDTH = 3  # lines
_MAX_MISTIE_SHARE = 0.2  # of the cells that two sheets share


def tie_lines(first: pd.DataFrame, second: pd.DataFrame, max_shift: float) -> pd.DataFrame:
    """The horizons of two neighbouring lines that are one reflection, and in how many `cells`."""
    both = pd.concat([first, second])
    span = 4 * (float(both["time"].max()) + max_shift)
    side = np.repeat([0, 1], [len(first), len(second)])
    place = (3.0 * both["trace"].to_numpy() + side) * span + both["time"].to_numpy()
    order = np.argsort(place)
    ends = match_neighbours(place[order], both["polarity"].to_numpy()[order], span, max_shift)
    left, right = (both["horizon"].to_numpy()[order[end]] for end in ends)
    links = pd.DataFrame({"left": left, "right": right}).value_counts().reset_index(name="cells")
    extents = both.groupby("horizon")["trace"].agg(["min", "max"])
    one, other = (extents.loc[links[name]].to_numpy() for name in ("left", "right"))
    overlap = np.minimum(one, other)[:, 1] - np.maximum(one, other)[:, 0] + 1
    return links[links["cells"] >= np.maximum(_MIN_TIE_SHARE * overlap, _MIN_TIE_CELLS)]


def group_into_sheets(picks: pd.DataFrame, links: pd.DataFrame) -> IndexArray:
    """The surface of each pick. The best links come first, and no surface may lie over itself."""
    horizons = picks.groupby("horizon").agg(
        line=("line", "first"), low=("trace", "min"), high=("trace", "max")
    )
    surface = {horizon: horizon for horizon in horizons.index}
    members: dict[int, dict[int, list[tuple[int, int, int]]]] = {
        horizon: defaultdict(list, {line: [(horizon, low, high)]})
        for horizon, line, low, high in horizons.itertuples()
    }
    for left, right, _ in links.sort_values("cells", ascending=False).itertuples(index=False):
        small, large = sorted((surface[left], surface[right]), key=lambda s: len(members[s]))
        if small == large or any(
            low <= end and start <= high
            for line, parts in members[small].items()
            for _, low, high in parts
            for _, start, end in members[large].get(line, ())
        ):
            continue
        for line, parts in members.pop(small).items():
            members[large][line] += parts
            surface.update((part[0], large) for part in parts)
    return np.asarray(picks["horizon"].map(surface))


def remove_streaks(picks: pd.DataFrame, blank: BoolArray, wavelength: FloatArray) -> pd.DataFrame:
    """Remove narrow parts by morphological opening, and split sheets that only those joined.

    A horizon can run on through noise in a few lines. `blank` (line, trace) marks missing traces,
    and `wavelength` counts the lines and the traces in one.
    """
    line, trace = picks["line"].to_numpy(), picks["trace"].to_numpy()
    sheet, count = np.zeros(len(picks), int), 0
    least = np.minimum(np.maximum(np.round(wavelength), (_MIN_WIDTH, _MIN_TIE_CELLS)), blank.shape)
    width, length = least.astype(int)
    for rows in picks.groupby("event").indices.values():
        if len(rows) < width * length:
            continue
        box = tuple(slice(at[rows].min(), at[rows].max() + 1) for at in (line, trace))
        cells = line[rows] - box[0].start, trace[rows] - box[1].start
        mask = blank[box].copy()
        mask[cells] = True
        parts, found = ndimage.label(ndimage.binary_opening(mask, np.ones((width, length))))
        sheet[rows] = np.where(parts[cells], parts[cells] + count, 0)
        count += found
    return picks.assign(event=sheet)[sheet > 0]


def merge_directions(first: pd.DataFrame, second: pd.DataFrame, max_shift: float) -> pd.DataFrame:
    """The picks of two directions, one for each `cell` of a sheet. Sheets that coincide are one."""
    if first.empty or second.empty:
        return second if first.empty else first
    second = second.assign(event=second["event"] + first["event"].max())
    both = pd.concat([first, second], ignore_index=True)
    sides = (
        side[["time", "cell", "polarity", "event"]].sort_values("time") for side in (first, second)
    )
    near = {"on": "time", "direction": "nearest", "tolerance": max_shift}
    same = pd.merge_asof(*sides, by=["cell", "polarity"], **near).dropna()
    links = same[["event_x", "event_y"]].astype(int).value_counts()

    cells, time = both["cell"].to_numpy(), both["time"].to_numpy()
    members = dict(both.groupby("event").indices)
    owner = np.arange(both["event"].max() + 1)
    for ends in links.index[links >= _MIN_TIE_CELLS]:
        kept, other = sorted(owner[list(ends)])
        if kept == other:
            continue
        ours, theirs = members[kept], members[other]
        _, here, there = np.intersect1d(cells[ours], cells[theirs], True, return_indices=True)
        if np.mean(np.abs(time[ours[here]] - time[theirs[there]]) > max_shift) <= _MAX_MISTIE_SHARE:
            members[kept] = np.r_[ours, np.delete(members.pop(other), there)]
            owner[owner == other] = kept
    events = np.repeat(list(members), [len(rows) for rows in members.values()])
    return both.iloc[np.concatenate(list(members.values()))].assign(event=events)
