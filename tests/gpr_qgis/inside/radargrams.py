"""The map and the radargram, linked both ways."""

import numpy as np
from hands import (
    NONE,
    RIGHT,
    canvas,
    choose,
    click_map,
    desktop,
    drag,
    fresh,
    layer,
    mouse,
    on_map,
    opened,
    pixel,
    refusal,
    replaced,
    run_and_load,
    settle,
)
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QFileDialog


def profile(facts, x=1.0):
    dock = opened(facts)
    dock.buttons["profile"].click()
    settle()
    click_map(*on_map(facts, x, 2))
    settle()
    return dock, dock.radargram, dock.radargram.view


def ring(radargram):
    point = radargram.ring.getPoint(0, 0)
    return point.x(), point.y()


def check_a_click_shows_the_line_and_each_cursor_moves_the_other(facts):
    dock, radargram, view = profile(facts, 1.25)
    assert radargram.title.text() == "LINE6.DT1"  # which was walked back
    mouse(view, "MouseMove", view.pixel(1.0, 20), NONE)
    np.testing.assert_allclose(ring(radargram), on_map(facts, 1.25, 4), rtol=0, atol=0.03)
    assert "depth 0.99 m" in radargram.readout.text()
    mouse(canvas.viewport(), "MouseMove", pixel(*on_map(facts, 1.3, 1.5)), NONE)
    assert abs(view.cursor_at - 3.5) < 0.06

    dock.slices.depth.setValue(3)
    times = [2 * np.hypot(depth, 0.1) / 0.1 for depth in (0.6, 0.8)]
    np.testing.assert_allclose(np.array(view.slice_edges())[:, 0], times, atol=0.05)
    mouse(view, "MouseButtonDblClick", view.pixel(2.0, 26))
    assert dock.slices.caption.text() == "Depth 1.20 to 1.40 m"
    marked = view.grab().toImage().pixelColor(view.pixel(2.0, 26).toPoint())
    assert marked.blue() > marked.red() + 10


def check_a_drawn_section_shows_both_targets_in_place(facts):
    dock, (first, second) = opened(facts), np.array(facts.targets)
    radargram, apart = dock.radargram, np.hypot(*(second - first)[:2])
    dock.buttons["section"].click()
    settle()
    drag(canvas.viewport(), pixel(*on_map(facts, 0, 0)), pixel(*on_map(facts, 3, 4)))
    settle()
    assert abs(radargram.view.picture["distance"][-1] - 5) < 0.1
    for corner in (on_map(facts, 1, 0.6), first[:2], second[:2], on_map(facts, 2.25, 4.4)):
        click_map(*corner)
    click_map(*first[:2], RIGHT)
    settle()
    choose(radargram.stage, "Envelope")
    settle()
    picture = radargram.view.picture
    for along, depth in ((1, first[2]), (1 + apart, second[2])):
        near = np.abs(picture["distance"] - along) < 0.6
        darkness = 255.0 - picture["colours"][:, near, 0]
        rows, columns = np.nonzero(darkness > 0.9 * darkness.max())
        assert abs(picture["distance"][near][columns].mean() - along) < 0.12
        assert abs(picture["depth"][rows].mean() - depth) < 0.08


def check_the_link_holds_on_a_map_in_another_system(facts):
    dock = opened(facts)
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    dock.buttons["profile"].click()
    settle()
    place = desktop().host.to_canvas(dock.results.crs).transform(*on_map(facts, 2, 3))
    click_map(place.x(), place.y())
    settle()
    assert dock.radargram.title.text() == "LINE9.DT1"
    mouse(dock.radargram.view, "MouseMove", dock.radargram.view.pixel(3.0, 20), NONE)
    assert place.distance(*ring(dock.radargram)) < 0.06


def check_a_dragged_hyperbola_gives_the_velocity_to_the_recipe(facts):
    _, radargram, view = profile(facts)
    bar = radargram.hyperbola
    bar.switch.click()
    bar.velocity.setValue(0.13)
    settle()

    def true_time(away):
        return (np.hypot(away + 0.1, 0.7) + np.hypot(away - 0.1, 0.7)) / 0.1

    drag(view, view.pixel(1.6, true_time(0)), view.pixel(1.6, true_time(0)))
    settle()
    flank = view.pixel(view.curve["distance"][60], view.curve["time"][60])
    drag(view, flank, view.pixel(2.6, true_time(1.0)))
    settle()
    assert abs(bar.velocity.value() - 0.1) < 0.001
    assert "0.70 m deep" in radargram.status.text()
    bar.velocity.setValue(0.07)
    bar.fit.click()
    settle()
    assert abs(bar.velocity.value() - 0.1) < 0.005
    bar.velocity.setValue(0.095)
    bar.use.click()
    settle()
    assert desktop().survey.isVisible()
    assert desktop().survey.form["velocity"] == desktop().survey.velocity.value() == 0.095
    bar.switch.click()
    assert radargram.status.text().startswith("Scroll to zoom")


def check_what_the_background_step_removed_is_the_same_in_every_trace(facts):
    _, radargram, view = profile(facts)
    choose(radargram.stage, "As recorded")
    settle()
    assert view.picture["colours"].shape[0] == 128
    assert view.slice_edges() is None  # before time zero there is no depth
    choose(radargram.stage, "remove background")
    settle()
    assert np.ptp(view.picture["colours"][..., 0], axis=1).max() > 100
    radargram.removed.click()
    settle()
    greys = view.picture["colours"][..., 0]
    assert np.ptp(greys, axis=1).max() <= 1
    assert np.ptp(greys) > 100
    choose(radargram.stage, "time zero")
    settle()
    assert "takes nothing away" in radargram.status.text()
    radargram.removed.click()
    settle()


def check_a_line_far_from_the_survey_is_a_plain_message(facts):
    dock, radargram, view = profile(facts)
    canvas.zoomByFactor(20)
    click_map(*on_map(facts, 25, 2))
    settle()
    assert "nearest radar line is 22 m" in radargram.status.text()
    assert view.picture is None
    dock.buttons["section"].click()
    drag(canvas.viewport(), pixel(*on_map(facts, 20, 0)), pixel(*on_map(facts, 20, 20)))
    settle()
    assert "outside the survey" in radargram.status.text()


def check_picks_go_on_the_map_and_lie_over_their_echo_in_the_radargram(facts):
    site = fresh(facts)
    made = run_and_load("picks", INPUT=site / "plot", OUTPUT=site / "picks.csv", PHASE="main")
    settle()
    horizons = layer("Horizons")
    assert (horizons.featureCount(), horizons.crs().authid()) == (made["COUNT"], "EPSG:32633")
    assert [kind.label() for kind in horizons.renderer().categories()] == ["Positive", "Negative"]
    tops = [
        max(horizon.geometry().vertices(), key=lambda point: point.z())
        for horizon in horizons.getFeatures("line = 'LINE10'")
    ]
    east, north, depth = facts.targets[1]  # under that line, which was walked back
    assert min(np.hypot(top.distance(east, north), top.z() + depth) for top in tops) < 0.15
    assert "no threshold 'gap'" in refusal(
        "picks", INPUT=site / "plot", OUTPUT=site / "no.csv", THRESHOLDS="gap=3"
    )

    _, radargram, view = profile(facts, 2.25)
    assert not view.horizons
    with replaced(QFileDialog, "getOpenFileName", lambda *_: (made["OUTPUT"], "")):
        for choice in ("Automatic picks", "Picks from a table…"):
            choose(radargram.picks, choice)
            settle()
            (echo,) = [
                each
                for each in view.horizons
                if each["main"] and abs(np.interp(1.6, each["distance"], each["time"]) - 24.1) < 0.5
            ]
            assert abs(echo["distance"][echo["time"].argmin()] - 1.6) < 0.15
    assert all(each["main"] for each in view.horizons)
    image, apex = view.grab().toImage(), view.pixel(1.6, echo["time"].min()).toPoint()
    near = [image.pixelColor(apex + QPoint(i, j)) for i in range(-6, 7) for j in (-1, 0, 1)]
    assert max(abs(colour.red() - colour.blue()) for colour in near) > 150
    choose(radargram.picks, "No picks")
    assert not view.horizons
    assert "Horizons" not in radargram.status.text()


def check_surfaces_arrive_as_maps_of_depth(facts):
    site = fresh(facts)
    made = run_and_load(
        "surfaces", INPUT=site / "plot/results", OUTPUT=site / "surfaces", SURFACES=2
    )
    settle()
    assert made["COUNT"] == 2
    group = QgsProject.instance().layerTreeRoot().findGroup("Surfaces")
    assert [node.name()[-1] for node in group.children()] == ["1", "2"]  # the upper on top
    assert layer("Depth of surface 2").renderer().type() == "singlebandpseudocolor"
    assert len(list((site / "surfaces").glob("*.tif"))) == 8  # each with its error too
