"""Coordinate reference systems: checking them, choosing one, and moving between them."""

import functools
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from sondage.errors import InputError, warn
from sondage.frame import Pair

WGS84 = "EPSG:4326"
_MARGIN = 4.0  # degrees: UTM zones and national grids are often used somewhat beyond their area
_MAX_SCALE_ERROR = 0.03  # grids that are made for surveying stay well within it


def parse_crs(crs: str) -> pyproj.CRS:
    """The horizontal part of a CRS given as a code, WKT or PROJ text."""
    try:
        return pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"'{crs}' is no known coordinate system. Give its code, such as \"EPSG:32633\"."
        ) from None


def in_metres(crs: str) -> bool:
    """Whether results can be made in this CRS."""
    system = parse_crs(crs)
    flat = not (system.is_geographic or system.is_geocentric)
    return flat and system.axis_info[0].unit_conversion_factor == 1


def code_of(system: pyproj.CRS) -> str | None:
    """Such as EPSG:32633, if one fits closely. A code that only fits loosely moves the data."""
    code = None if system.is_bound else system.to_authority(min_confidence=90)
    return ":".join(code) if code else None


def name_of(system: Any) -> str:
    """The code of a CRS that a file holds, or else its WKT."""
    system = pyproj.CRS.from_user_input(system)
    return code_of(system) or system.to_wkt()


@functools.lru_cache(maxsize=32)  # building a transformer takes far longer than using it
def _transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


def utm_zone(longitude: ArrayLike, latitude: ArrayLike) -> str:
    """The WGS 84 UTM zone that holds these points."""
    zone = int((np.nanmedian(np.asarray(longitude)) + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if np.nanmedian(np.asarray(latitude)) >= 0 else 32700) + zone}"


def _median_position(x: ArrayLike, y: ArrayLike) -> tuple[float, float]:
    return float(np.nanmedian(np.asarray(x))), float(np.nanmedian(np.asarray(y)))


def in_area_of_use(x: ArrayLike, y: ArrayLike, crs: str, target: str | None = None) -> bool:
    """Whether coordinates in `crs` lie about where it, or `target`, is meant to be used."""
    system = parse_crs(target or crs)
    if system.geodetic_crs is None or parse_crs(crs).geodetic_crs is None:
        return True
    to_degrees = _transformer(crs, WGS84)
    longitude, latitude = to_degrees.transform(*_median_position(x, y))
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        return False
    area = system.area_of_use
    if area is None:
        return True
    width = (area.east - area.west) % 360 or 360
    within = (longitude - area.west + _MARGIN) % 360 <= width + 2 * _MARGIN
    return bool(within and area.south - _MARGIN <= latitude <= area.north + _MARGIN)


def check_area_of_use(x: ArrayLike, y: ArrayLike, crs: str, target: str | None = None) -> None:
    """Refuse coordinates that fail `in_area_of_use`, with the likely cause."""
    if in_area_of_use(x, y, crs, target):
        return
    system, (east, north) = parse_crs(target or crs), _median_position(x, y)
    if in_area_of_use(y, x, crs, target):
        cause = "Easting and northing seem to be swapped: the other way round they fit."
    elif abs(east) <= 180 and abs(north) <= 90 and not parse_crs(crs).is_geographic:
        cause = 'If they are degrees, their crs is "EPSG:4326"; if on the site grid, "site".'
    else:
        cause = "Check the crs, and which column is which."
    raise InputError(
        f"Coordinates near {east:.8g}, {north:.8g} lie far outside the area of {system.name}. "
        + cause
    )


def scale_distortion(x: ArrayLike, y: ArrayLike, crs: str) -> float | None:
    """How long a metre of ground is in `crs` at these places, if that is far from 1."""
    if parse_crs(crs).geodetic_crs is None:
        return None
    east, north = _median_position(x, y)
    to_degrees = _transformer(crs, WGS84)
    steps = to_degrees.transform([east + 100, east, east], [north, north, north + 100])
    scales = 100 / np.array(pyproj.Geod(ellps="WGS84").line_lengths(*steps))
    worst = float(scales[np.argmax(np.abs(scales - 1))])
    return worst if abs(worst - 1) > _MAX_SCALE_ERROR else None


def reproject(x: ArrayLike, y: ArrayLike, source: str, target: str) -> Pair:
    """Coordinates in another CRS, easting or longitude first. A datum shift is reported."""
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    start, end = parse_crs(source), parse_crs(target)
    if start == end:
        return x, y
    if start.geodetic_crs is None or end.geodetic_crs is None:
        raise InputError(f"There is no known way from {start.name} to {end.name}.")
    transformer = _transformer(source, target)
    east, north = transformer.transform(x, y)
    if start.datum != end.datum and x.size:
        try:
            accuracy = transformer.get_last_used_operation().accuracy
        except pyproj.exceptions.ProjError:
            accuracy = transformer.accuracy
        quality = f"is good to about {accuracy:g} m" if accuracy >= 0 else "has no known accuracy"
        names = start.geodetic_crs.name, end.geodetic_crs.name
        if accuracy != 0 or names[0] != names[1]:
            warn(f"The datum shift from {names[0]} to {names[1]} {quality}.")
    return np.asarray(east), np.asarray(north)
