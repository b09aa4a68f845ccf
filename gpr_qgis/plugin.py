"""What QGIS loads and unloads."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

# On unloading, QGIS forgets only those packages that an import names before `import`.
from gpr_qgis.algorithms import provider
from gpr_qgis.engine import jobs


class Plugin:
    """The provider, and in the desktop program the windows too."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: provider.Provider | None = None
        self.desktop: Any = None

    def initProcessing(self) -> None:
        """All that qgis_process calls."""
        if self._provider is None:
            self._provider = provider.Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        """Add the menu and the docks."""
        from gpr_qgis.windows import desktop

        self.initProcessing()
        self.desktop = desktop.Desktop(self._iface)

    def unload(self) -> None:
        """Leave no window, tool or process behind. The project's layers stay."""
        if self.desktop is not None:
            self.desktop.remove()
            self.desktop = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
        jobs.close_idle()
