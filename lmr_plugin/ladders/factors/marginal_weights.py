"""Choosing the weights of `Marginals`, so that the worst printed figure has the least variance.

Privacy does not depend on this file. It sees no data, and `Marginals` computes its sensitivity
from whatever whole numbers it is given.

The method is multiplicative weights on the dual problem. Each printed table has a weight, which
grows while its variance is above the average, and the best variance for each part then has a closed
form. In a ragged nest each key has such a weight too, and each leaf has one for its privacy cost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import compress, product
from typing import Any

import numpy as np

from ...noise.family import Array
from .nests import Nest, NestLevel, TableLevels

MOST_ROUNDS = 2000
RAGGED_ROUNDS = 500
TOLERANCE = 1e-3
SHARE_BITS, MULTIPLIER_BITS, WEIGHT_BITS = 24, 10, 30
LEAST_DUAL = 1e-3  # of an equal share: one that falls much lower takes too long to recover
TINY = 1e-100  # an only child has no cost and no variance, and this keeps 0/0 away


def parts_of(table: TableLevels) -> list[TableLevels]:
    """Every table that `table` can be added up to, with itself last."""
    choices = ([(), *(((axis, d),) for d in range(1, depth + 1))] for axis, depth in table)
    return [sum(chosen, ()) for chosen in product(*choices)]


def solve(
    nests: Sequence[Nest],
    ragged: Sequence[int],
    parts: Sequence[TableLevels],
    printed: Sequence[TableLevels],
) -> dict[str, Any]:
    """Weights for `parts`, as in `Marginals.weights_json`, that suit the `printed` tables."""
    pairs = _Pairs(parts, printed)
    even_cost, even_spread, units = _even_axes(nests, ragged, pairs)
    axes = [_RaggedAxis(nests[axis], axis, ragged, pairs) for axis in ragged]

    # A part costs `cost`/variance, and adds `spread` × variance to the cells of a printed table.
    duals = np.full(len(printed), 1 / len(printed))
    for done in range(MOST_ROUNDS):
        if done <= RAGGED_ROUNDS:
            cost, spread = even_cost.copy(), even_spread.copy()
            for axis in axes:
                axis.multiply_into(cost, spread)
        need = np.bincount(pairs.part, duals[pairs.table] * spread)
        variances = np.sqrt((cost + TINY) / (need + TINY))
        added = spread * variances[pairs.part]
        errors = np.bincount(pairs.table, added)
        if axes and done < RAGGED_ROUNDS:
            for axis in axes:
                axis.improve(cost / variances, duals[pairs.table] * added)
        elif errors.max() < np.average(errors, weights=duals) * (1 + TOLERANCE):
            break
        duals = _reweighted(duals, errors)

    runs: dict[TableLevels, list[list[int]]] = {}
    for axis in axes:
        units *= axis.round_into(runs)
    weights = whole_weights(1 / (np.sqrt(variances * (cost / variances).sum()) * units))
    return weights | {"ragged": [runs[part] for part in parts if part in runs]}


class _Pairs:
    """Every printed table with each of its parts: `table` and `part` hold their positions."""

    def __init__(self, parts: Sequence[TableLevels], printed: Sequence[TableLevels]) -> None:
        self.parts, self.printed = parts, printed
        position = {part: index for index, part in enumerate(parts)}
        pairs = [(n, position[part]) for n, table in enumerate(printed) for part in parts_of(table)]
        self.table, self.part = np.array(pairs).T


def _depths(tables: Sequence[TableLevels], axis: int) -> Array:
    return np.array([dict(table).get(axis, 0) for table in tables])


def _even_axes(
    nests: Sequence[Nest], ragged: Sequence[int], pairs: _Pairs
) -> tuple[Array, Array, Array]:
    """Each part's cost, each pair's spread and the factor that a part gains from whole centring.

    This counts only the axes that are not ragged, on which equal shares and noise are best.
    """
    cost, units = np.ones((2, len(pairs.parts)))
    spread = np.ones(len(pairs.part))
    for axis in sorted({axis for part in pairs.parts for axis, _ in part} - set(ragged)):
        sizes, depths = np.array(nests[axis].sizes, float), _depths(pairs.parts, axis)
        siblings = sizes / np.r_[1, sizes[:-1]]
        kept = np.r_[1, 1 - 1 / siblings[1:]][depths]
        spread_over = sizes[_depths(pairs.printed, axis)][pairs.table] / sizes[depths][pairs.part]
        cost *= kept
        spread *= kept[pairs.part] / spread_over**2
        units *= siblings[depths]
    return cost, spread, units


def whole_weights(weights: Array) -> dict[str, Any]:
    """Positive floats as whole numbers times a power of two, with none for ragged nests."""
    exponent = math.frexp(weights.min())[1] - WEIGHT_BITS
    whole = [int(math.ldexp(weight, -exponent)) for weight in weights]
    return {"exponent": exponent, "parts": whole, "ragged": []}


def _reweighted(duals: Array, values: Array) -> Array:
    """Weights that add up to 1 along the last axis, moved towards the larger `values`."""
    moved = duals * (values + TINY)
    moved /= moved.sum(-1, keepdims=True)
    return np.asarray(np.maximum(moved, LEAST_DUAL / moved.shape[-1]))


class _Alike:
    """A level of a nest, with one entry for each class of keys that symmetry makes alike."""

    def __init__(self, level: NestLevel, parent_classes: Array, shapes: Array) -> None:
        kinds = int(shapes.max()) + 1
        codes, self.classes, self.keys = np.unique(
            level.copy_down(parent_classes) * kinds + shapes,
            return_inverse=True,
            return_counts=True,
        )
        self.level = NestLevel(codes // kinds)
        self.per_parent = self.keys / self.level.copy_down(np.bincount(parent_classes))
        self.only_child = self.level.over_siblings(self.per_parent) == 1

    def over_siblings(self, values: Array) -> Array:
        """For a key of each class, the sum of `values` over itself and its siblings."""
        return self.level.over_siblings(self.per_parent * values)


def _classes(levels: Sequence[NestLevel]) -> list[_Alike]:
    """Two keys are alike if their parents are, and the trees below them have one shape."""
    shapes = [np.zeros(len(levels[-1].parents), np.int64)]
    hashes = np.random.default_rng(0)
    for level in reversed(levels[1:]):
        codes = hashes.integers(2**63, size=shapes[0].max() + 1, dtype=np.uint64)
        shapes.insert(0, np.unique(level.add_up(codes[shapes[0]]), return_inverse=True)[1])
    alike: list[_Alike] = []
    for level, shape in zip(levels, shapes, strict=True):
        alike.append(_Alike(level, alike[-1].classes if alike else np.zeros(1, np.int64), shape))
    return alike


class _RaggedAxis:
    """The share s and the noise τ of each key on one ragged axis.

    If T is the sum of τ among its siblings, key i gets the variance τᵢ·(1 − τᵢ/T) from its own
    level, and sᵢ² times that of its parent. A row in it costs Σⱼ (δᵢⱼ − sⱼ)²/τⱼ at that level.

    Both are chosen anew for each *prefix*: what a part has of the axes before this one. An array's
    first dimension is the prefix and its last is the class of keys, and a list has an entry for
    each level. Duals are summed over the keys of a class, and are kept apart for each *kind* of
    printed table: what it has of the ragged axes.
    """

    def __init__(self, nest: Nest, axis: int, ragged: Sequence[int], pairs: _Pairs) -> None:
        self._axis, self._parts = axis, set(pairs.parts)
        depths, later = _depths(pairs.parts, axis), ragged[ragged.index(axis) :]
        prefixes = [tuple(p for p in part if p[0] not in later) for part in pairs.parts]
        used = dict.fromkeys(compress(prefixes, depths))
        self._rows = {prefix: row for row, prefix in enumerate(used)}
        self._levels = nest.levels[: depths.max()]
        self._alike = _classes(self._levels)

        tables = [tuple(p for p in table if p[0] in ragged) for table in pairs.printed]
        kinds = {kind: n for n, kind in enumerate(dict.fromkeys(tables))}
        kind_depths = _depths(list(kinds), axis)
        self._kinds = [np.flatnonzero(kind_depths == at + 1) for at in range(len(self._levels))]
        # Means are tabulated by prefix, the part's depth and the table's kind. At depth 0 they are
        # the same in every row, so a prefix that this axis never follows may borrow the first.
        self._shape = len(used), len(self._levels) + 1, len(kinds)
        rows = np.array([self._rows.get(prefix, 0) for prefix in prefixes])
        self._part_cells = rows * self._shape[1] + depths
        kind_of = np.array([kinds[table] for table in tables])
        self._pair_cells = self._part_cells[pairs.part] * len(kinds) + kind_of[pairs.table]

        self._noise = [np.ones((len(used), len(each.keys))) for each in self._alike]
        self._shares, self._key_duals = [], []
        for each, ones, of_depth in zip(self._alike, self._noise, self._kinds, strict=True):
            self._shares.append(ones / each.over_siblings(ones))
            self._leaf_duals = ones * each.keys / each.keys.sum()
            self._key_duals.append(self._leaf_duals[:, None].repeat(len(of_depth), 1))

    def multiply_into(self, cost: Array, spread: Array) -> None:
        """Multiplies in this axis's costs and variances, averaged over its keys by their duals."""
        self._mean_cost, self._mean_variance = np.ones(self._shape[:2]), np.ones(self._shape)
        self._costs = []
        self._variances = [np.ones((self._shape[0], 1, 1))]  # by the depth that the noise is from
        for at, each in enumerate(self._alike):
            s, noise = self._shares[at], self._noise[at]
            others = each.over_siblings(s**2 / noise) - s**2 / noise
            self._costs.append((1 - s) ** 2 / noise + others)
            inherited = each.level.copy_down(self._variances[at]) * s[:, None] ** 2
            own = noise * (1 - noise / each.over_siblings(noise))
            self._variances.append(np.concatenate((inherited, own[:, None]), 1))
            means = self._variances[-1] @ self._key_duals[at].mT
            self._mean_variance[:, : at + 2, self._kinds[at]] = means
        mass = self._leaf_duals
        for at, each in reversed(list(enumerate(self._alike))):
            self._mean_cost[:, at + 1] = np.vecdot(self._costs[at], mass)
            mass = each.level.add_up(mass)
        cost *= self._mean_cost.ravel()[self._part_cells]
        spread *= self._mean_variance.ravel()[self._pair_cells]

    def improve(self, costs: Array, errors: Array) -> None:
        """One step, given each part's cost and its weighted variance in each printed table."""
        prices, needs = (
            np.bincount(cells, values, mean.size).reshape(mean.shape) / (mean + TINY)
            for cells, values, mean in (
                (self._part_cells, costs, self._mean_cost),
                (self._pair_cells, errors, self._mean_variance),
            )
        )
        leaf_costs = prices[:, :1]
        for at, each in enumerate(self._alike):
            leaf_costs = each.level.copy_down(leaf_costs) + prices[:, [at + 1]] * self._costs[at]
        self._leaf_duals = mass = _reweighted(self._leaf_duals, leaf_costs)

        below: Any = 0.0
        for at, each in reversed(list(enumerate(self._alike))):
            by_kind = needs[:, : at + 2, self._kinds[at]]
            duals = _reweighted(self._key_duals[at], by_kind.mT @ self._variances[at + 1])
            # How much a unit of variance in each key matters, by the depth that it is from.
            self._key_duals[at], need = duals, by_kind @ duals + below
            inherited = (need[:, :-1] * each.level.copy_down(self._variances[at])).sum(1)
            self._shares[at], self._noise[at] = _best_for_siblings(
                each, self._noise[at], prices[:, [at + 1]] * mass, need[:, -1], inherited
            )
            below = each.level.add_up(need[:, :-1] * self._shares[at][:, None] ** 2)
            mass = each.level.add_up(mass)

    def round_into(self, runs: dict[TableLevels, list[list[int]]]) -> Array:
        """Records whole shares and multipliers. Returns the factor that each part gains by it."""
        units = np.ones(self._shape[:2])
        for (prefix, row), (at, level) in product(self._rows.items(), enumerate(self._levels)):
            if (part := (*prefix, (self._axis, at + 1))) not in self._parts:
                continue
            s, noise = (x[at][row, self._alike[at].classes] for x in (self._shares, self._noise))
            most = level.copy_down(np.maximum.reduceat(s, level.starts))
            shares = np.ceil(s / most * 2**SHARE_BITS).astype(np.int64)
            shares //= level.copy_down(np.gcd.reduceat(shares, level.starts))
            scales = 1 / (np.sqrt(noise) * level.over_siblings(shares))
            alone = level.copy_down(level.children == 1)
            units[row, at + 1] = unit = 2**MULTIPLIER_BITS / scales[~alone].min(initial=1)
            multipliers = np.where(alone, 1, np.rint(np.minimum(scales * unit, 2**53)))
            starts = np.flatnonzero(np.diff([shares, multipliers], prepend=0).any(axis=0))
            columns = np.diff(starts, append=len(shares)), shares[starts], multipliers[starts]
            runs[part] = np.array(columns, np.int64).tolist()
        return np.asarray(units.ravel()[self._part_cells])


def _best_for_siblings(
    alike: _Alike, noise: Array, price: Array, need: Array, inherited: Array
) -> tuple[Array, Array]:
    """Shares and noise that lower Σ price·cost + need·(own variance) + inherited·s² on one level.

    Given the noise, that is a quadratic in the shares, which must add up to 1. Given the shares,
    the noise takes a step towards the point at which the derivative is 0.
    """
    level, n = alike.level, alike.per_parent
    prices = n * level.over_siblings(price)
    curvature = inherited + prices / noise + TINY
    s = price / noise / curvature
    left = np.maximum(1 - alike.over_siblings(s), TINY)
    s += left * (n / curvature) / alike.over_siblings(n / curvature)
    t = noise / alike.over_siblings(noise)
    paid = price * (1 - 2 * s) + prices * s**2
    gained = need * (1 - 2 * t) + n * level.over_siblings(need * t**2)
    noise = np.sqrt(np.maximum(paid, TINY) / np.maximum(gained, TINY))
    return np.where(alike.only_child, 1, s), np.where(alike.only_child, 1, noise)
