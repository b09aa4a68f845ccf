"""The recipe's velocities, and the evidence for them that a person can give."""

from itertools import pairwise
from typing import Annotated, Any, Self

from annotated_types import Ge, Gt, Le
from pydantic import AfterValidator, BeforeValidator, Discriminator, Tag, model_validator

from sondage.errors import InputError
from sondage.steps.parameters import Distance, Level, Metres, Nanoseconds, Velocity
from sondage.steps.velocity_units import ERROR_IN_METRES_PER_NS, LARGEST_ERROR
from sondage.survey.recipe.common import Auto, Table
from sondage.velocity_model import VelocityModel

VelocityError = Annotated[float, Gt(0), Le(LARGEST_ERROR), ERROR_IN_METRES_PER_NS]

_EXAMPLE = "as in [{ to = 0.4, velocity = 0.12 }, { velocity = 0.075 }]"


class Layer(Table):
    """Ground of one velocity, down `to` a depth below the surface."""

    to: Metres | None = None
    velocity: Velocity


def _check_entries(entries: Any) -> Any:
    """Say how layers are written, where they are written in another way."""
    listed = isinstance(entries, list | tuple) and entries
    if not listed or not all(isinstance(entry, dict | Layer) for entry in entries):
        raise InputError(f"layers are a list with a table for each, {_EXAMPLE}.")
    for entry in entries:
        if isinstance(entry, dict):
            if unknown := sorted(entry.keys() - Layer.model_fields.keys()):
                raise InputError(
                    f"`{unknown[0]}` is not a known key of a layer. Layers have `velocity` and "
                    f"`to`, the depth of their bottom, {_EXAMPLE}."
                )
            if "velocity" not in entry:
                raise InputError(f"every layer needs a `velocity`, {_EXAMPLE}.")
    return entries


def _form_of(setting: Any) -> str:
    """Which form was meant, so that a mistake is explained in its terms."""
    if isinstance(setting, list | tuple | dict):
        return "layers"
    return "word" if isinstance(setting, str) and setting.strip()[:1].isalpha() else "number"


def _check_word(word: str) -> str:
    if word != "auto":
        raise InputError(f'{word!r} is no velocity. Give a number in m/ns, layers or "auto".')
    return word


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


Layers = Annotated[list[Layer], BeforeValidator(_check_entries), AfterValidator(_check_layers)]
VelocitySetting = Annotated[
    Annotated[Velocity, Tag("number")]
    | Annotated[Layers, Tag("layers")]
    | Annotated[Auto, BeforeValidator(_check_word), Tag("word")],
    Discriminator(_form_of),
]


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

    @model_validator(mode="after")
    def _surer_than_its_size(self) -> Self:
        if self.uncertainty and self.uncertainty >= self.depth:
            raise InputError("the uncertainty must be less than the depth. Both are in metres.")
        return self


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
