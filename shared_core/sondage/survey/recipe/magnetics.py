"""The [magnetics] table of a recipe."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from sondage.errors import InputError
from sondage.gridding.weights import Method
from sondage.magnetics.transforms import Inclination
from sondage.steps.parameters import Degrees, Level, Metres
from sondage.survey.recipe.common import (
    Auto,
    Columns,
    Crs,
    Paths,
    Point,
    Range,
    Spacing,
    Synchronised,
    Table,
    TerrainTrack,
    as_list,
)

MapName = Literal["gradient", "field", "analytic_signal", "edges", "reduced_to_pole", "upward"]


class MagneticFiles(Table):
    """Readings that were taken with one instrument and positioned in one way."""

    files: Paths
    columns: Columns | None = None
    dummy: float | None = None
    crs: Crs | None = None
    sensor_separation: Metres | None = None
    lower_sensor: Literal[1, 2] | Auto = "auto"
    stagger: Level | Auto = "auto"


class MagneticGrid(MagneticFiles):
    """Files with their own coordinates, or lines laid out by tape."""

    along: Literal["x", "y"] = "y"
    spacing: Spacing | None = None
    zigzag: bool | Auto = "auto"
    length: Metres | None = None
    origin: Point = (0.0, 0.0)
    origins: list[Point] | None = None
    azimuth: Degrees = 0.0


class MagneticTrack(MagneticFiles, Synchronised):
    """Readings taken on a free walk under GNSS or a total station."""

    log_columns: Columns | None = None

    @property
    def as_log(self) -> TerrainTrack:
        """What concerns the positions alone."""
        keys = {name: getattr(self, name) for name in TerrainTrack.model_fields}
        keys["columns"] = self.log_columns
        return TerrainTrack.model_construct(**keys)


class Magnetics(Table):
    """The magnetometer's files, their cleaning and their maps."""

    sensor_separation: Metres | None = None
    despike: bool = True
    destripe: bool = True
    keep_parallel: bool = True
    drift: bool = True
    match_edges: bool = True
    wiener: bool = True
    cell: Metres | None = None
    gridding: Method = "natural"
    max_distance: Metres | None = None
    inclination: Inclination | None = None
    declination: Degrees = 0.0
    upward: Metres | None = None
    limits: dict[MapName, Range] = {}
    grid: Annotated[list[MagneticGrid], BeforeValidator(as_list)] = []
    track: Annotated[list[MagneticTrack], BeforeValidator(as_list)] = []

    @model_validator(mode="before")
    @classmethod
    def _files_alone(cls, table: Any) -> Any:
        """`files` directly under [magnetics] stand for one grid."""
        if not (isinstance(table, dict) and "files" in table) or "grid" in table:
            return table
        own = {key for key in MagneticGrid.model_fields if key not in cls.model_fields}
        rest = {key: value for key, value in table.items() if key not in own}
        return rest | {"grid": [{key: value for key, value in table.items() if key in own}]}

    @model_validator(mode="after")
    def _has_files(self) -> Self:
        if not self.blocks:
            raise InputError("it names no files. Add a [[magnetics.grid]] or [[magnetics.track]].")
        return self

    @property
    def blocks(self) -> dict[str, MagneticGrid | MagneticTrack]:
        """Every grid and track, by its key in the recipe."""
        grids = {f"magnetics.grid.{i}": block for i, block in enumerate(self.grid)}
        return grids | {f"magnetics.track.{i}": track for i, track in enumerate(self.track)}
