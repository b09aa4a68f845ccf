"""Results and interpretation as layers of the QGIS project."""
