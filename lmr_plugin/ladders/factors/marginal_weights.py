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
from itertools import product
from typing import Any

import numpy as np

from ...noise.family import Array
from .nests import Level, Nest, Table

MOST_ROUNDS = 2000
RAGGED_ROUNDS = 200
TOLERANCE = 1e-3
SHARE_BITS, MULTIPLIER_BITS, WEIGHT_BITS = 8, 10, 30
LEAST_DUAL = 1e-9
TINY = 1e-100  # an only child has no cost and no variance, and this keeps 0/0 away


def parts_of(table: Table) -> list[Table]:
    """Every table that `table` can be added up to, with itself last."""
    choices = ([(), *(((axis, d),) for d in range(1, depth + 1))] for axis, depth in table)
    return [sum(chosen, ()) for chosen in product(*choices)]


def solve(
    nests: Sequence[Nest], ragged: set[int], parts: Sequence[Table], printed: Sequence[Table]
) -> dict[str, Any]:
    """Weights for `parts`, in the form of `Marginals.weights_json`."""
    position = {part: index for index, part in enumerate(parts)}
    pairs = [(row, position[part]) for row, table in enumerate(printed) for part in parts_of(table)]
    table_of, part_of = np.array(pairs).T

    # A part costs `cost`/variance, and adds `spread` × variance to the cells of a printed table.
    even_cost, even_spread, units = np.ones(len(parts)), np.ones(len(pairs)), np.ones(len(parts))
    solvers = []
    for axis, nest in enumerate(nests):
        part_depths, table_depths = (
            np.array([dict(table).get(axis, 0) for table in tables]) for tables in (parts, printed)
        )
        if axis in ragged:
            solvers.append(_RaggedAxis(nest, axis, ragged, parts, part_of, table_depths[table_of]))
            continue
        sizes = np.array(nest.sizes, float)
        siblings = sizes / np.r_[1, sizes[:-1]]
        kept = np.r_[1, 1 - 1 / siblings[1:]][part_depths]
        even_cost *= kept
        spread_over = sizes[table_depths][table_of] / sizes[part_depths][part_of]
        even_spread *= kept[part_of] / spread_over**2
        units *= siblings[part_depths]

    duals = np.full(len(printed), 1 / len(printed))
    for done in range(MOST_ROUNDS):
        if not done or (solvers and done <= RAGGED_ROUNDS):
            cost, spread = even_cost.copy(), even_spread.copy()
            for solver in solvers:
                solver.apply(cost, spread)
        need = np.bincount(part_of, duals[table_of] * spread, len(parts))
        variances = np.sqrt((cost + TINY) / (need + TINY))
        errors = np.bincount(table_of, spread * variances[part_of])
        if solvers and done < RAGGED_ROUNDS:
            for solver in solvers:
                solver.improve(cost / variances, duals[table_of] * spread * variances[part_of])
        elif errors.max() < (duals @ errors) * (1 + TOLERANCE):
            break
        duals = _reweighted(duals, errors)

    nested: dict[Table, list[list[int]]] = {}
    for solver in solvers:
        units *= solver.round_into(nested)
    weights = whole_weights(1 / (np.sqrt(variances * (cost / variances).sum()) * units))
    return weights | {"ragged": [nested[part] for part in parts if part in nested]}


def whole_weights(weights: Array) -> dict[str, Any]:
    """Positive floats as whole numbers times a power of two, with none for ragged nests."""
    exponent = math.frexp(weights.min())[1] - WEIGHT_BITS
    whole = [int(math.ldexp(weight, -exponent)) for weight in weights]
    return {"exponent": exponent, "parts": whole, "ragged": []}


def _reweighted(duals: Array, values: Array, power: float = 1) -> Array:
    """Weights that add up to 1 along the last axis, moved towards the larger `values`."""
    moved = duals * (values + TINY) ** power
    return np.asarray(np.maximum(moved / moved.sum(-1, keepdims=True), LEAST_DUAL))


class _Alike:
    """A level of a nest, with one entry for each class of keys that symmetry makes alike."""

    def __init__(self, level: Level, parent_classes: Array, shapes: Array) -> None:
        kinds = int(shapes.max()) + 1
        codes, self.classes, self.keys = np.unique(
            level.copy_down(parent_classes) * kinds + shapes,
            return_inverse=True,
            return_counts=True,
        )
        self.level = Level(codes // kinds)
        self.per_parent = self.keys / self.level.copy_down(np.bincount(parent_classes))


def _classes(levels: Sequence[Level]) -> list[_Alike]:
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
    """The shares and the noise within each group of siblings, on one ragged axis.

    They are chosen anew for each *prefix*: what a part has of the axes before this one. Arrays have
    a row for each prefix and a column for each class of keys, and lists have an entry for each
    depth from 1. A key with the share s, in a group with the noise τ, gets the variance τ·s·(1 − s)
    from its own level and s² times that of its parent. A row in it costs (1/s − 1)/τ.
    """

    def __init__(
        self,
        nest: Nest,
        axis: int,
        ragged: set[int],
        parts: Sequence[Table],
        part_of: Array,
        table_depths: Array,
    ) -> None:
        self._axis, self._parts = axis, parts
        depths = np.array([dict(part).get(axis, 0) for part in parts])
        prefixes = [tuple(p for p in part if p[0] not in ragged or p[0] < axis) for part in parts]
        used = dict.fromkeys(p for p, depth in zip(prefixes, depths, strict=True) if depth)
        self._rows = {prefix: row for row, prefix in enumerate(used)}
        rows = np.array([self._rows.get(prefix, 0) for prefix in prefixes])
        self._levels = nest.levels[: depths.max()]
        self._alike = _classes(self._levels)
        self._shape = len(used), len(self._alike) + 1, len(self._alike) + 1
        self._part_cells = np.ravel_multi_index((rows, depths), self._shape[:2])
        self._pair_cells = self._part_cells[part_of] * self._shape[2] + table_depths

        def for_each_prefix(values: Array) -> Array:
            return np.tile(values, (len(used), 1))

        self._key_duals = [for_each_prefix(each.keys / each.keys.sum()) for each in self._alike]
        self._leaf_duals = self._key_duals[-1]
        self._noise = [for_each_prefix(np.ones(len(each.keys))) for each in self._alike]
        self._shares = [
            for_each_prefix(1 / each.level.over_siblings(each.per_parent)) for each in self._alike
        ]

    def apply(self, cost: Array, spread: Array) -> None:
        """Multiplies in this axis's costs and variances, averaged over its keys by their duals."""
        self._masses = [self._leaf_duals]
        for each in reversed(self._alike[1:]):
            self._masses.insert(0, each.level.add_up(self._masses[0]))
        self._mean_cost, self._mean_variance = np.ones(self._shape[:2]), np.ones(self._shape)
        self._costs = []
        self._variances = [np.ones((self._shape[0], 1, 1))]  # by the depth that the noise is from
        for at, (each, s) in enumerate(zip(self._alike, self._shares, strict=True)):
            self._costs.append(np.maximum(1 / s - 1, 0) / self._noise[at])
            inherited = each.level.copy_down(self._variances[at]) * s[:, None] ** 2
            own = self._noise[at] * s * np.maximum(1 - s, 0)
            self._variances.append(np.concatenate((inherited, own[:, None]), 1))
            self._mean_cost[:, at + 1] = np.vecdot(self._costs[at], self._masses[at])
            self._mean_variance[:, : at + 2, at + 1] = np.vecdot(
                self._variances[-1], self._key_duals[at][:, None]
            )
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
            key_errors = (needs[:, : at + 2, at + 1, None] * self._variances[at + 1]).sum(1)
            self._key_duals[at] = _reweighted(self._key_duals[at], key_errors)
        self._leaf_duals = mass = _reweighted(self._leaf_duals, leaf_costs)

        below: Any = 0.0
        for at, each in reversed(list(enumerate(self._alike))):
            level = each.level
            # How much a unit of variance in each key matters, by the depth that it is from.
            need = needs[:, : at + 2, at + 1, None] * self._key_duals[at][:, None] + below
            price = prices[:, [at + 1]] * mass
            s = np.sqrt(mass / (need[:, -1] + TINY))
            s = s / level.over_siblings(s * each.per_parent)
            rest = np.maximum(1 - s, 0)
            paid, gained = (level.over_siblings(x * rest) for x in (price / s, need[:, -1] * s))
            self._shares[at], self._noise[at] = s, np.sqrt((paid + TINY) / (gained + TINY))
            below, mass = level.add_up(need[:, :-1] * s[:, None] ** 2), level.add_up(mass)

    def round_into(self, nested: dict[Table, list[list[int]]]) -> Array:
        """Records whole shares and multipliers. Returns the factor that each part gains by it."""
        units = np.ones(self._shape[:2])
        known = set(self._parts)
        for (prefix, row), (at, level) in product(self._rows.items(), enumerate(self._levels)):
            part = (*prefix, (self._axis, at + 1))
            if part not in known:
                continue
            s, noise = (x[at][row, self._alike[at].classes] for x in (self._shares, self._noise))
            least = level.copy_down(np.minimum.reduceat(s, level.starts))
            shares = np.rint(np.minimum(s / least, 2**24) * 2**SHARE_BITS).astype(np.int64)
            shares //= level.copy_down(np.gcd.reduceat(shares, level.starts))
            scales = 1 / (np.sqrt(noise * s) * level.over_siblings(shares))
            has_siblings = level.copy_down(level.children > 1)
            unit = 2**MULTIPLIER_BITS / scales[has_siblings].min(initial=1)
            multipliers = np.where(has_siblings, np.rint(np.minimum(scales * unit, 2**53)), 1)
            units[row, at + 1] = unit
            starts = np.flatnonzero(np.diff([shares, multipliers], prepend=0).any(axis=0))
            runs = np.diff(starts, append=len(shares)), shares[starts], multipliers[starts]
            nested[part] = np.array(runs, np.int64).tolist()
        return np.asarray(units.ravel()[self._part_cells])
