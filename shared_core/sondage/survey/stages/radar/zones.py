"""Which velocity model holds for each line of a survey, and how the lines come to one image.

Traces of different velocities are not mixed until each has been stretched to a common time, in
which one depth has one time. Where the models differ only by a factor, as plain velocities do, the
stretch makes whole hyperbolas agree, and one migration serves all. Otherwise each family of models
has its share of the cube migrated apart. Migration is linear, so the images add up with no seam.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from sondage import processing
from sondage.model import FloatArray, IndexArray
from sondage.survey.stages.declaration import Output, Survey
from sondage.velocity_model import VelocityModel
from sondage.waveforms import sampled_at

LINES_IN_BLOCKS = "lines_in_blocks"  # in the summary, where blocks have their own velocities


def blocks_of_lines(survey: Survey) -> list[str]:
    """For `reads`: the key of each line's block."""
    return [file.block for file in survey.files]


def record_blocks(out: Output, own: dict[str, VelocityModel], blocks: list[str]) -> None:
    """Say in the summary how many lines each block has, by which a line's model is found later."""
    if own:
        out.findings.summary[LINES_IN_BLOCKS] = dict(Counter(blocks))


def _family(model: VelocityModel) -> tuple[float, ...]:
    """What is the same in models whose rays take the same paths."""
    return (*model.bottoms, *(round(v / model.velocities[0], 6) for v in model.velocities))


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

    def shares(self, recorded: FloatArray) -> list["Share"]:
        """One for each migration that is needed. Their images have one step in depth."""
        if len({(model.velocities, model.bottoms) for model in self.models}) == 1:
            return [Share(self, self.models[0], recorded, recorded)]
        slowest = min(min(model.velocities) for model in self.models)
        deepest = max(float(model.depth_at(recorded[-1])) for model in self.used)
        shares = []
        for family in dict.fromkeys(map(_family, self.used)):
            members = (model for model in self.used if _family(model) == family)
            model = min(members, key=lambda member: member.velocities)
            interval = (recorded[1] - recorded[0]) * slowest / min(model.velocities)
            count = math.floor(model.time_at(deepest) / interval + 1e-6) + 1
            shares.append(Share(self, model, recorded, interval * np.arange(count)))
        return shares


@dataclass(frozen=True)
class Share:
    """The traces of one family of models, on the axis `time` of its slowest `model`."""

    zones: Zones
    model: VelocityModel
    recorded: FloatArray
    time: FloatArray

    def convert(self, values: FloatArray, separation: float, zone: int) -> FloatArray:
        """Traces of one zone after moveout, in the common time. Other families' are silent."""
        own, coords = self.zones.models[zone], {"time": self.recorded}
        rows = xr.DataArray(values.reshape(-1, len(self.recorded)), coords, ("trace", "time"))
        rows = processing.correct_moveout(rows, velocity=own, separation=separation)
        values = rows.values.reshape(values.shape)
        if own.setting == self.model.setting and np.array_equal(self.time, self.recorded):
            return values
        times = own.time_at(self.model.depth_at(self.time))
        values = sampled_at(values, (times - self.recorded[0]) / np.diff(self.recorded[:2]))
        return values if _family(own) == _family(self.model) else values * np.float32(0)
