"""Rasters from other programs, such as a scanned plan, brought onto the cells of one of ours."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from rasterio.enums import ColorInterp, Resampling
from rasterio.vrt import WarpedVRT

from sondage.errors import FormatError, warn
from sondage.formats.rasters.geotiff import opened
from sondage.frame import SITE, Frame
from sondage.model import FloatArray, horizontal_spacing

_LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)
# Stands in for the site grid on both sides, as GDAL warps only between CRSs.
_SITE_STAND_IN = "EPSG:3857"


def _source_and_target_crs(
    raster: Any, name: str, given: str | None, target: str
) -> tuple[Any, str]:
    own = given or raster.crs or raster.gcps[1]
    if raster.transform.is_identity and not raster.gcps[0]:
        raise FormatError(f"{name} has no position. Georeference it in a GIS first.")
    if not own and target != SITE:
        raise FormatError(
            f"{name} names no coordinate system. Assign one in a GIS, or give it in the recipe, as "
            f'in {{ source = "{name}", crs = "{target}" }}.'
        )
    if not own:
        warn(
            f"{name} names no coordinate system. It was taken to be on the site grid.", subject=name
        )
    elif (own == SITE) != (target == SITE):
        raise FormatError(
            f"Only one of {name} and the survey is on a map. Add control points under "
            "[georeference], or georeference the raster in a GIS."
        )
    return (_SITE_STAND_IN, _SITE_STAND_IN) if target == SITE else (own, target)


def _to_single_band(raster: Any, bands: FloatArray, band: int | None, name: str) -> FloatArray:
    """One value for each cell: the band that was asked for, or a picture's brightness."""
    kinds = [kind for kind in raster.colorinterp if kind != ColorInterp.alpha]
    if band is None and kinds == [ColorInterp.palette]:
        colours = raster.colormap(1)
        table = np.array([colours.get(i, (0,) * 4)[:3] for i in range(max(colours) + 1)])
        return np.asarray((table @ _LUMA_WEIGHTS).take(bands[0].astype(int), mode="clip"))
    if band is None and len(kinds) >= 3 and ColorInterp.red in kinds:
        return np.tensordot(_LUMA_WEIGHTS, bands[:3], 1)
    if (band or 1) > raster.count or (band is None and len(kinds) > 1):
        raise FormatError(f"{name} has {raster.count} bands. Choose one of them with `band`.")
    index = (band or 1) - 1
    return np.asarray(bands[index] * raster.scales[index] + raster.offsets[index])


def blank_grid_of(path: Path, crs: str) -> xr.DataArray:
    """A blank north-up map with the extent and the cell size that a raster has in `crs`."""
    with opened(path) as raster:
        source, target = _source_and_target_crs(raster, path.name, None, crs)
        with WarpedVRT(raster, src_crs=source, crs=target) as warped:
            place, shape = warped.transform, warped.shape
    y = place.f + place.e * (np.arange(shape[0])[::-1] + 0.5)
    x = place.c + place.a * (np.arange(shape[1]) + 0.5)
    blank = np.broadcast_to(np.float32(np.nan), shape)
    return Frame(crs=crs).attach(xr.DataArray(blank, {"y": y, "x": x}, ("y", "x")))


def warp_to_grid(
    path: Path, grid: xr.DataArray, *, crs: str | None = None, band: int | None = None
) -> xr.DataArray:
    """Any raster that GDAL reads, reprojected to the cells of a north-up map.

    `crs` stands in for the raster's own. Bands count from 1.
    """
    step_y, step_x = horizontal_spacing(grid)
    west, north = float(grid["x"][0]) - step_x / 2, float(grid["y"][-1]) + step_y / 2
    with opened(path) as raster:
        source, target = _source_and_target_crs(raster, path.name, crs, Frame.of(grid).crs)
        indexed = ColorInterp.palette in raster.colorinterp
        with WarpedVRT(
            raster,
            src_crs=source,
            crs=target,
            transform=rasterio.Affine(step_x, 0, west, 0, -step_y, north),
            height=grid.shape[0],
            width=grid.shape[1],
            resampling=Resampling.nearest if indexed else Resampling.bilinear,
            add_alpha=ColorInterp.alpha not in raster.colorinterp and raster.nodata is None,
            tolerance=0.01,
        ) as warped:
            bands = warped.read(out_dtype=np.float32)
            known = warped.dataset_mask() > 0
            if ColorInterp.alpha in warped.colorinterp:  # GDAL masks by it only in 8-bit pictures
                known &= bands[warped.colorinterp.index(ColorInterp.alpha)] > 0
        values = np.where(known, _to_single_band(raster, bands, band, path.name), np.nan)
    return grid.copy(data=values[::-1].astype(np.float32)).assign_attrs(long_name=path.name)
