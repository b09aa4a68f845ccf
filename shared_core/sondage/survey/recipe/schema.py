"""The keys of a recipe, with their types and defaults. None and "auto" mean: from the data."""

from typing import Annotated, Any, Literal, Self

from annotated_types import Ge, Gt, Le, MinLen
from pydantic import BeforeValidator, field_validator, model_validator

from sondage import spectral
from sondage.errors import InputError, suggest
from sondage.gridding.weights import Method
from sondage.imaging.slices import Reference, SliceEnd, SliceThickness
from sondage.steps import catalogue, find_step
from sondage.steps.parameters import Degrees, Distance, Fraction, Level, Metres, Time
from sondage.survey.recipe.about import About
from sondage.survey.recipe.common import (
    Auto,
    Crs,
    Paths,
    Point,
    Range,
    Spacing,
    Synchronised,
    Table,
    TerrainTrack,
    as_list,
    named_by,
)
from sondage.survey.recipe.composite import Composite
from sondage.survey.recipe.magnetics import Magnetics
from sondage.survey.recipe.step_entries import Steps, check_steps, settings_of
from sondage.survey.recipe.velocity import (
    FittedHyperbola,
    Gather,
    KnownDepth,
    VelocityError,
    VelocitySetting,
)

FORMAT = 1
RADAR = "radar"  # beside the keys of blocks: the table that holds for all other lines
PAIR = ("signal_1", "signal_2")  # the two antenna orientations in a cube

Channel = Annotated[int, Ge(0)]
Arm = Annotated[float, Ge(-20), Le(20)]


class ControlPoint(Table):
    """One place, on the site grid and on the map."""

    site: Point
    map: Point


class Georeference(Table):
    """From the site grid to the map."""

    points: Annotated[list[ControlPoint], MinLen(2)] | str
    crs: Crs | None = None
    scale: bool = False


class LineFix(Table):
    """What was different about one line of a taped block."""

    reverse: bool = False
    shift: Level = 0.0
    offset: Level = 0.0
    length: Metres | None = None
    skip: bool = False
    discard: bool = False
    start: Point | None = None
    end: Point | None = None

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if (self.start is None) != (self.end is None) or (self.start and self.start == self.end):
            raise InputError("give both start and end, at different places.")
        return self


class RadarFiles(Table):
    """Lines that were recorded and positioned in one way."""

    files: Paths
    channel: Channel | None = None
    channels: Annotated[list[Channel], MinLen(1)] | None = None
    channel_offsets: Annotated[list[tuple[Arm, Arm]], MinLen(1)] | None = None
    sample_interval: Annotated[float, Ge(1e-4), Le(1e3)] | None = None
    separation: Distance | None = None
    velocity: VelocitySetting | None = None
    velocity_uncertainty: VelocityError | None = None
    velocity_measured_to: Metres | None = None
    time_zero: Time | Auto | None = None
    heights: str | None = None
    dipole_azimuth: Degrees | None = None


class TapedBlock(RadarFiles):
    """Parallel lines laid out by tape."""

    along: Literal["x", "y"] = "y"
    spacing: Spacing | None = None
    zigzag: bool | Auto = "auto"
    length: Metres | None = None
    origin: Point = (0.0, 0.0)
    stagger: Level | Auto = "auto"
    marks: Metres | None = None
    heights_order: Literal["auto", "walked", "grid"] = "auto"
    height_offset: Level = 0.0
    lines: dict[str, LineFix] = {}


class RadarTrack(Synchronised, RadarFiles):
    """Lines walked freely under GNSS or a total station."""


class Radar(Table):
    """The radar lines and their processing."""

    velocity: VelocitySetting = "auto"
    velocity_uncertainty: VelocityError | None = None
    velocity_measured_to: Metres | None = None
    known_depths: Annotated[list[KnownDepth], BeforeValidator(as_list)] = []
    hyperbolas: Annotated[list[FittedHyperbola], BeforeValidator(as_list)] = []
    gathers: Annotated[list[Gather], named_by("file")] = []
    separation: Distance | None = None
    time_zero: Time | Auto = "auto"
    channel: Channel | None = None
    balance: bool = True
    steps: Steps | None = None
    grid: Annotated[list[TapedBlock], BeforeValidator(as_list)] = []
    track: Annotated[list[RadarTrack], BeforeValidator(as_list)] = []

    @field_validator("steps")
    @classmethod
    def _line_steps(cls, steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return check_steps(steps, "line")

    @model_validator(mode="after")
    def _every_dipole_or_none(self) -> Self:
        lacking = [key for key, block in self.blocks.items() if block.dipole_azimuth is None]
        if 0 < len(lacking) < len(self.blocks):
            raise InputError(f"{lacking[0]} has no dipole_azimuth. Give one for all, or for none.")
        return self

    @property
    def has_evidence(self) -> bool:
        """Whether a person has given any for the velocity."""
        return bool(self.known_depths or self.hyperbolas or self.gathers)

    @property
    def blocks(self) -> dict[str, TapedBlock | RadarTrack]:
        """Every grid and track, by its key in the recipe."""
        grids = {f"radar.grid.{i}": block for i, block in enumerate(self.grid)}
        return grids | {f"radar.track.{i}": track for i, track in enumerate(self.track)}


class Terrain(Table):
    """The terrain model and its pictures."""

    cell: Metres | None = None
    max_distance: Metres | None = None
    azimuth: Degrees = 315.0
    altitude: Annotated[float, Gt(0), Le(90)] = 45.0
    multidirectional: bool = False
    relief_radius: Metres = 5.0
    contours: Literal[False] | Metres | Auto = "auto"
    track: Annotated[list[TerrainTrack], BeforeValidator(as_list)] = []


class Cube(Table):
    """Gridding, migration and attributes."""

    cell: Metres | None = None
    gridding: Method = "natural"
    max_distance: Metres | None = None
    migration: Literal["auto", "stolt", "topographic", "none"] = "auto"
    attributes: Steps = []

    @field_validator("attributes")
    @classmethod
    def _cube_steps(cls, entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        entries = check_steps(entries, "cube")
        names = [str(entry.get("name", entry["step"])) for entry in entries]
        taken = {"signal", "overlay", "x", "y", "z", "depth", "top", "bottom", "velocity", "crs"}
        for name in names:
            if not (name.isidentifier() and name.islower()) or name in (*taken, *PAIR):
                raise InputError(f"'{name}' cannot be a name. Use small letters, digits and _.")
            if names.count(name) > 1:
                raise InputError(f'{name} is listed twice. Add name = "..." to one of them.')
        earlier = ["signal", "envelope", *PAIR]
        for name, entry in zip(names, entries, strict=True):
            allowed = ["signal"] if name == "envelope" else earlier
            if (source := entry.get("input", "signal")) not in allowed:
                raise InputError(
                    f"the input of {name} must be listed before it. {suggest(str(source), allowed)}"
                )
            earlier.append(name)
        return entries


class Slices(Table):
    """How the cube is sliced, and the slices coloured. In time, the first four keys are in ns."""

    thickness: SliceThickness | None = None
    interval: SliceThickness | None = None
    min_depth: Annotated[SliceEnd, Ge(0)] = 0.0
    max_depth: Annotated[SliceEnd, Gt(0)] | None = None
    reference: Reference = "surface"
    smoothing: Distance | None = None
    limits: dict[str, Range] = {}


class Spectral(Table):
    """Steps on the finished cube or profiles, whose results are files of their own."""

    steps: Steps = []

    @field_validator("steps")
    @classmethod
    def _spectral_steps(cls, entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        allowed = set(spectral.__all__) & set(catalogue()) - {"reconstruct", "offset_response"}
        names = [str(entry.get("name", entry.get("step"))) for entry in entries]
        for name, entry in zip(names, entries, strict=True):
            if (step := str(entry.get("step"))) not in allowed:
                raise InputError(f"'{step}' is none of its steps. {suggest(step, allowed)}")
            if "input" in entry:
                raise InputError("each step works on the signal, and takes no `input`.")
            if not (name.isidentifier() and name.islower()) or names.count(name) > 1:
                raise InputError(f"'{name}' needs a `name` of its own, in small letters and _.")
            supplied = {"velocity": 0.1} if step == "bed_thickness" else {}  # by the run
            find_step(step).checked(supplied | settings_of(entry))
        return entries


class Anomalies(Table):
    """Which candidates are outlined."""

    attribute: str = "envelope"
    threshold: float | None = None
    contrast: Annotated[float, Gt(0)] = 6.0
    min_area: Distance | None = None
    limit: Annotated[int, Ge(0)] = 50
    low: bool = False


class Pipes(Table):
    """Which lines in the cube are traced as pipes."""

    min_length: Metres | None = None
    max_gap: Distance | None = None
    min_confidence: Fraction = 0.7
    max_depth: Metres | None = None


class Recipe(Table):
    """The whole record of how results are made."""

    format: int = FORMAT
    name: str | None = None
    crs: Crs | None = None
    about: About = About()
    georeference: Georeference | None = None
    radar: Radar = Radar()
    terrain: Terrain = Terrain()
    cube: Cube = Cube()
    slices: Slices = Slices()
    spectral: Spectral = Spectral()
    anomalies: Anomalies = Anomalies()
    pipes: Pipes | None = None
    magnetics: Magnetics | None = None
    composite: Composite | None = None

    @property
    def attributes(self) -> dict[str, dict[str, Any]]:
        """The entries of the cube's attributes by name, the envelope among them."""
        named = {str(entry.get("name", entry["step"])): entry for entry in self.cube.attributes}
        return {"envelope": {"step": "envelope"}} | named

    @model_validator(mode="after")
    def _a_whole_survey(self) -> Self:
        if not (self.radar.blocks or self.terrain.track or self.magnetics):
            raise InputError(
                "it names no files. Add a [[radar.grid]], a [[radar.track]] or [magnetics]."
            )
        if self.pipes and (not self.radar.blocks or self.cube.migration == "none"):
            raise InputError("[pipes] needs radar lines, and a migration under [cube].")
        for name in (self.anomalies.attribute, *self.slices.limits):
            if name not in self.attributes:
                raise InputError(f"'{name}' is used, but is not among the attributes under [cube].")
        return self


def balanced_together(radar: Radar) -> dict[str, str]:
    """A name for each block, shared by those that are known to have one orientation.

    Only those may be brought to one level. That of a track is not known until it is placed.
    """

    def name(key: str, azimuth: float | None, taped: bool) -> str:
        if azimuth is None:
            return ""
        return f"{round(azimuth) % 180}°" if taped else key

    return {
        key: name(key, block.dipole_azimuth, isinstance(block, TapedBlock))
        for key, block in radar.blocks.items()
    }
