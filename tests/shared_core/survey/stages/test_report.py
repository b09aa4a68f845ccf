"""The report of a simulated site, in a real browser."""

import base64
import html
import io
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from magnetic_surveys import Ground, magnetics, write_table
from taped_surveys import Plot
from tracked_surveys import Site, run, write_lines, write_log

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]

PLOT = Plot(width=3.0, length=5.0, points=((0.75, 3.6, 0.7),))
NAME = '<script>document.title = "x"</script> & "Côte" {{ 1 + 1 }} $a^$'
PROBE = """<script>addEventListener("load", () => {
  const shown = () => [...slices].filter(slice => getComputedStyle(slice).display != "none");
  slider.value = 3;
  slider.dispatchEvent(new Event("input"));
  const ticks = [...document.querySelectorAll("svg text[x]")];
  const facts = {
    title: document.title,
    heading: document.querySelector("h1").textContent,
    text: document.body.innerText,
    widths: [...document.images].map(image => image.naturalWidth),
    fits: document.documentElement.scrollWidth <= innerWidth,
    fetched: performance.getEntriesByType("resource").length,
    shown: shown().map(s => [s.dataset.name, s.href.baseVal, s.width.baseVal.value]),
    ticks: ticks.map(t => [t.textContent, +t.getAttribute("x"), +t.getAttribute("y")]),
    caption: document.getElementById("depth-name").textContent,
  };
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(facts);
});</script></body>"""


def text_of(outcome):
    page = (outcome.folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    PLOT.write(folder)
    write_table(folder / "mag.csv", Ground(np.array([[1.5, 2.5, -0.6, 0.2]])).taped(size=5.0))
    tables = {"name": NAME, "about": {"client": "<b>A & B</b>"}, "anomalies": {"limit": 3}}
    tables |= {"slices": {"thickness": 0.2}, "composite": {"red": "envelope", "green": "gradient"}}
    recipe = PLOT.recipe({"zigzag": True}, **tables) | magnetics(wiener=False)
    recipe["radar"] |= {"steps": ["dewow", "remove_background", {"step": "lowpass", "high": 612}]}
    return run(folder, recipe)


@pytest.fixture(scope="module")
def seen(site, tmp_path_factory):
    """What a browser makes of the report, away from all other files."""
    names = ("chromium", "chromium-browser", "google-chrome", "msedge")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("No Chromium, Chrome or Edge is on the path")
    folder = tmp_path_factory.mktemp("browser")
    page = (site.folder / "report.html").read_text(encoding="utf-8")
    (folder / "probed.html").write_text(page.replace("</body>", PROBE), encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={folder}", "--window-size=800,900", "--dump-dom"]
    words = [browser, *flags, (folder / "probed.html").as_uri()]
    done = subprocess.run(words, capture_output=True, timeout=120, check=True, encoding="utf-8")
    return json.loads(html.unescape(re.search(r"<pre>(.*)</pre>", done.stdout, re.DOTALL)[1]))


def test_the_page_is_whole_by_itself_and_a_users_text_stays_text(seen):
    assert seen["title"] == seen["heading"] == NAME
    assert "<b>A & B</b>" in seen["text"]
    assert (seen["fits"], seen["fetched"]) == (True, 0)
    assert len(seen["widths"]) >= 8
    assert min(seen["widths"]) > 1000


def test_the_viewer_shows_the_chosen_slice_with_the_target_at_its_coordinates(seen):
    ((name, address, width),) = seen["shown"]
    assert name == seen["caption"] == "0.60-0.80 m"
    picture = np.array(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))).convert("L"))
    down, across = (np.argwhere(picture < 40).mean(axis=0) + 0.5) * width / picture.shape[1]
    ticks = np.array([[float(t), x, y - 4] for t, x, y in seen["ticks"] if t.isdigit()])
    eastings, northings = ticks[abs(ticks[:, 0] - 362100) < 99], ticks[ticks[:, 0] > 5e6]
    east = np.polyval(np.polyfit(eastings[:, 1], eastings[:, 0], 1), across)
    north = np.polyval(np.polyfit(northings[:, 2], northings[:, 0], 1), down)
    assert np.hypot(*(PLOT.targets[0, :2] - (east, north))) < 0.08


def test_the_methods_tell_what_was_done_and_nothing_else(site):
    text = text_of(site)
    for words in ("low-pass filter (high 612 MHz)", "given in the recipe", "Stolt, R. H. 1978"):
        assert words in text
    for words in ("band-pass", "gain curve", "Wiener", "Lehmann", "Pipes", "latency"):
        assert words not in text


def test_the_figures_are_files_that_fill_a_page_at_300_dpi(site):
    for name in re.findall(r"\S+\.png", text_of(site)):
        with Image.open(site.folder / name) as picture:
            assert round(picture.info["dpi"][0]) == 300
            assert max(picture.width, picture.height / 1.35) >= 2100, name


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("kind", ["line", "log"])
def test_a_lone_line_or_log_gets_a_report_with_every_warning(kind, tmp_path):
    hill = Site(width=2.0, length=3.0)
    if kind == "line":
        source = write_lines(tmp_path, PLOT.lines()[:1])[0]
    else:
        fixes = hill.fixes(hill.walk())
        source = write_log(tmp_path / "walk.csv", fixes.assign(x=fixes.x + 9 * (fixes.index == 50)))
    outcome = run(source, output=tmp_path / "results")
    assert outcome.summary["warnings"] or kind == "line"
    assert all(warning in text_of(outcome) for warning in outcome.summary["warnings"])
    assert ("shown as profiles" if kind == "line" else "terrain model was") in text_of(outcome)
