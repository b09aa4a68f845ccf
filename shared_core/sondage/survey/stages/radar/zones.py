"""Which velocity model holds for each line of a survey."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sondage.model import IndexArray
from sondage.survey.stages.declaration import Survey
from sondage.velocity_model import VelocityModel


def blocks_of_lines(survey: Survey) -> list[str]:
    """For `reads`: the key of each line's block."""
    return [file.block for file in survey.files]


@dataclass(frozen=True)
class Zones:
    """The survey's model and then the others that blocks have, and the number of each line's."""

    models: tuple[VelocityModel, ...]
    of_lines: IndexArray

    @classmethod
    def of(cls, model: VelocityModel, own: dict[str, VelocityModel], blocks: list[str]) -> Self:
        """From the survey's model, the blocks' `own`, and the block of each line."""
        each = [own.get(block, model) for block in blocks]
        models = tuple(dict.fromkeys([model, *each]))
        return cls(models, np.array([models.index(one) for one in each]))

    @property
    def used(self) -> list[VelocityModel]:
        """The models that some line has."""
        return [self.models[zone] for zone in np.unique(self.of_lines)]
