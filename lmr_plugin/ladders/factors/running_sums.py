"""Rounding a table by its running sums, so that errors do not pile up in its totals.

A block of adjacent cells in a table of k dimensions adds up to 2ᵏ running sums at most, with signs.
However many cells it has, rounding these moves its sum by 2ᵏ/2 at most.
"""

from __future__ import annotations

import numpy as np

from ...noise.family import Array


def rounded_running_sums(cells: Array, *, large: bool) -> Array:
    """The running sums along all dimensions, in int64 or, if `large`, in Python integers.

    Whole parts are added up exactly and apart from fractions, which a large sum would swallow.
    """
    nearest = np.rint(cells)
    whole = np.frompyfunc(int, 1, 1)(nearest) if large else nearest.astype(np.int64)
    rest = cells - nearest
    for dim in range(cells.ndim):
        whole, rest = np.cumsum(whole, dim), np.cumsum(rest, dim)
    sums = np.array(whole, object if large else np.int64)
    sums += np.rint(rest).astype(np.int64).astype(sums.dtype)
    return sums


def differences(sums: Array) -> Array:
    """The cells that have these running sums."""
    for dim in range(sums.ndim):
        sums = np.diff(sums, axis=dim, prepend=0)
    return sums
