"""From the prism or GNSS antenna on its mast down to the radar on the ground (Böniger 2010)."""

from typing import TypeVar

import numpy as np
import pandas as pd

from sondage.errors import InputError, warn
from sondage.model import FloatArray
from sondage.positioning.passes import pass_layout, tables_of
from sondage.positioning.surface import local_surface
from sondage.positioning.tracks import (
    fix_coordinates,
    headings,
    scatter,
    time_axis,
    track_with_breaks,
)

Fixes = TypeVar("Fixes", pd.DataFrame, list[pd.DataFrame])

_SLEDGE_LENGTH = 0.5  # m; a sledge does not tilt with anything much shorter than itself
_MAX_SMOOTHING = 2.0  # m; a pass farther off says little about the tilt here


def pole_correction(
    fixes: Fixes, *, height: float, along: float = 0.0, across: float = 0.0, plumb: bool = False
) -> Fixes:
    """The fixes moved to the ground under the middle of the radar antenna.

    The mast is normal to the sledge, so ground = prism − height × surface normal. The prism moves
    on a surface parallel to the ground, which has the same normals, so they are fitted to the
    fixes themselves. Latency plays no part: it delays x, y and z alike.

    Parameters
    ----------
    fixes
        A cleaned table of fixes in metres, or all the tables of one set-up. Give them together,
        since the slope across a pass comes from its neighbours.
    height
        Length of the mast, from the ground to the prism, in metres.
    along, across
        How far the mast stands ahead of the antenna's middle, and to its right, in metres.
    plumb
        The pole is held upright. Also the right choice where heights are too noisy for slopes.

    Returns
    -------
    The table or tables, with `x`, `y` and `z` on the ground, in metres.

    Examples
    --------
    Up a slope of 3 in 4, a mast of 2 m leans 1.2 m back and stands 1.6 m high.

    >>> x = np.arange(0, 10, 0.1)
    >>> prism = pd.DataFrame({"clock": x, "x": x, "y": 0.0, "z": 0.75 * x})
    >>> ground = sondage.positioning.pole_correction(prism, height=2.0)
    >>> (ground - prism).loc[50, ["x", "z"]].round(2).tolist()
    [1.2, -1.6]

    References
    ----------
    Böniger (2010), chapters 2 and 4.
    """
    if not (0 <= height <= 10 and np.hypot(along, across) <= 20):
        raise InputError(
            f"A pole {height:g} m high, {along:g} m ahead and {across:g} m to the right cannot be "
            "meant. Give its height above the ground and its offsets in metres."
        )
    tables = tables_of(fixes)
    prism = np.concatenate([fix_coordinates(table) for table in tables] or [np.empty((0, 3))])
    cuts = np.cumsum([len(table) for table in tables])[:-1]
    normal = np.tile([0.0, 0.0, 1.0], (len(prism), 1))
    known = np.isfinite(prism).all(axis=1)
    sloping = known.sum() > 2 and bool(along or across or (height and not plumb))
    scale = _smoothing_scale(tables) if sloping else 0.0

    # The lever arm lies along the ground and turns with the heading, and both of those are known
    # only once it has been taken off. Without one, a single round is exact.
    arm = np.zeros_like(prism)
    for _ in range(3 if along or across else 1):
        if sloping:
            above = (prism - arm)[known]
            _, gradient, collinear = local_surface(above, above, scale)
            normal[known] = _unit(np.column_stack([-gradient, np.ones(len(above))]))
        foot = prism - height * (np.array([0.0, 0.0, 1.0]) if plumb else normal)
        if along or across:
            heading = [_heading(*pair) for pair in zip(tables, np.split(foot, cuts), strict=True)]
            arm = _lever_arm(np.concatenate(heading), normal, along, across)
    if sloping and height and not plumb and collinear.mean() > 0.5:
        warn(
            "The passes are too few or too far apart to show the slope across them, so the mast's "
            f"sideways tilt is not corrected. Each 5° of it is an error of {height * 0.087:.2f} m."
        )
    ground = [
        table.assign(x=part[:, 0], y=part[:, 1], z=part[:, 2])
        for table, part in zip(tables, np.split(foot - arm, cuts), strict=False)
    ]
    return ground[0] if isinstance(fixes, pd.DataFrame) else ground


def _smoothing_scale(tables: list[pd.DataFrame]) -> float:
    """Wide enough to take in the next passes and the next fixes, and to average out the noise."""
    layout, longest = pass_layout(tables), max(tables, key=len)
    points = fix_coordinates(longest)
    noise = scatter(time_axis(longest)[1], points[:, 2])
    step = np.nanmedian(np.hypot(*np.diff(points[:, :2], axis=0).T))
    spacing = layout.spacing if layout.spacing <= 2 * _MAX_SMOOTHING else 0.0
    return float(max(_SLEDGE_LENGTH, min(max(spacing, 30 * noise), _MAX_SMOOTHING), 0.8 * step))


def _heading(table: pd.DataFrame, foot: FloatArray) -> FloatArray:
    if len(table) < 2:
        return np.full(len(table), np.nan)
    axis, _, broken = track_with_breaks(table)
    return headings(axis, foot, broken)


def _unit(vectors: FloatArray) -> FloatArray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _lever_arm(heading: FloatArray, normal: FloatArray, along: float, across: float) -> FloatArray:
    """From the antenna to the foot of the mast; nothing where there is no heading."""
    east, north = np.sin(heading), np.cos(heading)
    rise = -(normal[:, 0] * east + normal[:, 1] * north) / normal[:, 2]
    ahead = _unit(np.column_stack([east, north, rise]))
    return np.nan_to_num(along * ahead + across * np.cross(ahead, normal))
