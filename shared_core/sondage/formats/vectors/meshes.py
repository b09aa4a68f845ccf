"""Triangle meshes as PLY or OBJ, in full map coordinates."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sondage.errors import InputError
from sondage.formats.common.writing import written
from sondage.model import FloatArray, IndexArray

Triangles = tuple[FloatArray, IndexArray]  # rows of x, y, z, and rows of three vertex numbers


def _offset_vertex_numbers(meshes: Sequence[Triangles]) -> list[Triangles]:
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    return [(mesh[0], mesh[1] + start) for mesh, start in zip(meshes, starts, strict=False)]


def _write_ply(meshes: Sequence[Triangles], path: Path, comment: str) -> None:
    vertices, faces = (np.concatenate(parts) for parts in zip(*meshes, strict=True))
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment {comment}",
        f"element vertex {len(vertices)}",
        *(f"property double {axis}" for axis in "xyz"),  # a float holds a northing to half a metre
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    rows = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    rows["count"], rows["corners"] = 3, faces
    text = "\n".join(header).encode("ascii", "replace")
    path.write_bytes(text + vertices.astype("<f8").tobytes() + rows.tobytes())


def _write_obj(meshes: Sequence[Triangles], path: Path, comment: str) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"# {comment}\n")
        for number, (vertices, faces) in enumerate(meshes, 1):
            file.write(f"o body_{number}\n")
            np.savetxt(file, vertices, "v %.4f %.4f %.4f")
            np.savetxt(file, faces + 1, "f %d %d %d")


def write_meshes(meshes: Sequence[Triangles], path: Path, comment: str) -> None:
    """Write meshes by the name's ending. An OBJ keeps them apart as objects."""
    write = {".ply": _write_ply, ".obj": _write_obj}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path.name}: meshes are saved as .ply or .obj.")
    with written(path) as aside:
        write(_offset_vertex_numbers(meshes), aside, " ".join(comment.split()))
