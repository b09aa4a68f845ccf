"""Linear and natural-neighbour (Sibson 1981) weights on a Delaunay triangulation.

A natural neighbour's weight is the area that a new Voronoi cell at the target would take from it.
The areas are summed edge by edge round the cavity of triangles whose circumcircles hold the target.
Only the cavity's rim needs new circumcentres, so a target on an inner edge, which is the rule on a
taped grid, is no special case.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay

from sondage.compute.kernels import kernel
from sondage.compute.parallel import map_in_threads
from sondage.model import FloatArray, IndexArray

_ON_EDGE = 1e-6  # a target this far outside the hull, in cells, counts as on it
_MAX_CAVITY = 256
_BATCH = 50_000


def triangle_weights(
    mesh: Delaunay, targets: FloatArray, nearest: IndexArray, *, natural: bool
) -> list[csr_array]:
    """Rows of weights (target, point), in batches. A row is empty outside the hull.

    Coordinates are in cells. The search for each target starts at its `nearest` point.
    """
    points, corners, neighbours = mesh.points, mesh.simplices, mesh.neighbors
    # Start from each point's largest triangle: in a sliver along the hull a walk has no direction.
    a, b = (points[corners[:, i]] - points[corners[:, 0]] for i in (1, 2))
    by_area = np.argsort(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
    largest = np.zeros(len(points), np.int64)
    np.maximum.at(largest, corners[by_area], np.arange(len(corners))[:, None])
    starts = by_area[largest[nearest]]

    def batch(first: int) -> csr_array:
        part = slice(first, first + _BATCH)
        parts = _weights(points, corners, neighbours, targets[part], starts[part], natural)
        return csr_array(parts, shape=(len(starts[part]), len(points)))

    return map_in_threads(batch, range(0, len(targets), _BATCH), "Finding neighbours")


@kernel()
def _weights(
    points: FloatArray,
    corners: IndexArray,
    neighbours: IndexArray,
    targets: FloatArray,
    starts: IndexArray,
    natural: bool,
) -> tuple[FloatArray, IndexArray, IndexArray]:
    ends = np.zeros(len(targets) + 1, np.int64)
    columns = np.empty(8 * len(targets) + 2 * _MAX_CAVITY, np.int64)
    weights = np.empty(len(columns))
    cavity = np.empty(_MAX_CAVITY, np.int64)
    for target in range(len(targets)):
        used = ends[target]
        if used + _MAX_CAVITY + 3 > len(columns):
            columns = np.concatenate((columns, columns))
            weights = np.concatenate((weights, weights))
        x, y = targets[target]
        count = 0
        cavity[0] = _locate_triangle(points, corners, neighbours, starts[target], x, y)
        if cavity[0] >= 0:
            if natural:
                count = _sibson_weights(
                    points, corners, neighbours, cavity, x, y, columns[used:], weights[used:]
                )
            if not count:  # on the hull or on a point, where Sibson's weights are the linear ones
                count = _barycentric_weights(
                    points, corners[cavity[0]], x, y, columns[used:], weights[used:]
                )
        ends[target + 1] = used + count
    return weights[: ends[-1]].copy(), columns[: ends[-1]].copy(), ends


@kernel(inline="always")
def _edge(
    points: FloatArray, triangle: IndexArray, side: int, x: float, y: float
) -> tuple[float, ...]:
    """The ends of the edge opposite a corner, anticlockwise, as seen from (x, y)."""
    a, b = triangle[(side + 1) % 3], triangle[(side + 2) % 3]
    return points[a, 0] - x, points[a, 1] - y, points[b, 0] - x, points[b, 1] - y


@kernel()
def _locate_triangle(
    points: FloatArray,
    corners: IndexArray,
    neighbours: IndexArray,
    triangle: int,
    x: float,
    y: float,
) -> int:
    """Walk to the triangle that holds (x, y). Gives -1 outside the hull."""
    for _ in range(len(corners)):
        worst, leave = -_ON_EDGE, -1
        for side in range(3):
            ax, ay, bx, by = _edge(points, corners[triangle], side, x, y)
            inside = (ax * by - ay * bx) / np.hypot(bx - ax, by - ay)
            if inside < worst:
                worst, leave = inside, side
        if leave < 0:
            return triangle
        triangle = neighbours[triangle, leave]
        if triangle < 0:
            break
    return -1


@kernel(error_model="numpy")
def _barycentric_weights(
    points: FloatArray,
    triangle: IndexArray,
    x: float,
    y: float,
    columns: IndexArray,
    weights: FloatArray,
) -> int:
    for side in range(3):
        ax, ay, bx, by = _edge(points, triangle, side, x, y)
        columns[side], weights[side] = triangle[side], max(ax * by - ay * bx, 0.0)
    if weights[:3].sum() < 10 * _ON_EDGE:  # a sliver between collinear points: go along it
        shortest = np.inf
        weights[:3] = 0.0
        for side in range(3):
            ax, ay, bx, by = _edge(points, triangle, side, x, y)
            to_a, to_b = np.hypot(ax, ay), np.hypot(bx, by)
            if to_a + to_b < shortest and ax * bx + ay * by <= _ON_EDGE:
                shortest = to_a + to_b
                weights[side], weights[(side + 1) % 3], weights[(side + 2) % 3] = 0.0, to_b, to_a
    total = weights[:3].sum()
    weights[:3] /= total
    return 3 if total > 0 else 0


@kernel(inline="always", error_model="numpy")
def _circumcentre(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """The centre of the circle through the origin, a and b."""
    twice = 2 * (ax * by - ay * bx)
    a, b = ax * ax + ay * ay, bx * bx + by * by
    return (a * by - b * ay) / twice, (b * ax - a * bx) / twice


@kernel(error_model="numpy")
def _circumcircle(
    points: FloatArray, triangle: IndexArray, x: float, y: float
) -> tuple[float, float, bool]:
    """A triangle's circumcentre as seen from (x, y), and whether the circle holds that point."""
    ox, oy = points[triangle[0], 0], points[triangle[0], 1]
    ax, ay, bx, by = _edge(points, triangle, 0, ox, oy)
    cx, cy = _circumcentre(ax, ay, bx, by)
    px, py = x - ox, y - oy
    return cx - px, cy - py, px * px + py * py < 2 * (px * cx + py * cy) - 1e-9


@kernel(inline="always")
def _index_of(items: IndexArray, count: int, item: int) -> int:
    for index in range(count):
        if items[index] == item:
            return index
    return count


@kernel(error_model="numpy")
def _sibson_weights(
    points: FloatArray,
    corners: IndexArray,
    neighbours: IndexArray,
    cavity: IndexArray,
    x: float,
    y: float,
    columns: IndexArray,
    weights: FloatArray,
) -> int:
    """Fill in the target's natural neighbours and give their number, or 0 if that fails."""
    size, done = 1, 0
    while done < size:
        for other in neighbours[cavity[done]]:
            new = other >= 0 and _index_of(cavity, size, other) == size
            if new and _circumcircle(points, corners[other], x, y)[2]:
                if size == _MAX_CAVITY:
                    return 0
                cavity[size] = other
                size += 1
        done += 1

    count = 0
    for triangle in cavity[:size]:
        cx, cy, _ = _circumcircle(points, corners[triangle], x, y)
        for side in range(3):
            ax, ay, bx, by = _edge(points, corners[triangle], side, x, y)
            if _index_of(cavity, size, neighbours[triangle, side]) < size:
                px, py = (ax + bx) / 2, (ay + by) / 2  # any point on the edge's bisector will do
            else:
                px, py = _circumcentre(ax, ay, bx, by)
            # Shoelace terms about the midpoint to the target, where the closing side adds nothing.
            for turn, sign, ox, oy in ((1, 1.0, ax / 2, ay / 2), (2, -1.0, bx / 2, by / 2)):
                point = corners[triangle, (side + turn) % 3]
                index = _index_of(columns, count, point)
                if index == count:
                    columns[index], weights[index] = point, 0.0
                    count += 1
                weights[index] += sign * ((px - ox) * (cy - oy) - (py - oy) * (cx - ox))

    weights[:count] /= weights[:count].sum()
    residual_x = residual_y = 0.0
    for index in range(count):
        residual_x += weights[index] * (points[columns[index], 0] - x)
        residual_y += weights[index] * (points[columns[index], 1] - y)
    valid = abs(residual_x) + abs(residual_y) < 1e-7 and weights[:count].min() > -1e-9
    return count if valid else 0
