"""Sondage in QGIS. It imports only what QGIS ships, and runs the core in a process of its own."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's way in. `iface` is None in qgis_process."""
    from gpr_qgis.plugin import Plugin

    return Plugin(iface)
