"""Lines, cubes, maps and surfaces as napari's layers. Nothing here knows of a window."""
