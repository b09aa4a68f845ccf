"""gprMax: simulated traces in HDF5, as one merged file or as a numbered file for each trace."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondage.errors import FormatError, SondageError, warn
from sondage.formats.common import limits
from sondage.formats.common.files import listing, read_bytes
from sondage.formats.radar import traces
from sondage.model import FloatArray

_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPONENTS = ("Ez", "Ex", "Ey", "Hz", "Hx", "Hy")


@dataclass(frozen=True)
class _ModelRun:
    """One file: its traces as rows, and where the source and the receiver stood if it says."""

    samples: FloatArray
    interval: float
    receivers: int
    positions: FloatArray | None
    header: dict[str, str]


def is_gprmax(head: bytes, size: int) -> bool:
    """Whether a file starts like HDF5, with one of gprMax's names among its first."""
    return head.startswith(_HDF5) and any(name in head for name in (b"rxs", b"gprMax", b"nrx"))


def series(path: Path) -> list[Path]:
    """The files of one profile, in order: `name1.out`, `name2.out` and so on."""
    match = re.fullmatch(r"(.*?)(\d{1,6})", path.stem)
    if not match:
        return [path]
    sibling = re.compile(rf"{re.escape(match[1])}(\d{{1,6}}){re.escape(path.suffix)}")
    names = [name for names in listing(path.parent).values() for name in names]
    numbered = {int(found[1]): name for name in names if (found := sibling.fullmatch(name))}
    return [path.with_name(numbered[number]) for number in sorted(numbered)] or [path]


def files_of_line(path: Path) -> list[Path]:
    """The other files that hold this file's profile: the rest of its series, and their merger."""
    try:
        single = len(files := series(path)) > 1 and len(_read_run(path, 0).samples) == 1
    except SondageError:
        return [path]
    merged = re.sub(r"\d+$", "_merged", path.stem) + path.suffix
    return [*files, path.with_name(merged)] if single else [path]


@contextmanager
def _open_hdf5(path: Path) -> Iterator[Any]:
    import h5py

    traces.file_size(path)
    if read_bytes(path, len(_HDF5)) != _HDF5:
        raise FormatError(f"{path.name} is not gprMax's output: it is no HDF5 file.")
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            yield file
    except SondageError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise FormatError(
            f"{path.name} is damaged or is not gprMax's output ({error}). Run the model again."
        ) from None


def _hard_linked(group: Any, *names: str) -> Any:
    """What lies at this path inside the file. A link could lead into another file."""
    import h5py

    for name in names:
        if not isinstance(group, h5py.Group):
            return None
        group = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
    return group


def _numeric_attribute(holder: Any, name: str, count: int) -> FloatArray | None:
    """An attribute of so many numbers. Anything else is left unread."""
    if holder is None or name not in holder.attrs:
        return None
    about = holder.attrs.get_id(name)
    if about.dtype.kind not in "fiu" or about.shape is None or np.prod(about.shape) != count:
        return None
    return np.asarray(holder.attrs[name], np.float64).ravel()


def _strongest_component(path: Path, receiver: Any) -> tuple[str, FloatArray]:
    """The strongest component of the electric field, or of the magnetic one if there is none."""
    found: dict[str, FloatArray] = {}
    for name in _COMPONENTS:
        data = _hard_linked(receiver, name)
        if not hasattr(data, "ndim") or (name.startswith("H") and found):
            continue
        if data.dtype.kind != "f" or data.ndim not in (1, 2) or data.is_virtual or data.external:
            raise ValueError(f"{name} is not a table of samples")
        limits.check(path.name, data.shape[0], limits.SAMPLES, "samples in a trace")
        claimed = max(np.prod(shape, dtype=float) for shape in (data.shape, data.chunks or 1))
        limits.check_unpacked(path.name, 8 * claimed, traces.file_size(path))
        found[name] = data[()].reshape(data.shape[0], -1).T
    if not found or not all(values.size and values.shape[1] > 1 for values in found.values()):
        raise ValueError("it has no receiver with a trace")
    with np.errstate(invalid="ignore"):
        name = max(found, key=lambda name: np.abs(np.nan_to_num(found[name])).max())
    return name, found[name]


def _read_run(path: Path, channel: int | None) -> _ModelRun:
    with _open_hdf5(path) as file:
        step = _numeric_attribute(file, "dt", 1)
        if step is None or not traces.is_sample_interval(interval := float(step[0]) * 1e9):
            raise ValueError("it gives no time step")
        receivers = 1
        while receivers < limits.CHANNELS and _hard_linked(file, "rxs", f"rx{receivers + 1}"):
            receivers += 1
        receiver = _hard_linked(
            file, "rxs", f"rx{traces.check_channel(path, channel, receivers) + 1}"
        )
        component, samples = _strongest_component(path, receiver)
        ends = [
            _numeric_attribute(end, "Position", 3)
            for end in (_hard_linked(file, "srcs", "src1"), receiver)
        ]
    source, sink = ends
    known = sink is not None and np.all(np.abs(sink) < 1e6)
    if source is not None and not np.all(np.abs(source) < 1e6):
        source = None
    places = np.array([sink if source is None else source, sink]) if known else None
    return _ModelRun(samples, interval, receivers, places, {"component": component})


def read_out(path: Path, channel: int | None = None) -> xr.DataArray:
    """A simulated profile. Its channels are the model's receivers."""
    runs, files = [_read_run(path, channel)], series(path)
    if len(runs[0].samples) == 1 and len(files) > 1:
        runs = [_read_run(file, channel) for file in files]
    first = runs[0]
    for file, run in zip(files, runs, strict=False):
        if (run.samples.shape, run.interval) != (first.samples.shape, first.interval):
            raise FormatError(
                f"{file.name} and {files[0].name} are numbered as traces of one profile, but their "
                "sampling differs. Put each model in a folder of its own."
            )
    distance = separation = None
    places = np.array([run.positions for run in runs if run.positions is not None])
    if len(places) == len(runs) and len(first.samples) == 1:
        middles, apart = places.mean(axis=1), np.linalg.norm(np.diff(places, axis=1), axis=2)
        moved = np.linalg.norm(middles - middles[0], axis=1)
        distance, separation = moved.round(9) if moved.any() else None, round(apart.min(), 9)
    elif len(first.samples) > 1:
        warn(
            f"{path.name} does not say how far apart its traces are: merging drops that.",
            subject=path.name,
            remedy="Open one of the numbered files instead, or give the line's `length` in the "
            "recipe.",
        )
    return traces.as_line(
        np.concatenate([run.samples for run in runs]),
        first.interval,
        along={"distance": distance},
        header=first.header,
        date=None,
        format="gprmax",
        source=path.name,
        channel=channel or 0,
        channels=first.receivers,
        separation=separation or None,
    )
