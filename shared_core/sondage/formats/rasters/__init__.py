"""Maps and cubes: GeoTIFF with its styles, Zarr, NetCDF, VTK and text."""
