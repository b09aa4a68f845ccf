"""Simulated full-wave lines as instrument files, and a textbook method to compare with."""

import json
from pathlib import Path

import numpy as np

from arrays import line
from sondage import VelocityModel, attributes, imaging, processing
from sondage.formats.radar.sensors_software import write_dt1

GPRMAX = Path(__file__).parents[1] / "gprmax_lines"


def write_line(path, values, *, interval, step, separation, frequency):
    counts = values / np.abs(values).max() * 30000
    attrs = {"separation": separation, "frequency": frequency}
    return write_dt1(line(counts, interval, step).assign_attrs(attrs), path)


def gprmax_line(name, folder):
    """The file, the true model, and the rods as (distance, depth of the top)."""
    with np.load(GPRMAX / f"{name}.npz") as stored:
        counts, truth = stored["counts"].astype(float), json.loads(str(stored["truth"]))
    keys = {key: truth[key] for key in ("interval", "step", "separation", "frequency")}
    model = VelocityModel(truth["velocities"], truth["bottoms"])
    return write_line(folder / f"{name}.DT1", counts, **keys), model, truth["rods"]


def varimax_velocity(section):
    """The velocity at which a whole processed line migrates to the most spiky image."""

    def varimax(velocity):
        moved = processing.correct_moveout(section, velocity=velocity)
        power = attributes.envelope(imaging.stolt(moved, velocity=velocity)).values ** 2.0
        return np.nansum(power**2) / np.nansum(power) ** 2

    return max(np.geomspace(0.05, 0.19, 68), key=varimax)
