"""Attributes: measures of the signal that show what amplitude alone hides."""

from sondage.attributes.complex_trace import (
    cosine_phase,
    envelope,
    envelope_derivative,
    first_derivative,
    phase,
)
from sondage.attributes.continuity import coherency, similarity
from sondage.attributes.dips import azimuth, dip, steered_median
from sondage.attributes.frequency import (
    bandwidth,
    event_frequency,
    instantaneous_frequency,
    quality_factor,
)
from sondage.attributes.strength import energy, pseudo_relief
from sondage.attributes.symmetry import high_boost, phase_symmetry

__all__ = [
    "azimuth",
    "bandwidth",
    "coherency",
    "cosine_phase",
    "dip",
    "energy",
    "envelope",
    "envelope_derivative",
    "event_frequency",
    "first_derivative",
    "high_boost",
    "instantaneous_frequency",
    "phase",
    "phase_symmetry",
    "pseudo_relief",
    "quality_factor",
    "similarity",
    "steered_median",
]
