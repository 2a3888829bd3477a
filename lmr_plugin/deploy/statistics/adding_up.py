"""Printing a table with totals so that it adds up. All of it is post-processing."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ...ladders.factors.subtotals import with_totals
from ...noise.family import Array

TOTAL = "Total"
MOST_ROUNDS = 1000


def adding_up(values: Array, sizes: list[int], *, nonnegative: bool) -> Array:
    """Whole numbers near `values`, a table whose every total is the sum of its cells.

    Rounding each cell would pile errors on the totals. We round the running sums along all columns
    at once and take their differences, which leaves the grand total within a half.
    """
    cells = values.reshape([size + 1 for size in sizes])[tuple(map(slice, sizes))]
    cells = _floored(cells) if nonnegative else cells
    whole = np.floor(cells)
    # Along a single line, no cell is rounded below its floor.
    rest = (cells - whole).reshape(-1 if nonnegative else sizes)
    for axis in range(rest.ndim):
        rest = np.cumsum(rest, axis)
    rest = np.rint(rest)
    for axis in range(rest.ndim):
        rest = np.diff(rest, axis=axis, prepend=0)
    return with_totals(whole + rest.reshape(sizes), range(len(sizes))).ravel()


def _floored(cells: Array) -> Array:
    """The cells of at least 0 that bring the whole table, totals included, nearest to this one.

    Flooring each cell would inflate every total. This least-squares problem is solved by ADMM, in
    the cosine basis, where the squared error over all cells and totals is a weighted sum.
    """
    from scipy import fft

    weights = reduce(
        np.multiply.outer, (np.r_[size + 1, np.ones(size - 1)] for size in cells.shape)
    )
    pull, floored, held = np.sqrt(min(cells.shape) + 1), np.maximum(cells, 0), np.zeros(cells.shape)
    close_enough = -cells.min() / 1000
    for _ in range(MOST_ROUNDS if close_enough > 0 else 0):
        away = fft.dctn(floored - held - cells, norm="ortho") * pull / (weights + pull)
        free, before = cells + fft.idctn(away, norm="ortho"), floored
        floored = np.maximum(free + held, 0)
        held += free - floored
        moves = (with_totals(floored - other, range(cells.ndim)) for other in (free, before))
        if all(np.abs(move).max() < close_enough for move in moves):
            break
    return floored
