"""Where the traces of a SEG-Y file lie, in the many ways that programs write it."""

import numpy as np

from sondage.errors import warn
from sondage.formats.common.fixes import GEOGRAPHIC, station_crs
from sondage.formats.common.text import METRES
from sondage.formats.radar.segy import fields as fields
from sondage.formats.radar.segy.file import SegyFile
from sondage.model import FloatArray

_MAX_TRACE_SPACING = 50.0  # m between traces


def _apply_scalar(values: FloatArray, scalar: FloatArray) -> FloatArray:
    """A positive scalar multiplies, a negative one divides, and 0 stands for 1."""
    return np.asarray(values * np.maximum(scalar, 1) / np.maximum(-scalar, 1))


def _sexagesimal(packed: FloatArray, digits: int) -> FloatArray:
    """Degrees from DDMM.mm (one pair of `digits` after the degrees) or DDMMSS.ss (two)."""
    rest, degrees = np.abs(packed), np.zeros_like(packed)
    for _ in range(digits):
        rest, last = np.divmod(rest, 100)
        degrees = (degrees + last) / 60
    return np.asarray(np.sign(packed) * (rest + degrees))


def _radar_systems_coordinates(file: SegyFile) -> tuple[FloatArray, FloatArray, FloatArray, bool]:
    x, y, z = (file.column(name) for name in ("longitude", "latitude", "float_height"))
    if x.any() and np.abs(x).max() <= 180 and np.abs(y).max() <= 90:
        return x, y, z, True
    x, y = file.column("float_x"), file.column("float_y")
    if np.median(file.column("units")) == 2:
        return _sexagesimal(x, 1), _sexagesimal(y, 1), z, True
    return x, y, z, False


def _standard_coordinates(file: SegyFile) -> tuple[FloatArray, FloatArray, FloatArray, bool]:
    pairs = [
        np.array([file.column(f"{slot}_x"), file.column(f"{slot}_y")])
        for slot in ("middle", "source", "receiver")
    ]
    middle, *ends = (pair if np.ptp(pair, axis=1).any() else None for pair in pairs)
    moving = [pair for pair in ends if pair is not None]
    raw = middle if middle is not None else np.mean(moving or pairs[1:2], axis=0)
    scalar, height_scalar = file.column("scalar"), file.column("height_scalar")
    units = np.median(file.column("units"))
    steps = np.hypot(*np.diff(_apply_scalar(raw, scalar)))
    if (
        units < 2
        and steps.any()
        and scalar[0] > 1
        and np.median(steps[steps > 0]) > _MAX_TRACE_SPACING
    ):
        warn(
            f"The scale in {file.path.name} would put its traces "
            f"{np.median(steps[steps > 0]):,.0f} m apart. Its coordinates were divided by "
            f"{scalar[0]:g} instead, as some programs mean it.",
            subject=file.path.name,
        )
        scalar, height_scalar = -np.abs(scalar), -np.abs(height_scalar)
    x, y = _apply_scalar(raw, scalar)
    heights = (file.column(name) for name in ("receiver_height", "source_height"))
    z = _apply_scalar(next((z for z in heights if z.any()), np.zeros_like(x)), height_scalar)
    if units in (2, 3, 4):
        x, y = ({2: a / 3600, 3: a, 4: _sexagesimal(a, 2)}[int(units)] for a in (x, y))
    return x, y, z, units in (2, 3, 4)


def trace_coordinates(file: SegyFile) -> tuple[FloatArray, FloatArray, FloatArray, str | None]:
    """x, y and z of each trace, NaN where there are none, and their CRS if it is known."""
    x, y, z, degrees = (
        _radar_systems_coordinates if file.from_radar_systems else _standard_coordinates
    )(file)
    if file.own_keys:
        x, y = (
            a + file.column(f"rest_{n}") * fields.REMAINDER_UNIT for a, n in ((x, "x"), (y, "y"))
        )
        x = np.where(file.column("units") == 0, np.nan, x)
        z = np.where(file.column("height_scalar") == 0, np.nan, z)
        return x, y + 0 * x, z, file.own_keys.get("CRS")
    unit = METRES["ft"] if file.binary["system"] == 2 else 1.0
    z = z * unit if z.any() else z * np.nan
    unplaced = (x == 0) & (y == 0)
    if degrees:
        x = np.where(unplaced | (np.abs(x) > 180) | (np.abs(y) > 90), np.nan, x)
        return x, y + 0 * x, z, GEOGRAPHIC
    x, y = x * unit, y * unit
    if unplaced.all() or np.median(np.hypot(x, y)[~unplaced]) > 1e5:  # no fix, not the origin
        x = np.where(unplaced, np.nan, x)
    return x, y + 0 * x, z, station_crs(x[~unplaced], y[~unplaced])
