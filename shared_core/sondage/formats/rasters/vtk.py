"""VTK image data (.vti) for ParaView: x east, y north, z up."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import xarray as xr

from sondage.frame import SITE, Frame
from sondage.model import kind_of, spacing, vertical
from sondage.velocity_model import models_of

_BYTE_COUNT = np.dtype("<u8")  # stands before each array, and gives its bytes


def _axes(data: xr.DataArray) -> list[tuple[int, float, float]]:
    """The size, start and step of x, y and z. Depth and time count downward, so are negated."""
    sideways = (
        [(data.sizes[dim], float(data[dim][0]), spacing(data, dim)) for dim in ("x", "y")]
        if kind_of(data) != "line"
        else [_distance_axis(data), (1, 0.0, 1.0)]
    )
    if kind_of(data) == "map":
        return [*sideways, (1, 0.0, 1.0)]
    down = vertical(data)
    lowest = float(data[down][-1]) * (1 if down == "elevation" else -1)
    return [*sideways, (data.shape[-1], lowest, abs(spacing(data, down)))]


def _distance_axis(line: xr.DataArray) -> tuple[int, float, float]:
    if "distance" not in line.coords or len(line) < 2:
        return len(line), 0.0, 1.0
    return len(line), float(line["distance"][0]), spacing(line, "distance")


def _text_field(name: str, text: str) -> str:
    letters = " ".join(map(str, text.encode("utf-8") + b"\0"))
    return f'<Array type="String" Name="{name}" NumberOfTuples="1" format="ascii">{letters}</Array>'


def _header(data: xr.DataArray, names: Sequence[str], size: int) -> bytes:
    counts, starts, steps = zip(*_axes(data), strict=True)
    extent = " ".join(f"0 {count - 1}" for count in counts)
    crs = Frame.of(data).crs
    texts = {"crs": crs if crs != SITE else "site grid"}
    if models := models_of(data):
        texts["velocity"] = "; in some blocks ".join(map(str, models))
    arrays = "".join(
        f'<DataArray type="Float32" Name={quoteattr(name)} format="appended" '
        f'offset="{index * (_BYTE_COUNT.itemsize + size)}"/>\n'
        for index, name in enumerate(names)
    )
    return (
        '<?xml version="1.0"?>\n'
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{" ".join(f"{n:.15g}" for n in starts)}" '
        f'Spacing="{" ".join(f"{n:.15g}" for n in steps)}">\n'
        f"<FieldData>{''.join(_text_field(*item) for item in texts.items())}</FieldData>\n"
        f'<Piece Extent="{extent}"><PointData Scalars={quoteattr(names[0])}>\n{arrays}'
        '</PointData></Piece>\n</ImageData>\n<AppendedData encoding="raw">\n_'
    ).encode()


def write_vti(data: xr.DataArray, variables: dict[str, Iterable[xr.DataArray]], path: Path) -> None:
    """Write variables shaped like `data`, each as blocks of whole rows.

    Cubes and maps must be north-up. A line stands upright along x, and must be evenly spaced.
    """
    size, levels = 4 * data.size, 1 if kind_of(data) == "map" else data.shape[-1]
    with path.open("wb") as file:
        file.write(_header(data, list(variables), size))
        for blocks in variables.values():
            file.write(np.array(size, _BYTE_COUNT).tobytes())
            start, done = file.tell(), 0
            for block in blocks:
                planes = block.values.reshape(-1, levels).T[::-1].astype("<f4", order="C")
                for level, plane in enumerate(planes):
                    file.seek(start + level * size // levels + done)
                    file.write(plane.tobytes())
                done += planes[0].nbytes
            file.seek(start + size)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")
