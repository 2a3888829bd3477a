"""A user's own L and R."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ...errors import ArgumentError
from ...noise.family import Array
from ...noise.upward import root_up
from .base import Factors

MOST_ENTRIES = 10_000_000
MOST_FOR_SVD = 4_000_000
_PARTS = ("data", "indices", "indptr")


def as_matrix(name: str, matrix: Any) -> Any:
    """A float64 CSR copy of a numpy or scipy.sparse matrix."""
    try:
        given: Any = matrix if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    except ValueError:
        given = np.empty(0)
    if given.ndim != 2 or 0 in given.shape or given.dtype.kind not in "biuf":
        raise ArgumentError(f"{name} must be a 2-D numpy or scipy.sparse matrix of real numbers")
    entries = given.nnz if scipy.sparse.issparse(given) else np.count_nonzero(given)
    if max(entries, *given.shape) > MOST_ENTRIES:
        raise ArgumentError(f"{name} may have at most {MOST_ENTRIES:,} rows, columns and nonzeros")
    copy = scipy.sparse.csr_array(given.astype(np.float64), copy=True)
    copy.sum_duplicates()
    if not 1e-30 <= np.abs(copy.data).max(initial=0) <= 1e30:
        raise ArgumentError(f"{name} must be finite, with its largest entry from 1e-30 to 1e30")
    return copy


class Matrices(Factors):
    """R keeps 53 binary places of its largest entry, and its norms are those of what is kept."""

    def __init__(self, left: Any, right: Any) -> None:
        self._left, self._right = left, right
        self.outputs, (self.rows, self.size) = left.shape[0], right.shape
        self.exponent = math.frexp(np.abs(right.data).max())[1] - 53
        self._fixed = np.rint(np.ldexp(right.data, -self.exponent)).astype(np.int64)

    def _with(self, entries: Array) -> Any:
        return scipy.sparse.csr_array(
            (entries, self._right.indices, self._right.indptr), self._right.shape
        )

    def multiply(self, limb: Array) -> Array:
        total = np.zeros((len(limb), self.rows), object)
        for shift in (36, 18, 0):  # 18 + 14 bits a product, so 2³¹ of them fit in int64
            part = np.sign(self._fixed) * ((np.abs(self._fixed) >> shift) % (1 << 18))
            total <<= 18
            total += (self._with(part) @ limb.T).T
        return total

    def decode(self, noisy: Array) -> Array:
        return np.asarray((self._left @ noisy.T).T)

    @cached_property
    def _column_norms(self) -> dict[int, Fraction]:
        magnitudes, norms = np.abs(self._fixed).astype(object), {}
        for norm in (1, 2):
            sums = np.zeros(self.size, object)
            np.add.at(sums, self._right.indices, magnitudes**norm)
            fixed = sums.max() if norm == 1 else Fraction(root_up(sums.max()))
            norms[norm] = fixed * Fraction(2) ** self.exponent
        return norms

    def column_norm(self, norm: int) -> Fraction:
        return self._column_norms[norm]

    @cached_property
    def _spectral(self) -> float:
        kept = self._with(np.ldexp(self._fixed, self.exponent))
        if self.rows * self.size <= MOST_FOR_SVD:
            return float(np.linalg.norm(kept.toarray(), 2))
        schur = math.sqrt(abs(kept).sum(axis=0).max() * abs(kept).sum(axis=1).max())
        return min(schur, float(np.linalg.norm(kept.data)))

    def spectral_bound(self) -> Fraction:
        return Fraction(self._spectral * (1 + 1e-8))  # the margin covers rounding

    def gains(self) -> Array:
        return np.asarray(np.sqrt(self._left.multiply(self._left).sum(axis=1)))

    def weights(self) -> tuple[Iterator[Array], Array]:
        distinct: dict[bytes, int] = {}
        rows = np.split(np.abs(self._left.data), self._left.indptr[1:-1])
        which = [distinct.setdefault(np.sort(row).tobytes(), len(distinct)) for row in rows]
        return (np.frombuffer(row) for row in distinct), np.array(which)

    def lossless(self) -> bool:
        if self.outputs < self.rows:
            return False
        if self.outputs * self.rows <= MOST_FOR_SVD:
            return bool(np.linalg.matrix_rank(self._left.toarray()) == self.rows)
        from scipy.sparse.linalg import splu  # slow to load, and seldom needed

        square = self._left if self.outputs == self.rows else self._left.T @ self._left
        try:
            pivots = np.abs(splu(square.tocsc()).U.diagonal())
        except RuntimeError:
            return False
        return bool(pivots.min() > 1e-10 * pivots.max())

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        both = {"left": self._left, "right": self._right}
        arrays = {f"{side}/{part}": getattr(both[side], part) for side in both for part in _PARTS}
        return {"form": "matrices"} | {side: both[side].shape for side in both}, arrays

    @classmethod
    def load(cls, shapes: dict[str, Any], get: Any) -> Matrices:
        left, right = (
            scipy.sparse.csr_array(
                tuple(get(f"{side}/{part}") for part in _PARTS), tuple(shapes[side]), copy=True
            )
            for side in ("left", "right")
        )
        return cls(left, right)
