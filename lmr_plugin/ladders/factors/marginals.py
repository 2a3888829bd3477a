"""Several tables from one cross of columns, measured together so that they agree.

This is the residual basis of ResidualPlanner (Xiao, He, Zhang and Kifer, NeurIPS 2023), extended to
keys that nest. A *part* is any table that a wanted table can be added up to. R has a block of rows
for each part: its cells, centred along each of its axes, times a whole weight. The cross itself is
never formed. docs/internals/marginals.md has the mathematics.

Privacy rests on `encode_tables` and `column_norm` here, and on the two methods of `Centring` that
they call. All four work in exact integers, and are right for any weights.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ...errors import ArgumentError
from ...noise.family import Array
from ...noise.upward import root_up
from . import marginal_weights
from .base import Factors
from .marginal_weights import parts_of
from .nests import Centring, Nest, TableLevels, along
from .running_sums import differences, integers_for, rounded_running_sums

MOST_TABLES = 2048
MOST_PARTS = 2048
MOST_ROWS = 4_000_000
"""For the rows of R, and also for the printed figures of all the tables together."""
MOST_LEVELS = 8
MOST_AXES_WITH_TOTALS = 8

GAUSSIAN_ONLY = (
    'marginals are measured with Gaussian noise only. Use noise="gaussian", or give your own '
    "matrices to lmr.Factorization(left, right)"
)


class Marginals(Factors):
    """L and R for `tables`, which are margins of the cross of `axes`.

    Args:
        axes: The levels of each axis, from the outermost. A level gives the position of each key's
            parent in the level above, never falling, and 0 throughout the first level.
        tables: For each table, the (axis, depth) of each of its dimensions, with depths from 1.
        totals: Whether every subtotal is printed too.
        weights: An earlier `weights_json`. Without it, weights are chosen when first needed.

    Raises:
        ArgumentError: If the tables are past one of this module's limits.
    """

    def __init__(
        self,
        axes: Sequence[Sequence[Array]],
        tables: Sequence[Sequence[Sequence[int]]],
        totals: bool,
        weights: dict[str, Any] | None = None,
    ) -> None:
        self._nests = [Nest(levels) for levels in axes]
        self._tables = [tuple((int(a), int(d)) for a, d in table) for table in tables]
        self._totals, self._given = totals, weights
        _check_limit(len(tables), MOST_TABLES, "tables", "Ask for fewer tables")
        deepest = dict(sorted({pair for table in self._tables for pair in table}))
        _check_limit(
            max(deepest.values(), default=0), MOST_LEVELS, "levels in a nest", "Leave out a level"
        )
        raggedness = {axis: self._nests[axis].raggedness(deepest[axis]) for axis in deepest}
        self._order = sorted(deepest, key=lambda axis: (raggedness[axis], axis))
        self._ragged = [axis for axis in self._order if raggedness[axis] > 1]
        self._parts = self._find_parts()
        self.size = math.prod(nest.sizes[-1] for nest in self._nests)
        self.rows = sum(math.prod(self._shape(part)) for part in self._parts)
        self.outputs = sum(math.prod(self._printed_shape(table)) for table in self._tables)
        smaller = "Use fewer keys, or tables of fewer columns"
        _check_limit(self.rows, MOST_ROWS, "cells and subtotals to measure", smaller)
        _check_limit(self.outputs, MOST_ROWS, "figures to print", smaller)

    def _find_parts(self) -> list[TableLevels]:
        """In the order of R's blocks, in which a part comes after those that it adds up to."""
        narrower = "Use fewer tables, or tables of fewer columns"
        what = "combinations of columns to measure, counting every subtotal"
        parts: set[TableLevels] = set()
        for table in self._tables:
            if self._totals:
                columns = "columns in a table with totals, counting a nest as one"
                _check_limit(len(table), MOST_AXES_WITH_TOTALS, columns, "Use fewer columns")
            _check_limit(math.prod(depth + 1 for _, depth in table), MOST_PARTS, what, narrower)
            parts.update(parts_of(self._as_part(table)))
            _check_limit(len(parts), MOST_PARTS, what, narrower)
        return sorted(parts, key=lambda part: (sum(depth for _, depth in part), part))

    def _as_part(self, table: TableLevels) -> TableLevels:
        """A part has its most ragged axes last, where their centring can suit the axes before."""
        return tuple(sorted(table, key=lambda pair: self._order.index(pair[0])))

    def _shape(self, table: TableLevels) -> list[int]:
        return [self._nests[axis].sizes[depth] for axis, depth in table]

    def _printed_shape(self, table: TableLevels) -> list[int]:
        if not self._totals:
            return self._shape(table)
        return [sum(self._nests[axis].sizes[: depth + 1]) for axis, depth in table]

    def _in_part_order(self, table: TableLevels, cells: Array) -> Array:
        dims = [table.index(pair) for pair in self._as_part(table)]
        return cells.reshape(self._shape(table)).transpose(dims)

    def _in_table_order(self, table: TableLevels, cells: Array) -> Array:
        return cells.transpose([self._as_part(table).index(pair) for pair in table]).ravel()

    # The weights

    @cached_property
    def weights_json(self) -> dict[str, Any]:
        """Whole numbers that fix R, given the axes and the tables.

        `parts` has each part's weight, in units of 2^`exponent`. `ragged` has an entry for each
        part that ends in a ragged axis: the lengths, shares and multipliers of runs of equal keys.
        """
        if self._given is not None:
            return self._given
        wanted = sorted(set(map(self._as_part, self._tables)))
        printed = self._parts if self._totals else wanted
        weights = marginal_weights.solve(self._nests, self._ragged, self._parts, printed)
        if self._ragged:  # the solver knows the norm only roughly
            norm = Marginals(self._levels(), self._tables, self._totals, weights).column_norm(2)
            weights["parts"] = [weight // norm for weight in weights["parts"]]
        return weights

    @property
    def exponent(self) -> int:  # type: ignore[override]
        return int(self.weights_json["exponent"])

    @cached_property
    def _weights(self) -> dict[TableLevels, int]:
        return dict(zip(self._parts, map(int, self.weights_json["parts"]), strict=True))

    @cached_property
    def _centrings(self) -> dict[TableLevels, Centring]:
        """How each part is centred along its last axis. Its prefixes, as parts, say the rest."""
        centrings: dict[TableLevels, Centring] = {}
        stored = iter(self.weights_json["ragged"])
        for part in self._parts[1:]:
            axis, depth = part[-1]
            level = self._nests[axis].levels[depth - 1]
            if axis in self._ragged:
                lengths, *runs = np.array(next(stored), np.int64)
                centrings[part] = Centring(level, *np.repeat(runs, lengths, axis=1))
            elif len(part) == 1:
                centrings[part] = Centring(level, *np.ones((2, len(level.parents)), np.int64))
            else:
                centrings[part] = centrings[part[-1:]]
        return centrings

    # R, and how far a row can move R·x

    def encode_tables(self, exact: Sequence[Array]) -> Array:
        """R·x·2^−`exponent` as Python integers, from each table's whole cells, flat."""
        margins = {
            self._as_part(table): self._in_part_order(table, cells).astype(object)
            for table, cells in zip(self._tables, exact, strict=True)
        }
        blocks = []
        for part in reversed(self._parts):
            block = margins.pop(part)
            for dim, (axis, depth) in enumerate(part):
                above = ((axis, depth - 1),) if depth > 1 else ()
                coarser = (*part[:dim], *above, *part[dim + 1 :])
                if coarser not in margins:
                    sums = self._nests[axis].levels[depth - 1].add_up(block, dim)
                    margins[coarser] = sums.reshape(self._shape(coarser))
            for dim in range(len(part)):
                block = self._centrings[part[: dim + 1]].encode(block, dim)
            blocks.append(block.ravel() * self._weights[part])
        return np.concatenate(blocks[::-1])

    def column_norm(self, norm: int) -> Fraction:
        if norm != 2:
            raise ArgumentError(GAUSSIAN_ONLY)
        return self._column_norm

    @cached_property
    def _column_norm(self) -> Fraction:
        """An upper bound over all cells of the cross, which is exact if no nest is ragged.

        A row moves a part's block by a squared length of its weight squared, times one of
        `squared_norms` for each of its axes. `worst[prefix]` bounds the sum of that over the parts
        that begin with `prefix`, leaving out the factors of the prefix's own axes. It takes the
        worst leaf of each axis that can come next, which is no less than any one cell gives.
        """
        worst = {part: weight**2 for part, weight in self._weights.items()}
        for part in sorted(self._parts[1:], key=len, reverse=True):
            prefix, (axis, depth) = part[:-1], part[-1]
            if depth > 1:
                continue  # the loop below takes all the depths of an axis together
            by_key = np.zeros(1, object)
            while (deeper := (*prefix, (axis, depth))) in worst:
                centring = self._centrings[deeper]
                by_key = centring.level.copy_down(by_key) + centring.squared_norms * worst[deeper]
                depth += 1
            worst[prefix] += by_key.max()
        return Fraction(root_up(worst[()] * Fraction(4) ** self.exponent))

    # L, and the error that it leaves

    def decode_tables(self, noisy: Array) -> list[Array]:
        """Each table's inner cells, flat, from R·x plus noise. They agree, as far as floats can."""
        ends = np.cumsum([math.prod(self._shape(part)) for part in self._parts])
        blocks = dict(zip(self._parts, np.split(noisy, ends[:-1]), strict=True))

        def estimate(prefix: TableLevels, rest: TableLevels) -> Array:
            """The sum of the parts that begin with `prefix`, decoded along the axes of `rest`."""
            if not rest:
                return np.reshape(blocks[prefix] / self._weight(prefix), self._shape(prefix))
            (axis, depth), dim = rest[0], len(prefix)
            cells = np.expand_dims(estimate(prefix, rest[1:]), dim)
            for part in ((*prefix, (axis, d)) for d in range(1, depth + 1)):
                centring = self._centrings[part]
                cells = centring.level.copy_down(cells, dim) * along(centring.fractions, dim, cells)
                cells += centring.decode(estimate(part, rest[1:]), dim)
            return cells

        return [self._in_table_order(t, estimate((), self._as_part(t))) for t in self._tables]

    def _weight(self, part: TableLevels) -> float:
        return math.ldexp(self._weights[part], self.exponent)

    def _variances(self, prefix: TableLevels, rest: TableLevels) -> Array:
        """The variance that parts beginning with `prefix` leave along the axes of `rest`.

        It follows `decode_tables`, but along an axis that is not ragged, where all the keys of a
        level are alike, it has one entry a level. Subtotals come first, by depth.
        """
        if not rest:
            return np.array(self._weight(prefix) ** -2)
        axis, depth = rest[0]
        keys = slice(None if axis in self._ragged else 1)
        levels = [self._variances(prefix, rest[1:])[None]]
        for part in ((*prefix, (axis, d)) for d in range(1, depth + 1)):
            centring = self._centrings[part]
            above = levels[-1][centring.level.parents[keys]]
            own = np.multiply.outer(centring.variances[keys], self._variances(part, rest[1:]))
            levels.append(above * along(centring.fractions[keys] ** 2, 0, above) + own)
        return np.concatenate(levels) if self._totals else levels[-1]

    def table_gains(self, n: int) -> Array:
        """The standard error of each printed row of table `n`, for noise of scale 1 on R·x."""
        table = self._tables[n]
        part = self._as_part(table)
        gains = np.asarray(np.sqrt(self._variances((), part)))
        for dim, (axis, depth) in enumerate(part):
            nest = self._nests[axis]
            if axis not in self._ragged:
                gains = gains.repeat(nest.sizes[0 if self._totals else depth : depth + 1], dim)
            if self._totals:
                gains = gains.take(nest.print_order(depth), dim)
        return self._in_table_order(table, gains)

    def largest_gain(self, n: int) -> float:
        """The largest of `table_gains(n)`."""
        return math.sqrt(self._variances((), self._as_part(self._tables[n])).max())

    # Printing

    def rounded(self, tables: Sequence[Array]) -> list[Array]:
        """Whole numbers near the cells of `tables`, which agree exactly wherever tables overlap.

        The running sums of a part are among those of every table that has the part. The first such
        table rounds them, and the others take them from it. The result is in int64, or in Python
        integers if it is too large for that.
        """
        integers = integers_for(tables)
        settled: dict[TableLevels, Array] = {}
        results = []
        for table, cells in zip(self._tables, tables, strict=True):
            whole = self._as_part(table)
            sums = rounded_running_sums(self._in_part_order(table, cells), integers)
            ends = {axis: self._nests[axis].ends(depth) for axis, depth in whole}
            positions, places = np.arange(sums.size).reshape(sums.shape), {}
            for part in parts_of(whole):
                lasts = (ends[axis][dict(part).get(axis, 0)] for axis in ends)
                places[part] = np.ravel(positions[np.ix_(*lasts)])
            for part in places.keys() & settled.keys():
                np.put(sums, places[part], settled[part])
            for part in places.keys() - settled.keys():
                settled[part] = sums.take(places[part])
            results.append(self._in_table_order(table, differences(sums)))
        return results

    def rounding_variance(self, n: int) -> Array:
        """The variance that `rounded` adds to each printed row of table `n`, at most.

        Along each axis a key is the difference of two rounded sums, and the total is one.
        """
        terms = (np.where(keys[:, 0], 2.0, 1.0) for keys in self.layout(n))
        return np.ravel(reduce(np.multiply.outer, terms, np.array(1 / 12)))

    def printed(self, n: int, cells: Array) -> Array:
        """The printed rows of table `n`, flat: its inner `cells`, and with `totals` their sums."""
        cells = cells.reshape(self._shape(self._tables[n]))
        for dim, (axis, depth) in enumerate(self._tables[n] if self._totals else ()):
            nest = self._nests[axis]
            cells = np.concatenate(nest.sums(cells, dim, depth), dim)
            cells = cells.take(nest.print_order(depth), dim)
        return cells.ravel()

    def layout(self, n: int) -> list[Array]:
        """For each axis of table `n`, the (depth, position) of its printed keys, in order.

        Depth 0 is the axis's total. The printed rows are the product of these, in C order.
        """
        layout = []
        for axis, depth in self._tables[n]:
            nest = self._nests[axis]
            levels = [
                np.column_stack((np.full(nest.sizes[d], d), np.arange(nest.sizes[d])))
                for d in range(0 if self._totals else depth, depth + 1)
            ]
            keys = np.concatenate(levels)
            layout.append(keys[nest.print_order(depth)] if self._totals else keys)
        return layout

    # The same for a ladder whose input is the whole cross

    def multiply(self, limb: Array) -> Array:
        crosses = limb.reshape(len(limb), *(nest.sizes[-1] for nest in self._nests))
        return np.array(
            [
                self.encode_tables([self._margin(x, table) for table in self._tables])
                for x in crosses
            ]
        )

    def _margin(self, cross: Array, table: TableLevels) -> Array:
        axes = [axis for axis, _ in table]
        cells = cross.sum(tuple(set(range(cross.ndim)) - set(axes)), keepdims=True)
        for axis, depth in table:
            cells = self._nests[axis].sums(cells, axis, len(self._nests[axis].levels))[depth]
        return np.ravel(np.moveaxis(cells, axes, range(len(axes))))

    def decode(self, noisy: Array) -> Array:
        return np.array(
            [
                np.concatenate([self.printed(*each) for each in enumerate(self.decode_tables(row))])
                for row in noisy
            ]
        )

    def spectral_bound(self) -> Fraction:
        """Exact unless a nest is ragged, because the blocks then have orthogonal row spaces."""
        if self._ragged:
            return self._column_norm * Fraction(root_up(self.size))  # the Frobenius norm, at most
        largest = max(w**2 * self._stretch(part) for part, w in self._weights.items())
        return Fraction(root_up(largest * Fraction(4) ** self.exponent))

    def _stretch(self, part: TableLevels) -> int:
        """The squared spectral norm of a part's block before its weight, if no nest is ragged."""
        siblings = math.prod(int(self._nests[a].levels[d - 1].children[0]) for a, d in part)
        return siblings**2 * (self.size // math.prod(self._shape(part)))

    def for_l2_input(self) -> Marginals:
        """The same tables, with the errors that equal noise on each cell of the cross would give.

        Under L2 distance a sum of k cells can move by √k, so no weights do better.
        """
        stretches = np.array([self._stretch(part) for part in self._parts], float)
        weights = marginal_weights.whole_weights(stretches**-0.5)
        return Marginals(self._levels(), self._tables, self._totals, weights)

    def gains(self) -> Array:
        return np.concatenate([self.table_gains(n) for n in range(len(self._tables))])

    def weights(self) -> tuple[Iterator[Array], Array]:
        raise ArgumentError(GAUSSIAN_ONLY)  # only intervals for Laplace noise ask for these

    def lossless(self) -> bool:
        return self.rows == 1

    def _levels(self) -> list[list[Array]]:
        return [[level.parents for level in nest.levels] for nest in self._nests]

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {
            f"children/{axis}/{at}": level.children
            for axis, nest in enumerate(self._nests)
            for at, level in enumerate(nest.levels)
        }
        depths = [len(nest.levels) for nest in self._nests]
        shape = {"depths": depths, "tables": self._tables, "totals": self._totals}
        return {"form": "marginals", "weights": self.weights_json} | shape, arrays

    @classmethod
    def load(cls, shape: dict[str, Any], get: Callable[[str], Array]) -> Marginals:
        """The inverse of `stored`, where `get` fetches an array by its name."""

        def parents(children: Array) -> Array:
            return np.repeat(np.arange(len(children)), children)

        axes = [
            [parents(get(f"children/{axis}/{at}")) for at in range(depth)]
            for axis, depth in enumerate(shape["depths"])
        ]
        return cls(axes, shape["tables"], shape["totals"], shape["weights"])


def _check_limit(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise ArgumentError(f"there are more than {most:,} {what}. {remedy}")
