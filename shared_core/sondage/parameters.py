"""The vocabulary of a step's signature, for steps that are written outside Sondage."""

from sondage.steps.parameters import *  # noqa: F403
