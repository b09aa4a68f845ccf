"""The demo's files against the truth that its recipe states."""

import re
import tomllib

import numpy as np
import pytest
from scipy.signal import hilbert

import sondage
from sondage.tasks.demo.site import write_demo
from sondage.velocity_model import VelocityModel


@pytest.mark.slow
def test_the_demos_lines_are_clipped_and_show_a_grave_where_the_recipes_truth_puts_it(tmp_path):
    text = write_demo(tmp_path).read_text(encoding="utf-8")
    model = VelocityModel.of(tomllib.loads(re.search(r"# (velocity = .*)", text)[1])["velocity"])
    time_zero = float(re.search(r"the truth is (\S+) ns", text)[1])
    line = sondage.read(tmp_path / "chapel" / "LINE30.DT1")  # through the nave
    assert (np.abs(line.values).max(axis=1) == 32767).all()

    over_grave = line.values[162] - np.median(line.values, axis=0)
    slant = model.depth_at(line.time.values - time_zero)
    depths = np.sqrt(np.maximum(slant**2 - (line.separation / 2) ** 2, 0))
    envelope = np.abs(hilbert(over_grave)) * (depths > 0.5)
    assert depths[envelope.argmax()] == pytest.approx(1.3, abs=0.04)
    assert model.average(model.time_at(1.3)) == pytest.approx(0.09, rel=0.01)
