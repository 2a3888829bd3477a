"""A source's bounded, exact aggregate as an OpenDP transformation: its vector and sensitivity."""

from __future__ import annotations

import json
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import opendp.prelude as dp

from ...ladders.factors.marginals import Marginals
from ...measurements.chaining import interruptible
from ...noise.family import Array
from ...noise.grid import LARGEST_EXACT_INTEGER
from ...noise.upward import float_up, root_up
from .measures import bounded_by_cell, measure_of
from .measures.base import Figures
from .query import Aggregate, Query

Form = Literal["l1", "l2", "keyed"]
"""A vector of all cells under L1 or L2 distance, or the counts of the cells that have rows."""
NORMS = {"l1": 1, "l2": 2, "keyed": 1}
MARGINAL_REACH = 2**20
"""About how far one row moves the whole numbers to which the R·x of marginals is rounded."""


def contribution(query: Query) -> tuple[int, int, int]:
    """The most cells that one person is counted in, times in all, and times in one cell."""
    unit = query.unit
    if unit is None:
        return 1, 1, 1
    groups = unit.max_rows or unit.max_groups or 1
    groups = groups if query.private else min(groups, query.cells)
    if bounded_by_cell(query):
        return groups, groups, 1
    if unit.max_rows:
        return groups, unit.max_rows, unit.max_rows
    each = unit.max_rows_per_group or 1
    return groups, groups * each, each


@lru_cache(maxsize=512)
def marginals_of(query: Query) -> Marginals | None:
    """The factorization that makes tables and totals agree. One table alone needs none."""
    if not (query.tables or query.totals):
        return None
    axes = [[level.parents for level in key.levels] for key in query.declared]
    tables = [tuple((query.axis_of(k), len(k.levels)) for k in keys) for keys in query.groupings]
    return Marginals(axes, tables, query.totals, json.loads(query.strategy or "null"))


def units_in_a_step(query: Query) -> int:
    """How many of the vector's units make one step of the measure's `rounding`."""
    if marginals_of(query) is None:
        return 1
    return max(MARGINAL_REACH // measure_of(query).rounding(query).reach, 1)


def sensitivity(query: Query, form: Form, people: int = 1) -> Any:
    """How far `people` can move the vector."""
    groups, total, each = (people * bound for bound in contribution(query))
    if form == "keyed":
        return groups, total, each
    measure = measure_of(query)
    if people and (marginals := marginals_of(query)):
        # A row moves R·x by at most R's largest column. Rounding adds under 1 to each entry's move.
        one_row = measure.rounding(query).reach * units_in_a_step(query) * marginals.column_norm(2)
        return float_up(total * one_row + Fraction(root_up(marginals.rows)))
    movement = measure.movement(query, NORMS[form])
    return float_up(total * movement) if form == "l1" else root_up(total * each * movement)


def vector_size(query: Query, form: Form) -> int:
    if marginals := marginals_of(query):
        return marginals.rows
    return query.cells * measure_of(query).parts(query, NORMS[form])


def as_numbers(query: Query, form: Form, aggregate: Aggregate) -> Array | dict[Any, int]:
    """The aggregate in the form that a measurement takes."""
    if query.private:
        keys = zip(*(column.tolist() for column in aggregate.keys), strict=True)
        return dict(zip(map(json.dumps, keys), aggregate.count.tolist(), strict=True))
    cells = _cells(query, aggregate)
    if form == "keyed":
        return dict(zip(cells.tolist(), aggregate.count.tolist(), strict=True))
    exact = _dense(query, cells, aggregate)
    if marginals := marginals_of(query):
        numbers = _encoded(query, marginals, exact)
    else:
        numbers = measure_of(query).vector(query, NORMS[form], exact)
    limited = np.clip(numbers, -LARGEST_EXACT_INTEGER, LARGEST_EXACT_INTEGER)
    return np.asarray(limited, np.int64 if query.counts else np.float64)


def _cells(query: Query, aggregate: Aggregate) -> Array:
    """Each entry's place among the cells of all tables, which run end to end in declared order."""
    strides = np.zeros((len(query.declared), len(query.groupings)), np.int64)
    for table, keys in enumerate(query.groupings):
        stride = 1
        for key in reversed(keys):
            strides[query.axis_of(key), table], stride = stride, stride * key.size
    tables = np.zeros(len(aggregate.count), int) if aggregate.table is None else aggregate.table
    cells: Array = np.cumsum([0, *query.sizes[:-1]])[tables]
    for by_table, positions in zip(strides, aggregate.keys, strict=True):
        cells = cells + by_table[tables] * positions
    return cells


def _dense(query: Query, cells: Array, aggregate: Aggregate) -> Figures:
    """Each total for every cell. With buckets, the counts have a row for each bucket."""
    totals, size = measure_of(query).totals(query), sum(query.sizes)
    counts = np.zeros((totals.buckets or 1, size), np.int64)
    counts[aggregate.bucket if totals.buckets and len(cells) else 0, cells] = aggregate.count
    exact = {"count": counts if totals.buckets else counts[0]}
    for name in totals.sums:
        exact[name] = np.zeros(size, object)
        exact[name][cells] = getattr(aggregate, name) if len(cells) else 0
    return exact


def _encoded(query: Query, marginals: Marginals, exact: Figures) -> Array:
    """R·x for a measure of one total a cell. It is exact until it is rounded once, at the end."""
    measure = measure_of(query)
    (total,) = measure.totals(query).sums or ("count",)
    fixed = marginals.encode_tables(np.split(exact[total], np.cumsum(query.sizes[:-1], dtype=int)))
    ratio = (
        Fraction(2) ** marginals.exponent * units_in_a_step(query) / measure.rounding(query).step
    )
    return np.asarray((2 * ratio.numerator * fixed + ratio.denominator) // (2 * ratio.denominator))


def positions_of(query: Query, cell: int | str) -> list[Any]:
    """A cell's key in each `by` column: a position among declared keys, or a private key."""
    if isinstance(cell, str):
        return list(json.loads(cell))
    positions = []
    for key in reversed(query.declared):
        cell, position = divmod(cell, key.size)
        positions.append(position)
    return positions[::-1]


@lru_cache(maxsize=64)
def make_aggregate(query: Query, form: Form) -> dp.Transformation:
    """From a `Reader` to its bounded aggregate. Distance is people added or removed.

    Stability: each person's rows are bounded with randomness of their own, so the aggregates of
    neighbours can be coupled to differ only by what is kept of that person.
    """
    whole = dp.atom_domain(T="i64")
    if form == "keyed":
        domain = dp.map_domain(dp.atom_domain(T="String") if query.private else whole, whole)
        metric = dp.l01inf_distance(dp.absolute_distance(T="i64"))
    else:
        atom = whole if query.counts else dp.atom_domain(T="f64", nan=False)
        domain = dp.vector_domain(atom, size=vector_size(query, form))
        metric = dp.l1_distance(T="f64") if form == "l1" else dp.l2_distance(T="f64")
    return dp.t.make_user_transformation(
        dp.user_domain("Rows", interruptible(lambda reader: hasattr(reader, "aggregate"))),
        dp.user_distance("People"),
        domain,
        metric,
        interruptible(lambda reader: as_numbers(query, form, reader.aggregate(query))),
        interruptible(lambda people: sensitivity(query, form, people)),
    )
