"""The workloads that users name: their own L·R, running totals and sliding windows."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from ..errors import ArgumentError
from ..noise.family import check_choice, check_whole
from .factors.base import Factors
from .factors.matrices import Matrices, as_matrix
from .factors.windows import SquareRoot, Tree

LONGEST_WORKLOAD = 4_000_000


class Factorization:
    """A workload A = `left` @ `right`. Noise is added to `right` @ x, and `left` is then applied.

    Both are numpy or scipy.sparse matrices, and are copied.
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
    """Output i is the sum of inputs 0 to i. No n × n matrix is formed."""
    return sliding_window(n, LONGEST_WORKLOAD)


def sliding_window(n: int, width: int) -> Factorization:
    """Output i is the sum of the `width` inputs ending at i, or of as many as there are."""
    n = check_whole("n", n, 1, LONGEST_WORKLOAD)
    return _Windows(n, check_whole("width", width, 1, LONGEST_WORKLOAD))
