"""Spectral decomposition, sharper sections, thin beds and the planning of surveys."""

from sondage.spectral.decomposition import denoise, pursuit, reconstruct
from sondage.spectral.modulation import frequency_modulation
from sondage.spectral.offsets import offset_response
from sondage.spectral.pinch_outs import pinch_out, pinch_out_sweep
from sondage.spectral.planes import (
    dominant_frequency,
    frequency_blend,
    single_frequency,
    time_frequency,
)
from sondage.spectral.planning import Plan, plan
from sondage.spectral.thin_beds import bed_thickness, wedge

__all__ = [
    "Plan",
    "bed_thickness",
    "denoise",
    "dominant_frequency",
    "frequency_blend",
    "frequency_modulation",
    "offset_response",
    "pinch_out",
    "pinch_out_sweep",
    "plan",
    "pursuit",
    "reconstruct",
    "single_frequency",
    "time_frequency",
    "wedge",
]
