"""The error and the times of a slice, and slices in nanoseconds."""

import numpy as np
from hands import (
    click_map,
    drawn_values,
    iface,
    layer,
    mouse,
    on_map,
    opened,
    project,
    raster,
    run,
    settle,
)
from osgeo import gdal
from qgis.core import QgsExpression, QgsLayoutItemLabel

IN_TIME = "slices.reference=time\nslices.thickness=4\nslices.max_depth=32"


def printed(dock):
    """The texts of a new print layout."""
    dock.buttons["layout"].click()
    settle()
    for designer in iface.openLayoutDesigners():
        designer.close()
    (layout,) = project.layoutManager().layouts()
    return {item.currentText() for item in layout.items() if isinstance(item, QgsLayoutItemLabel)}


def check_the_dock_and_the_layout_give_the_error_and_the_times(facts):
    dock = opened(facts, "with errors")
    errors = [row["depth_error"] for row in dock.results.summary["slices"]]
    dock.slices.depth.setValue(3)
    assert dock.slices.detail.text() == f"± {errors[3]:.2f} m, 12.0 to 16.0 ns"
    dock.slices.thickness.setValue(3)
    assert dock.slices.detail.text() == f"± {errors[5]:.2f} m, 12.0 to 24.0 ns"
    assert dock.slices.detail.text() in printed(dock)


def check_slices_in_time_are_never_taken_for_metres(facts):
    dock = opened(facts, "in time")
    panel, folder = dock.slices, dock.results.folder
    run("run", INPUT=folder.parent, SETTINGS=IN_TIME, LOAD=False)
    settle()
    panel.depth.setValue(3)
    assert panel.caption.text() == "Time 12.00 to 16.00 ns"
    assert panel.detail.text().startswith("0.59 to 0.79 m ± ")  # the antennas are 0.2 m apart
    bands = raster(folder / "slices/envelope.tif")[0]
    np.testing.assert_array_equal(drawn_values(layer("Envelope")), bands[3])
    drawn = [QgsExpression(f"sondage_current('{key}')").evaluate() for key in ("top", "reference")]
    assert abs(drawn[0] - 0.6) < 0.01
    assert drawn[1] == "surface"
    assert {"Time 12.00 to 16.00 ns", panel.detail.text()} <= printed(dock)

    dock.buttons["composite"].click()
    settle()
    assert abs(dock.composite.bottom.value() - 0.8) < 0.015
    assert dock.composite.export.isEnabled()
    dock.composite.close()

    dock.buttons["profile"].click()
    settle()
    click_map(*on_map(facts, 1, 2))
    settle()
    view = dock.radargram.view
    np.testing.assert_array_equal(np.array(view.slice_edges())[:, 0], (12, 16))
    mouse(view, "MouseButtonDblClick", view.pixel(2.0, 26))
    assert panel.caption.text() == "Time 24.00 to 28.00 ns"

    for keys, name in (
        ({"REFERENCE": "time"}, "0.00-4.00 ns"),
        ({"REFERENCE": "time", "MIN_DEPTH": 10, "THICKNESS": 2}, "10.00-12.00 ns"),
        ({"REFERENCE": "surface"}, "0.00-0.10 m"),
    ):
        made = gdal.Open(run("slices", INPUT=folder, OUTPUT="TEMPORARY_OUTPUT", **keys)["OUTPUT"])
        assert made.GetRasterBand(1).GetDescription() == name
        assert float(made.GetRasterBand(1).GetMetadataItem("depth_error")) > 0
    keys = {"VARIABLE": "envelope", "REFERENCE": "time", "OUTPUT": "TEMPORARY_OUTPUT"}
    made = gdal.Open(run("depth_slices", INPUT=folder / "cube.zarr", **keys)["OUTPUT"])
    assert made.GetRasterBand(6).GetDescription() == "10.00-12.00 ns"
