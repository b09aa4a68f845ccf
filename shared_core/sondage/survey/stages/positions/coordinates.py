"""The coordinate system of the results, and the way into it from the site grid and from logs."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sondage.crs import (
    WGS84,
    check_area_of_use,
    in_area_of_use,
    in_metres,
    parse_crs,
    reproject,
    scale_distortion,
    utm_zone,
)
from sondage.errors import InputError, RecipeError, assume, held_warnings, name_a_few, warn
from sondage.formats.positions.control_points import read_control_points
from sondage.frame import SITE, Frame, Pair
from sondage.model import FloatArray
from sondage.positioning.control import SiteGrid, fit_control_points
from sondage.survey.recipe.files import match_files
from sondage.survey.recipe.schema import Georeference

UNNAMED = ""  # map coordinates in a system that nothing names
_SWAP_REMEDY = "Say which is which in the recipe, as in columns = { easting = 3, northing = 2 }."
_PROJECTION_REMEDY = (
    "Choose a projected system such as the site's UTM zone. A GIS will show it on any map."
)
_SITE_GRID_LIMIT = 100_000  # m: site grids stay below this, and map grids above


def recipe_key(block: str, name: str) -> str:
    """The full key of a block's setting. A log outside a recipe has only the setting's name."""
    return f"{block}.{name}" if re.fullmatch(r"\w+\.(grid|track)\.\d+", block) else name


def detect_crs(fixes: pd.DataFrame, given: str | None = None) -> str:
    """The system of a log: as the recipe or the file says, or else as its numbers look."""
    x, y, name = fixes["x"].to_numpy(), fixes["y"].to_numpy(), fixes.attrs["source"]
    stated = fixes.attrs.get("crs")
    span = np.ptp(np.percentile(np.column_stack([x, y]), [2, 98], axis=0), axis=0).max()
    like_degrees = np.median(np.abs(x)) <= 180 and np.median(np.abs(y)) <= 180 and span < 0.05
    if given is not None:
        lengths = given == SITE or "degree" not in _unit(given)
        if lengths and (stated == WGS84 or like_degrees):
            raise InputError(
                f'{name} holds degrees, but the recipe says crs = "{given}" for it. Take that key '
                "out of the track. The crs at the top of the recipe is the one for the results."
            )
        return given
    if stated is None and like_degrees:
        return WGS84
    return str(stated or (SITE if np.median(np.hypot(x, y)) < _SITE_GRID_LIMIT else UNNAMED))


def block_systems(key: str, tables: Sequence[pd.DataFrame], given: str | None) -> set[str]:
    """The systems that the tables of a block are in. Degrees that nothing names are assumed."""
    systems = [detect_crs(table, given) for table in tables]
    guessed = [
        str(table.attrs["source"])
        for table, crs in zip(tables, systems, strict=True)
        if crs == WGS84 and given is None and table.attrs.get("crs") is None
    ]
    if guessed:
        assume(
            recipe_key(key, "crs"),
            WGS84,
            f"The numbers in {name_a_few(guessed)} look like degrees: x was taken as WGS 84 "
            "longitude.",
        )
    return set(systems)


def _unit(crs: str) -> str:
    return parse_crs(crs).axis_info[0].unit_name


def _why_not_metric(crs: str) -> str:
    return "is geocentric" if parse_crs(crs).is_geocentric else f"is in units of {_unit(crs)}"


def control_points(
    georeference: Georeference, base: Path
) -> tuple[FloatArray, FloatArray, str | None]:
    """The points on the site grid and on the map, and the latter's system if it is named."""
    points, crs = georeference.points, georeference.crs
    if not isinstance(points, str):
        return np.array([p.site for p in points]), np.array([p.map for p in points]), crs
    table = read_control_points(match_files(base, points, "georeference.points")[0])
    site, mapped = table[["site_x", "site_y"]].to_numpy(), table[["map_x", "map_y"]].to_numpy()
    return site, mapped, crs or table.attrs.get("crs")


def _default_crs(sources: list[tuple[str, FloatArray, FloatArray]]) -> str:
    """The first system in metres that the data come in, or their UTM zone."""
    named = [source for source in sources if source[0] not in (SITE, UNNAMED)]
    for crs, x, y in named:
        if in_metres(crs) and not scale_distortion(x, y, crs):
            return crs
    for crs, x, y in named:
        check_area_of_use(x, y, crs)
        with held_warnings():
            return utm_zone(*reproject(x, y, crs, WGS84))
    return SITE


@dataclass(frozen=True)
class Coordinates:
    """The results' CRS, and the site grid in it. `tied` says that control points placed it."""

    crs: str
    site: SiteGrid
    tied: bool
    found: dict[str, Any]
    control: FloatArray | None = None  # the control points, in the results' CRS

    @classmethod
    def of(
        cls,
        crs: str | None,
        georeference: Georeference | None,
        base: Path,
        logs: list[tuple[str, pd.DataFrame]],
    ) -> Self:
        """Choose the system, unless `crs` gives it. Each of the `logs` comes with its own."""
        sources = [(own, fixes["x"].to_numpy(), fixes["y"].to_numpy()) for own, fixes in logs]
        if georeference:
            site, mapped, own = control_points(georeference, base)
            sources.insert(0, (own or UNNAMED, mapped[:, 0], mapped[:, 1]))
        crs = crs or _default_crs(sources)
        if crs != SITE and not in_metres(crs):
            raise RecipeError(
                f"crs: results are made in metres on a map, but {crs} {_why_not_metric(crs)}. "
                f"{_PROJECTION_REMEDY}"
            )
        if crs == SITE and any(source[0] == UNNAMED for source in sources):
            warn(
                "No coordinate system is named, so a GIS must be told.",
                remedy="Set `crs` in the recipe.",
                key="crs",
            )
        result = cls(crs, SiteGrid(Frame(crs=crs)), False, {"crs": crs})
        if not georeference:
            return result
        east, north = result.to_map(
            mapped[:, 0], mapped[:, 1], own or UNNAMED, "The control points"
        )
        grid = fit_control_points(
            site, np.column_stack([east, north]), crs=crs, scale=georeference.scale
        )
        found = {"crs": crs} if crs == SITE else {"crs": crs, "georeference.crs": own or crs}
        return cls(crs, grid, True, found, np.column_stack([east, north]))

    def log_to_map(self, x: FloatArray, y: FloatArray, crs: str, what: str) -> Pair:
        """As `to_map`, for a log, whose easting and northing may have changed places."""
        east, north = float(np.nanmedian(x)), float(np.nanmedian(y))
        if crs == UNNAMED and self.crs == SITE and east > 1e6 and 1e5 < north < 9e5:
            raise InputError(
                f"{what} has eastings near {east:.0f} and northings near {north:.0f}, so the two "
                f"seem to be swapped. {_SWAP_REMEDY} If they are right, name their `crs`."
            )
        mapped = self.to_map(x, y, crs, what)
        if self.control is None:
            return mapped
        middle = self.control.mean(axis=0)
        reach = 2 * np.hypot(*(self.control - middle).T).max() + 20

        def distance_to_control(place: Pair) -> float:
            return float(np.nanmin(np.hypot(place[0] - middle[0], place[1] - middle[1])))

        if (distance := distance_to_control(mapped)) > reach:
            where = f"{what} lies {distance:,.0f} m from the control points"
            swapped = mapped
            with held_warnings(), suppress(InputError):
                swapped = self.to_map(y, x, crs, what)
            if distance_to_control(swapped) < min(reach, distance / 3):
                raise InputError(
                    f"{where}, but among them if easting and northing are swapped. {_SWAP_REMEDY}"
                )
            if distance > 10 * reach:
                warn(
                    f"{where}.", subject=what, remedy="Check its `crs`, and which column is which."
                )
        return mapped

    def to_map(self, x: FloatArray, y: FloatArray, crs: str, what: str) -> Pair:
        """Coordinates in `crs` as the results'."""
        if crs == SITE and self.tied:
            return self.site.to_map(x, y)
        if crs == SITE and self.crs != SITE and np.nanmedian(np.hypot(x, y)) < _SITE_GRID_LIMIT:
            if in_area_of_use(x, y, self.crs):
                warn(
                    f"{what}: with no control points, site coordinates were taken as {self.crs}.",
                    subject=what,
                    key="georeference.points",
                )
                return np.asarray(x), np.asarray(y)
            raise RecipeError(
                f"{what} is on the site's own grid, but the results are in {self.crs}. Add two "
                "control points or more under [georeference], to say where the grid lies."
            )
        source = self.crs if crs in (SITE, UNNAMED) else crs
        if source == SITE:
            return np.asarray(x), np.asarray(y)
        if self.crs == SITE:
            raise RecipeError(f'{what} is in {source}, so the results cannot have crs = "site".')
        try:
            check_area_of_use(x, y, source)
            check_area_of_use(x, y, source, self.crs)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        east, north = reproject(x, y, source, self.crs)
        if scale := scale_distortion(east, north, self.crs):
            raise RecipeError(
                f"crs: in {parse_crs(self.crs).name}, a metre on this site is {scale:.2f} long, so "
                f"lengths and depths would be wrong. {_PROJECTION_REMEDY}"
            )
        return east, north
