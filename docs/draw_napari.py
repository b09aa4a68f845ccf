"""Take the screenshots of the napari page: `python docs/draw_napari.py DEMO`, on a screen.

DEMO is a folder that `sondage demo` has written. The walk is made on a copy of it.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import napari
import shapely
from PIL import Image
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from gpr_napari import launch
from gpr_napari.reader import layers_of
from gpr_napari.widgets.job_row import JobRow
from sondage.simulate import site

IMAGES = Path(__file__).parent / "images"


class Walk:
    def __init__(self, path: Path, folder: Path) -> None:
        self.viewer, self.folder = napari.Viewer(), folder
        self.viewer.window.resize(1366, 768)
        launch.show(self.viewer, layers_of(path), None, None)

    def wait(self) -> None:
        rows, end = self.viewer.window._qt_window.findChildren(JobRow), time.monotonic() + 1.5
        while time.monotonic() < end or any(row.busy for row in rows):
            end = max(end, time.monotonic() + 1) if any(row.busy for row in rows) else end
            QApplication.processEvents()

    def panel(self, name: str) -> Any:
        dock, panel = self.viewer.window.add_plugin_dock_widget("sondage", name)
        dock.raise_()
        self.wait()
        return panel

    def shoot(self, name: str) -> None:
        self.wait()
        canvas = self.viewer.window._qt_viewer.canvas.native
        QTest.mouseMove(canvas, QPoint(160 + len(name), canvas.height() // 2 + 20))
        self.wait()
        self.viewer.window._qt_window.grab().save(str(self.folder / "shot.png"))
        picture = Image.open(self.folder / "shot.png").convert("RGB")
        picture = picture.quantize(
            256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE
        )
        picture.save(IMAGES / f"napari_{name}.png", optimize=True)


def look(walk: Walk) -> None:
    viewer, slices = walk.viewer, walk.panel("Slices")
    slices.sections.draw.click()
    line = viewer.layers["section line"]
    line.add([line.world_to_data(p) for p in ((8, 1), (8, 14), (7.2, 28))], shape_type="path")
    walk.wait()
    viewer.layers.selection.active = viewer.layers["envelope"]
    walk.shoot("section")
    viewer.window.dock_widgets["Section"].parent().hide()
    for name in ("section", "section line"):
        viewer.layers.remove(name)

    viewer.dims.point = (0.95, 10.8, 22.5)
    slices.exaggeration.setValue(2)
    walk.wait()
    slices.set_view("All three in 3D")
    walk.shoot("planes")
    slices.drape.choose(viewer.layers["gradient"])
    slices.exaggeration.setValue(4)
    slices.terrain.click()
    walk.shoot("terrain")
    viewer.layers.remove("terrain")
    slices.exaggeration.setValue(2)
    slices.set_view("3D")
    slices.set_view("Depth slice")
    viewer.dims.set_point(0, 2 * 0.65)


def enhance(walk: Walk) -> None:
    attributes = walk.panel("Attributes")
    attributes.choose("coherency")
    attributes.preview.click()
    walk.shoot("attributes")
    walk.panel("Phase symmetry").settings.settings["polarity"].set_value("high")
    walk.shoot("symmetry")
    walk.panel("Phase symmetry").live.setChecked(False)
    walk.viewer.layers.remove("preview")


def interpret(walk: Walk) -> None:
    viewer, bodies = walk.viewer, walk.panel("Isosurfaces")
    bodies.set_value("threshold", 10)
    bodies.set_value("min_volume", 0.1)
    bodies.build.click()
    walk.shoot("bodies")

    walk.panel("Slices").set_view("Depth slice")
    viewer.dims.set_point(0, 2 * 1.3)
    finds = walk.panel("Interpretation")
    finds.kind.setCurrentText("grave")
    finds.tools["Area"].click()
    layer = viewer.layers["interpretation"]
    for grave in site.GRAVES:
        corners = shapely.get_coordinates(grave.buffer(0.15, join_style="mitre"))[:-1]
        layer.add_polygons([layer.world_to_data((viewer.dims.point[0], y, x)) for x, y in corners])
    finds.top.setValue(1.2)
    finds.bottom.setValue(1.4)
    finds.note.setText("In the nave")
    finds.set.click()
    walk.shoot("interpretation")


def pick(walk: Walk) -> None:
    picking = walk.panel("Picking")
    picking.pick.click()
    walk.wait()
    walk.panel("Slices").exaggeration.setValue(3)
    walk.panel("Picking")
    picking.selector.phase.setCurrentText("Main")
    walk.shoot("picking")


def find_pipes(walk: Walk) -> None:
    walk.panel("Isosurfaces").pipes.click()
    walk.shoot("pipes")


def main(demo: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(demo, Path(scratch, "demo"))
        napari.settings.get_settings(folder / "settings.yaml")
        for path, stages in {
            folder: (look, enhance, interpret),
            folder / "chapel" / "LINE20.DT1": (pick,),
            folder / "pipes": (find_pipes,),
        }.items():
            walk = Walk(path, folder)
            for stage in stages:
                stage(walk)
            walk.viewer.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
