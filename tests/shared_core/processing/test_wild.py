import numpy as np

import arrays
from sondage.processing import drop_wild_traces
from sondage.simulate.radar import ricker


def test_a_garbled_trace_is_blanked_and_a_bright_hyperbola_is_not():
    time, x = np.arange(200) * 0.4, np.arange(120) * 0.05
    arrival = 20 * np.hypot(x - 3, 0.5)[:, None]
    values = 50 * ricker(time - arrival, 250) + np.random.default_rng(0).normal(size=(120, 200))
    values[17, 120:] *= 40
    result = drop_wild_traces(arrays.line(values))
    assert np.flatnonzero(np.isnan(result).any("time")).tolist() == [17]
    assert result.attrs["wild"] == 1
