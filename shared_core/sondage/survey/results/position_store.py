"""Where the lines of one block or track lie, and all of them together on disk."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import geopandas
import numpy as np
import pandas as pd
import shapely

from sondage.frame import Frame
from sondage.model import FloatArray, IndexArray
from sondage.survey.results.layout import PRIVATE

POSITIONS = f"{PRIVATE}/positions.json"
POINTS = (f"{PRIVATE}/traces.npy", f"{PRIVATE}/ground.npy")


@dataclass
class Placement:
    """One block or track on the map. Points are rows of easting, northing and height.

    `lines` has the points of each line's traces, by the line's number in the store. `ground` are
    the points for the terrain model, and `paths` what is drawn as tracks, by name. `spacing` is
    None if the lines do not lie side by side, and `frame` is turned to them. Under an array the
    radar lines are `channel_spacing` apart, and the ground is known only along each swath.
    """

    key: str
    spacing: float | None
    frame: Frame
    lines: dict[int, FloatArray] = field(default_factory=dict)
    ground: FloatArray = field(default_factory=lambda: np.empty((0, 3)))
    paths: dict[str, FloatArray] = field(default_factory=dict)
    channel_spacing: float | None = None


@dataclass(frozen=True)
class Layout:
    """The usual space between the lines of a survey, and the frame that is turned to them."""

    spacing: float | None
    frame: Frame

    @classmethod
    def of(cls, placements: list[Placement]) -> Self:
        """The closest spacing among the placements, and the frame of the first that has one."""
        areas = [(p.spacing, p.frame) for p in placements if p.spacing is not None]
        if not areas:
            return cls(None, placements[0].frame if placements else Frame())
        return cls(min(spacing for spacing, _ in areas), areas[0][1])


def _as_line_strings(points: FloatArray) -> shapely.MultiLineString:
    """A path as lines that stop where its position is unknown."""
    pieces = np.split(points[:, :2], np.flatnonzero(np.isnan(points[:, 0])))
    known = [piece[np.isfinite(piece[:, 0])] for piece in pieces]
    return shapely.MultiLineString(
        [shapely.LineString(piece).simplify(0.005) for piece in known if len(piece) > 1]
    )


def _track_table(tracks: list[dict[str, str]]) -> geopandas.GeoDataFrame:
    table = pd.DataFrame(tracks, columns=["name", "block", "geometry"])
    return geopandas.GeoDataFrame(table, geometry=shapely.from_wkb(table["geometry"]))


@dataclass(frozen=True)
class PlacedPoints:
    """A file of points on the map, and how the lines that they form are laid out."""

    file: Path
    crs: str
    layout: Layout

    def read(self) -> FloatArray:
        """Rows of easting, northing and height."""
        return np.asarray(np.load(self.file))


@dataclass(frozen=True)
class Positions:
    """The points of every trace in the store's order, those on the ground, and the drawn tracks."""

    crs: str
    traces: FloatArray
    ground: FloatArray
    radar: Layout
    terrain: Layout
    tracks: list[dict[str, str]]

    @classmethod
    def of(cls, placements: list[Placement], crs: str) -> Self:
        """All blocks and tracks together."""
        lines = {index: points for p in placements for index, points in p.lines.items()}
        return cls(
            crs,
            np.concatenate([np.empty((0, 3)), *(lines[index] for index in sorted(lines))]),
            np.concatenate([p.ground for p in placements]),
            Layout.of(
                [replace(p, spacing=p.channel_spacing or p.spacing) for p in placements if p.lines]
            ),
            Layout.of([p for p in placements if len(p.ground)]),
            [
                {"name": name, "block": p.key, "geometry": drawn.wkb_hex}
                for p in placements
                for name, points in p.paths.items()
                if not (drawn := _as_line_strings(points)).is_empty
            ],
        )

    def drawn(self) -> geopandas.GeoDataFrame:
        """The tracks as lines, each with its `name` and `block`."""
        return _track_table(self.tracks)

    def write(self, results: Path) -> tuple[PlacedPoints, PlacedPoints, Path]:
        """Store them in a results folder: the traces, the ground, and the rest.

        Each has its own file, so that a stage is redone only for the part that it needs.
        """
        traces, ground = (results / name for name in POINTS)
        np.save(traces, self.traces)
        np.save(ground, self.ground)
        record: dict[str, Any] = {"crs": self.crs, "tracks": self.tracks}
        record |= {"radar": asdict(self.radar), "terrain": asdict(self.terrain)}
        (results / POSITIONS).write_text(json.dumps(record), encoding="utf-8")
        return (
            PlacedPoints(traces, self.crs, self.radar),
            PlacedPoints(ground, self.crs, self.terrain),
            results / POSITIONS,
        )

    @classmethod
    def read(cls, results: Path) -> Self:
        """Those that are stored in a results folder."""
        record = json.loads((results / POSITIONS).read_text(encoding="utf-8"))
        for name in ("radar", "terrain"):
            record[name] = Layout(record[name]["spacing"], Frame(**record[name]["frame"]))
        if (both := results / PRIVATE / "positions.npz").exists():  # as format 1 has them
            with np.load(both) as points:
                return cls(**record, **points)
        traces, ground = (np.load(results / name) for name in POINTS)
        return cls(**record, traces=traces, ground=ground)


def read_tracks(path: Path) -> geopandas.GeoDataFrame:
    """The drawn tracks among stored positions."""
    return _track_table(json.loads(path.read_text(encoding="utf-8"))["tracks"])


@dataclass(frozen=True)
class Orientations:
    """`member` is 0 or 1 for each trace in the store's order, and −1 if it is in neither.

    `attrs` tell of each orientation how its dipoles and its lines lay on the map.
    """

    member: IndexArray
    attrs: list[dict[str, float]]

    def write(self, results: Path) -> Path:
        """Store them in a results folder, and give the file."""
        path = results / PRIVATE / "orientations.npz"
        np.savez_compressed(path, member=self.member, attrs=json.dumps(self.attrs))
        return path

    @classmethod
    def read(cls, path: Path) -> Self:
        """Those that are stored in a file."""
        with np.load(path) as stored:
            return cls(stored["member"], json.loads(str(stored["attrs"])))
