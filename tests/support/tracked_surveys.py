"""Simulated tracked surveys as instrument files, and their results measured against the truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import tomlkit
import xarray as xr

import instrument_files
import sondage
from instrument_files import sentence
from sondage.errors import held_warnings
from sondage.formats.radar.sensors_software import write_dt1
from sondage.frame import Frame
from sondage.simulate.radar import Radar, direct_waves, echoes
from sondage.simulate.walks import Mound, station_fixes, zigzag

RADAR = Radar(frequency=250, interval=0.5, samples=96, separation=0.2, time_zero=6)
VELOCITY = 0.1
UTM = "EPSG:32633"
IN_UTM = (362100.0, 5815200.0)
RATE = 20  # traces a second


@dataclass(frozen=True)
class Site:
    """A mound with three bright targets on its flanks, among faint stones."""

    origin: tuple[float, float] = (100.0, 200.0)
    azimuth: float = 0.0
    width: float = 6.0
    length: float = 7.0
    steepest: float = 15.0
    stones: int = 40
    seed: int = 0

    @property
    def frame(self):
        return Frame(*self.origin, self.azimuth)

    @property
    def ground(self):
        return Mound(self.frame.to_map(self.width / 2, self.length / 2), 2.0, self.steepest, 50.0)

    @property
    def targets(self):
        """Rows of x, y and depth."""
        shares = np.array([[0.27, 0.3], [0.75, 0.42], [0.42, 0.76]]) * [self.width, self.length]
        return np.column_stack([*self.frame.to_map(*shares.T), [0.6, 0.9, 1.2]])

    def walk(self, **how):
        how = {"origin": self.origin, "azimuth": self.azimuth, "seed": self.seed} | how
        return zigzag(self.width, self.length, **how)

    def fixes(self, walk, **how):
        return station_fixes(walk, self.ground, **{"seed": self.seed} | how)

    def traces(self, x, y, heading=0.0, noise=0.05):
        """Counts recorded at these places."""
        random = np.random.default_rng(self.seed)
        stones = random.uniform(
            [0, 0, 0.3, -0.25], [self.width, self.length, 1.6, 0.25], (self.stones, 4)
        )
        stones[:, 0], stones[:, 1] = self.frame.to_map(stones[:, 0], stones[:, 1])
        points = np.vstack([np.column_stack([self.targets, np.ones(3)]), stones])
        points[:, 2] = self.ground(points[:, 0], points[:, 1]) - points[:, 2]
        places = np.column_stack([x, y, self.ground(x, y)])
        traces = echoes(RADAR, places, points, velocity=VELOCITY, heading=heading)
        traces += direct_waves(RADAR, velocity=VELOCITY) + random.normal(0, noise, traces.shape)
        return np.round(1000 * traces)

    def recording(self, walk, noise=0.05, clock=None):
        """The whole walk as one line, triggered by time."""
        clock = walk.sample_times(RATE) if clock is None else clock
        return as_line(self.traces(*walk.at(clock), noise), clock=clock)


def as_line(traces, radar=RADAR, **along):
    coords = {"time": radar.time} | {name: ("trace", values) for name, values in along.items()}
    attrs = {"frequency": radar.frequency, "separation": radar.separation, "date": "2024-05-17"}
    return xr.DataArray(traces, coords, ("trace", "time"), attrs=attrs)


def passes_of(line, walk):
    return [line[(line.clock >= start) & (line.clock <= end)] for start, end in walk.passes]


def write_lines(folder, lines):
    folder.mkdir(parents=True, exist_ok=True)
    return [write_dt1(line, folder / f"LINE{i + 1}.DT1") for i, line in enumerate(lines)]


def _time(clock, between=":", digits=3):
    ticks = round(clock * 10**digits) % (86400 * 10**digits)
    seconds, fraction = divmod(ticks, 10**digits)
    whole = between.join(f"{n:02}" for n in (seconds // 3600, seconds // 60 % 60, seconds % 60))
    return f"{whole}.{fraction:0{digits}}" if digits else whole


def in_degrees(fixes):
    x, y = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(fixes.x, fixes.y)
    return fixes.assign(x=x, y=y)


def _gga(fix, quality):
    north, east = (f"{int(a):0{n}}{a % 1 * 60:011.8f}" for a, n in ((fix.y, 2), (fix.x, 3)))
    place = f"{north},N,{east},E,{quality},12,0.8,{fix.z:.3f},M,44.0,M,1.0,0007"
    return sentence(f"GNGGA,{_time(fix.clock, '')},{place}")


def _pseudo_gga(fix):
    place = f"{fix.y:.2f},N,{fix.x:.2f},E,1,05,1.0,{fix.z:.2f},M,0.0,M,0.0,0001"
    return f"$GPGGA,{_time(fix.clock, '', 2)},{place}*99"


def _gsi(fix):
    time = _time(fix.clock, "").replace(".", "")
    words = [f"*11{fix.Index % 10000:04}+{fix.Index:016}"]
    words += [f"8{i}..00{round(v * 1000):+017}" for i, v in enumerate((fix.x, fix.y, fix.z), 1)]
    words += [f"18....+{'24' + time[4:] + '0':0>16}", f"19....+{'0517' + time[:4]:0>16}"]
    return " ".join(words)


def write_log(path, fixes, kind="csv", *, quality=4, heading="time,easting,northing,height"):
    """`kind` is csv, pseudo-gga, gsi, or nmea for fixes in UTM."""
    row = {
        "csv": lambda fix: f"{_time(fix.clock)},{fix.x:.9f},{fix.y:.9f},{fix.z:.3f}",
        "nmea": lambda fix: _gga(fix, quality),
        "pseudo-gga": _pseudo_gga,
        "gsi": _gsi,
    }[kind]
    rows = map(row, (in_degrees(fixes) if kind == "nmea" else fixes).itertuples())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([heading] * (kind == "csv") + [*rows, ""]), encoding="ascii")
    return path


def write_with_own_fixes(folder, lines, fixes, kind, quality=4):
    """Lines with the position file of their instrument: `kind` is gps, gp2, dzg, cor or iprb."""
    folder.mkdir(parents=True, exist_ok=True)
    fixes = in_degrees(fixes)
    for number, line in enumerate(lines, 1):
        path, clock = folder / f"LINE{number}", line["clock"].values
        own = fixes[fixes.clock.between(clock[0], clock[-1])]
        own = own.assign(trace=np.interp(own.clock, clock, np.arange(len(clock))).round())
        tied = [(int(fix.trace), fix, _gga(fix, quality)) for fix in own.itertuples()]
        timed = {"FREQUENCY": 1000 / RADAR.interval, "TIME INTERVAL": 1 / RATE}
        timed |= {"DISTANCE INTERVAL": 0, "ANTENNA SEPARATION": RADAR.separation}
        if kind == "gps":
            write_dt1(line, path)
            rows = [f"Trace #{trace + 1} at position 0.0\n{gga}" for trace, _, gga in tied]
        elif kind == "gp2":
            write_dt1(line, path)
            rows = ["traces,odo_tick,pos(m),time_elapsed(s),GPS"]
            rows += [f'{trace + 1},0,0.0,0.0,"{gga}"' for trace, _, gga in tied]
        elif kind == "dzg":
            window = RADAR.samples * RADAR.interval
            instrument_files.dzt(
                path.with_suffix(".DZT"), line.values, per_metre=0, windows=[window], antenna=b"?"
            )
            rows = [f"$GSSIS,{trace},-1\n{gga}" for trace, _, gga in tied]
        else:
            if kind == "cor":
                keys = {"DISTANCE FLAG": 0, "TIME FLAG": 1, "ANTENNAS": "250 MHz shielded"}
                instrument_files.mala(path.with_suffix(".rd3"), line.values, timed | keys)
            else:
                keys = {"TRIG SOURCE": "time", "ANTENNA": "250 MHz"}
                instrument_files.iprb(path.with_suffix(".iprb"), line.values, timed | keys)
            # MALÅ stamps whole seconds, however many fixes there are in each.
            rows = [
                f"{trace + 1}\t2024-05-17\t"
                + (_time(fix.clock // 1, digits=0) if kind == "cor" else _time(fix.clock))
                + f"\t{fix.y:.10f}\tN\t{fix.x:.10f}\tE\t{fix.z:.3f}\tM\t{quality}"
                for trace, fix, _ in tied
            ]
        suffix = ".cor" if kind in ("cor", "iprb") else f".{kind.upper()}"
        path.with_suffix(suffix).write_text("\n".join([*rows, ""]), encoding="ascii")


def recipe(track=None, **tables):
    """A recipe for the lines and the `station.csv` of a folder. A key set to None is left out."""
    track = {"files": "LINE*", "log": "station.csv", "pole_height": 1.5} | (track or {})
    radar = {"velocity": VELOCITY, "track": [{k: v for k, v in track.items() if v is not None}]}
    return {
        "slices": {"thickness": 0.05},
        "anomalies": {"limit": 0},
        **tables,
        "radar": radar | tables.get("radar", {}),
    }


@dataclass(frozen=True)
class Outcome:
    """The results of a run, read with rasterio alone."""

    folder: Path
    summary: dict

    @property
    def said(self):
        return "\n".join(self.summary["warnings"])

    def raster(self, name):
        """Bands, the x and y of each cell, and each band's tags."""
        with rasterio.open(self.folder / name) as file:
            rows, columns = np.indices(file.shape).reshape(2, -1)
            x, y = (np.reshape(v, file.shape) for v in file.xy(rows, columns))
            tags = [file.tags(band) for band in file.indexes]
            return file.read(masked=True).astype(float).filled(np.nan), x, y, tags

    def terrain_error(self, site):
        """Root mean square, in metres."""
        heights, x, y, _ = self.raster("terrain/dtm.tif")
        return float(np.sqrt(np.nanmean((heights[0] - site.ground(x, y)) ** 2)))

    def targets(self, site):
        """For each target: how far off the brightest place near it is, across and in depth, and
        how far off its farthest part."""
        bands, x, y, tags = self.raster("slices/envelope.tif")
        depth = np.array([(float(tag["top"]) + float(tag["bottom"])) / 2 for tag in tags])
        found = []
        for east, north, true in site.targets:
            off = np.hypot(x - east, y - north)
            near = np.where((off < 1) & (np.abs(depth - true) < 0.4)[:, None, None], bands, 0)
            near = np.nan_to_num(near)
            weight = np.maximum(near - 0.7 * near.max(), 0) + 1e-30
            middle = [np.sum(weight * v) / weight.sum() for v in (x, y, depth[:, None, None])]
            across = np.hypot(middle[0] - east, middle[1] - north)
            farthest = off[(near > 0.7 * near.max()).any(axis=0)].max()
            found.append((across, abs(middle[2] - true), farthest))
        return np.array(found)

    def miss(self, site):
        """The worst error of any target, across or in depth, in metres."""
        return float(self.targets(site)[:, :2].max())


def run(source, table=None, output=None, **options):
    """Run a folder or a recipe, after writing `table` as the folder's recipe."""
    if table is not None:
        (source / "survey.toml").write_text(tomlkit.dumps(table), encoding="utf-8")
    output = output or source / "results"
    with held_warnings():
        return Outcome(output, sondage.run(source, output, **options))


def contents(folder):
    """The bytes of each file that a person sees in a folder, by its path there."""
    files = [path for path in folder.rglob("*") if path.is_file() and ".sondage" not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
