"""The readings that every magnetometer reader returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sondage.errors import FormatError, warn
from sondage.model import BoolArray, FloatArray

Columns = dict[str, NDArray[Any]]  # a table by name: measurements, line numbers, flags

SIGNALS = ("lower", "upper", "first", "second", "field", "gradient", "difference")

_TOTAL_FIELD_RANGE = (15_000.0, 120_000.0)  # nT: outside it, a sensor has lost lock
_DUMMIES = (2047.5, 32702.0, 9999.0, 9999.9, 9999.99, 99999.0)
_CHUNK_LENGTH = 2**23  # characters that are parsed at a time


@dataclass
class Readings:
    """One file's readings as columns, in the order of the walk. No data is NaN.

    The signal is one of: `lower` and `upper`; `first` and `second`, if the file does not say which
    was on top; one sensor's `field`; a gradiometer's `difference`, all in nT; or a `gradient` in
    nT/m. The place is `x`, `y` and perhaps `z`, or `along` and `across` the lines, or unknown.
    There may also be `clock` in seconds, and the numbers of each reading's `line`, `probe` and
    `grid`. `fixes` are positions that were logged into the same file, on the same clock.
    """

    source: str
    format: str
    columns: Columns
    crs: str | None = None
    separation: float | None = None
    date: str | None = None
    zigzag: bool | None = None
    direction: str = ""  # of the first line, as a compass point
    fixes: pd.DataFrame | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def signals(self) -> list[str]:
        """The names of the columns that hold the signal."""
        return [name for name in SIGNALS if name in self.columns]

    @property
    def usable(self) -> BoolArray:
        """Which readings have their whole signal."""
        return np.asarray(np.isfinite(sum(self.columns[name] for name in self.signals)))


def text_chunks(text: str, start: int = 0) -> Iterator[str]:
    """Whole lines of a text, a few megabytes at a time: parsing takes ten times their memory."""
    while start < len(text):
        end = text.find("\n", start + _CHUNK_LENGTH) + 1 or len(text)
        yield text[start:end]
        start = end


def is_total_field(values: FloatArray) -> bool:
    """Whether these are readings of the Earth's whole field, and not of an anomaly."""
    known = values[np.isfinite(values) & (values != 0) & ~np.isin(np.abs(values), _DUMMIES)]
    return (
        bool(len(known)) and _TOTAL_FIELD_RANGE[0] < float(np.median(known)) < _TOTAL_FIELD_RANGE[1]
    )


def mask_dummies(readings: Readings, dummy: float | None = None) -> Readings:
    """The readings with NaN for dummy values and dropouts, and without a sensor that was off."""
    columns = readings.columns
    dead = []
    for name in readings.signals:
        values = columns[name]
        void = np.isin(np.abs(values), _DUMMIES) | (values == dummy)
        if is_total_field(np.where(void, np.nan, values)):
            void |= (values < _TOTAL_FIELD_RANGE[0]) | (values > _TOTAL_FIELD_RANGE[1])
        else:
            void |= np.abs(values) > _TOTAL_FIELD_RANGE[0]
        columns[name] = np.where(void, np.nan, values)
        if not np.nan_to_num(columns[name]).any():
            dead.append(name)
    if len(dead) == len(readings.signals):
        raise FormatError(
            f"{readings.source} has no usable reading: all are empty, zero or dummy values. Check "
            "that it is the right file."
        )
    if dead:
        del columns[dead[0]]
        columns["field"] = columns.pop(readings.signals[0])
        warn(
            f"{readings.source}: the {dead[0]} sensor has no readings, so there is only one.",
            subject=readings.source,
        )
    return readings
