"""Letting go of layers while their files are replaced, as Windows locks a file that is open."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from gpr_qgis.errors import Stopped
from gpr_qgis.layers.sources import file_of, set_source, stands_for, style_of


@dataclass
class _Hold:
    places: list[Path]
    done: threading.Event = field(default_factory=threading.Event)
    layers: dict[str, tuple[str, Any]] = field(default_factory=dict)


class Keeper(QObject):
    """Does on QGIS's own thread what a job on another asks for. qgis_process has none."""

    replaced = pyqtSignal(object)  # a file or folder, whose layers are back
    wanted = pyqtSignal(object)  # a results folder that an algorithm was asked to show
    let_go = pyqtSignal(object)
    take_back = pyqtSignal(object)

    current: ClassVar[Keeper | None] = None

    def __init__(self, stop_drawing: Callable[[], None]) -> None:
        super().__init__()
        self._stop_drawing = stop_drawing
        self.let_go.connect(self._let_go)
        self.take_back.connect(self._take_back)

    def _let_go(self, hold: _Hold) -> None:
        try:
            for key, layer in QgsProject.instance().mapLayers().items():
                path = file_of(layer)
                inside = path is not None and any(map(path.is_relative_to, hold.places))
                if inside and layer.isValid() and not layer.isEditable():
                    real = stands_for.get(layer.source(), layer.source())
                    hold.layers[key] = str(real), style_of(layer)
                    set_source(layer, "")
            if hold.layers:
                self._stop_drawing()  # a drawing has its own handles on the files
        finally:
            hold.done.set()

    def _take_back(self, hold: _Hold) -> None:
        for key, (source, style) in hold.layers.items():
            if (layer := QgsProject.instance().mapLayer(key)) is not None:
                set_source(layer, source, style)
        for place in hold.places:
            self.replaced.emit(place)


@contextmanager
def replacing(
    places: Iterable[Path], cancelled: Callable[[], bool]
) -> Iterator[Callable[[], None]]:
    """Gives a function that closes all layers in these files or folders until the block ends."""
    keeper, hold = Keeper.current, _Hold([place.resolve() for place in places])
    asked = False

    def release() -> None:
        nonlocal asked
        if keeper is not None:
            asked = True
            keeper.let_go.emit(hold)
            while not hold.done.wait(0.1):
                if cancelled():
                    raise Stopped

    try:
        yield release
    finally:
        if keeper is not None and asked:
            keeper.take_back.emit(hold)
