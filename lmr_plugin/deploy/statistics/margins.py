"""Printing a table with totals so that it adds up. All of it is post-processing."""

from __future__ import annotations

import numpy as np

from ...ladders.factors.totals import with_totals
from ...noise.family import Array

TOTAL = "Total"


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
    """The nearest cells of at least 0 that keep the grand total, which flooring would inflate."""
    falling = np.sort(cells, axis=None)[::-1]
    cuts = (np.cumsum(falling) - max(cells.sum(), 0)) / np.arange(1, cells.size + 1)
    return np.asarray(np.maximum(cells - cuts.max(), 0))
