"""Rounding a table by its running sums, so that errors do not pile up in its totals.

A block of adjacent cells in a table of k dimensions adds up to 2ᵏ running sums at most, with signs.
However many cells it has, rounding these moves its sum by 2ᵏ/2 at most.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...noise.family import Array


def integers_for(tables: Iterable[Array]) -> type:
    """int64 if any sum of the cells of one of `tables` is far within its range, or else object."""
    return np.int64 if all(np.abs(cells).sum() < 2**48 for cells in tables) else object


def rounded_running_sums(cells: Array, integers: type) -> Array:
    """The running sums along all dimensions, rounded to the type that `integers_for` gave.

    Whole parts are added up exactly and apart from fractions, which a large sum would swallow.
    """
    floors = np.floor(cells)
    whole: Array = np.array(
        np.frompyfunc(int, 1, 1)(floors) if integers is object else floors, integers
    )
    rest = cells - floors
    for dim in range(cells.ndim):
        whole, rest = np.cumsum(whole, dim), np.cumsum(rest, dim)
    whole += np.rint(rest).astype(np.int64).astype(integers)
    return whole


def differences(sums: Array) -> Array:
    """The cells that have these running sums."""
    for dim in range(sums.ndim):
        sums = np.diff(sums, axis=dim, prepend=0)
    return sums
