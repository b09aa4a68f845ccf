"""Opening what the map shows in napari, which is a program of its own."""

from __future__ import annotations

import subprocess
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtCore import QTimer

from gpr_qgis.engine import record
from gpr_qgis.engine.child import log
from gpr_qgis.engine.processes import start
from gpr_qgis.errors import Problem
from gpr_qgis.layers.results import Results
from gpr_qgis.layers.slice_range import Slice
from gpr_qgis.windows.host import Host


class NapariLink:
    """Starts viewers, and says so if one fails. They outlive QGIS."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self.viewers: list[tuple[subprocess.Popen[str], Path]] = []
        self._timer = QTimer()
        self._timer.timeout.connect(self._look)

    def remove(self) -> None:
        """Stop watching."""
        self._timer.stop()

    def open(self, results: Results, current: Slice | None) -> None:
        """Open the map's extent, at the depth of its slice."""
        host = self._host

        def again() -> None:
            self.open(results, current)

        def go_on(abilities: dict[str, Any]) -> None:
            if abilities["napari"]:
                with host.reporting():
                    self._start(results, current)
            else:
                host.engine_dialog.napari.setChecked(True)
                host.engine_dialog.offer("napari is not part of the engine yet.", again)

        host.questions.ask(
            "napari", "abilities", {}, go_on, lambda fault: host.report(fault, again)
        )

    def _start(self, results: Results, current: Slice | None) -> None:
        box = self._host.from_canvas(self._host.canvas.extent(), results.crs)
        sides = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        command = [record.interpreter(), "-P", "-m", "sondage", "view", results.folder]
        command += ["--extent", *(f"{side:.3f}" for side in sides)]
        current = current and current.in_metres
        if current is not None and current.reference == "surface":
            command += ["--depth", f"{current.middle:.4g}"]
        said = Path(QgsProcessingUtils.generateTempFilename("napari.log"))
        try:
            with said.open("wb") as file:
                self.viewers.append((start(command, stdout=file, stderr=file), said))
        except OSError as error:
            raise Problem(f"napari cannot be started: {error.strerror}.") from None
        self._host.say("napari is starting, in a window of its own.")
        self._timer.start(300)

    def _look(self) -> None:
        for process, said in self.viewers[:]:
            if process.poll() is not None:
                self.viewers.remove((process, said))
                if process.returncode:
                    text = said.read_text(encoding="utf-8", errors="replace").strip()
                    log(text[-8000:])
                    last = text.rpartition("\n")[2].removeprefix("Error: ")
                    self._host.say(f"napari stopped. {last}", warning=True)
        if not self.viewers:
            self._timer.stop()
