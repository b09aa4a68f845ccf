"""Rasters as the results have them: values with a style beside them."""

from pathlib import Path

import xarray as xr

from sondage.formats.geotiff import write_geotiff
from sondage.formats.qml import write_style
from sondage.gridding.resampling import north_up
from sondage.looks import Look


def write_styled(data: xr.DataArray, path: Path, limits: tuple[float, float] | None = None) -> None:
    """Write a north-up GeoTIFF and its QGIS style. A stack opens a third of the way down."""
    look = Look.of(data)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_geotiff(north_up(data), path)
    band = data.shape[2] // 3 + 1 if data.ndim == 3 else 1
    write_style(path, look, limits or look.limits_for(data.values), band)
