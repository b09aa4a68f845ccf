"""What QGIS asks of the worker, and the packaging and installing of its plugin."""
