"""Draws the pictures of attributes.md from one simulated site: `python docs/draw_attributes.py`."""

import io
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from sondage import attributes, imaging, picking
from sondage.simulate.radar import Radar, echoes
from sondage.steps.styles import Look

IMAGES = Path(__file__).parent / "images"
VELOCITY, CELL, DEPTH, SECTION = 0.1, 0.08, 0.7, 2.0


def scatterers(rng: np.random.Generator) -> np.ndarray:
    """Rows of x, y, height and strength: two layers, a ditch, a tomb, a rubble wall and stones."""
    x, y = np.mgrid[-0.6:8.6:0.05, -0.6:5.4:0.05].reshape(2, -1)
    tomb = (np.abs(x - 1.8) < 0.95) & (np.abs(y - 2.0) < 0.575)
    wall = np.abs(x - 3.5 - 0.25 * y) < 0.25
    ditch = 0.3 * np.exp(-(((x - 6.5 + 0.2 * (y - 2)) / 0.7) ** 2))
    free = ~(tomb | wall)

    def points(where, depth, strength):
        return np.column_stack(np.broadcast_arrays(x, y, -depth, strength))[where]

    return np.vstack(
        [
            points(free, 0.58 + 0.02 * y + ditch, 0.3),
            points(~wall, 1.05 + 0.03 * x, -0.25),
            points(tomb, 0.72, 1.0),
            *(points(wall, rng.uniform(0.4, 1.2, x.size), rng.normal(0, 3, x.size)) for _ in "ab"),
            points(free, rng.uniform(0.1, 1.6, x.size), rng.normal(0, 0.35, x.size)),
        ]
    )


def site() -> xr.DataArray:
    """The site surveyed at 400 MHz, migrated, in depth."""
    rng, radar = np.random.default_rng(0), Radar(400, 0.2, 160, time_zero=0)
    coords = {"y": np.arange(61) * CELL, "x": np.arange(101) * CELL, "time": radar.time}
    x, y = np.meshgrid(coords["x"], coords["y"])
    places = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    traces = echoes(radar, places, scatterers(rng), velocity=VELOCITY)
    hiss = ndimage.gaussian_filter1d(rng.normal(size=traces.shape), 2.5, order=2)
    traces += hiss * 0.05 * traces.std() / hiss.std()
    cube = xr.DataArray(traces.reshape(*x.shape, -1), coords, tuple(coords))
    return imaging.to_depth(imaging.stolt(cube, velocity=VELOCITY), velocity=VELOCITY)


def drawn(cube: xr.DataArray) -> Figure:
    """A slice and a section, on one colour scale."""
    look = Look.of(cube)
    plan, section = cube.sel(depth=DEPTH, method="nearest"), cube.sel(y=SECTION, method="nearest")
    low, high = look.limits_for(np.append(plan, section))
    style = {"cmap": look.colormap, "vmin": low, "vmax": high}
    figure = Figure((8, 2.5), dpi=85, layout="constrained")
    left, right = figure.subplots(1, 2)
    left.pcolormesh(cube["x"], cube["y"], plan, **style)
    left.set(title=f"Slice at {DEPTH} m", xlabel="East (m)", ylabel="North (m)", aspect=1)
    mesh = right.pcolormesh(cube["x"], cube["depth"], section.T, **style)
    right.set(title=f"Section at {SECTION:g} m north", xlabel="East (m)", ylabel="Depth (m)")
    right.invert_yaxis()
    figure.colorbar(mesh, label=look.label.replace(" (", "\n("))
    return figure


def save(figure: Figure, name: str) -> None:
    """As a PNG with a palette, which is a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    picture = Image.open(buffer).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=3)
    picture.save(IMAGES / f"attribute_{name}.png", optimize=True)


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    cube = site()
    save(drawn(cube), "signal")
    for name in attributes.__all__:
        save(drawn(getattr(attributes, name)(cube)), name)

    envelope = attributes.envelope(cube)
    figure = drawn(envelope)
    found = picking.outlines(envelope)
    for number, polygon in enumerate(found.geometry):
        label = None if number else "Outlines, of all depths"
        figure.axes[0].plot(*polygon.exterior.xy, color="tab:orange", linewidth=1, label=label)
    figure.axes[0].legend(fontsize="small", loc="upper left")
    save(figure, "outlines")


if __name__ == "__main__":
    main()
