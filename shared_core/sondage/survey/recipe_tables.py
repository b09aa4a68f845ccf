"""What the tables of a recipe have in common."""

from typing import Annotated, Any, Literal

from annotated_types import MinLen
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from sondage.errors import InputError


def listed(value: Any) -> Any:
    """One entry may stand for a list of one."""
    return [value] if isinstance(value, str | dict) else value


def _crs_text(value: Any) -> Any:
    return f"EPSG:{value}" if str(value).strip().isdigit() else value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise InputError("give the lower number first, as in [0.5, 1.0].")
    return pair


Auto = Literal["auto"]
Point = tuple[float, float]
Range = Annotated[tuple[float, float], AfterValidator(_rising)]
Crs = Annotated[str, BeforeValidator(_crs_text)]
Paths = Annotated[list[Annotated[str, MinLen(1)]], MinLen(1), BeforeValidator(listed)]


class Table(BaseModel):
    """A table of the recipe. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)
