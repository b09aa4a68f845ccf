"""Where each trace was recorded: tracks, clocks, latency and the pole correction."""

from sondage.positioning.cleaning import clean_track
from sondage.positioning.joining import position_traces
from sondage.positioning.passes import pass_layout, track_noise
from sondage.positioning.pole import pole_correction

__all__ = ["clean_track", "pass_layout", "pole_correction", "position_traces", "track_noise"]
