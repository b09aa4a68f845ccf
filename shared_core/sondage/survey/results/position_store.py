"""Where the lines of one block or track lie, and all of them together on disk."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import geopandas
import numpy as np
import pandas as pd
import shapely

from sondage.frame import Frame
from sondage.model import Floats
from sondage.survey.results.layout import PRIVATE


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
    lines: dict[int, Floats] = field(default_factory=dict)
    ground: Floats = field(default_factory=lambda: np.empty((0, 3)))
    paths: dict[str, Floats] = field(default_factory=dict)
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


def _drawn(points: Floats) -> shapely.MultiLineString:
    """A path as lines that stop where its position is unknown."""
    pieces = np.split(points[:, :2], np.flatnonzero(np.isnan(points[:, 0])))
    known = [piece[np.isfinite(piece[:, 0])] for piece in pieces]
    return shapely.MultiLineString(
        [shapely.LineString(piece).simplify(0.005) for piece in known if len(piece) > 1]
    )


@dataclass(frozen=True)
class Positions:
    """The points of every trace in the store's order, those on the ground, and the drawn tracks."""

    crs: str
    traces: Floats
    ground: Floats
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
                if not (drawn := _drawn(points)).is_empty
            ],
        )

    def drawn(self) -> geopandas.GeoDataFrame:
        """The tracks as lines, each with its `name` and `block`."""
        table = pd.DataFrame(self.tracks, columns=["name", "block", "geometry"])
        return geopandas.GeoDataFrame(table, geometry=shapely.from_wkb(table["geometry"]))

    def radar_digest(self) -> str:
        """Changes only if the radar's positions do: other files can change and leave the cube."""
        digest = hashlib.sha256(repr((self.crs, self.radar)).encode())
        digest.update(np.ascontiguousarray(self.traces).ravel().data)
        return digest.hexdigest()

    def write(self, results: Path) -> None:
        """Store them in a results folder."""
        record: dict[str, Any] = {"crs": self.crs, "tracks": self.tracks}
        record |= {"radar": asdict(self.radar), "terrain": asdict(self.terrain)}
        np.savez(results / PRIVATE / "positions.npz", traces=self.traces, ground=self.ground)
        (results / PRIVATE / "positions.json").write_text(json.dumps(record), encoding="utf-8")

    @classmethod
    def read(cls, results: Path) -> Self:
        """Those that are stored in a results folder."""
        record = json.loads((results / PRIVATE / "positions.json").read_text(encoding="utf-8"))
        for name in ("radar", "terrain"):
            record[name] = Layout(record[name]["spacing"], Frame(**record[name]["frame"]))
        with np.load(results / PRIVATE / "positions.npz") as points:
            return cls(**record, **points)


@dataclass(frozen=True)
class Orientations:
    """`member` is 0 or 1 for each trace in the store's order, and −1 if it is in neither.

    `attrs` tell of each orientation how its dipoles and its lines lay on the map.
    """

    member: Floats
    attrs: list[dict[str, float]]

    def digest(self) -> str:
        """Changes if the cubes would."""
        return hashlib.sha256(self.member.tobytes() + repr(self.attrs).encode()).hexdigest()

    def write(self, results: Path) -> None:
        """Store them in a results folder."""
        path = results / PRIVATE / "orientations.npz"
        np.savez_compressed(path, member=self.member, attrs=json.dumps(self.attrs))

    @classmethod
    def read(cls, results: Path) -> Self | None:
        """Those that are stored in a results folder, if the survey has two."""
        path = results / PRIVATE / "orientations.npz"
        if not path.is_file():
            return None
        with np.load(path) as stored:
            return cls(stored["member"], json.loads(str(stored["attrs"])))
