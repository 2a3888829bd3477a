"""The workloads that users name: their own L·R, running totals, sliding windows and marginals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import ArgumentError
from ..noise.family import check_choice, check_whole
from .factors.base import Factors
from .factors.marginals import GAUSSIAN_ONLY, Marginals
from .factors.matrices import Matrices, as_matrix
from .factors.windows import SquareRoot, Tree

LONGEST_WORKLOAD = 4_000_000
MOST_AXES = 32


class Factorization:
    """A workload A = `left` @ `right`. Noise is added to `right` @ x, and `left` is then applied.

    Args:
        left: L, with a row for each output, as a numpy or scipy.sparse matrix. It is copied.
        right: R, with a column for each input and a row for each column of L. It is copied too.

    Raises:
        ArgumentError: A matrix is too large, is not real and finite, or does not fit the other.
    """

    def __init__(self, left: Any, right: Any) -> None:
        left, right = as_matrix("left", left), as_matrix("right", right)
        if left.shape[1] != right.shape[0]:
            raise ArgumentError(
                f"left has {left.shape[1]} columns but right has {right.shape[0]} rows; "
                "they must be equal"
            )
        self._matrices = Matrices(left, right)

    def _factors(self, noise: str, norm: int | None = 1) -> Factors:
        """L and R for this `noise`, on an input whose distance is measured in this `norm`."""
        return self._matrices

    def is_lossless(self, noise: str = "gaussian") -> bool:
        """True if L has a left inverse, and False if release is only weakly lossless.

        Either way, each tier is as accurate as a lone release and a coalition pays only for its
        best-cleared member. If lossless, that member's release also holds all the others tell.

        Args:
            noise: "gaussian" or "laplace". The built-in workloads choose L and R to suit it.

        Returns:
            Whether release with that noise is lossless.

        Raises:
            ArgumentError: `noise` is neither, or is "laplace" for `marginals`.
        """
        return self._factors(check_choice("noise", noise, "gaussian", "laplace")).lossless()


class _Windows(Factorization):
    def __init__(self, size: int, width: int) -> None:
        self._shape = size, min(width, size)

    def _factors(self, noise: str, norm: int | None = 1) -> Factors:
        if norm == 2:
            # A sum of k inputs can move by √k, and noise on each input gives it just that error.
            return Tree(*self._shape, branching=2, height=1)
        return window_factors(*self._shape, noise)


@lru_cache(maxsize=8)
def window_factors(size: int, width: int, noise: str) -> Factors:
    """L and R for sums of the last `width` of `size` inputs, to suit the `noise`."""
    return SquareRoot(size, width) if noise == "gaussian" else Tree.best(size, width)


def running_total(n: int) -> Factorization:
    """Output i is the sum of inputs 0 to i. No n × n matrix is formed.

    Args:
        n: The number of inputs, and of outputs, up to 4,000,000.

    Returns:
        A workload for `make_lossless_factorization`.

    Raises:
        ArgumentError: `n` is not an int from 1 to 4,000,000.
    """
    return sliding_window(n, LONGEST_WORKLOAD)


def sliding_window(n: int, width: int) -> Factorization:
    """Output i is the sum of the `width` inputs ending at i, or of as many as there are.

    Args:
        n: The number of inputs, and of outputs, up to 4,000,000.
        width: The number of inputs in a full window.

    Returns:
        A workload for `make_lossless_factorization`.

    Raises:
        ArgumentError: `n` or `width` is not an int from 1 to 4,000,000.
    """
    n = check_whole("n", n, 1, LONGEST_WORKLOAD)
    return _Windows(n, check_whole("width", width, 1, LONGEST_WORKLOAD))


class _Margins(Factorization):
    def __init__(self, factors: Marginals) -> None:
        self._marginals = factors

    def _factors(self, noise: str, norm: int | None = 1) -> Factors:
        if noise != "gaussian":
            raise ArgumentError(GAUSSIAN_ONLY)
        return self._marginals.for_l2_input() if norm == 2 else self._marginals


def marginals(
    shape: Iterable[int], tables: Iterable[Iterable[int]], totals: bool = False
) -> Factorization:
    """Several margins of one table, measured together so that they agree wherever they overlap.

    The input is the whole table, flattened in C order. The output is each margin, flattened, in the
    order of `tables`. The worst output has about the least variance that Gaussian noise allows, and
    Laplace noise is refused.

    Args:
        shape: The number of keys along each axis of the input. Their product is at most 4,000,000.
        tables: For each margin, the axes that it keeps, counted from 0, in the order that it is to
            have them. The margin `()` is the grand total.
        totals: Whether each axis of each margin ends with one more entry, the sum of the others.

    Returns:
        A workload for `make_lossless_factorization`.

    Raises:
        ArgumentError: A table names an axis twice or one that `shape` lacks, or the tables
            are too many or too large.
    """
    sizes = _listed("shape", shape, "the number of keys along each axis, such as (3, 4)")
    sizes = [check_whole("each size in shape", size, 1, LONGEST_WORKLOAD) for size in sizes]
    if not 1 <= len(sizes) <= MOST_AXES or math.prod(sizes) > LONGEST_WORKLOAD:
        raise ArgumentError(
            f"shape must have from 1 to {MOST_AXES} axes, and at most {LONGEST_WORKLOAD:,} cells"
        )
    if not isinstance(totals, bool | np.bool_):
        raise ArgumentError(f"totals must be True or False, not {totals!r}")
    wanted = []
    for table in _listed("tables", tables, "tuples of axes, such as [(0, 1), (2,)]"):
        axes = _listed("each table", table, "its axes, such as (0, 1) or (2,)")
        axes = [check_whole("each axis of a table", axis, 0, len(sizes) - 1) for axis in axes]
        if len(set(axes)) < len(axes):
            raise ArgumentError(f"the table {tuple(axes)} repeats an axis. Name each axis once")
        wanted.append([(axis, 1) for axis in axes])
    if not wanted:
        raise ArgumentError("tables is empty. List at least one, such as [(0,)]")
    return _Margins(Marginals([[np.zeros(n, np.int64)] for n in sizes], wanted, bool(totals)))


def _listed(name: str, items: Any, what: str) -> list[Any]:
    """`items` as a list, if they are in an order of their own."""
    if not np.iterable(items) or isinstance(items, str | bytes | Set | Mapping):
        raise ArgumentError(f"{name} must list {what}, not {items!r}")
    return list(items)
