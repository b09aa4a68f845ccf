"""Maps other than depth slices: the terrain and what shows its shape."""

from sondage.maps.terrain import contours, hillshade, local_relief, slope, terrain_model

__all__ = ["contours", "hillshade", "local_relief", "slope", "terrain_model"]
