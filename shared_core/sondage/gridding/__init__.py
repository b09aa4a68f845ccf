"""Scattered readings to regular cells, for radar and terrain alike."""

from sondage.gridding.cells import Grid as Grid
from sondage.gridding.weights import Weights as Weights
from sondage.gridding.weights import grid

__all__ = ["grid"]
