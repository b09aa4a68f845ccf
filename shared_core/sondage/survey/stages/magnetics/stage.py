"""The magnetics stage: from placed readings to maps, before and after cleaning."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from sondage import maps, progress
from sondage.errors import InputError, warn
from sondage.figures.plan import map_figure, pair_figure
from sondage.figures.saving import save_figure
from sondage.frame import Frame
from sondage.gridding import Grid
from sondage.gridding.resampling import blurred, north_up
from sondage.gridding.tiles import grid_in_tiles
from sondage.magnetics.transforms import FIELD, GRADIENT
from sondage.model import Floats
from sondage.positioning.walked_lines import Lines
from sondage.steps.styles import Look
from sondage.survey.recipe.magnetics import Magnetics
from sondage.survey.results.cache import Findings
from sondage.survey.results.rasters import write_styled
from sondage.survey.results.reading_store import lines_of, read_placed
from sondage.survey.stages.magnetics.cleaning import Sheet, cleaned, match_edges
from sondage.survey.stages.magnetics.sensors import signals_of

_LOOKS = {"gradient": GRADIENT, "field": FIELD}
_WIDEST_RANGE = 40.0  # nT/m on either side of zero; beyond it lies little but iron


def _spacing(key: str, lines: Lines) -> float:
    """The metres between lines, or else between readings that follow no lines."""
    if lines.spacing:
        return lines.spacing
    narrow, broad = np.linalg.eigvalsh(np.cov(lines.x, lines.y)) if len(lines.x) > 9 else (0, 0)
    if narrow <= 1e-3 * broad:
        raise InputError(f"{key}: its readings are too few for a map, or lie along one line.")
    warn(f"{key}: its readings are not in the order of a walk, so stripes were not removed.")
    return float(f"{2 * (12 * (narrow * broad) ** 0.5 / len(lines.x)) ** 0.5:.2g}")


@dataclass(frozen=True)
class _Plan:
    """The cells of the maps, in a frame that is turned to the closest lines."""

    settings: Magnetics
    spacings: list[float]
    frame: Frame
    grid: Grid
    reach: float  # in line spacings: passes that wander need more than taped ones

    @classmethod
    def of(cls, sheets: dict[str, Sheet], settings: Magnetics, crs: str) -> Self:
        spacings = [_spacing(key, sheet.lines) for key, sheet in sheets.items()]
        spacing, lines = min(spacings), list(sheets.values())[int(np.argmin(spacings))].lines
        cell = settings.cell or spacing / (2 if lines.step > 0.4 * spacing else 4)
        longest = int(np.argmax(lines.lengths))
        taped = np.abs(lines.ahead[lines.long] @ lines.ahead[longest]) > 1 - 1e-8
        straight = taped.sum() > 0.8 * len(taped)
        azimuth = np.arctan2(*lines.ahead[longest]) if straight else lines.azimuth
        turn = round((float(np.degrees(azimuth)) + 45) % 90 - 45, 8)
        # With the origin on a reading, taped readings fall on the centres of cells.
        east, north = lines.places(lines.starts[[longest]])[0].tolist()
        frame = Frame(east, north, turn if straight or abs(turn) > 2 else 0.0, crs)
        ends = [
            [end(axis) for axis in frame.from_map(sheet.lines.x, sheet.lines.y)]
            for sheet in sheets.values()
            for end in (np.min, np.max)
        ]
        x, y = np.transpose(ends)
        grid = Grid.covering(x, y, cell)
        if min(grid.shape) < 2:
            raise InputError(
                f"magnetics.cell: the survey is less than two cells of {cell:g} m wide."
            )
        return cls(settings, spacings, frame, grid, 0.72 if straight else 1.1)

    def _calmed(self, sheet: Sheet, name: str) -> Floats:
        """Lines far apart on fine cells would show as rows of dots, so they are averaged along."""
        values, spacing = sheet.signals[name], sheet.lines.spacing or 0.0
        return sheet.lines.smoothed(values, spacing / 2) if spacing > 9 * self.grid.cell else values

    def gridded(self, sheets: list[Sheet]) -> dict[str, xr.DataArray]:
        """Blocks of like spacing are gridded together. Coarser ones fill what those leave."""
        names = list(sheets[0].signals)
        values = np.full((len(names), *self.grid.shape), np.nan, np.float32)
        classes = np.floor(np.log(np.divide(self.spacings, min(self.spacings))) / np.log(2.5))
        for members in (np.flatnonzero(classes == each) for each in np.unique(classes)):
            x, y = (np.concatenate([getattr(sheets[i].lines, a) for i in members]) for a in "xy")
            x, y = (axis.round(6) for axis in self.frame.from_map(x, y))
            gap = max(max(self.spacings[i], sheets[i].lines.step) for i in members)
            found = grid_in_tiles(
                x,
                y,
                [np.concatenate([self._calmed(sheets[i], n) for i in members]) for n in names],
                self.grid,
                max_distance=self.settings.max_distance or max(self.reach * gap, self.grid.cell),
                method=self.settings.gridding,
            )
            np.copyto(values, found, where=np.isnan(values))
        axes = {"y": self.grid.y, "x": self.grid.x}
        return {
            name: _LOOKS[name].on(self.frame.attach(xr.DataArray(layer, axes, ("y", "x"), name)))
            for name, layer in zip(names, values, strict=True)
        }


def _derived(measured: dict[str, xr.DataArray], plan: _Plan) -> Iterator[tuple[str, xr.DataArray]]:
    """Each map by its name, one at a time."""
    field, settings = measured.get("field"), plan.settings
    if field is None:
        gradient = measured["gradient"]
        signal = maps.analytic_signal_of_gradient(gradient)
    elif "gradient" in measured:
        gradient = measured["gradient"]
        signal = maps.analytic_signal_of_pair(field, gradient)
    else:
        gradient, signal = maps.vertical_gradient(field), maps.analytic_signal(field)
    # The map has a kink on every line, which would draw the peaks to one side of their sources.
    signal = signal.copy(data=blurred(signal.values, min(plan.spacings) / 4 / plan.grid.cell))
    yield from (measured | {"gradient": gradient, "analytic_signal": signal}).items()
    yield "edges", maps.horizontal_derivative(signal).assign_attrs(long_name="Edges")
    main = measured["gradient" if "gradient" in measured else "field"]
    if settings.inclination is not None:
        angles = settings.model_dump(include={"inclination", "declination"})
        yield "reduced_to_pole", maps.reduce_to_pole(main, **angles)
    if settings.upward:
        yield "upward", maps.upward_continuation(main, height=settings.upward)


def _limits(data: xr.DataArray) -> tuple[float, float]:
    """A range for the archaeology, which iron would outshine a hundredfold."""
    look, known = Look.of(data), data.values[np.isfinite(data.values)]
    if known.size < 4:
        raise InputError("magnetics: the map is blank. Check `cell` and `max_distance`.")
    high = float(f"{np.percentile(np.abs(known), 96 if look.centred else 98):.2g}") or 1.0
    if look.centred and look.units == "nT/m":
        high = min(high, _WIDEST_RANGE)
    return -high if look.centred else 0.0, high


def _sheets(
    settings: Magnetics, positions: Path, findings: Findings
) -> tuple[dict[str, Sheet], list[Sheet]]:
    """Each block as it was read, and cleaned. They keep the signals that all of them have."""
    raw, clean, sources = {}, [], {}
    for key in progress.track(list(settings.blocks), "Cleaning readings"):
        readings = read_placed(key, positions)
        block, shared = settings.blocks[key], settings.sensor_separation
        signals = signals_of(key, readings, block, shared, findings)
        if "field" in signals:
            signals["field"] = signals["field"] - np.median(signals["field"])
        raw[key] = Sheet(lines_of(readings), {n: v.astype("f4") for n, v in signals.items()}, {})
        clean.append(cleaned(key, readings, signals, settings, findings))
        sources[tuple(signals)] = readings.source
    names = [name for name in _LOOKS if all(name in kinds for kinds in sources)]
    if not names or (names == ["field"] and len(sources) > 1):
        single = sources.pop(("field",))
        raise InputError(
            f"{single} has one sensor where two are expected, as {sources.popitem()[1]} measures a "
            "gradient. Name both sensors in `columns`, or run the two as separate surveys."
        )
    for sheet in (*raw.values(), *clean):
        sheet.signals = {name: sheet.signals[name] for name in names}
    return raw, clean


def make_magnetics(settings: Magnetics, positions: Path, crs: str, folder: Path) -> Findings:
    """Write the magnetic maps, from the readings that the positions stage has placed."""
    findings = Findings(summary={"magnetics": {}})
    raw, clean = _sheets(settings, positions, findings)
    if settings.match_edges:
        match_edges(clean)
    plan = _Plan.of(raw, settings, crs)
    findings.recipe["magnetics.cell"] = plan.grid.cell
    findings.counts["readings"] = sum(len(sheet.lines.x) for sheet in raw.values())
    before, after = plan.gridded(list(raw.values())), plan.gridded(clean)
    del raw, clean
    if settings.wiener:
        after = {name: maps.wiener(data) for name, data in after.items()}
    if "gradient" not in before:
        before["gradient"] = maps.vertical_gradient(before["field"])

    folder = folder / "magnetics"
    ranges: dict[str, tuple[float, float]] = {str(k): v for k, v in settings.limits.items()}
    for name, data in _derived(after, plan):
        data = north_up(data)
        limits = ranges.get(name) or _limits(data)
        write_styled(data, folder / f"{name}.tif", limits)
        title = name.replace("_", " ").capitalize()
        save_figure(map_figure(data, title, limits), folder / f"{name}.png")
        if name in before:
            unclean = north_up(before.pop(name))
            write_styled(unclean, folder / f"{name}_raw.tif", limits)
            pair = {"Minimally processed": unclean, "Cleaned": data}
            save_figure(pair_figure(pair, limits), folder / f"{name}_before_after.png")
    return findings
