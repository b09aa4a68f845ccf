"""Where each trace was recorded: tracks, clocks, latency and the pole correction."""

from sondage.positioning.cleaning import clean_track
from sondage.positioning.crosstalk import measure_crosstalk
from sondage.positioning.joining import position_traces
from sondage.positioning.pair_latency import latency_from_pairs
from sondage.positioning.passes import pass_layout, track_noise
from sondage.positioning.pole import pole_correction
from sondage.positioning.survey_latency import latency_from_survey

__all__ = [
    "clean_track",
    "latency_from_pairs",
    "latency_from_survey",
    "measure_crosstalk",
    "pass_layout",
    "pole_correction",
    "position_traces",
    "track_noise",
]
