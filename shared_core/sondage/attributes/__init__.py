"""Attributes: measures of the signal that show what amplitude alone hides."""

from sondage.attributes.complex_trace import envelope
from sondage.attributes.strength import energy

__all__ = ["energy", "envelope"]
