"""Attributes of the analytic trace a·exp(iθ)."""

from sondage.looks import Look
from sondage.parameters import Traces
from sondage.steps import step
from sondage.waveforms import envelope_of


@step(reach=0, look=Look("Envelope", "amplitude", "gray_r"))
def envelope(data: Traces) -> Traces:
    """Strength of the reflections, whatever their phase: the usual stuff of depth slices."""
    return data.copy(data=envelope_of(data.values))
