"""The smooth surface through scattered heights, by local quadratic fits."""

import numpy as np
from scipy.spatial import KDTree

from sondage.compute.parallel import map_in_threads
from sondage.model import BoolArray, FloatArray, IndexArray

_NEIGHBOURS = 64
_BATCH = 4096
_TARGET_NOISE = 0.003  # m of noise in height that no map shows
_MAX_SMOOTHING = 0.6  # m: more smoothing would flatten small earthworks


def local_surface(
    points: FloatArray, where: FloatArray, scale: float
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The surface through `points` (x, y, z) at places `where` (x, y) among them.

    Returns its height, its gradient, and whether the points there lie along one line only, in
    which case the surface is taken as level across that line. `scale` is the standard deviation
    of the Gaussian weights, in metres.
    """
    origin = points.mean(axis=0)
    # Averaging in small cells bounds the work, and a standing antenna weighs no more.
    cells = np.floor((points[:, :2] - origin[:2]) / (scale / 2)).astype(np.int64)
    _, member = np.unique(cells[:, 0] * 2**31 + cells[:, 1], return_inverse=True)
    sums = np.column_stack([np.bincount(member, part) for part in (points - origin).T])
    nodes = sums / (np.bincount(member)[:, None] * scale)
    tree = KDTree(nodes[:, :2])
    targets = (where[:, :2] - origin[:2]) / scale
    used, nearest = np.unique(tree.query(targets)[1], return_inverse=True)
    fits = map_in_threads(
        lambda i: _fit_quadratics(nodes, tree, used[i : i + _BATCH]),
        range(0, len(used), _BATCH),
        "Fitting the ground",
    )
    terms, axes, collinear = (np.concatenate(part)[nearest] for part in zip(*fits, strict=True))

    v, u = np.einsum("nij,ni->jn", axes, targets - nodes[used[nearest], :2])
    height = np.sum(terms * _monomials(u, v), axis=1) * scale + origin[2]
    along = terms[:, 1] + 2 * terms[:, 2] * u + terms[:, 4] * v
    across = terms[:, 3] + terms[:, 4] * u + 2 * terms[:, 5] * v
    return height, axes[:, :, 1] * along[:, None] + axes[:, :, 0] * across[:, None], collinear


def smooth_heights(points: FloatArray, noise: float, spacing: float) -> FloatArray:
    """Heights with most of their `noise` averaged away, over no more ground than that takes.

    Slope, hill shade and migration all magnify it. `spacing` is the distance between passes.
    """
    z, known = points[:, 2].copy(), np.isfinite(points).all(axis=1)
    if noise <= _TARGET_NOISE or known.sum() < 20:
        return z
    steps = np.hypot(*np.diff(points[known, :2], axis=0).T)
    step = np.percentile(steps, 75)  # of a walk that may have stood still for a while
    # A quadratic fit has the variance of the mean of the points within 1.8 standard deviations.
    scale = min(noise / _TARGET_NOISE * np.sqrt(step * min(spacing, 1.0) / 10), _MAX_SMOOTHING)
    if scale > step / 2 > 0:
        z[known] = local_surface(points[known], points[known], scale)[0]
    return z


def _monomials(u: FloatArray, v: FloatArray) -> FloatArray:
    return np.stack([np.ones_like(u), u, u * u, v, u * v, v * v], axis=-1)


def _fit_quadratics(
    nodes: FloatArray, tree: KDTree, which: IndexArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Each node's quadratic, in the axes across (v) and along (u) the spread of its neighbours."""
    distance, index = tree.query(nodes[which, :2], np.arange(min(_NEIGHBOURS, len(nodes))) + 1)
    weight = np.exp(-(distance**2) / 2)
    weight /= weight.sum(axis=1, keepdims=True)
    offset = nodes[index, :2] - nodes[which, None, :2]
    centred = offset - weight[:, None, :] @ offset
    spread, axes = np.linalg.eigh((centred * weight[..., None]).mT @ centred)
    collinear = spread[:, 0] < 0.12**2
    turned = offset @ axes
    design = _monomials(turned[..., 1], turned[..., 0])
    weighted = (design * weight[..., None]).mT
    damping = np.where(
        collinear[:, None], [0, 1e-4, 1e-3, 1e3, 1e3, 1e3], [0, 0, 1e-3, 0, 1e-3, 1e-3]
    )
    normal = weighted @ design + damping[:, :, None] * np.eye(6)
    return np.linalg.solve(normal, weighted @ nodes[index, 2:])[..., 0], axes, collinear
