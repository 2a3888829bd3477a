"""Printing a table with totals so that it adds up. All of it is post-processing."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ...ladders.factors.running_sums import differences, integers_for, rounded_running_sums
from ...ladders.factors.subtotals import with_totals
from ...noise.family import Array

TOTAL = "Total"
MOST_ROUNDS = 1000


def adding_up(values: Array, sizes: list[int], *, nonnegative: bool) -> Array:
    """Whole numbers near `values`, a table whose every total is the sum of its cells.

    Rounding each cell by itself would pile errors on the totals. Rounding the running sums does
    not, but it can take a cell below 0, so a `nonnegative` table is rounded in another way.
    """
    cells = values.reshape([size + 1 for size in sizes])[tuple(map(slice, sizes))]
    if nonnegative:
        whole = _rounded_up_or_down(_floored(cells))
    else:
        whole = differences(rounded_running_sums(cells, integers_for([cells]))).astype(float)
    return with_totals(whole, range(len(sizes))).ravel()


def _rounded_up_or_down(cells: Array) -> Array:
    """Each cell rounded to a neighbouring whole number, so that errors cancel in every total.

    Lines along the longest axis are rounded in turn. In each, the cells that go up are those that
    leave the least squared error so far, summed over all cells and totals.
    """
    longest = int(np.argmax(cells.shape))
    lines = np.moveaxis(cells, longest, -1)
    whole = np.floor(lines)
    errors = np.zeros([size + 1 for size in lines.shape])  # of the table with its totals
    for at in np.ndindex(lines.shape[:-1]):
        rest = lines[at] - whole[at]
        affected = np.ix_(*([i, -1] for i in at))  # this line, and the lines of totals over it
        # The mean error that those would have at each place, if the whole line went down.
        error = errors[affected].reshape(-1, len(rest) + 1).mean(0) - np.append(rest, rest.sum())
        order = np.flatnonzero(rest)[np.argsort(error[:-1][rest > 0], kind="stable")]
        # An error e that rises by 1 adds 2e + 1 to the squares, at the cell and at the line's end.
        whole[at][order[error[order] + error[-1] + np.arange(len(order)) + 1 < 0]] += 1
        errors[affected] += with_totals(whole[at] - lines[at], [0])
    return np.moveaxis(whole, -1, longest)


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
