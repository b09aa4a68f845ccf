"""Seeds for tracing pipes: places where the signal stacks coherently along a straight line.

A pipe keeps its phase along its length, so it adds up where stones and noise cancel.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sondage.compute.kernels import kernel
from sondage.compute.parallel import map_in_threads
from sondage.model import FloatArray, IndexArray
from sondage.picking.pipes.patches import CELLS, Patch, robust_weights

_DIRECTIONS = 16
_PIECES, _PIECE_CELLS = 5, 4  # a trial line has so many pieces of so many cells: four wavelengths
_MARGIN = _PIECES * _PIECE_CELLS // 2 + 1
_DIP_PHASE_STEP = 0.9  # radians from piece to piece, for a pipe that falls by about 1 in 11
_MIN_COHERENCE = 0.36
_MAX_SEEDS = 600  # in a patch


def _heading(direction: int) -> FloatArray:
    """Unit steps in rows and columns."""
    angle = np.pi * direction / _DIRECTIONS
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


@kernel(fastmath=True)
def _sum_at_offsets(cells: FloatArray, offsets: IndexArray) -> FloatArray:
    """For each row, the sum of those at these offsets from it."""
    result = np.zeros_like(cells)
    reach = np.abs(offsets).max()
    for cell in range(reach, len(cells) - reach):
        total = result[cell]
        for offset in offsets:
            other = cells[cell + offset]
            for i in range(len(total)):
                total[i] += other[i]
    return result


@kernel(fastmath=True, error_model="numpy")
def _slant_stack(
    pieces: FloatArray, offsets: IndexArray, wanted: IndexArray, phase_shifts: FloatArray
) -> FloatArray:
    """For the wanted cells: the amplitude of the weighted stack along a line, at its best dip.

    `pieces` are (cell, part, level), with real and imaginary parts alternating. Five make a line.
    """
    result = np.zeros((len(wanted), pieces.shape[2]), np.float32)
    power = np.zeros((3, pieces.shape[2]), np.float32)
    c1, s1, c2, s2 = phase_shifts
    for row, cell in enumerate(wanted):
        power[:] = 0
        a, b, m, d, e = (
            cell + offsets[0],
            cell + offsets[1],
            cell,
            cell - offsets[1],
            cell - offsets[0],
        )
        for re in range(0, pieces.shape[1] - 1, 2):
            im = re + 1
            for i in range(pieces.shape[2]):
                x0, y0 = pieces[m, re, i], pieces[m, im, i]
                x1, y1 = pieces[b, re, i] + pieces[d, re, i], pieces[b, im, i] + pieces[d, im, i]
                x2, y2 = pieces[a, re, i] + pieces[e, re, i], pieces[a, im, i] + pieces[e, im, i]
                even_x, even_y = x0 + c1 * x1 + c2 * x2, y0 + c1 * y1 + c2 * y2
                odd_x = s1 * (pieces[b, im, i] - pieces[d, im, i])
                odd_x += s2 * (pieces[a, im, i] - pieces[e, im, i])
                odd_y = s1 * (pieces[d, re, i] - pieces[b, re, i])
                odd_y += s2 * (pieces[e, re, i] - pieces[a, re, i])
                power[0, i] += (x0 + x1 + x2) ** 2 + (y0 + y1 + y2) ** 2
                power[1, i] += (even_x + odd_x) ** 2 + (even_y + odd_y) ** 2
                power[2, i] += (even_x - odd_x) ** 2 + (even_y - odd_y) ** 2
        for i in range(pieces.shape[2]):
            result[row, i] = np.sqrt(max(power[0, i], power[1, i], power[2, i]))
    return result


def find_seeds(patch: Patch) -> list[FloatArray]:
    """Straight paths of rows, columns and levels at local maxima of the stack, best first."""
    analytic, known = patch.analytic_signal(), np.asarray(patch.known.any(axis=0))
    weights = robust_weights(analytic) * known[..., None]
    weighted = [part * weights for each in analytic for part in (each.real, each.imag)]
    parts = np.pad(np.stack([*weighted, weights], axis=2), [(_MARGIN,) * 2] * 2 + [(0, 0)] * 2)
    rows, columns, count, levels = parts.shape
    inside = np.pad(known, _MARGIN).astype(np.float32).reshape(-1, 1)
    wanted = np.flatnonzero(inside)
    phase_shifts = np.array(
        [f(n * _DIP_PHASE_STEP) for n in (1, 2) for f in (np.cos, np.sin)], np.float32
    )

    def scan_direction(direction: int) -> tuple[IndexArray, FloatArray]:
        def offsets(steps: FloatArray | IndexArray) -> IndexArray:
            return np.rint(np.outer(steps, _heading(direction))).astype(np.int64) @ (columns, 1)

        short = offsets(np.arange(_PIECE_CELLS) - (_PIECE_CELLS - 1) / 2)
        long = offsets((np.arange(_PIECES) - _PIECES // 2) * _PIECE_CELLS)
        pieces = _sum_at_offsets(parts.reshape(rows * columns, -1), short)
        pieces = pieces.reshape(-1, count, levels)
        size = _slant_stack(pieces, long, wanted, phase_shifts)
        # Normalised by the fold, so that a pipe that leaves the survey is not penalised.
        fold = np.maximum(
            _sum_at_offsets(_sum_at_offsets(inside, short), long), 0.6 * _PIECES * _PIECE_CELLS
        )
        total = _sum_at_offsets(np.ascontiguousarray(pieces[:, -1]), long)
        amplitude = np.zeros((rows * columns, levels), np.float32)
        amplitude[wanted] = size / total[wanted]
        row, level = np.nonzero(size > _MIN_COHERENCE * fold[wanted])
        coherence = size[row, level] / fold[wanted[row], 0]
        points = np.column_stack([*np.divmod(wanted[row], columns), level])
        amplitude = amplitude.reshape(rows, columns, levels)
        own, crest = amplitude[tuple(points.T)], np.ones(len(points), np.bool_)
        across = np.append(_heading(direction + _DIRECTIONS // 2), 0)
        for step in (across, -across, (0, 0, 1), (0, 0, -1)):
            crest &= own >= ndimage.map_coordinates(amplitude, (points + step).T, order=1)
        return points[crest], coherence[crest] * np.sqrt(own[crest])

    each = map_in_threads(scan_direction, range(_DIRECTIONS), "Looking along lines")
    points, score = (np.concatenate(part) for part in zip(*each, strict=True))
    direction = np.repeat(np.arange(_DIRECTIONS), [len(found) for found, _ in each])
    order = np.argsort(-score, kind="stable")
    points, direction = points[order] - (_MARGIN, _MARGIN, 0), direction[order]
    # Non-maximum suppression among seeds that are close together and nearly parallel.
    tree, free = KDTree(points * (1, 1, 2)), np.ones(len(points), np.bool_)
    lines: list[FloatArray] = []
    steps = np.arange(-2 * CELLS, 2 * CELLS + 1)
    for seed, way in enumerate(direction.tolist()):
        if free[seed] and len(lines) < _MAX_SEEDS:
            near = np.array(tree.query_ball_point(tree.data[seed], CELLS))
            turn = (direction[near] - way + _DIRECTIONS // 2) % _DIRECTIONS - _DIRECTIONS // 2
            free[near[np.abs(turn) < _DIRECTIONS // 4]] = False
            lines.append(points[seed] + np.outer(steps, np.append(_heading(way), 0)))
    return lines
