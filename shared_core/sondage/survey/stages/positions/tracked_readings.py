"""Puts magnetic readings from a free walk on the map, as is done for a radar's traces."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from sondage.errors import InputError, assume
from sondage.formats.common.fixes import as_fixes
from sondage.formats.magnetics.readings import Readings
from sondage.positioning.joining import Join, Log
from sondage.positioning.readings import estimate_latency
from sondage.survey.recipe.magnetics import MagneticTrack
from sondage.survey.results.position_store import Placement
from sondage.survey.results.products import Findings
from sondage.survey.results.reading_store import anomaly, lines_of, merge_files, read_block
from sondage.survey.stages.positions.coordinates import Coordinates, block_systems
from sondage.survey.stages.positions.logs import Logs
from sondage.survey.stages.positions.tracked import placement_of_log, prepare_fixes, report_lost

_MAX_FIX_RATE = 10  # fixes a second, from a file that repeats its position on every row


@dataclass(frozen=True)
class TrackedReadings:
    """One track in the recipe: the readings of each file and probe, and their fixes."""

    key: str
    settings: MagneticTrack
    files: list[Readings]
    logs: Logs

    @classmethod
    def read(cls, key: str, settings: MagneticTrack, base: Path) -> Self:
        """Read the files, and the log or else the positions among the readings."""
        files = read_block(key, settings, base)
        if settings.log:
            if "probe" in files[0].columns:
                raise InputError(
                    f"{files[0].source} has several probes, which one log cannot place. Export it "
                    "with the coordinates of each probe."
                )
            return cls(key, settings, files, Logs.read(key, settings.as_log, [], base))
        parts = [part for file in files for part in _by_probe(file)]
        tables = [_own_fixes(part, key) for part in parts]
        systems = block_systems(key, tables, settings.crs)
        if len(systems) > 1:
            raise InputError(f"{key}: its files are in different systems. Give each its own track.")
        return cls(key, settings, parts, Logs(key, systems.pop(), tables, list(range(len(parts)))))

    @property
    def sample(self) -> tuple[str, pd.DataFrame]:
        """The system, and fixes in it."""
        return self.logs.sample

    def place(self, coordinates: Coordinates, findings: Findings) -> tuple[Readings, Placement]:
        """The readings on the map, and the ground beneath the track."""
        key, settings = self.key, self.settings
        logs = prepare_fixes(self.logs, coordinates, settings.as_log, findings)
        joins = [
            Join.of(_as_line(part), Log.of(fixes), settings.clock_offset, settings.max_gap)
            for part, fixes in zip(self.files, logs.for_lines(len(self.files)), strict=True)
        ]

        def placed(latency: float) -> list[Readings]:
            for part, join in zip(self.files, joins, strict=True):
                x, y, _, heading = join.at(latency).T
                part.columns |= {"x": x, "y": y, "heading": heading}
            return self.files

        report_lost(key, np.concatenate([part.columns["x"] for part in placed(0.0)]), "reading")
        latency, uncertainty = settings.latency, None
        if latency == "auto":
            latency = 0.0
            # The first pass sorts readings into lines by late positions, so a second refines it.
            for _ in range(2 * all("clock" in part.columns for part in self.files)):
                walk = merge_files(placed(latency))
                found = estimate_latency(anomaly(walk), lines_of(walk), walk.columns["clock"])
                if found is not None:
                    latency, uncertainty = round(latency + found.value, 3), found.uncertainty
                elif uncertainty is None:
                    assume(
                        f"{key}.latency",
                        latency,
                        f"The readings of {key} do not show a latency, so none was applied. That "
                        "takes anomalies crossed in both directions, and clocks that agree within "
                        "a second.",
                    )
                    break
        findings.recipe[f"{key}.latency"] = latency
        findings.summary.setdefault("latency", latency)
        findings.summary.setdefault("latency_uncertainty", uncertainty)
        return merge_files(placed(latency)), placement_of_log(logs, coordinates)


def _by_probe(file: Readings) -> list[Readings]:
    probe = file.columns.get("probe", np.zeros(len(file)))
    return [
        replace(file, columns={name: values[probe == one] for name, values in file.columns.items()})
        for one in np.unique(probe)
    ]


def _own_fixes(part: Readings, key: str) -> pd.DataFrame:
    """The positions that were logged with the readings. Each counts where it first appears."""
    columns, table = part.columns, part.fixes
    if table is None:
        if "x" not in columns:
            raise InputError(f"{key}: {part.source} holds no positions. Name their `log`.")
        x, y, nothing = columns["x"], columns["y"], np.full(len(part), np.nan)
        clock = columns.get("clock", nothing)
        moved = (np.diff(x, prepend=np.nan) != 0) | (np.diff(y, prepend=np.nan) != 0)
        rows = np.flatnonzero(moved & np.isfinite(x + y))
        if np.median(np.diff(clock[rows])) > 0:
            rows = rows[np.diff(np.floor(clock[rows] * _MAX_FIX_RATE + 1e-3), prepend=np.nan) != 0]
        table = as_fixes(
            *(values[rows] for values in (x, y, columns.get("z", nothing))),
            clock=clock[rows],
            trace=rows,
            quality="unknown",
            format=part.format,
            crs=part.crs,
            dropped={},
            date=None,
        )
    table.attrs["source"] = part.source
    return table


def _as_line(part: Readings) -> xr.DataArray:
    """The readings in the form of a radar line, which is what a track is joined to."""
    clock = {"clock": ("trace", part.columns["clock"])} if "clock" in part.columns else {}
    attrs = {"source": part.source, "date": part.date}
    return xr.DataArray(np.zeros(len(part), bool), clock, "trace", attrs=attrs)
