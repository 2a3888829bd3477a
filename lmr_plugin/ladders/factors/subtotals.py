"""A table with every subtotal and its grand total. Neither L nor R is formed.

Along a column of n keys, R takes each key and their sum. L is the projection onto vectors that add
up, which leaves a key and the sum each n/(n + 1) of the noise's variance: giving the sum any other
weight would make one of the two worse. Over several columns both are Kronecker products.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ...noise.family import Array
from ...noise.upward import root_up
from .base import Factors

MOST_KEYS_ADDED_UP = {1: 3, 2: 1}
"""By norm: up to this many keys, adding up their noise is no worse than measuring their sum."""


def with_totals(table: Array, axes: Iterable[int]) -> Array:
    """`table` with one more entry along each of `axes`: the sum of the others."""
    for axis in axes:
        table = np.concatenate((table, table.sum(axis, keepdims=True)), axis)
    return table


class Subtotals(Factors):
    """`measured` says of each column whether R takes its sum."""

    def __init__(self, sizes: Sequence[int], measured: Sequence[bool]) -> None:
        self._columns = list(zip(sizes, measured, strict=True))
        self._measured = [axis for axis, taken in enumerate(measured, 1) if taken]
        self.size = math.prod(sizes)
        self.rows = math.prod(size + taken for size, taken in self._columns)
        self.outputs = math.prod(size + 1 for size in sizes)

    @classmethod
    def best(cls, sizes: Sequence[int], norm: int) -> Subtotals:
        return cls(sizes, [size > MOST_KEYS_ADDED_UP[norm] for size in sizes])

    def multiply(self, limb: Array) -> Array:
        tables = limb.reshape(len(limb), *(size for size, _ in self._columns))
        return with_totals(tables, self._measured).reshape(len(limb), -1)

    def decode(self, noisy: Array) -> Array:
        tables = noisy.reshape(len(noisy), *(size + taken for size, taken in self._columns))
        for axis in self._measured:
            cells, total = np.split(tables, [-1], axis)
            tables = cells + (total - cells.sum(axis, keepdims=True)) / tables.shape[axis]
        return with_totals(tables, range(1, tables.ndim)).reshape(len(noisy), -1)

    def column_norm(self, norm: int) -> Fraction:
        return Fraction(root_up(2 ** len(self._measured), norm))

    def spectral_bound(self) -> Fraction:
        return Fraction(root_up(math.prod(size + 1 for size, taken in self._columns if taken)))

    def _terms(self) -> Array:
        """For each output, how many of R's projected rows it adds up."""
        each = (np.append(np.ones(n), 1 if taken else n) for n, taken in self._columns)
        return np.asarray(reduce(np.kron, each))

    def gains(self) -> Array:
        kept = math.prod(size / (size + 1) for size, taken in self._columns if taken)
        return np.asarray(np.sqrt(kept * self._terms()))

    def weights(self) -> tuple[Iterator[Array], Array]:
        each = (np.append(np.ones(n), n) / (n + 1) for n, taken in self._columns if taken)
        row: Array = reduce(np.kron, [np.ones(1), *each])
        terms, which = np.unique(self._terms(), return_inverse=True)
        return (np.tile(row, int(times)) for times in terms), which

    def lossless(self) -> bool:
        return not self._measured

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        sizes, measured = zip(*self._columns, strict=True)
        return {"form": "totals", "sizes": sizes, "measured": measured}, {}
