"""Where each trace was recorded: tracks, clocks, latency and the pole correction.

Fixes are a pandas table with `x`, `y` and `z` in metres, and `clock` in seconds or else `trace`.
"""

from sondage.positioning.cleaning import clean_track
from sondage.positioning.crosstalk import measure_crosstalk
from sondage.positioning.joining import position_traces
from sondage.positioning.latency.pairs import latency_from_pairs
from sondage.positioning.latency.survey import latency_from_survey
from sondage.positioning.pole import pole_correction

__all__ = [
    "clean_track",
    "latency_from_pairs",
    "latency_from_survey",
    "measure_crosstalk",
    "pole_correction",
    "position_traces",
]
