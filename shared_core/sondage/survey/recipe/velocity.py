"""The recipe's velocities, and the evidence for them that a person can give."""

from itertools import pairwise
from typing import Annotated

from annotated_types import Ge, Gt, MinLen
from pydantic import AfterValidator

from sondage.errors import InputError
from sondage.steps.parameters import Distance, Level, Metres, Nanoseconds, Velocity
from sondage.survey.recipe.common import Auto, Table
from sondage.velocity_model import VelocityModel

VelocityError = Annotated[float, Gt(0)]


class Layer(Table):
    """Ground of one velocity, down `to` a depth below the surface."""

    to: Metres | None = None
    velocity: Velocity


def _check_layers(layers: list[Layer]) -> list[Layer]:
    *bottoms, last = (layer.to for layer in layers)
    known = [bottom for bottom in bottoms if bottom is not None]
    if len(known) < len(bottoms):
        raise InputError("every layer but the last needs `to`, the depth of its bottom.")
    if last is not None:
        raise InputError("the last layer goes on to the end of the record, so it takes no `to`.")
    if any(upper >= lower for upper, lower in pairwise(known)):
        raise InputError(
            "list the layers from the top down: each `to` is a depth, not a thickness."
        )
    return layers


Layers = Annotated[list[Layer], MinLen(1), AfterValidator(_check_layers)]
VelocitySetting = Velocity | Layers | Auto


def model_from(setting: float | list[Layer]) -> VelocityModel:
    """The model that a recipe's `velocity` gives."""
    if isinstance(setting, list):
        return VelocityModel.of([layer.model_dump() for layer in setting])
    return VelocityModel.of(setting)


class KnownDepth(Table):
    """Something whose echo comes at `time` after time zero, and that was seen at `depth`."""

    time: Nanoseconds
    depth: Metres
    uncertainty: Metres | None = None
    line: str | None = None
    note: str | None = None


class FittedHyperbola(Table):
    """A hyperbola that a person fitted. `distance` counts along the file as it was recorded."""

    line: str
    distance: Level
    time: Nanoseconds
    velocity: Velocity
    uncertainty: VelocityError | None = None
    note: str | None = None


class Gather(Table):
    """A CMP or WARR gather that was recorded on the site."""

    file: str
    first_offset: Distance | None = None
    half_step: bool = False
    channel: Annotated[int, Ge(0)] | None = None
    note: str | None = None
