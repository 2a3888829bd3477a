"""An axis whose keys nest, such as states and their counties. A flat column has one level."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...noise.family import Array

TableLevels = tuple[tuple[int, int], ...]
"""The (axis, depth) of each dimension of a table. Depth 1 is an axis's outermost level."""


def along(vector: Array, dim: int, table: Array) -> Array:
    """`vector`, shaped to broadcast along one dimension of `table`."""
    return vector.reshape(-1, *[1] * (table.ndim - dim - 1))


class NestLevel:
    """The keys at one depth of a nest. Siblings are the keys of one parent, and are adjacent."""

    def __init__(self, parents: Array) -> None:
        self.parents = np.asarray(parents, np.int64)
        self.children = np.bincount(self.parents)
        self.starts = np.cumsum(self.children) - self.children

    def add_up(self, table: Array, dim: int = -1) -> Array:
        """For each parent, the sum of its children."""
        return np.add.reduceat(table, self.starts, dim)

    def copy_down(self, table: Array, dim: int = -1) -> Array:
        """For each key, its parent's value."""
        return table.take(self.parents, dim)

    def over_siblings(self, table: Array, dim: int = -1) -> Array:
        """For each key, the sum of itself and its siblings."""
        return self.copy_down(self.add_up(table, dim), dim)


class Nest:
    """Depth 0 is the total of the axis, and `levels[d - 1]` has the keys at depth d."""

    def __init__(self, levels: Sequence[Array]) -> None:
        self.levels = [NestLevel(parents) for parents in levels]
        self.sizes = [1, *map(len, levels)]

    def raggedness(self, depth: int) -> Fraction:
        """The most children of a parent over the fewest, multiplied over the levels to `depth`.

        A nest is *ragged* if this is above 1.
        """
        counts = [level.children for level in self.levels[:depth]]
        return Fraction(*(math.prod(int(pick(c)) for c in counts) for pick in (np.max, np.min)))

    def sums(self, table: Array, dim: int, depth: int) -> list[Array]:
        """`table`, whose dimension `dim` is at `depth`, added up to each depth from 0 to that."""
        sums = [table]
        for level in reversed(self.levels[:depth]):
            sums.append(level.add_up(sums[-1], dim))
        return sums[::-1]

    def ends(self, depth: int) -> list[Array]:
        """For each depth from 0 to `depth`, the position of each key's last descendant there."""
        counts = self.sums(np.ones(self.sizes[depth], np.int64), 0, depth)
        return [np.cumsum(count) - 1 for count in counts]

    def print_order(self, depth: int) -> Array:
        """Sorts the keys of all depths from 0 to `depth`, so that each follows its children."""
        depths = np.repeat(np.arange(depth + 1), self.sizes[: depth + 1])
        return np.lexsort((-depths, np.concatenate(self.ends(depth))))


class Centring:
    """The matrix that takes from each key of a level its share of its parent, and scales the rest.

    Key i has the whole numbers aᵢ (`shares`) and mᵢ (`multipliers`). If its siblings and itself
    have shares that add up to A and values that add up to Y, its row gives mᵢ·(A·yᵢ − aᵢ·Y).
    """

    def __init__(self, level: NestLevel, shares: Array, multipliers: Array) -> None:
        self.level, self._shares, self._multipliers = level, shares, multipliers
        self._whole = level.over_siblings(shares)
        self.fractions = shares / self._whole
        self._scales = multipliers * self._whole.astype(float)
        self._noise_fractions = self._scales**-2 / level.over_siblings(self._scales**-2)

    def encode(self, table: Array, dim: int) -> Array:
        """The matrix applied along `dim` to Python integers, exactly."""
        m, a, whole = (along(vector, dim, table) for vector in self._exact())
        return np.asarray(m * whole * table - m * a * self.level.over_siblings(table, dim))

    @cached_property
    def squared_norms(self) -> Array:
        """The squared length of each column, exactly: mᵢ²·(A − aᵢ)², and mⱼ²·aⱼ² for sibling j."""
        m, a, whole = self._exact()
        taken = (m * a) ** 2
        return np.asarray((m * (whole - a)) ** 2 + self.level.over_siblings(taken) - taken)

    def _exact(self) -> list[Array]:
        return [each.astype(object) for each in (self._multipliers, self._shares, self._whole)]

    def decode(self, noisy: Array, dim: int) -> Array:
        """The least-squares estimates of yᵢ − aᵢ·Y/A along `dim`. Siblings add up to 0."""
        rest = noisy / along(self._scales, dim, noisy)
        excess = along(self._noise_fractions, dim, noisy) * self.level.over_siblings(rest, dim)
        return np.asarray(rest - excess)

    @cached_property
    def variances(self) -> Array:
        """The variance of what `decode` gives, for independent noise of variance 1."""
        return np.asarray(self._scales**-2 * (1 - self._noise_fractions))
