"""Distances along a line that was laid out by tape."""

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from sondage.errors import InputError, warn
from sondage.model import Floats


def _distances_from_marks(marks: Floats, spacing: float, length: float | None, name: str) -> Floats:
    """Metres from the first mark, at an even pace between marks and beyond the outer ones."""
    # A button that is held down marks several traces in a row.
    pressed = np.flatnonzero(marks & ~np.r_[False, marks[:-1]])
    if len(pressed) < 2:
        raise InputError(f"It has {len(pressed)} marks, but two or more are needed to place it.")
    between = np.diff(pressed)
    usual = np.median(between)
    odd = np.flatnonzero((between > 1.7 * usual) | (between < 0.4 * usual))
    if len(between) > 2 and len(odd):
        warn(
            f"{name} has marks at traces {pressed[odd[0]]} and {pressed[odd[0] + 1]}, but usually "
            f"{usual:.0f} traces between marks. If a mark was missed or pressed twice there, the "
            f"rest of the line is {spacing:g} m out of place."
        )
    # A line may end short of its next mark. Any other length overrules the count of marks.
    if length is not None and not -1e-6 < length / spacing - len(between) < 1 - 1e-6:
        spacing = length / len(between)
    pace = make_interp_spline(pressed, np.arange(len(pressed)) * spacing, k=1)
    return np.asarray(pace(np.arange(len(marks))))


def taped_distances(
    line: xr.DataArray,
    *,
    marks: float | None = None,
    length: float | None = None,
    name: str = "A line",
) -> Floats | None:
    """Metres on the tape at each trace: by marks if their spacing is given, else by the wheel.

    The line is stretched to `length`, if given. One with neither marks nor wheel is spread evenly
    over that length, and with no length either it gives None. `name` is for warnings.
    """
    count = line.sizes["trace"]
    pressed = line["mark"].values if "mark" in line.coords else np.zeros(count, bool)
    if marks is None and "distance" not in line.coords and pressed.sum() >= 2:
        marks = line.attrs.get("mark_spacing")
    if marks:
        return _distances_from_marks(pressed, marks, length, name)
    if "distance" in line.coords and np.ptp(line["distance"].values) > 0:
        distance = np.asarray(line["distance"].values, np.float64)
        if distance[-1] < distance[0] <= 0:  # a wheel that counted backward from the start
            distance = -distance
    elif length is None:
        return None
    else:
        distance = np.arange(count, dtype=np.float64)
    if length is not None and np.ptp(distance) > 0:
        distance = (distance - distance.min()) * length / np.ptp(distance)
    return distance


def along_the_grid(distance: Floats, *, back: bool, far_edge: float) -> Floats:
    """Metres from the block's near edge, for a line walked away from it or `back` toward it."""
    if distance[-1] < distance[0]:  # the instrument was told, and counted down from the far end
        return distance if back else distance[0] - distance
    return far_edge - distance if back else distance
