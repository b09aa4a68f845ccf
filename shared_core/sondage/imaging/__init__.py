"""Velocity, migration and depth slices."""

from sondage.imaging.depth import flatten, to_depth
from sondage.imaging.migration import stolt
from sondage.imaging.slices import depth_slices
from sondage.imaging.topographic import topographic_migration
from sondage.imaging.velocity.estimate import VelocityEstimate
from sondage.imaging.velocity.focusing import FocusingVelocity, velocity_from_focusing
from sondage.imaging.velocity.gather import GatherVelocity, velocity_from_gather
from sondage.imaging.velocity.hyperbola import (
    HyperbolaVelocity,
    velocity_from_hyperbola,
    velocity_from_picks,
)

__all__ = [
    "FocusingVelocity",
    "GatherVelocity",
    "HyperbolaVelocity",
    "VelocityEstimate",
    "depth_slices",
    "flatten",
    "stolt",
    "to_depth",
    "topographic_migration",
    "velocity_from_focusing",
    "velocity_from_gather",
    "velocity_from_hyperbola",
    "velocity_from_picks",
]
