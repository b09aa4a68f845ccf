"""The vocabulary of a step's signature: kinds of data, units, ranges and measured defaults."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import xarray as xr
from annotated_types import Ge, Gt, Le
from pydantic import GetPydanticSchema, WrapValidator

from sondage.model import Kind
from sondage.steps.measures import dominant_frequency, dominant_period
from sondage.steps.velocity_units import FASTEST, IN_METRES_PER_NS, SLOWEST
from sondage.velocity_model import VelocityModel


@dataclass(frozen=True)
class Kinds:
    """Marks an argument or a result as data of these kinds."""

    names: tuple[Kind, ...]


@dataclass(frozen=True)
class Unit:
    """Marks a parameter's unit."""

    symbol: str


Line = Annotated[xr.DataArray, Kinds(("line",))]
Cube = Annotated[xr.DataArray, Kinds(("cube",))]
Map = Annotated[xr.DataArray, Kinds(("map",))]
Traces = Annotated[xr.DataArray, Kinds(("line", "cube"))]
Slices = Annotated[xr.DataArray, Kinds(("map", "cube"))]
Atoms = Annotated[xr.Dataset, Kinds(("atoms",))]
TracesOrAtoms = Annotated[xr.DataArray | xr.Dataset, Kinds(("line", "cube", "atoms"))]
Profile = Annotated[xr.DataArray, Kinds(("profile",))]
ProfileOrMap = Annotated[xr.DataArray, Kinds(("profile", "map"))]
Plane = Annotated[xr.DataArray, Kinds(("plane",))]
Picture = Annotated[xr.DataArray, Kinds(("picture",))]

Nanoseconds = Annotated[float, Unit("ns"), Gt(0)]
Time = Annotated[float, Unit("ns")]
Megahertz = Annotated[float, Unit("MHz"), Gt(0)]
Metres = Annotated[float, Unit("m"), Gt(0)]
Distance = Annotated[float, Unit("m"), Ge(0)]
Level = Annotated[float, Unit("m")]
Velocity = Annotated[float, Unit("m/ns"), Ge(SLOWEST), Le(FASTEST), IN_METRES_PER_NS]
Degrees = Annotated[float, Unit("°"), Ge(-360), Le(360)]
Fraction = Annotated[float, Ge(0), Le(1)]
Count = Annotated[int, Ge(1)]
Curve = Annotated[list[float], Unit("one value a sample")]


def _number_or_layers(value: Any, check_number: Callable[[Any], float]) -> Any:
    listed = isinstance(value, list | tuple) and all(isinstance(v, Mapping) for v in value)
    if not (isinstance(value, VelocityModel) or (listed and value)):
        return check_number(value)
    model = VelocityModel.of(value)
    for velocity in model.velocities:
        check_number(velocity)
    return model if model is value else model.setting  # which a recipe can hold


# To forms and to the command line this is a `Velocity`. Python and recipes may also give layers.
VelocityOrLayers = Annotated[
    float | Sequence[Mapping[str, float]] | VelocityModel,
    Unit("m/ns"),
    GetPydanticSchema(lambda _, schema_of: schema_of.generate_schema(Velocity)),
    WrapValidator(_number_or_layers),
]


@dataclass(frozen=True, repr=False)
class Measured:
    """A default that comes from the data."""

    measure: Callable[..., Any]
    description: str

    def __repr__(self) -> str:
        return f"<{self.description}>"

    def of(self, data: xr.DataArray, earlier: Mapping[str, Any]) -> Any:
        """Measure the data. `measure` also gets those other parameters that it names."""
        wanted = list(inspect.signature(self.measure).parameters)[1:]
        return self.measure(data, **{name: earlier[name] for name in wanted if name in earlier})


def measured(measure: Callable[..., Any], description: str) -> Any:
    """A default that `measure(data)` finds once for the whole input, before any tiling."""
    return Measured(measure, description)


def _round_to_four_digits(value: float) -> float:
    return float(f"{value:.4g}")


def periods(count: float) -> Any:
    """A default of so many dominant periods, in nanoseconds."""
    return measured(
        lambda data: _round_to_four_digits(count * dominant_period(data)),
        f"{count:g} × dominant period",
    )


def times_dominant_frequency(factor: float) -> Any:
    """A default that is a multiple of the dominant frequency, in MHz."""
    return measured(
        lambda data: _round_to_four_digits(factor * dominant_frequency(data)),
        f"{factor:g} × dominant frequency",
    )
