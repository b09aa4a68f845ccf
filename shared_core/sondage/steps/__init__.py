"""The catalogue of steps, and the vocabulary in which a step is declared."""

from sondage.steps.registry import REQUIRED, Parameter, Step, catalogue, find_step, step

__all__ = ["REQUIRED", "Parameter", "Step", "catalogue", "find_step", "step"]
