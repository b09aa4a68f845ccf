"""Maps other than depth slices: the terrain and what shows its shape, and magnetometry."""

from sondage.magnetics.transforms import (
    analytic_signal,
    analytic_signal_of_gradient,
    analytic_signal_of_pair,
    horizontal_derivative,
    reduce_to_pole,
    upward_continuation,
    vertical_gradient,
)
from sondage.magnetics.wiener import wiener
from sondage.maps.composites import composite
from sondage.maps.terrain import contours, hillshade, local_relief, slope, terrain_model

__all__ = [
    "analytic_signal",
    "analytic_signal_of_gradient",
    "analytic_signal_of_pair",
    "composite",
    "contours",
    "hillshade",
    "horizontal_derivative",
    "local_relief",
    "reduce_to_pole",
    "slope",
    "terrain_model",
    "upward_continuation",
    "vertical_gradient",
    "wiener",
]
