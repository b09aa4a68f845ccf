"""Velocity, migration and depth slices."""

from sondage.imaging.depth import flatten, to_depth
from sondage.imaging.migration import stolt
from sondage.imaging.slices import depth_slices
from sondage.imaging.topographic import topographic_migration

__all__ = ["depth_slices", "flatten", "stolt", "to_depth", "topographic_migration"]
